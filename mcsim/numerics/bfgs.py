"""BFGS within bounds, with the backtracking line search of Dennis and Schnabel (1983, algorithm A6.3.1)."""

import numpy as np

from mcsim.numerics.criterion import Criterion, Minimum, keep_lower
from mcsim.numerics.jit import Array
from mcsim.numerics.linalg import generalised_inverse, times

MAX_STEPS = 500
MAX_BACKTRACKS = 40
ARMIJO = 1e-4
RESTART = 10  # steps after which the criterion's own curvature is taken afresh


def bfgs(
    criterion: Criterion, rows: Array, start: Array, bounds: Array, gradient_tolerance: float | None = None
) -> Minimum:
    """Descend from each `start` (k, d), within `bounds` (2, d).

    By default nothing depends on units: the first Hessian is the criterion's own curvature, and the search
    stops when no gain beyond rounding is left. With `gradient_tolerance` it follows the textbook, which
    takes the criterion and parameters to be of size 1: the first Hessian is max(|Q|, 1) I, and it stops when
    |dQ/dtheta| max(|theta|, 1) < gradient_tolerance max(|Q|, 1).
    """
    found, gradient = _descend(criterion, rows, np.clip(start, *bounds), bounds, gradient_tolerance)
    # Where the slope vanishes on a bound, as that of s^2 does at 0, the point may be a ridge. Look inside.
    inwards = ((found.theta <= bounds[0]).astype(float) - (found.theta >= bounds[1])) * (gradient == 0)
    if len(flat := np.flatnonzero(inwards.any(axis=1))):
        inside = found.theta + inwards * 1e-3 * np.minimum(bounds[1] - bounds[0], 1 + np.abs(found.theta))
        again, _ = _descend(criterion, rows[flat], inside[flat], bounds, gradient_tolerance)
        keep_lower(found, flat, again)
    return found


def _descend(
    criterion: Criterion, rows: Array, theta: Array, bounds: Array, tolerance: float | None
) -> tuple[Minimum, Array]:
    value, gradient, curvature = criterion.slopes(theta, rows)
    hessian = (
        np.maximum(np.abs(value), 1)[:, None, None] * np.eye(theta.shape[1])
        if tolerance
        else curvature.copy()
    )
    converged, updates = np.zeros(len(theta), dtype=bool), np.zeros(len(theta), dtype=int)
    active = np.flatnonzero(np.isfinite(value) & np.isfinite(gradient).all(axis=1))
    for _ in range(MAX_STEPS):
        if not len(active):
            break
        x, f = theta[active], value[active]
        direction, g = _direction(x, gradient[active], hessian[active], bounds)
        if tolerance:
            going = (np.abs(g) * np.maximum(np.abs(x), 1)).max(axis=1) >= tolerance * np.maximum(np.abs(f), 1)
        else:
            going = (-_dot(g, direction) > 1e-15 * f) & (np.abs(direction) > 1e-12 * np.abs(x)).any(axis=1)
        new = x.copy()
        if going.any():  # a search that finds no lower point stops too
            i = np.flatnonzero(going)
            new[i], going[i] = _backtrack(criterion, rows[active[i]], x[i], f[i], g[i], direction[i], bounds)
        moved, stopped = active[going], active[~going]
        if len(moved):
            slopes = criterion.slopes(new[going], rows[moved])
            hessian[moved] = _update(hessian[moved], (new - x)[going], slopes.gradient - gradient[moved])
            theta[moved], (value[moved], gradient[moved], curvature[moved]) = new[going], slopes
            updates[moved] += not tolerance
        # Updates cannot mend a Hessian that began singular or far off, so only a fresh one may end a search.
        converged[stopped] = updates[stopped] == 0
        stale = np.r_[stopped, moved[updates[moved] >= RESTART]]
        hessian[stale], updates[stale] = curvature[stale], 0
        active = active[~converged[active] & np.isfinite(gradient[active]).all(axis=1)]
    return Minimum(theta, value, converged), gradient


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
        t[i] = np.fmin(np.fmax(shorter, 0.1 * t[i]), 0.5 * t[i])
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
