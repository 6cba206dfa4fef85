import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import special

from mcsim.estimators.arma.descent import improve
from mcsim.estimators.arma.residuals import solution
from mcsim.estimators.arma.workspace import LONG, NODES, SCORES, Workspace
from tests.estimators.arma import reference

pytestmark = pytest.mark.parametrize("weighting", ["normal", "empirical"])


def problem_of(n, weighting, ar=1, ma=0, lags=10, smoothing=0.0, centred=False):
    options = {"empirical": weighting == "empirical", "smoothing": smoothing, "max_root": 100.0}
    return Workspace.of(n, ar, ma, lags=min(lags, n - 2), centred=centred, **options)


def loss_at(space, y, point=(0, 0, 0), rough=False):
    losses = np.zeros((1, 1))
    improve(space, np.array([y], dtype=float), np.array([[point]], dtype=float), losses, rough=rough)
    return losses[0, 0]


def loss(u, weighting, rough=False, **options):
    return loss_at(problem_of(len(u), weighting, **options), u, rough=rough)


def skewed(n, seed=0):
    return np.random.default_rng(seed).chisquare(5, n) - 5


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize(("n", "lags"), [(5, 4), (33, 32), (100, 1), (100, 11), (100, 99), (200, 10)])
def test_the_loss_equals_its_definition(weighting, ties, n, lags):
    u = skewed(n).round() if ties else skewed(n)
    assert loss(u, weighting, lags=lags) == pytest.approx(
        reference.definition(u, weighting, lags), rel=1e-10, abs=0
    )


@given(values=st.lists(st.integers(-4, 4), min_size=5, max_size=40), lags=st.integers(1, 40))
def test_the_loss_equals_its_definition_when_most_values_tie(weighting, values, lags):
    assume(len(set(values)) > 1)
    u = np.array(values, dtype=float)
    assert loss(u, weighting, lags=lags) == pytest.approx(reference.definition(u, weighting, lags), abs=1e-14)


@pytest.mark.parametrize("n", [LONG - 1, LONG])
@pytest.mark.parametrize("kind", ["ties", "heavy tails"])
def test_both_algorithms_equal_the_definition_in_long_samples(weighting, n, kind):
    u = skewed(n).round() if kind == "ties" else np.random.default_rng(0).standard_cauchy(n)
    assert loss(u, weighting, lags=2) == pytest.approx(reference.definition(u, weighting, 2), abs=1e-15)


def test_the_loss_ignores_scale_sign_and_the_direction_of_time(weighting):
    u = skewed(150)
    for same in (1e6 * u, -u, u[::-1]):
        assert loss(same, weighting) == pytest.approx(loss(u, weighting), rel=1e-10)


def test_centring_removes_the_mean_of_the_residuals(weighting):
    u = skewed(80)
    expected = reference.definition(u - u.mean(), weighting, 10)
    assert loss(u + 50, weighting, centred=True) == pytest.approx(expected, rel=1e-9)


def test_the_scores_are_the_upper_tail_of_the_weighting(weighting):
    u = np.append(np.linspace(-1, 1, 400), [-40, -9, 5, 12, 30])
    space = problem_of(len(u), weighting)
    loss_at(space, u)
    expected = special.ndtr(-u / u.std()) if weighting == "normal" else np.mean(u >= u[:, None], axis=1)
    np.testing.assert_allclose(space.work[SCORES, : len(u)], expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("h", [0.02, 0.5])
def test_the_smoothed_loss_equals_its_formula(weighting, h):
    u = skewed(90)
    expected = reference.smoothed(u, weighting, 10, h, NODES)
    assert loss(u, weighting, smoothing=h) == pytest.approx(expected, rel=1e-10)


def test_the_quadrature_is_accurate_and_the_smoothed_loss_tends_to_the_loss(weighting):
    u = skewed(200)
    fine = reference.smoothed(u, weighting, 10, 0.1, 600)
    assert loss(u, weighting, smoothing=0.1) == pytest.approx(fine, rel=0.02)
    shares = [loss(u, weighting, smoothing=h) / loss(u, weighting) for h in (0.5, 0.1, 0.001)]
    assert shares[0] < shares[1] < shares[2] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_the_rough_loss_is_a_projection_and_so_a_lower_bound(weighting, seed):
    u = skewed(120, seed)
    a = special.ndtr(-u / u.std()) if weighting == "normal" else np.mean(u >= u[:, None], axis=1)
    k = np.pi * np.arange(1, 5)
    expected = reference.quadrature(np.sqrt(2) * np.cos(k * a[:, None]) / k, np.ones(4), 3)
    assert loss(u, weighting, rough=True, lags=3) == pytest.approx(expected, rel=1e-4)
    assert 0.4 < expected / loss(u, weighting, lags=3) < 1


@pytest.mark.parametrize(
    ("ar", "ma", "point"),
    [
        (1, 0, (1, 0, -0.4)),
        (2, 0, (1, 0, 0.4, 0.8)),
        (2, 0, (2, 0, 0.3, -0.7)),
        (0, 2, (0, 2, 0.3, -0.7)),
        (1, 1, (0, 1, 0.5, -0.5)),
        (4, 3, (3, 1, 0.2, -0.5, 0.6, 0.3, 0.1, -0.4, 0.7)),
    ],
)
def test_a_point_stands_for_its_split_and_its_residuals(weighting, ar, ma, point):
    y = skewed(70)
    space = problem_of(len(y), weighting, ar, ma)
    estimate, z, _ = solution(space, y[None], np.array([point]))
    alpha, beta = estimate[0, :ar], estimate[0, ar:]
    assert tuple(np.sum(np.abs(np.roots([1, *terms])) > 1) for terms in (-alpha, beta)) == point[:2]
    u = reference.residuals(y, alpha, beta)
    np.testing.assert_allclose(z[0], u / u.std(), atol=1e-10)
    assert loss_at(space, y, point) == pytest.approx(reference.definition(u, weighting, 10), rel=1e-9)


@pytest.mark.parametrize("options", [{"lags": 25}, {"smoothing": 0.2}])
def test_leaving_early_does_not_change_the_winner_of_a_scan(weighting, options):
    y, offsets = skewed(60), np.linspace(-0.9, 0.9, 30)[:, None]
    space = problem_of(len(y), weighting, **options)
    points, losses = np.array([[[0, 0, 0.05]]]), np.zeros((1, 1))
    improve(space, y[None], points, losses, offsets=offsets)
    assert losses[0, 0] == min(loss_at(space, y, (0, 0, 0.05 + k)) for k in [0, *offsets[:, 0]])
