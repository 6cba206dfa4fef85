"""Minimisation in one parameter: find a bracket, then narrow it by Brent's (1973) method.

It stands beside `trust_region` because a bracket cannot be left: a global search refines the very dip that
its grid found, and a local one ends at the first minimum. Where Brent fits a parabola to three points, this fits a
polynomial to as many of the lowest as agree on the minimum, which halves the count of evaluations.
"""

import math

import numpy as np

from mcsim.numerics.jit import Array, as_written, kernel, light, subroutine
from mcsim.numerics.linalg import times
from mcsim.numerics.optimize.problem import Problem, Solution

GOLDEN = 0.3819660112501051
MAX_STEPS = 200
FINER = 20
REMEMBERED = 7  # points
LOW, HIGH, WIDTH, LAST, BEFORE = range(5)  # the bracket, its first width, and the last two steps


def on_grid(problem: Problem, rows: Array, points: int, keep: int) -> Solution:
    """Scan an even grid and refine its `keep` lowest local minima.

    Where the criterion is infinite at every point, or the grid too coarse, a finer grid is tried once. Valleys
    that the problem knows to lie between two points are refined too.
    """
    low, high = problem.bounds[:, 0]
    found = _refine_grid(problem, rows, grid := np.linspace(low, high, points), keep)
    lost = np.flatnonzero(np.isinf(found.value) | problem.too_coarse(grid[:, None], rows))
    if len(lost):
        again = _refine_grid(problem, rows[lost], np.linspace(low, high, FINER * (points - 1) + 1), keep)
        found.improve(lost, again)
    places, brackets = problem.valleys(grid[:, None], rows, found)
    if len(places):
        values = np.full(brackets.shape, np.inf)
        values[:, 1] = problem.value(brackets[:, [1]], rows[places])
        hit, which = np.unique(places, return_inverse=True)
        found.improve(hit, brent(problem, rows[places], brackets, values).lowest(which, len(hit)))
    return found


