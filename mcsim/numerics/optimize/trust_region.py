"""The local solver for sums of squares, likelihoods and equations.

Each step minimises the problem's quadratic model within the bounds and within a trust region, whose axes
are scaled by the effect of each parameter (Moré 1978). For a sum of squares that is the Gauss-Newton
model, and for a likelihood Fisher scoring. Both converge slowly where the model's Hessian is not the true
one, so near a minimum it is corrected by BFGS updates. Nothing depends on the parameters' units.
"""

import math

import numpy as np

from mcsim.numerics.jit import Array, kernel, light, subroutine
from mcsim.numerics.linalg import DEPENDENT, gram_schmidt
from mcsim.numerics.optimize.problem import Problem, Solution
from mcsim.numerics.rows import add, dot, fill

# Gains as shares of the criterion.
CONVERGED = 1e-14
NEAR = 1e-3
PATIENCE = 500  # rounds, after which a search counts as near
# The rows of a search's `vectors`, and the entries of its `numbers`.
POINT, TRIAL, GRADIENT, SCALE, REACH = range(5)
VALUE, RADIUS, PREDICTED, UNDAMPED, LENGTH = range(5)


def trust_region(problem: Problem, start: Array, rows: Array, reach: float = np.inf) -> Solution:
    """Descend from ``start[i]`` in the replication ``rows[i]`` to a local minimum.

    A parameter with little effect takes long steps. A finite `reach` keeps them to about that share of its start.
    """
    lower, upper = np.array(problem.bounds, dtype=float, order="C")
    vectors, numbers = np.zeros((len(rows), 5, len(lower))), np.zeros((len(rows), 5))
    vectors[:, POINT] = vectors[:, TRIAL] = np.clip(start, lower, upper)
    numbers[:, VALUE], vectors[:, REACH] = np.inf, reach * np.where(start == 0, np.inf, np.abs(start))
    going, roots = np.arange(len(rows)), None
    for count in range(problem.rounds):
        if not len(going):
            break
        value, gradient, root = map(
            np.ascontiguousarray, problem.derivatives(vectors[going, TRIAL], rows[going])
        )
        roots = np.zeros_like(root) if roots is None else roots
        # With large residuals the model's steps can zigzag along a narrow valley, still far from the minimum.
        near = NEAR if count < PATIENCE else np.inf
        settings = (lower, upper, problem.negligible, problem.exact_hessian, near)
        going = going[: _advance(going, value, gradient, root, vectors, numbers, roots, *settings)]
    converged = np.isfinite(numbers[:, VALUE])
    converged[going] = False
    return Solution(vectors[:, POINT].copy(), numbers[:, VALUE].copy(), converged)


@kernel
@light
def _advance(
    going: Array,
    values: Array,
    gradients: Array,
    new_roots: Array,
    vectors: Array,
    numbers: Array,
    roots: Array,
    lower: Array,
    upper: Array,
    negligible: float,
    exact_hessian: bool,
    near: float,
) -> int:
    """Accept or reject each trial point and set the next.

    The searches that go on move to the front of `going`, and their number is returned.
    """
    _, d, m = roots.shape
    count = 0
    stack, factors, work, image = np.empty((d, m + d)), np.empty((2, d, d)), np.empty((5, d)), np.empty(m)
    for k in range(len(going)):
        state, root, own = vectors[going[k]], roots[going[k]], numbers[going[k]]
        point, trial, gradient, scale = state[POINT], state[TRIAL], state[GRADIENT], state[SCALE]
        first, size, gain = own[VALUE] == math.inf, abs(own[VALUE]), own[VALUE] - values[k]
        total = abs(values[k])
        for i in range(d):
            total += abs(gradients[k, i]) + dot(new_roots[k, i], new_roots[k, i])
        finite = total < math.inf
        if first and not finite:
            continue
        accepted = finite and (first or gain >= 1e-4 * own[PREDICTED])
        if first:
            own[RADIUS] = math.sqrt(abs(values[k]))
        elif not (accepted and gain > 0.25 * own[PREDICTED]):
            own[RADIUS] = own[LENGTH] / 3
        elif gain > 0.75 * own[PREDICTED]:
            own[RADIUS] = max(own[RADIUS], own[LENGTH] * (10 if abs(gain / own[PREDICTED] - 1) < 0.01 else 2))
        update = (
            finite
            and not (first or exact_hessian)
            and (own[UNDAMPED] < near * size or gain > 1.5 * own[PREDICTED])
        )
        if update:  # also after a failure, from which it learns of a kink
            _bfgs_update(root, state, gradients[k], image)
        if accepted:
            own[VALUE] = values[k]
            for i in range(d):
                point[i], gradient[i] = trial[i], gradients[k, i]
                effect = math.sqrt(dot(new_roots[k, i], new_roots[k, i]))
                scale[i] = max(scale[i] / 2, effect, math.sqrt(abs(values[k])) / state[REACH, i])
                for j in range(0 if update else m):
                    root[i, j] = new_roots[k, i, j]
        _propose(root, state, own, lower, upper, stack, factors, work, image)
        extent = 0.0
        for i in range(d):
            extent += (scale[i] * point[i]) ** 2
        if own[PREDICTED] > CONVERGED * abs(own[VALUE]) + negligible and own[LENGTH] ** 2 > 1e-31 * extent:
            going[count] = going[k]
            count += 1
        elif own[LENGTH] < 1e-3 * own[RADIUS]:  # a last small step needs no proof
            for i in range(d):
                point[i] = trial[i]
    return count


