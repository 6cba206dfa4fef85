import numpy as np
import pytest
from scipy import optimize

from mcsim.numerics.bfgs import bfgs
from mcsim.numerics.criterion import Criterion, Slopes, defined
from mcsim.numerics.scalar_search import downhill, on_grid

ROW = np.arange(1)


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


class Plain(Criterion):
    def __init__(self, function):
        self.function = function

    def value(self, theta, rows):
        return defined(np.array([self.function(x) for x in theta], dtype=float))

    def slopes(self, theta, rows):
        count, d = theta.shape
        gradient = [[self.function(x + 1e-30j * e).imag * 1e30 for e in np.eye(d)] for x in theta]
        return Slopes(
            self.value(theta, rows), np.reshape(gradient, (count, d)), np.tile(np.eye(d), (count, 1, 1))
        )


def wavy(x):
    return 2 + np.sin(3 * x[0]) + 0.05 * (x[0] - 4) ** 2


def minimum_between(low, high):
    return optimize.brentq(lambda x: 3 * np.cos(3 * x) + 0.1 * (x - 4), low, high, xtol=1e-14)


def test_the_grid_finds_the_lowest_of_many_minima():
    found = on_grid(Plain(wavy), ROW, -10, 10, 101, 3)
    assert found.theta.item() == pytest.approx(minimum_between(3.4, 3.9), abs=1e-7)


@pytest.mark.parametrize(("centre", "expected"), [(-1, 0), (0.003, 0.003), (0.998, 0.998), (2, 1)])
def test_minima_at_and_next_to_the_bounds(centre, expected):
    found = on_grid(Plain(lambda x: np.cosh(x[0] - centre)), ROW, 0, 1, 11, 3)
    assert found.theta.item() == pytest.approx(expected, abs=1e-7 * (centre == expected))


def test_a_narrow_feasible_region_is_found():
    found = on_grid(Plain(lambda x: 1 - np.sqrt(1e-4 - (x[0] - 0.333) ** 2)), ROW, 0, 1, 11, 3)
    assert found.theta.item() == pytest.approx(0.333, abs=1e-6)


def test_downhill_stops_at_the_first_minimum():
    found = downhill(Plain(wavy), np.arange(3), np.array([-1.0, 0.0, 1.0]), -np.inf, np.inf)
    first, second = minimum_between(-0.8, -0.2), minimum_between(1.3, 1.9)
    np.testing.assert_allclose(found.theta[:, 0], [first, first, second], atol=1e-7)


def test_a_walk_without_end_has_not_converged():
    falling = Plain(lambda x: 1 + np.exp(-x[0]))
    assert not downhill(falling, ROW, np.ones(1), -np.inf, np.inf).converged.item()
    assert downhill(falling, ROW, np.ones(1), -5, 5).theta.item() == 5


@pytest.mark.parametrize("upper", [np.inf, 0.6])
def test_bfgs_equals_scipy_on_rosenbrock(upper):
    def valley(x):
        return 1 + 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    bounds = np.array([[-2, -2], [upper, np.inf]])
    expected = optimize.minimize(valley, [0, 0], bounds=bounds.T, tol=1e-14, jac="3-point").x
    found = bfgs(Plain(valley), np.arange(2), np.array([[-1.2, 1], [0.5, -2]]), bounds)
    assert found.converged.all()
    np.testing.assert_allclose(found.theta, [expected, expected], atol=1e-5)
