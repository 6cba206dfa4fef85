"""Roots and sandwich variances of estimating equations, for a block of problems in step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.linalg import cross, invert, product, times

MAX_ROUNDS = 100
SHORTEST_STEP = 1e-3
SOLVED = 1e-13  # the score statistic, so a root is within about 3e-7 standard errors
DRIFT_ROUNDS = 300


class Terms(NamedTuple):
    """An equation F = sum_t s_t at one point of each problem.

    Attributes
    ----------
    value
        F, of shape (problems, parameters).
    slope
        Minus the Jacobian of F, or an estimate of it.
    spread
        The sum of s_t s_t'.
    """

    value: Array
    slope: Array
    spread: Array

    def newton_step(self) -> Array:
        return times(inverses(self.slope), self.value)

    def sandwich(self) -> Array:
        """The covariance matrix of the root; NaN where the slope is singular."""
        bread = inverses(self.slope)
        return cross(product(bread, self.spread), bread)


Equation = Callable[[Array, Array], Terms]  # of (points, rows)


def solve(equation: Equation, start: Array, rows: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Newton's method within bounds, from `start`, which has a point for each of the problems `rows`.

    A step is halved until F' V^-1 F falls, V being the spread at the start. Returns the last points and
    whether each is a root.
    """
    point = start.copy()
    terms = equation(point, rows)
    weight = inverses(terms.spread)
    merit, step, length = _size(weight, terms.value), terms.newton_step(), np.ones(len(rows))
    for _ in range(MAX_ROUNDS):
        going = np.flatnonzero((merit > SOLVED) & (length > SHORTEST_STEP) & np.isfinite(step).all(axis=1))
        if not len(going):
            break
        trial = np.clip(point[going] + length[going, None] * step[going], lower, upper)
        terms = equation(trial, rows[going])
        reached = _size(weight[going], terms.value)
        better = reached < merit[going]
        moved = going[better]
        point[moved], merit[moved], step[moved] = trial[better], reached[better], terms.newton_step()[better]
        length[going] = np.where(better, np.minimum(4 * length[going], 1), length[going] / 2)
    return point, merit <= SOLVED


def drift(equation: Equation, start: Array, rows: Array, lower: Array, upper: Array) -> Array:
    """Follow V^-1 F in short steps, which passes the folds at which Newton's method stalls.

    It rests at a root, or on a bound that F points beyond, with the other equations solved.
    """
    point, going = start.copy(), np.arange(len(rows))
    for _ in range(DRIFT_ROUNDS):
        here = point[going]
        value, slope, spread = equation(here, rows[going])
        free = ~np.where(value < 0, here <= lower, here >= upper)
        both = free[:, :, None] & free[:, None, :]
        weight = inverses(np.where(both, spread, np.eye(len(lower)))) * both
        rate = np.abs(product(weight, slope)).diagonal(axis1=1, axis2=2).sum(axis=1)
        trial = np.clip(here + times(weight, value) / rate[:, None], lower, upper)
        moving = np.abs(trial - here).max(axis=1) > 1e-5
        going = going[moving]
        point[going] = trial[moving]
        if not len(going):
            break
    return point


def _size(weight: Array, value: Array) -> Array:
    return np.abs((times(weight, value) * value).sum(axis=1))


@kernel
def inverses(matrices: Array) -> Array:
    """The inverse of each matrix in a stack; NaN for a singular one."""
    count, size, _ = matrices.shape
    out, work = np.empty((count, size, size)), np.empty((size, size))
    for r in range(count):
        for i in range(size):
            for j in range(size):
                work[i, j] = matrices[r, i, j]
        if not invert(work, out[r]):
            for i in range(size):
                for j in range(size):
                    out[r, i, j] = np.nan
    return out