@subroutine
def _bfgs_update(root: Array, state: Array, new_gradient: Array, image: Array) -> None:
    """Make root root' agree with the change of the gradient along the last step, with Powell's damping."""
    fill(image, 0.0)
    curvature = 0.0
    for i in range(len(root)):
        step = state[TRIAL, i] - state[POINT, i]
        add(image, step, root[i])
        curvature += step * (new_gradient[i] - state[GRADIENT, i]) / 2
    modelled = dot(image, image)
    weight = 1.0 if curvature > 0.2 * modelled else 0.8 * modelled / (modelled - curvature)
    ratio = math.sqrt(max(curvature / modelled, 0.2))
    for i in range(len(root) if 0.0 < ratio < 1e8 and modelled > 0.0 else 0):
        before = dot(root[i], image)
        change = weight * (new_gradient[i] - state[GRADIENT, i]) / 2 + (1 - weight) * before
        add(root[i], (change / ratio - before) / modelled, image)


@subroutine
def _propose(
    root: Array,
    state: Array,
    own: Array,
    lower: Array,
    upper: Array,
    stack: Array,
    factors: Array,
    work: Array,
    image: Array,
) -> None:
    """Set the trial point, its predicted gain and its scaled length.

    A ridge shortens the step to the radius, by Newton's method on its reciprocal length. A parameter is
    held at the first bound that it meets, and the others go on.
    """
    (d, m), inverse = root.shape, factors[1]
    point, trial, gradient, scale = state[POINT], state[TRIAL], state[GRADIENT], state[SCALE]
    free, slope, direction, whitened = work[0], work[1], work[2], work[3]
    fill(image, 0.0)  # root'(trial - point)
    for i in range(d):
        trial[i] = point[i]
        held = (point[i] <= lower[i] and gradient[i] >= 0.0) or (point[i] >= upper[i] and gradient[i] <= 0.0)
        free[i] = 0.0 if held else 1.0
    ridge, attempts = 0.0, 0
    while True:
        for i in range(d):
            slope[i] = gradient[i] / 2 + dot(root[i], image) + ridge * scale[i] ** 2 * (trial[i] - point[i])
            fill(stack[i], 0.0)
            add(stack[i, :m], free[i], root[i])
            stack[i, m + i] = free[i] * math.sqrt(ridge) * scale[i]
        fill(work[4], 0.0)
        gram_schmidt(stack, factors[0], inverse, work[4], DEPENDENT)
        fill(direction, 0.0)
        for i in range(d):
            if factors[0, i, i] == 0.0:
                fill(inverse[i], 0.0)
            whitened[i] = dot(inverse[i], slope)
            add(direction, -whitened[i], inverse[i])
        if attempts == 0:
            own[UNDAMPED] = dot(whitened, whitened)
        length, rate, share, blocked = 0.0, 0.0, 1.0, -1
        for i in range(d):
            slope[i] = scale[i] ** 2 * direction[i]
            length += slope[i] * direction[i]
            room = (upper[i] if direction[i] > 0.0 else lower[i]) - trial[i]
            if abs(room) < share * abs(direction[i]):
                share, blocked = abs(room / direction[i]), i
        for i in range(d):
            rate += dot(inverse[i], slope) ** 2
        attempts += 1
        if length > 1.2 * own[RADIUS] ** 2 and attempts < 30 + d:
            ridge += length / rate * (math.sqrt(length) / own[RADIUS] - 1)
            continue
        for i in range(d):
            trial[i] = min(max(trial[i] + share * direction[i], lower[i]), upper[i])
            add(image, share * direction[i], root[i])
        if blocked < 0:
            break
        trial[blocked], free[blocked] = upper[blocked] if direction[blocked] > 0.0 else lower[blocked], 0.0
    own[PREDICTED], length = -dot(image, image), 0.0
    for i in range(d):
        own[PREDICTED] -= gradient[i] * (trial[i] - point[i])
        length += (scale[i] * (trial[i] - point[i])) ** 2
    own[LENGTH] = math.sqrt(length)
