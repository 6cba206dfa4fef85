import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from mcsim.numerics.scoring import minimise


def least_squares(residuals, jacobian):
    def evaluate(points, rows):
        r, j = np.array([residuals(x) for x in points]), np.array([jacobian(x) for x in points])
        return (r * r).sum(axis=1) / 2, -np.einsum("rki,rk->ri", j, r), np.einsum("rki,rkj->rij", j, j)

    return evaluate


@given(size=st.integers(1, 6), seed=st.integers(0, 1000))
def test_agrees_with_bounded_least_squares(size, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal((size + 2, size)) + 1, 3 * rng.standard_normal(size + 2)
    evaluate = least_squares(lambda x: a @ x - b, lambda x: a)
    points, _ = minimise(evaluate, rng.uniform(0, 1, (3, size)), np.zeros(size), np.ones(size))
    assert_allclose(points, [lsq_linear(a, b, (0, 1), method="bvls").x] * 3, atol=1e-5)


def test_follows_a_curved_valley_and_reports_a_start_that_is_not_allowed():
    evaluate = least_squares(
        lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], lambda x: [[-20 * x[0], 10], [-1, 0]]
    )
    free = np.full(2, np.inf)
    points, values = minimise(evaluate, np.array([[-1.2, 1], [np.nan, 0]]), -free, free)
    assert_allclose(points[0], 1, atol=1e-5)
    assert values[1] == np.inf
