"""`qmle` with `derivative: frozen`: equation 28 of Wang, Wooldridge and Xu (2024), which is no gradient."""

from functools import partial

import numpy as np

from mcsim.estimators.volatility.equation import Equation, moved, solve
from mcsim.estimators.volatility.model import Block
from mcsim.estimators.volatility.moments import Score, cholesky_roots, score, standardize
from mcsim.inference.estimate import Estimate
from mcsim.inference.status import FIRST_FAILURE, NO_ROOT, OK
from mcsim.numerics.jit import Array
from mcsim.numerics.linalg import cross, diagonal, invert, product, times

NUDGE = 1e-7
DRIFT_ROUNDS = 300


def frozen_root(data: Block, peak: Estimate, bounded: bool) -> Estimate:
    """The root that is reached from the likelihood's `peak`, sought within the bounds first.

    Failing that, the equation is followed to where it rests. That point stands if no root lies near it either.
    """
    expected, exact = partial(_frozen_score, data), partial(_differenced, data)
    inside, theta, status = data.model.bounds(True), peak.theta.copy(), np.array(peak.status)
    rows = np.flatnonzero(status < FIRST_FAILURE)
    point, _, found = solve(exact, theta[rows], rows, inside)
    theta[rows[found]], status[rows] = point[found], OK
    if (lost := rows[~found]).size:
        theta[lost] = drift(expected, theta[lost], lost, inside)
        point, _, found = solve(exact, theta[lost], lost, data.model.bounds(bounded))
        theta[lost[found]], status[lost[~found]] = point[found], NO_ROOT
    return moved(peak, rows, theta[rows], expected(theta[rows], rows), status)


def drift(equation: Equation, start: Array, rows: Array, bounds: Array) -> Array:
    """Follow V^-1 F in short steps, which passes the folds at which a descent on F'V^-1 F stalls.

    It rests at a root, or on a bound that F points beyond, with the other equations solved.
    """
    point, going = start.copy(), np.arange(len(rows))
    for _ in range(DRIFT_ROUNDS):
        here = point[going]
        scores, total, information = equation(here, rows[going])
        free = ~np.where(total < 0, here <= bounds[0], here >= bounds[1])
        weight, _ = invert(cross(scores, scores) * (free[:, :, None] & free[:, None]))
        rate = np.abs(diagonal(product(weight, information))).sum(axis=1)
        trial = np.clip(here + times(weight, total) / rate[:, None], *bounds)
        moving = np.abs(trial - here).max(axis=1) > 1e-5
        going = going[moving]
        point[going] = trial[moving]
        if not len(going):
            break
    return point


def _frozen_score(
    data: Block, theta: Array, rows: Array, jacobian: bool = True, by_row: bool = True
) -> Score:
    """The score with frozen derivatives. Its expected Jacobian still holds the recursive ones."""
    model, y = data.model, data.y[rows]
    moments = frozen = model.moments(y, theta, False)
    roots, _ = cholesky_roots(frozen, model.dimension)
    standardize(frozen, roots, 0)
    if jacobian:
        moments = model.moments(y, theta, True)
        standardize(moments, roots, 0)
    return score(frozen, moments, model.n_moments, by_row)


def _differenced(data: Block, theta: Array, rows: Array) -> Score:
    """The frozen score with its Jacobian by forward differences, as a model gives no second derivatives."""
    found = _frozen_score(data, theta, rows, jacobian=False)
    for p, nudge in enumerate(NUDGE * np.eye(theta.shape[1])):
        ahead = _frozen_score(data, theta + nudge, rows, jacobian=False, by_row=False)
        found.information[:, :, p] = (found.total - ahead.total) / NUDGE
    return found
