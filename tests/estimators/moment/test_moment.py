from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from linearmodels.iv import IVGMM, IVGMMCUE
from scipy import optimize, stats

import mcsim
from mcsim.estimators.moment.model import Moment
from mcsim.inference import status
from tests.estimators.moment import plain
from tests.helpers import fit_arrays, simulate

METHODS = [name for name in Moment.methods if name != "cressie_read"]  # which has a file of its own
E = "(exp(-0.72 - theta * (x + z) + 3 * z) - 1)"
HERE = Path(__file__).parent


def asset_pricing(low=0, high=10):
    return {"type": "moment", "moments": [E, f"z * {E}"], "parameters": {"theta": {"bounds": [low, high]}}}


def options(method, length, **more):
    return {
        "method": method,
        **({"block_length": length} if method in plain.RHO else {"lags": length - 1}),
        **more,
    }


def sample(seed, n=100, replications=1, scale=0):
    noise = {"probability": 0.05, "scale": scale, "series": "x"}
    return simulate({"x, z": {"process": "hall_horowitz", "contamination": noise}}, n, replications, seed)


def criterion(method, g, length, spacing=1, center=False):
    if method == "cue":
        return plain.quadratic(g, plain.newey_west(g, length - 1, center))
    return (
        plain.likelihood(method, plain.blocks(g, length, spacing)) * (4 if method == "mhde" else 2) / length
    )


@pytest.mark.parametrize("method", ["cue", *plain.RHO])
@given(seed=st.integers(0, 999), length=st.integers(1, 16), other=st.integers(1, 3), theta=st.floats(2, 4))
def test_statistic_and_standard_error_equal_their_definitions(method, seed, length, other, theta):
    x, z = (values[0] for values in sample(seed, 300).values())
    more = {"center": other > 1} if method == "cue" else {"block_spacing": min(other, length)}
    fits = fit_arrays(asset_pricing(theta, theta + 1e-3), options(method, length, **more), {"x": x, "z": z})
    if fits.status[0, 0] == status.OUTSIDE_HULL:
        assert plain.outside_hull(plain.blocks(plain.hall_horowitz(theta, x, z), length, min(other, length)))
        return
    theta, statistic = fits.estimate[0]
    g = plain.hall_horowitz(theta, x, z)
    assert statistic == pytest.approx(
        300 * criterion(method, g, length, min(other, length), other > 1), rel=1e-7
    )
    assert fits.p_value[0, 1] == pytest.approx(stats.chi2.sf(statistic, 1))
    d = plain.hall_horowitz(theta + 1e-20j, x, z).imag.mean(axis=0) * 1e20
    s = plain.newey_west(g, length - 1, more.get("center", False))
    assert fits.std_error[0, 0] == pytest.approx((300 * d @ np.linalg.solve(s, d)) ** -0.5)


@pytest.mark.parametrize("method", ["cue", *plain.RHO])
def test_the_global_search_is_no_worse_than_a_grid(method):
    series = sample(1, replications=4, scale=1)
    fits = fit_arrays(asset_pricing(), options(method, 5), series)
    for theta, x, z in zip(fits.estimate[:, 0], series["x"], series["z"], strict=True):
        values = [
            criterion(method, plain.hall_horowitz(t, x, z), 5) for t in [theta, *np.linspace(0, 10, 71)]
        ]
        assert values[0] <= min(values[1:]) * (1 + 1e-8)


@pytest.mark.parametrize(
    "row", list(pd.read_csv(HERE / "r_gmm.csv").itertuples()), ids=lambda r: f"{r.method}-{r.M}"
)
def test_estimates_equal_those_of_r(row):
    method = {"HD": "mhde", "twoStep": "gmm"}.get(row.method, row.method.lower())
    fits = fit_arrays(asset_pricing(1.5, 5), options(method, row.M), pd.read_csv(HERE / "r_gmm_sample.csv"))
    assert fits.estimate[0, 0] == pytest.approx(row.estimate, abs=1e-4)


