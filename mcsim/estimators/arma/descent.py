"""The compiled part of the search: try given offsets around a point, then descend by Nelder-Mead.

The loss has kinks and steps, so it has no use for `trust_region`. The descent is compiled with it because one
evaluation takes only microseconds, and can stop as soon as it is too high. `make bench ARGS=solvers` shows what
that gains.
"""

import math

import numpy as np

from mcsim.estimators.arma.features import ROUGH_LAGS, cosine_features, feature_loss, logistic_features
from mcsim.estimators.arma.loss import exact_loss
from mcsim.estimators.arma.residuals import standardized_residuals
from mcsim.estimators.arma.scores import empirical_scores, normal_scores, sort_residuals
from mcsim.estimators.arma.workspace import EDGE, NODES, SERIES, SPLIT, Workspace
from mcsim.numerics.jit import Array, as_written, kernel, subroutine

MOVES = 150  # of one descent, for each coordinate


def improve(
    space: Workspace,
    y: Array,
    points: Array,
    losses: Array,
    *,
    rough: bool = False,
    offsets: Array | None = None,
    size: float = 0.0,
    tolerance: float = 0.0,
) -> None:
    """Move each point to the best of itself and its `offsets`, then descend if `size` is above zero.

    Parameters
    ----------
    y
        Shape (replications, n).
    points, losses
        Shapes (replications, candidates, 2 + coefficients) and (replications, candidates); both are updated.
        Candidates whose loss is infinite are skipped.
    rough
        Use the cheap lower bound in place of the loss.
    size, tolerance
        The width of the first and of the last simplex.
    """
    width = points.shape[2]
    moves = np.vstack([np.zeros(width - SPLIT), *([] if offsets is None else [offsets])])
    _improve(space, y, points, losses, rough, moves, size, tolerance, np.zeros((width + 3, width + 1)))


@kernel
@as_written
def _improve(
    space: Workspace,
    y: Array,
    points: Array,
    losses: Array,
    rough: bool,
    offsets: Array,
    size: float,
    tolerance: float,
    rows: Array,
) -> None:
    """Each of `rows` is a point followed by its loss: the simplex, its centroid, two trials and a spare."""
    width = points.shape[2]
    best, trial = rows[0], rows[1]
    for r in range(len(y)):
        for t in range(space.n):
            space.work[SERIES, t] = y[r, t]
        for c in range(points.shape[1]):
            if losses[r, c] == math.inf:
                continue
            best[width] = math.inf
            for m in range(len(offsets)):
                for i in range(width):
                    trial[i] = points[r, c, i] + (offsets[m, i - SPLIT] if i >= SPLIT else 0.0)
                _evaluate(space, trial, rows[-1], rough, best[width])
                if m == 0 or trial[width] < best[width]:
                    _copy(trial, best)
            if size > 0.0 and best[width] < math.inf:
                _nelder_mead(space, rows, rough, size, tolerance)
            losses[r, c] = best[width] / (1.0 + _confine(space, best, points[r, c]))


@subroutine
@as_written
def _nelder_mead(space: Workspace, rows: Array, rough: bool, size: float, tolerance: float) -> None:
    """Descend from ``rows[0]``, and leave the best point there."""
    loss = rows.shape[1] - 1
    d = loss - SPLIT
    best, worst, centre, trial, other, spare = rows[0], rows[d], rows[-4], rows[-3], rows[-2], rows[-1]
    for v in range(1, d + 1):
        _copy(best, rows[v])
        rows[v, SPLIT + v - 1] -= math.copysign(size, best[SPLIT + v - 1])
        _evaluate(space, rows[v], spare, rough, math.inf)
    for _ in range(MOVES * d):
        for v in range(1, d + 1):
            while v and rows[v, loss] < rows[v - 1, loss]:
                for i in range(loss + 1):
                    rows[v, i], rows[v - 1, i] = rows[v - 1, i], rows[v, i]
                v -= 1
        spread = 0.0
        for i in range(loss):
            total = 0.0
            for v in range(d):
                total += rows[v, i]
                spread = max(spread, abs(rows[v + 1, i] - best[i]))
            centre[i] = total / d if i >= SPLIT else best[i]
        if spread <= tolerance:
            break
        _between(centre, worst, -1.0, trial)
        _evaluate(space, trial, spare, rough, worst[loss])
        if trial[loss] < best[loss]:
            along = -2.0
        elif trial[loss] < rows[d - 1, loss]:
            _copy(trial, worst)
            continue
        else:
            along = -0.5 if trial[loss] < worst[loss] else 0.5
        _between(centre, worst, along, other)
        _evaluate(space, other, spare, rough, min(trial[loss], worst[loss]))
        if other[loss] < min(trial[loss], worst[loss]):
            _copy(other, worst)
        elif along == -2.0:
            _copy(trial, worst)
        else:
            for v in range(1, d + 1):
                _between(best, rows[v], 0.5, rows[v])
                _evaluate(space, rows[v], spare, rough, math.inf)


@subroutine
def _evaluate(space: Workspace, row: Array, inside: Array, rough: bool, limit: float) -> None:
    """Write the loss of a point at the end of its row, or any value above `limit` if it is that large.

    Outside the parameter space it is the loss of the nearest point inside, raised in step with the distance.
    """
    penalty = 1.0 + _confine(space, row, inside)
    row[-1] = math.inf
    if not standardized_residuals(space, inside):
        return
    if space.empirical or not (rough or space.smoothing):
        sort_residuals(space)
    if rough or not space.smoothing:
        if space.empirical:
            empirical_scores(space)
        else:
            normal_scores(space)
    if rough:
        cosine_features(space)
        loss = feature_loss(space, 4, min(space.lags, ROUGH_LAGS + space.ar + space.ma), limit)
    elif space.nodes is None:
        loss = exact_loss(space, limit)
    else:
        logistic_features(space, space.nodes)
        loss = feature_loss(space, NODES, space.lags, limit)
    row[-1] = penalty * loss


@subroutine
@as_written
def _confine(space: Workspace, point: Array, inside: Array) -> float:
    """Write the nearest point of the parameter space to `inside`, and return how far away it is."""
    last, distance = SPLIT - 1, 0.0
    for side in range(2):
        order = space.ma if side else space.ar
        last += order
        inside[side] = point[side]
        # The last partial autocorrelation of the outside factor is one over the product of its roots.
        floor = 1.0 if point[side] else 0.0
        for _ in range(int(point[side])):
            floor /= space.max_root
        for i in range(last - order + 1, last + 1):
            size = max(min(abs(point[i]), EDGE), floor if i == last else 0.0)
            distance += abs(size - abs(point[i]))
            inside[i] = math.copysign(size, point[i])
    return distance


@subroutine
@as_written
def _between(start: Array, end: Array, share: float, out: Array) -> None:
    for i in range(len(out) - 1):
        out[i] = start[i] + share * (end[i] - start[i])


@subroutine
@as_written
def _copy(source: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] = source[i]
