import numpy as np
import pytest
from scipy import stats

from mcsim.dgp.distributions import DISTRIBUTIONS
from tests.helpers import simulate


def skew_normal_cdf(x, xi=2):
    left = 2 / (1 + xi**2) * stats.norm.cdf(x * xi)
    return np.where(x < 0, left, 1 - 2 * xi**2 / (1 + xi**2) * stats.norm.sf(x / xi))


LAWS = {
    "normal": ({"mean": 1, "sd": 2}, stats.norm(1, 2).cdf),
    "uniform": ({"low": -1, "high": 3}, stats.uniform(-1, 4).cdf),
    "t": ({"df": 7, "loc": 1, "scale": 2}, stats.t(7, 1, 2).cdf),
    "chi2": ({"df": 5, "center": True}, stats.chi2(5, -5).cdf),
    "skew_normal": ({"xi": 2}, skew_normal_cdf),
    "bernoulli": ({"p": 0.3}, None),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_draws_follow_the_law(name):
    options, cdf = LAWS[name]
    x = simulate({"x": {"distribution": name, **options}}, 500, 100)["x"].ravel()
    if cdf:
        assert stats.kstest(x, cdf).pvalue > 0.001
    else:
        assert stats.binomtest(int(x.sum()), len(x), 0.3).pvalue > 0.001


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_standardised_laws_take_any_covariance(name):
    shape = {key: value for key, value in LAWS[name][0].items() if key not in ("mean", "sd", "loc", "scale")}
    cov = [[4, -1, 0.5], [-1, 1, 0], [0.5, 0, 2]]
    series = simulate({"x": {"distribution": name, **shape, "standardize": True, "cov": cov}}, 1000, 200)
    x = np.array([series[f"x{i}"].ravel() for i in (1, 2, 3)])
    np.testing.assert_allclose(x.mean(axis=1), 0, atol=0.02)
    np.testing.assert_allclose(np.cov(x), cov, atol=0.07)