def instrumental(seed=0, n=300):
    w, z1, z2, z3, e, v = np.random.default_rng(seed).normal(size=(6, n))
    x = z1 + z2 / 2 + z3 / 2 + v + e / 2
    series = {"y": 1 + 2 * x - w + e * (1 + abs(z1)), "x": x, "w": w, "z1": z1, "z2": z2, "z3": z3}
    moments = [f"{z} * (y - c - a * w - b * x)" for z in ("1", "w", "z1", "z2", "z3")]
    return {"type": "moment", "moments": moments, "parameters": ["c", "a", "b"]}, series


def peer(kind, series, lags, center):
    frame = pd.DataFrame(series).assign(c=1.0)
    arguments = (frame["y"], frame[["c", "w"]], frame["x"], frame[["z1", "z2", "z3"]])
    return kind(*arguments, weight_type="kernel", bandwidth=lags, center=center)


@pytest.mark.parametrize(("lags", "center"), [(0, False), (4, False), (4, True)])
def test_linear_iv_equals_linearmodels(lags, center):
    model, series = instrumental()
    common = {"lags": lags, "center": center}
    expected = peer(IVGMM, series, lags, center).fit()
    fits = fit_arrays(model, {"method": "gmm", "instruments": [1, "w", "z1", "z2", "z3"], **common}, series)
    np.testing.assert_allclose(fits.estimate[0], [*expected.params, expected.j_stat.stat], rtol=1e-9)
    assert fits.p_value[0, 3] == pytest.approx(expected.j_stat.pval)

    weight = np.diag([1.0, 2, 3, 4, 5]) + 0.3
    expected = peer(IVGMM, series, lags, center).fit(initial_weight=weight)
    fits = fit_arrays(model, {"method": "gmm", "first_weight": weight, **common}, series)
    np.testing.assert_allclose(fits.estimate[0, :3], expected.params, rtol=1e-9)

    covariance = {"cov_type": "kernel", "bandwidth": lags, "center": center}
    expected = peer(IVGMM, series, lags, center).fit(iter_limit=200, tol=1e-20, **covariance)
    fits = fit_arrays(model, {"method": "gmm", "iterate": True, **common}, series)
    np.testing.assert_allclose(fits.estimate[0, :3], expected.params, rtol=1e-6)
    np.testing.assert_allclose(fits.std_error[0, :3], expected.std_errors, rtol=1e-6)

    expected = peer(IVGMMCUE, series, lags, center).fit()
    fits = fit_arrays(model, {"method": "cue", **common}, series)
    np.testing.assert_allclose(fits.estimate[0], [*expected.params, expected.j_stat.stat], atol=1e-4)


