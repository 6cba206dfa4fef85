"""Each solver against each problem, and what is particular to one."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from mcsim.estimators.search import Global, Space
from mcsim.numerics.optimize.brent import downhill, on_grid
from mcsim.numerics.optimize.problem import Derivatives, Problem, Profile, Solution
from mcsim.numerics.optimize.textbook import textbook_bfgs
from mcsim.numerics.optimize.trust_region import trust_region

ROW = np.arange(1)
X = np.linspace(0, 3, 13)


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


class Squares(Problem):
    """The sum of squares of `residuals`, which are differentiated by complex steps."""

    def __init__(self, residuals, bounds):
        self.residuals, self.bounds = residuals, np.array(bounds, dtype=float).T

    def derivatives(self, theta, rows):
        count, d = theta.shape
        m = len(self.residuals(self.bounds[0]))
        values = np.reshape([self.residuals(x) for x in theta], (count, m))
        jacobian = [[np.imag(self.residuals(x + 1e-30j * e)) * 1e30 for e in np.eye(d)] for x in theta]
        return Derivatives.of_squares(values, np.reshape(jacobian, (count, d, m)))


class Deviance(Problem):
    """Of the mean of an exponential law, with its information."""

    bounds, negligible = np.array([[0.1], [20]]), 1e-13

    def derivatives(self, theta, rows):
        mean = theta[:, 0]
        return Derivatives(
            20 * (np.log(mean) + 3 / mean), 20 * (1 / theta - 3 / theta**2), 10**0.5 / theta[:, None]
        )


def valley(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def decay(x):
    return x[0] * np.exp(-x[1] * X) - 2 * np.exp(-0.7 * X)


def kinked(x):
    """Its sum of squares is |x| + 1 + (x / 10)^2."""
    return np.array([np.sqrt(x[0] * np.sign(x[0].real) + 1), x[0] / 10])


# A problem, a start and the minimum.
PROBLEMS = {
    "root": (Squares(lambda x: np.arctan(x - 2), [(-5, 9)]), [-1], [2]),
    "root beyond a bound": (Squares(lambda x: np.arctan(x - 9), [(-5, 5)]), [0.5], [5]),
    "large residual": (
        Squares(lambda x: np.array([x[0] + 1, x[0] - 1 - 2 * x[0] ** 2]), [(-1, 3)]),
        [1],
        [0],
    ),
    "kink": (Squares(kinked, [(-3, 4)]), [1.3], [0]),
    "likelihood": (Deviance(), [1], [3]),
    "profile": (Profile(Squares(decay, [(-9, 9), (0, 3)]), np.array([True, False]), np.zeros(2)), [2], [0.7]),
    "valley": (Squares(valley, [(-2, np.inf)] * 2), [-1.2, 1], [1, 1]),
    "valley cut by a bound": (Squares(valley, [(-2, 0.6), (-2, 2)]), [-1.2, 1], [0.6, 0.36]),
    "decay": (Squares(decay, [(-np.inf, np.inf)] * 2), [1, 0.1], [2, 0.7]),
}
SOLVERS = {
    "trust_region": trust_region,
    "textbook_bfgs": partial(textbook_bfgs, tolerance=1e-9),
    "downhill": downhill,
    "on_grid": lambda problem, start, rows: on_grid(problem, rows, 20, 3),
}
PAIRS = [
    (s, p) for s in SOLVERS for p in PROBLEMS if len(PROBLEMS[p][1]) == 1 or s not in ("downhill", "on_grid")
]


@pytest.mark.parametrize(("solver", "name"), PAIRS)
def test_each_solver_solves_each_problem(solver, name):
    problem, start, minimum = PROBLEMS[name]
    starts = np.array([start, np.multiply(start, 0.9)], dtype=float)
    found = SOLVERS[solver](problem, starts, np.arange(2))
    assert found.converged.all()
    assert_allclose(found.theta, [minimum] * 2, atol=2e-6)
    assert_allclose(found.value, problem.value(found.theta, np.arange(2)), atol=1e-10)
    assert_array_equal(SOLVERS[solver](problem, starts[1:], ROW).theta[0], found.theta[1])


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_criterion_that_is_nowhere_defined_has_no_value(solver):
    problem = Squares(lambda x: x * np.nan, [(0, 1)])
    assert SOLVERS[solver](problem, np.full((1, 1), 0.5), ROW).value.item() == np.inf


@given(size=st.integers(1, 6), seed=st.integers(0, 1000))
def test_the_trust_region_equals_bounded_least_squares_in_any_units(size, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal((size + 2, size)) + 1, 3 * rng.standard_normal(size + 2)
    units = 10 ** rng.uniform(-8, 8, size)
    problem = Squares(lambda x: (a @ (x / units) - b) * units[0], [(0, unit) for unit in units])
    found = trust_region(problem, rng.uniform(0, 1, (3, size)) * units, np.arange(3))
    assert_allclose(found.theta / units, [optimize.lsq_linear(a, b, (0, 1), method="bvls").x] * 3, atol=1e-6)


def wavy(x):
    return np.sqrt(2 + np.sin(3 * x) + 0.05 * (x - 4) ** 2)


def minimum_between(low, high):
    return optimize.brentq(lambda x: 3 * np.cos(3 * x) + 0.1 * (x - 4), low, high, xtol=1e-14)


def test_the_grid_finds_the_lowest_of_many_minima():
    found = on_grid(Squares(wavy, [(-10, 10)]), ROW, 101, 3)
    assert found.theta.item() == pytest.approx(minimum_between(3.4, 3.9), abs=1e-7)


@pytest.mark.parametrize(("centre", "expected"), [(-1, 0), (0.003, 0.003), (0.998, 0.998), (2, 1)])
def test_minima_at_and_next_to_the_bounds(centre, expected):
    found = on_grid(Squares(lambda x: np.cosh(x - centre), [(0, 1)]), ROW, 11, 3)
    assert found.theta.item() == pytest.approx(expected, abs=1e-7 * (centre == expected))


def test_a_narrow_feasible_region_is_found():
    found = on_grid(Squares(lambda x: 1 - np.sqrt(1e-4 - (x - 0.333) ** 2), [(0, 1)]), ROW, 11, 3)
    assert found.theta.item() == pytest.approx(0.333, abs=1e-6)


def hinted(residuals, hint):
    problem = Squares(residuals, [(0, 10)])
    model = SimpleNamespace(parameters={}, has_kinks=False)
    space = Space(model, None, ROW, np.zeros(1, dtype=bool), np.full((1, 1, 1), hint))
    return Global(points=11).minimise(problem, space).theta.item()


@pytest.mark.parametrize("hint", [7.5, 7.47, 7.54])
def test_a_hint_leads_to_a_valley_that_the_grid_steps_over(hint):
    def residuals(x):
        return 1 + 0.01 * (x - 2) ** 2 - 1.2 * np.exp(-(((x - 7.5) / 0.05) ** 2))

    assert on_grid(Squares(residuals, [(0, 10)]), ROW, 11, 5).theta.item() == pytest.approx(2)
    assert hinted(residuals, hint) == pytest.approx(7.5, abs=1e-3)


def test_the_lowest_search_of_each_row_is_the_first_among_equals():
    values = np.array([2.0, np.nan, 1.0, 1.0, np.inf, 3.0, np.nan])
    found = Solution(np.arange(7.0)[:, None], values, np.ones(7, dtype=bool))
    assert found.lowest(np.array([0, 1, 0, 0, 2, 1, 3]), 4).theta[:, 0].tolist() == [2, 5, 4, 6]


def test_downhill_stops_at_the_first_minimum():
    found = downhill(Squares(wavy, [(-np.inf, np.inf)]), np.array([[-1.0], [0.0], [1.0]]), np.arange(3))
    first, second = minimum_between(-0.8, -0.2), minimum_between(1.3, 1.9)
    assert_allclose(found.theta[:, 0], [first, first, second], atol=1e-7)


def test_a_walk_without_end_has_not_converged():
    def falling(x):
        return 1 + np.exp(-x)

    assert not downhill(Squares(falling, [(-np.inf, np.inf)]), np.ones((1, 1)), ROW).converged.item()
    assert downhill(Squares(falling, [(-5, 5)]), np.ones((1, 1)), ROW).theta.item() == 5


class Curves(Problem):
    """A function of the parameter less a centre, which differs between rows. It counts its evaluations."""

    bounds, tolerance, evaluations = np.array([[-5.0], [5]]), 1e-6, 0

    def __init__(self, curve, centres):
        self.curve, self.centres = curve, centres

    def value(self, theta, rows):
        self.evaluations += len(rows)
        return self.curve(theta[:, 0] - self.centres[rows])


@pytest.mark.parametrize(
    ("curve", "most"),
    [
        (lambda x: np.exp(x) - x, 2.5),
        (lambda x: 1 + np.where(x > 0, 9, 1) * x**2, 25),
        (lambda x: 1 + np.maximum(x, -3 * x), 35),
        (lambda x: 1 + np.sqrt(abs(x)), 35),
        (lambda x: np.where(x < -0.01, np.inf, 1 + x**2), 10),
    ],
    ids=["smooth", "two parabolas", "kink", "cusp", "wall"],
)
def test_a_smooth_minimum_takes_few_evaluations_and_a_rough_one_is_found_too(curve, most):
    problem = Curves(curve, np.random.default_rng(0).uniform(-4, 4, 500))
    found = on_grid(problem, np.arange(500), 51, 1)
    errors = abs(found.theta[:, 0] - problem.centres)
    assert np.quantile(errors, 0.9) < 2e-5
    assert errors.max() < 1e-3
    assert problem.evaluations / 500 - 51 < most
