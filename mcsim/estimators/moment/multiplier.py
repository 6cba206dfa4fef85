"""The inner problem of EL, ET and MHDE: maximise mean rho(lambda'phi_j) over the multiplier lambda.

rho(u) is log(1 + u), 1 - exp(-u) or 1 - 1 / (1 + u). All are concave with rho(0) = 0 and rho'(0) = 1, so any
multiplier gives a lower bound, and a scan can leave a point as soon as that bound is too high.
"""

import math
from typing import NamedTuple

from mcsim.estimators.moment.blocks import aligned
from mcsim.numerics.jit import Array, step
from mcsim.numerics.linalg import cholesky, cholesky_solve
from mcsim.numerics.vectormath import exp, log

EL, ET, MHDE = 0, 1, 2
MAX_STEPS = 1000
# Newton's method converges quadratically, so adding half of so small a decrement leaves only rounding.
SMALL_DECREMENT = 1e-10
SMALL_MOMENT = 1e-4


class Inner(NamedTuple):
    rows: Array  # (4, blocks): u, rho'(u), -rho''(u), and a product of those
    hessian: Array  # (m, m)
    vectors: Array  # (3, m): the gradient, the step, and a trial multiplier

    @classmethod
    def make(cls, m: int, n: int) -> "Inner":
        return cls(aligned((4, n + -n % 8)), aligned((m, m)), aligned((3, m)))


@step
def maximise(kind: int, phi: Array, first: int, count: int, lam: Array, enough: float, inner: Inner) -> float:
    """The maximum, or a lower bound above `enough`; infinite if zero is outside the blocks' convex hull.

    The blocks are `count` columns of `phi` from `first`. `lam` holds the start and receives the result.
    """
    rows, (gradient, direction, trial) = inner.rows, (inner.vectors[0], inner.vectors[1], inner.vectors[2])
    m, first, warm = len(lam), max(first, 0), True
    value = _objective(kind, phi, first, count, lam, rows)
    for _ in range(MAX_STEPS):
        if warm and not value > 0:  # a start from elsewhere is pulled in, and then given up
            for attempt in range(3):
                for a in range(m):
                    lam[a] *= 0.6 if attempt < 2 else 0.0
                value = _objective(kind, phi, first, count, lam, rows)
                if value > 0:
                    break
            warm = value > 0
        if value > enough or value == math.inf:
            return value
        decrement = _newton(kind, phi, first, count, inner)
        if decrement < SMALL_DECREMENT and _balanced(phi, first, count, rows, gradient):
            for a in range(m):
                lam[a] += direction[a]
            return max(value + decrement / 2, 0.0)
        size, reached = 1.0, -math.inf
        while decrement >= 0 and size > 1e-30:
            for a in range(m):
                trial[a] = lam[a] + size * direction[a]
            reached = _objective(kind, phi, first, count, trial, rows)
            if reached >= value + 1e-4 * size * decrement - 1e-15:
                break
            size, reached = size * 0.4, -math.inf
        if reached == -math.inf:  # stalled: start afresh if this was a warm start
            if not warm:
                break
            for a in range(m):
                lam[a] = 0.0
            reached = 0.0
        else:
            for a in range(m):
                lam[a] = trial[a]
        value = reached
    return math.nan


@step
def _objective(kind: int, phi: Array, first: int, count: int, lam: Array, rows: Array) -> float:
    """Mean rho(u), with u left in row 0. It is +inf if no u is negative, which proves zero outside the hull."""
    first, a = max(first, 0), len(lam) % 2
    start = lam[0] if a else 0.0
    if a or len(lam) > 2:
        for j in range(count):
            rows[0, j] = start * phi[0, first + j]
    while a < len(lam):  # two moments in each pass
        one, two, keep = lam[a], lam[a + 1], len(lam) > 2
        for j in range(count):
            rows[0, j] = (rows[0, j] if keep else 0.0) + one * phi[a, first + j] + two * phi[a + 1, first + j]
        a += 2
    negative, positive, impossible, total = 0, 0, 0, 0.0
    for j in range(count):
        negative += rows[0, j] < 0
        positive += rows[0, j] > 0
        impossible += not rows[0, j] > -1
    if impossible and kind != ET:
        return -math.inf
    if positive and not negative:
        return math.inf
    if kind == ET:
        for j in range(count):
            rows[1, j] = exp(-rows[0, j])
            total += 1 - rows[1, j]
    elif kind == MHDE:
        for j in range(count):
            rows[3, j] = 1 / (1 + rows[0, j])
            total += rows[0, j] * rows[3, j]
    else:
        product = 1.0
        for j in range(count):
            product *= 1 + rows[0, j]
        if 1e-100 < product < 1e200:
            return log(product) / count
        for j in range(count):
            total += log(1 + rows[0, j])
    return total / count if total == total else -math.inf


@step
def _newton(kind: int, phi: Array, first: int, count: int, inner: Inner) -> float:
    """The gradient and Newton step at the last `_objective`. Returns their product; NaN if singular."""
    rows, hessian, vectors = inner
    m, first = len(hessian), max(first, 0)
    if kind == EL:
        for j in range(count):
            rows[1, j] = 1 / (1 + rows[0, j])
            rows[2, j] = rows[1, j] ** 2
    elif kind == MHDE:
        for j in range(count):
            rows[1, j] = rows[3, j] ** 2
            rows[2, j] = 2 * rows[1, j] * rows[3, j]
    bend = 1 if kind == ET else 2
    for a in range(m):
        slope, square = 0.0, 0.0
        for j in range(count):
            slope += rows[1, j] * phi[a, first + j]
            square += rows[bend, j] * phi[a, first + j] ** 2
        vectors[0, a] = vectors[1, a] = slope / count
        hessian[a, a] = square / count * (1 + 1e-11)  # stays solvable where one block outweighs the rest
        for b in range(a):
            total = 0.0
            for j in range(count):
                total += rows[bend, j] * phi[a, first + j] * phi[b, first + j]
            hessian[a, b] = total / count
    if not cholesky(hessian):
        return math.nan
    cholesky_solve(hessian, vectors[1])
    decrement = 0.0
    for a in range(m):
        decrement += vectors[0, a] * vectors[1, a]
    return decrement


@step
def _balanced(phi: Array, first: int, count: int, rows: Array, gradient: Array) -> bool:
    """Whether the weighted moments cancel. A huge block can make the decrement tiny long before they do."""
    first = max(first, 0)
    for a in range(len(gradient)):
        total = 0.0
        for j in range(count):
            total += rows[1, j] * abs(phi[a, first + j])
        if abs(gradient[a]) > SMALL_MOMENT * total / count:
            return False
    return True