def downhill(problem: Problem, start: Array, rows: Array) -> Solution:
    """Walk downhill from `start` (k, 1), in steps that begin small, to the first minimum or bound."""
    _, gradient, root = problem.derivatives(start, rows)
    (low, high), start = problem.bounds[:, 0], start[:, 0]
    newton = np.abs(gradient / times(root, root[:, 0]) / 2)[:, 0]
    size = np.where(start == 0, np.nan_to_num(newton, nan=1.0, posinf=1.0), np.abs(start))
    stride = np.where(size > 0, size, 1.0) / 20
    x = np.clip(start[:, None] + stride[:, None] * [-1, 0, 1], low, high)
    f = np.column_stack([problem.value(x[:, [j]], rows) for j in range(3)])
    turn = f[:, 0] < f[:, 2]
    x[turn], f[turn], stride[turn] = x[turn, ::-1], f[turn, ::-1], -stride[turn]
    for _ in range(MAX_STEPS // 2):
        going = np.flatnonzero(f[:, 2] < f[:, 1])
        if not len(going):
            break
        stride[going] *= 1.3
        ahead = np.clip(x[going, 2] + stride[going], low, high)
        x[going] = np.column_stack([x[going, 1:], ahead])
        f[going] = np.column_stack([f[going, 1:], problem.value(ahead[:, None], rows[going])])
    # A walk that reaches a plateau, or is still going, has found no minimum.
    arrived = (f[:, 2] > f[:, 1]) | (x[:, 2] == x[:, 1]) | ((f[:, 2] == f[:, 1]) & (x[:, 1] == start))
    x[turn], f[turn] = x[turn, ::-1], f[turn, ::-1]
    found = brent(problem, rows, x, f)
    return found._replace(converged=found.converged & arrived)


def brent(problem: Problem, rows: Array, points: Array, values: Array) -> Solution:
    """Brent's method on brackets (k, 3) whose middle value is lowest. The middle may be one of the ends.

    Further columns are other points that are known. They only guide the steps, and count if their value is finite.
    """
    known = np.full((len(rows), 2, REMEMBERED), np.inf)
    order = [1, 0, *range(2, points.shape[1])]
    known[:, 0, : len(order)], known[:, 1, : len(order)] = points[:, order], values[:, order]
    state = np.empty((len(rows), 5))
    state[:, LOW], state[:, HIGH], state[:, WIDTH:] = (
        points[:, 0],
        points[:, 2],
        points[:, [2]] - points[:, [0]],
    )
    theta, active, found = points[:, [1]], np.flatnonzero(np.isfinite(values[:, 1])), np.empty(0)
    for count in range(MAX_STEPS):
        active = active[: _advance(state, known, theta, active, found, count, problem.tolerance)]
        if not len(active):
            break
        found = np.ascontiguousarray(problem.value(theta[active], rows[active]))
    converged = np.ones(len(rows), dtype=bool)
    theta[active, 0], converged[active] = known[active, 0, 0], False
    return Solution(theta, known[:, 1, 0].copy(), converged)


@kernel
@light
def _advance(
    state: Array, known: Array, theta: Array, active: Array, found: Array, count: int, relative: float
) -> int:
    """Take in the values `found` at `theta`, and put there the next trial, or the minimum.

    `known` holds points and their values, the best first. The searches that go on move to the front of `active`, and
    their number is returned.
    """
    going, differences = 0, np.empty(REMEMBERED)
    for i in range(len(active)):
        r = active[i]
        now, points, values = state[r], known[r, 0], known[r, 1]
        if count:
            _narrow(now, points, values, theta[r, 0], found[i])
        size = _sort(points, values)
        a, b, x, width = now[LOW], now[HIGH], points[0], now[WIDTH]
        # While the next point is twice as high, the value is not yet fit to be compared with another dip's.
        share = 1e-14 if values[1] - values[0] > abs(values[0]) else relative
        tolerance = share * (abs(x) + min(width, 0.1 * abs(points[1] - points[2]) + 1e-3 * width))
        step, error = _interpolate(points, values, size, differences)
        smooth = abs(step) < 0.5 * abs(now[BEFORE]) and a < x + step < b
        # A short step on which the polynomials agree needs no further proof. Once three points are close
        # together, they would agree on a kink too.
        short = tolerance * (100 if abs(points[2] - x) > 0.02 * width else 1)
        if smooth and count > 1 and error < tolerance and abs(step) < short:
            theta[r, 0] = x + step
        elif max(x - a, b - x) <= 2 * tolerance:
            theta[r, 0] = x
        else:
            wider = a - x if x - a > b - x else b - x
            if not a < x < b:  # at a bound: look just inside it
                step = 1e-4 * wider
            elif not smooth:
                step = GOLDEN * wider
            if abs(step) < tolerance:
                step = math.copysign(tolerance, wider)
            now[LAST], now[BEFORE] = step, now[LAST] if smooth else wider
            theta[r, 0], active[going] = x + step, r
            going += 1
    return going


@subroutine
@as_written
def _narrow(now: Array, points: Array, values: Array, u: float, value: float) -> None:
    """Narrow the bracket by the new point, which takes the place of the highest."""
    x, last = points[0], REMEMBERED - 1
    if value < values[0]:
        now[LOW if u > x else HIGH] = x
        points[last], values[last], points[0], values[0] = x, values[0], u, value
        return
    points[last], values[last] = u, value
    if now[LOW] < x < now[HIGH]:
        now[HIGH if u > x else LOW] = u
    else:
        now[LOW] = now[HIGH] = x


@subroutine
@as_written
def _sort(points: Array, values: Array) -> int:
    """Order the points by value, and count them. One that is infinite, or lies in a lower dip, is forgotten."""
    size = 1
    for i in range(1, REMEMBERED):
        point, value, place = points[i], values[i], size
        points[i] = values[i] = math.inf
        if values[0] <= value < math.inf and point != points[0]:
            while values[place - 1] > value:
                points[place], values[place] = points[place - 1], values[place - 1]
                place -= 1
            points[place], values[place] = point, value
            size += 1
    return size


@subroutine
@as_written
def _interpolate(points: Array, values: Array, size: int, differences: Array) -> tuple[float, float]:
    """The step from the first point to the minimum of a polynomial through the lowest, and its likely error.

    Each further point raises the degree, and moves the minimum by one Newton step. The degree that moves it least is
    taken, and that move is the error. The step is NaN unless the parabola has a minimum.
    """
    best, error, step, move = math.nan, math.inf, 0.0, 0.0
    for k in range(size):
        differences[k] = values[k]  # Newton's divided differences
        for j in range(k):
            differences[k] = (differences[k] - differences[j]) / (points[k] - points[j])
        if k < 2:
            continue
        value, slope, curvature = differences[k], 0.0, 0.0
        for j in range(k - 1, -1, -1):
            distance = step - (points[j] - points[0])
            curvature, slope = curvature * distance + 2 * slope, slope * distance + value
            value = value * distance + differences[j]
        if not curvature > 0:
            break
        before, move = move, -slope / curvature
        step, likely = step + move, abs(move) + 0.02 * abs(before)  # one small move may be chance
        if k == 2:
            best = step
        elif likely < error:
            best, error = step, likely
    return best, error


def _refine_grid(problem: Problem, rows: Array, grid: Array, keep: int) -> Solution:
    values, exact_below = problem.scan(grid[:, None], rows)
    falls = values[:, 1:] < values[:, :-1]
    dips = values <= np.minimum(exact_below, np.finfo(float).max)[:, None]
    dips[:, 1:] &= falls
    dips[:, :-1] &= ~falls
    dips[np.arange(len(rows)), values.argmin(axis=1)] = True
    which, where = np.divmod(np.flatnonzero(dips), len(grid))
    order = np.lexsort((values[which, where], which))
    kept = order[np.arange(len(order)) - np.searchsorted(which, which[order]) < keep]
    which, around = which[kept], where[kept, None] + [-1, 0, 1, -2, 2, -3, 3]
    inside = around.clip(0, len(grid) - 1)
    near = values[which[:, None], inside]
    near[:, 3:][(inside != around)[:, 3:] | (near[:, 3:] > exact_below[which, None])] = np.inf
    found = brent(problem, rows[which], grid[inside], near)
    return found.lowest(which, len(rows))
