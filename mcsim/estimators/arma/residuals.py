"""From a point of the search to polynomials and standardized residuals."""

import math

import numpy as np

from mcsim.estimators.arma.workspace import RESIDUALS, SERIES, SPLIT, Workspace
from mcsim.numerics.jit import Array, as_written, kernel, light, subroutine
from mcsim.numerics.polynomials import divide

TAIL = 2000  # terms of the causal expansion that feed the noncausal one


def solution(space: Workspace, y: Array, points: Array) -> tuple[Array, Array, Array]:
    """For each series and its point: the coefficients, the standardized residuals, and their derivatives.

    The derivatives have shape (replications, coefficients, 2 lags + 1). Entry lags + j is the coefficient
    of L^j in the two-sided expansion of L^i / alpha(L) or L^i / beta(L), for the i-th AR or MA coefficient.
    """
    count = space.ar + space.ma
    estimate, residuals = np.empty((len(y), count)), np.empty_like(y)
    derivatives = np.empty((len(y), count, 2 * space.lags + 1))
    pulse = np.empty(2 * (space.lags + count) + TAIL)
    _solution(space, y, points, pulse, estimate, residuals, derivatives)
    return estimate, residuals, derivatives


@subroutine
def standardized_residuals(space: Workspace, point: Array) -> bool:
    """Filter the row `SERIES` into `RESIDUALS`, divided by their standard deviation; False if that is zero.

    The series counts as zero outside the sample. With r noninvertible roots the residuals are those of the
    dates 1 - r to n - r, which are the ones the sample reveals.
    """
    n, factors = space.n, space.factors
    y, u = space.work[SERIES], space.work[RESIDUALS]
    first = SPLIT
    for side in range(2):
        order, outside = space.ma if side else space.ar, int(point[side])
        _expand(point[first:], order, outside, factors[3 * side :])
        first += order
    for t in range(n):
        u[t] = y[t]
    for i in range(1, space.ar + 1):
        later, weight = u[i:], factors[2, i]
        for t in range(n - i):
            later[t] += weight * y[t]
    outside = int(point[1])
    if space.ma:
        _undo(u[:n], factors[3:], space.ma, outside)
    mean = square = 0.0
    for t in range(n):
        mean += u[t]
    mean /= n
    for t in range(n):
        square += (u[t] - mean) * (u[t] - mean)
    scale = math.copysign(math.sqrt(n / square), factors[4, outside])
    shift = mean if space.centred else 0.0
    for t in range(n):
        u[t] = (u[t] - shift) * scale
    return 0.0 < square < math.inf


@subroutine
@as_written
def _expand(partial: Array, order: int, outside: int, factors: Array) -> None:
    """The two stable factors by the Durbin-Levinson recursion, and their product with the second reversed."""
    inside = order - outside
    for row in range(2):
        factors[row, 0] = 1.0
        for m in range(1, (outside if row else inside) + 1):
            k = partial[row * inside + m - 1]
            factors[row, m] = 0.0
            for i in range(m // 2 + 1):
                low, high = factors[row, i], factors[row, m - i]
                factors[row, i] = low - k * high
                factors[row, m - i] = high - k * low
    for m in range(order + 1):
        total = 0.0
        for i in range(max(m - outside, 0), min(m, inside) + 1):
            total += factors[0, i] * factors[1, outside - m + i]
        factors[2, m] = total / factors[1, outside]


@subroutine
def _undo(x: Array, factors: Array, order: int, outside: int) -> None:
    """Divide by the inside factor forwards in time, and by the outside factor backwards."""
    for row in range(2):
        divide(x, factors[row], outside if row else order - outside, 1 - 2 * row)


@kernel
@light
def _solution(
    space: Workspace, y: Array, points: Array, pulse: Array, estimate: Array, z: Array, derivatives: Array
) -> None:
    factors, origin = space.factors, space.lags + space.ar + space.ma
    for r in range(len(y)):
        for t in range(space.n):
            space.work[SERIES, t] = y[r, t]
        standardized_residuals(space, points[r])
        for t in range(space.n):
            z[r, t] = space.work[RESIDUALS, t]
        for side in range(2):
            order, outside = space.ma if side else space.ar, int(points[r, side])
            for t in range(len(pulse)):
                pulse[t] = 1e-100  # keeps the tail clear of subnormal numbers, which are slow
            pulse[origin] = factors[3 * side + 1, outside]
            _undo(pulse, factors[3 * side :], order, outside)
            for i in range(order):
                row = side * space.ar + i
                estimate[r, row] = (2 * side - 1) * factors[3 * side + 2, i + 1]
                for j in range(2 * space.lags + 1):
                    derivatives[r, row, j] = pulse[origin + outside - space.lags + j - i - 1]