@pytest.mark.parametrize("method", plain.RHO)
@pytest.mark.parametrize("bounded", [False, True])
def test_likelihood_methods_with_several_parameters(method, bounded):
    model, s = instrumental(1, 150)
    model["parameters"] = {name: {"bounds": [-9, 9]} if bounded else {} for name in "cab"}
    z = np.c_[np.ones(150), s["w"], s["z1"], s["z2"], s["z3"]]
    expected = optimize.minimize(
        lambda t: criterion(method, z * (s["y"] - t[0] - t[1] * s["w"] - t[2] * s["x"])[:, None], 3),
        [1, -1, 2],
        tol=1e-8,
    )
    fits = fit_arrays(model, options(method, 3), s)
    np.testing.assert_allclose(fits.estimate[0], [*expected.x, 150 * expected.fun], atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("search", ["global", {"type": "local", "start": {"m": 1, "v": 4}}, "multistart"])
def test_exactly_identified_models_solve_their_moments(method, search):
    x = np.random.default_rng(0).normal(1, 2, 200)
    parameters = {"m": {"bounds": [-1, 3]}, "v": {"bounds": [1, 9]}}
    model = {"type": "moment", "moments": ["x - m", "(x - m)^2 - v"], "parameters": parameters}
    fits = fit_arrays(model, {"method": method, "search": search}, {"x": x})
    np.testing.assert_allclose(fits.estimate, [[x.mean(), x.var()]], rtol=1e-6)
    assert fits.std_error[0, 0] == pytest.approx(x.std() / np.sqrt(200))


@pytest.mark.parametrize("method", METHODS)
def test_hopeless_samples_get_their_status(method):
    x = np.random.default_rng(0).normal(size=50)

    def outcome(*moments):
        model = {"type": "moment", "moments": moments, "parameters": {"m": {"bounds": [-1, 1]}}}
        return fit_arrays(model, method, {"x": x}).status[0, 0]

    assert outcome("x - m", "x^2 - m", "0.3 * (x - m) + 0.7 * (x^2 - m)") == status.SINGULAR
    assert outcome("x - m", "log(x) - m") == status.NOT_FINITE
    assert (outcome("x - m", "x^2 + 2 + m") == status.OUTSIDE_HULL) == (method in plain.RHO)


def exact_criterion(method, theta, x, z, length):
    """In 120 digits, where e^50 hides nothing."""
    with mpmath.workdps(120):
        e = [
            mpmath.exp(-0.72 - theta * (mpmath.mpf(a) + b) + 3 * mpmath.mpf(b)) - 1
            for a, b in zip(x, z, strict=True)
        ]
        g = np.array([e, [u * v for u, v in zip(e, z, strict=True)]]).T
        if method == "cue":
            mean = mpmath.matrix(g.mean(axis=0).tolist())
            return float((mean.T * mpmath.matrix(plain.newey_west(g, length - 1).tolist()) ** -1 * mean)[0])
        phi, u = plain.blocks(g, length), np.zeros(len(x) - length + 1, dtype=object) + mpmath.mpf(0)
        exp, log = np.vectorize(mpmath.exp), np.vectorize(mpmath.log)
        et = (lambda u: 1 - exp(-u), lambda u: exp(-u), lambda u: exp(-u))
        rho, slope, bend = {"et": et, "el": (lambda u: log(1 + u), *plain.RHO["el"][1:])}.get(
            method, plain.RHO["mhde"]
        )
        for _ in range(300):
            step = mpmath.lu_solve(((phi.T * bend(u)) @ phi).tolist(), (slope(u) @ phi).tolist())
            step = phi @ np.array([step[0], step[1]])
            if max(abs(step) / (1 + abs(u))) < 1e-9:
                return float(rho(u).mean()) * (4 if method == "mhde" else 2) / length
            while (method != "et" and min(u + step) <= -1) or rho(u + step).sum() < rho(u).sum():
                step = step / 2
            u = u + step
    raise AssertionError("the reference did not converge")


@pytest.mark.parametrize("method", ["cue", *plain.RHO])
@pytest.mark.parametrize("seed", range(4))
def test_a_residual_near_e50_gives_the_right_value(method, seed):
    x, z = (values[0] for values in sample(seed, 60).values())
    x[20] = -17
    fits = fit_arrays(asset_pricing(3, 3.001), options(method, 3), {"x": x, "z": z})
    theta, statistic = fits.estimate[0]
    assert statistic == pytest.approx(60 * exact_criterion(method, theta, x, z, 3), rel=1e-6)


def test_gmm_refuses_a_weight_that_rounding_would_decide():
    x, z = (values[0] for values in sample(0, 60).values())
    x[20] = -17
    assert (
        fit_arrays(asset_pricing(3, 4), options("gmm", 3), {"x": x, "z": z}).status[0, 0] == status.SINGULAR
    )


def test_intervals_cover_and_the_test_has_its_size():
    study = {
        "grid": {"n": 2000},
        "constants": {"b": 0.5},
        "dgp": {
            "z": {"process": "ar", "coefs": 0.5},
            "e": {"process": "ar", "coefs": 0.3},
            "y": "exp(b * z) + e",
        },
        "model": {
            "type": "moment",
            "moments": ["y - exp(b * z)", "z * (y - exp(b * z))"],
            "parameters": {"b": {"bounds": [0, 1]}},
        },
        "estimators": {method: options(method, 12) for method in METHODS},
        "statistics": [{"statistic": "rejection_rate"}],
    }
    summary = mcsim.run(study, jobs=1, replications=1500).summary
    assert len(summary) == 10
    assert summary["value"].between(0.035, 0.075).all()


@pytest.mark.parametrize("method", METHODS)
def test_wide_bounds_and_a_flat_edge_do_not_hide_the_minimum(method):
    x, moments = np.random.default_rng(1).normal(size=(20, 200)), ["x - m", "(x - m)^2 - s^2", "(x - m)^3"]
    wide, near = (
        fit_arrays({"type": "moment", "moments": moments, "parameters": parameters}, method, {"x": x})
        for parameters in (
            {"m": {"bounds": [-1000, 1000]}, "s": {"bounds": [0, 100]}},
            {"m": {"bounds": [-1, 1]}, "s": {"bounds": [0.5, 2]}},
        )
    )
    np.testing.assert_allclose(wide.estimate, near.estimate, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_linear_parameter_may_have_one_bound(method):
    model, series = instrumental()
    free = fit_arrays(model, method, series)
    loose, tight = (
        fit_arrays({**model, "parameters": {"c": {}, "a": {}, "b": {"bounds": [low, "inf"]}}}, method, series)
        for low in (0, 2.3)
    )
    np.testing.assert_allclose(loose.estimate, free.estimate, atol=1e-6)
    assert (tight.estimate[0, 2], tight.status[0, 2]) == (2.3, status.BOUNDARY)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("dummy", "level", "search"), [("d", 0, "global"), ("(1 - d)", 2000, "global"), ("d", 0, "local")]
)
def test_a_dummy_with_a_single_one_leaves_an_exactly_identified_model_solvable(method, dummy, level, search):
    (x, e), d = np.random.default_rng(0).normal(size=(2, 6, 60)), np.tile(np.arange(60) == 7, (6, 1))
    moments = [f"{z} * (y - c - b * x - a * d)" for z in ("1", "x", dummy)]
    model = {"type": "moment", "moments": moments, "parameters": ["c", "b", "a"]}
    fits = fit_arrays(model, {"method": method, "search": search}, {"y": x + e, "x": x + level, "d": d})
    assert (fits.status == status.OK).all()
    for r in range(6):
        expected = sm.OLS(x[r] + e[r], np.c_[np.ones(60), x[r] + level, d[r]]).fit(cov_type="HC0")
        np.testing.assert_allclose(
            [fits.estimate[r], fits.std_error[r]], [expected.params, expected.bse], 1e-6
        )


@pytest.mark.parametrize("method", ["cue", *plain.RHO])
def test_a_valley_between_two_points_of_the_grid_is_found(method):
    x, e = np.random.default_rng(2).normal(size=(2, 40, 150))
    series = {"x": 10 * x, "z": np.cos(1.2 * x), "w": np.sin(1.5 * x), "y": 1440 * x + 1200 * x**2 + 200 * e}
    moments = [f"{z} * (y - b^2 * x - b * x^2)" for z in "xzw"]
    wide, near = (
        fit_arrays(
            {"type": "moment", "moments": moments, "parameters": {"b": {"bounds": bounds}}}, method, series
        )
        for bounds in ([-47.5, 72.5], [11, 13])
    )
    assert (wide.estimate[:, 1] <= near.estimate[:, 1] + 1e-6).all()


@pytest.mark.parametrize("method", ["et", "mhde"])
@pytest.mark.parametrize("turned", [False, True])
def test_zero_on_the_edge_of_the_hull_is_no_solution(method, turned):
    """Only the rows with d = 0 can have weight, and they span one of the two moments."""
    x, d = np.random.default_rng(0).normal(size=(10, 40)), np.tile(np.arange(40) % 2, (10, 1))
    moments = ["x - m", "x - m + d" if turned else "d"]
    model = {"type": "moment", "moments": moments, "parameters": {"m": {"bounds": [-1, 1]}}}
    assert (fit_arrays(model, method, {"x": x, "d": d}).status >= status.FIRST_FAILURE).all()


def test_multistart_also_descends_from_the_declared_start():
    x = np.random.default_rng(0).normal(500, 1, size=(5, 100))
    moments = ["exp(-(x - m)^2 / 50) * (x - m)", "tanh(x - m)"]
    model = {"type": "moment", "moments": moments, "parameters": {"m": {"bounds": [-1e5, 1e5], "start": 499}}}
    many, one = (
        fit_arrays(model, {"method": "gmm", "search": how}, {"x": x}) for how in ("multistart", "local")
    )
    assert (many.status == status.OK).all()
    np.testing.assert_allclose(many.estimate, one.estimate, atol=1e-6)


@pytest.mark.parametrize("method", ["cue", *plain.RHO])
@given(n=st.integers(90, 130), m=st.integers(2, 6), length=st.integers(1, 9), seed=st.integers(0, 99))
def test_any_count_of_moments_and_dates_equals_the_definition(method, n, m, length, seed):
    """The kernels take the moments in pairs and the dates in strips."""
    e = np.random.default_rng(seed).normal(size=(6, n))
    series = {f"x{i}": e[i] - 0.8 * e[i].mean() for i in range(m)}
    model = {
        "type": "moment",
        "moments": [f"{x} - b" for x in series],
        "parameters": {"b": {"bounds": [-1, 1]}},
    }
    theta, statistic = fit_arrays(model, options(method, length), series).estimate[0]
    g = np.column_stack(list(series.values())) - theta
    assert statistic == pytest.approx(n * criterion(method, g, length), rel=1e-7)
    assert all(criterion(method, g + step, length) * n > statistic for step in (-1e-3, 1e-3))


@pytest.mark.parametrize("method", [{"method": "cue"}, {"method": "cressie_read", "alpha": -0.6667}])
def test_a_local_search_does_not_end_where_one_row_makes_up_the_weight(method):
    rng = np.random.default_rng(11)
    z, q, v = rng.normal(size=(3, 150))
    x = 0.7 * z + 0.5 * q + 0.5 * v
    series = {"x": x, "z": z, "q": q, "y": np.exp(0.3 + 0.5 * x) * rng.gamma(4, 0.25, 150)}
    moments = [f"{w} * (y * exp(-a - b * x) - 1)" for w in ("1", "z", "q", "z * q")]
    model = {"type": "moment", "moments": moments, "parameters": ["a", "b"]}
    far, near = (
        fit_arrays(model, method | {"search": {"type": "local", "start": start}}, series)
        for start in (0, {"a": 0.3, "b": 0.5})
    )
    np.testing.assert_allclose(far.estimate, near.estimate, atol=1e-4)
    assert near.estimate[0, 1] == pytest.approx(0.5, abs=0.15)


def test_the_second_step_of_gmm_finds_a_minimum_that_shares_a_cell_of_the_grid_with_another():
    """The grid's step is 50, and the minima are near -1 and 1. Only the first step's estimate leads to the lower."""
    normal = {"distribution": "normal"}
    study = {
        "seed": 1,
        "grid": {"n": 20},
        "dgp": {"x": normal, "z": normal, "e": normal, "y": "1 + e"},
        "model": {
            "type": "moment",
            "moments": ["y - b^2", "10 * (x + 0.1) * (y - b)"],
            "parameters": {"b": {"bounds": [-1000, 1500]}},
        },
        "estimators": {"GMM": "gmm"},
    }
    x, y = mcsim.simulate(study, 60)[["x", "y"]].to_numpy().T
    grid = np.linspace(-3, 3, 60_001)[:, None]
    moments = np.stack([y - grid**2, 10 * (x + 0.1) * (y - grid)], axis=1)
    mean = moments.mean(axis=2)
    first = moments[(mean**2).sum(axis=1).argmin()]
    expected = grid[(mean @ np.linalg.inv(first @ first.T) * mean).sum(axis=1).argmin(), 0]
    assert mcsim.replay(study, 60)["estimate"].iloc[0] == pytest.approx(expected, abs=1e-3)
