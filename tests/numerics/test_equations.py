import numpy as np
from numpy.testing import assert_allclose

from mcsim.numerics.equations import Terms, drift, inverses, solve

FREE = np.array([-np.inf]), np.array([np.inf])


def scalar(value, slope):
    """An equation in one unknown, with unit spread."""
    return lambda x, rows: Terms(value(x, rows[:, None]), slope(x)[:, :, None], np.ones((len(x), 1, 1)))


def test_halving_reaches_roots_that_full_steps_leap_over():
    equation = scalar(lambda x, row: np.arctan(row - x), lambda x: np.ones_like(x) / 3)
    points, found = solve(equation, np.zeros((2, 1)), np.array([2, 9]), FREE[0], np.array([5.0]))
    assert found.tolist() == [True, False]
    assert_allclose(points[:, 0], [2, 5], atol=1e-6)


def test_drifting_passes_a_fold_that_stops_newton():
    equation, rows = scalar(lambda x, row: 2 * x - 2 - x**3, lambda x: 3 * x * x - 2), np.array([0])
    assert not solve(equation, np.ones((1, 1)), rows, *FREE)[1].any()
    assert_allclose(drift(equation, np.ones((1, 1)), rows, *FREE), -1.76929235, atol=1e-4)


def test_the_sandwich_keeps_the_order_of_a_slope_that_is_not_symmetric():
    slope, spread = np.array([[2.0, 1], [0, 3]]), np.array([[2.0, 0.5], [0.5, 1]])
    bread = np.linalg.inv(slope)
    assert_allclose(
        Terms(np.zeros((1, 2)), slope[None], spread[None]).sandwich()[0], bread @ spread @ bread.T
    )
    assert np.isnan(inverses(np.ones((1, 2, 2)))).all()
