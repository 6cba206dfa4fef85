"""BFGS within bounds, with the backtracking line search of Dennis and Schnabel (1983, algorithm A6.3.1)."""

import numpy as np

from mcsim.numerics.criterion import Criterion, Minimum
from mcsim.numerics.jit import Array
from mcsim.numerics.linalg import generalised_inverse, times

MAX_STEPS = 300
MAX_BACKTRACKS = 40
ARMIJO = 1e-4
RESTART = 20  # steps after which the criterion's own curvature is taken afresh


def bfgs(
    criterion: Criterion, rows: Array, start: Array, bounds: Array, gradient_tolerance: float | None = None
) -> Minimum:
    """Descend from each `start` (k, d), within `bounds` (2, d).

    By default nothing depends on units: the first Hessian is the criterion's own curvature, and the search
    stops when no gain beyond rounding is left. With `gradient_tolerance` it follows the textbook, which
    takes the criterion and parameters to be of size 1: the first Hessian is max(|Q|, 1) I, and it stops when
    |dQ/dtheta| max(|theta|, 1) < gradient_tolerance max(|Q|, 1).
    """
    theta = np.clip(start, *bounds)
    value, gradient, hessian = criterion.slopes(theta, rows)
    if gradient_tolerance:
        hessian = np.maximum(np.abs(value), 1)[:, None, None] * np.eye(theta.shape[1])
    converged = np.zeros(len(theta), dtype=bool)
    active = np.flatnonzero(np.isfinite(value) & np.isfinite(gradient).all(axis=1))
    for count in range(1, MAX_STEPS):
        x, f, g = theta[active], value[active], gradient[active]
        direction, g = _direction(x, g, hessian[active], bounds)
        if gradient_tolerance:
            size = (np.abs(g) * np.maximum(np.abs(x), 1)).max(axis=1)
            done = size < gradient_tolerance * np.maximum(np.abs(f), 1)
        else:
            done = (-_dot(g, direction) <= 1e-15 * f) | (np.abs(direction) <= 1e-12 * np.abs(x)).all(axis=1)
        converged[active[done]] = True
        active, x, f, g, direction = active[~done], x[~done], f[~done], g[~done], direction[~done]
        if not len(active):
            break
        new, moved = _backtrack(criterion, rows[active], x, f, g, direction, bounds)
        converged[active[~moved]] = True  # no lower point along a descent direction, to rounding
        active, new, x = active[moved], new[moved], x[moved]
        slopes = criterion.slopes(new, rows[active])
        if gradient_tolerance or count % RESTART:
            hessian[active] = _update(hessian[active], new - x, slopes.gradient - gradient[active])
        else:
            hessian[active] = slopes.curvature
        theta[active], value[active], gradient[active] = new, slopes.value, slopes.gradient
        active = active[np.isfinite(slopes.gradient).all(axis=1)]
    return Minimum(theta, value, converged)


def _dot(a: Array, b: Array) -> Array:
    return times(a[:, None], b)[:, 0]


def _direction(x: Array, gradient: Array, hessian: Array, bounds: Array) -> tuple[Array, Array]:
    """The Newton step, and the gradient, in the parameters that are not held by a bound."""
    if x.shape[1] == 1:
        gradient = np.where(
            ((x <= bounds[0]) & (gradient > 0)) | ((x >= bounds[1]) & (gradient < 0)), 0, gradient
        )
        return -gradient / np.where(hessian[:, 0] > 0, hessian[:, 0], np.inf), gradient
    held, direction = np.zeros(x.shape, dtype=bool), -gradient
    for attempt in range(x.shape[1] + 1):
        pushing = ((x <= bounds[0]) & (direction < 0)) | ((x >= bounds[1]) & (direction > 0))
        if attempt and not pushing.any():
            break
        held |= pushing
        inverse, _ = generalised_inverse(np.where(held[:, :, None] | held[:, None], 0, hessian))
        direction = -times(inverse, gradient)
    return direction, np.where(held, 0, gradient)


def _backtrack(
    criterion: Criterion, rows: Array, x: Array, f: Array, g: Array, direction: Array, bounds: Array
) -> tuple[Array, Array]:
    """The first point that passes Armijo's test, and whether there is one. A step ends at the first bound."""
    wall = np.where(direction > 0, bounds[1], bounds[0])
    room = np.where(direction == 0, np.inf, (wall - x) / direction)
    slope, t = _dot(g, direction), np.minimum(room.min(axis=1), 1.0)
    new, moved = x.copy(), np.zeros(len(x), dtype=bool)
    earlier_t, earlier_f = np.full(len(x), np.nan), np.full(len(x), np.nan)
    i = np.arange(len(x))
    for _ in range(MAX_BACKTRACKS):
        trial = np.where(t[i, None] >= room[i], wall[i], x[i] + t[i, None] * direction[i])
        value = criterion.value(trial, rows[i])
        good = (value <= f[i] + ARMIJO * t[i] * slope[i]) & (value < f[i])
        good |= (value <= f[i]) & (t[i] >= room[i].min(axis=1))
        new[i[good]], moved[i[good]] = trial[good], True
        again = ~good & (-t[i] * slope[i] > 1e-16 * f[i])
        i, value = i[again], value[again]
        if not len(i):
            break
        shorter = _interpolate(f[i], slope[i], t[i], value, earlier_t[i], earlier_f[i])
        earlier_t[i], earlier_f[i] = t[i], value
        t[i] = np.clip(np.nan_to_num(shorter), 0.1 * t[i], 0.5 * t[i])
    return new, moved


def _interpolate(f: Array, slope: Array, t: Array, value: Array, earlier_t: Array, earlier_f: Array) -> Array:
    """The minimum of the parabola through the last trial, or of the cubic through the last two."""
    excess = (value - f - slope * t) / t**2
    earlier = (earlier_f - f - slope * earlier_t) / earlier_t**2
    a = (excess - earlier) / (t - earlier_t)
    b = excess - a * t
    cubic = -slope / (b + np.sqrt(np.maximum(b * b - 3 * a * slope, 0)))
    return np.where(np.isfinite(a), cubic, -slope / (2 * excess))


def _update(hessian: Array, step: Array, change: Array) -> Array:
    """The BFGS update, skipped where it would not keep the matrix positive definite."""
    pushed = times(hessian, step)
    along, before = _dot(step, change)[:, None, None], _dot(step, pushed)[:, None, None]
    updated = (
        hessian - pushed[:, :, None] * pushed[:, None] / before + change[:, :, None] * change[:, None] / along
    )
    return np.where((along > 1e-10 * before) & (before > 0), updated, hessian)
