"""A semiparametric estimator after Hafner and Rombouts (2007), built on the efficient score."""

import math
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from mcsim.estimators.volatility.equation import Equation
from mcsim.estimators.volatility.model import VolatilityModel
from mcsim.estimators.volatility.moments import Score, cholesky_roots, of_rows, score, standardize
from mcsim.estimators.volatility.second_stage import Filtered, SecondStage, weigh
from mcsim.formula.fields import Number
from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.vectormath import exp

MARGIN = 3  # bandwidths by which the table extends beyond the residuals
NODES = 6  # for each bandwidth
ROOT_HALF = math.sqrt(0.5)


class HafnerRombouts(SecondStage):
    """After Hafner and Rombouts (2007): solves the efficient score equation with a kernel density of the shocks.

    With l = -f'/f, the score weighs l(e) and e l(e) - 1 by the derivatives of the mean and variance less
    their averages, and e and e^2 - 1 by those averages. It needs i.i.d. innovations.
    """

    bandwidth: Annotated[Number, Field(ge=0.001, le=10)] | None = None
    """The Gaussian kernel's standard deviation, as a share of the residuals' range; by default n^(-2/5)."""

    def values(self, model: VolatilityModel, n: int) -> int:
        return 5 * model.moment_values(n)

    def equations(self, data: Filtered, theta: Array) -> tuple[Equation, Equation]:
        first, _ = data.standardized(theta, self.derivative == "recursive")
        e, derivatives = first[:, -1, 1:], first[:, :-1]
        average = derivatives.mean(axis=3, keepdims=True)
        instruments = np.empty((*derivatives.shape[:2], 4, e.shape[2]))
        instruments[:, :, :2] = derivatives - average
        weigh(average[:, :, :1], average[:, :, 1:], e)
        instruments[:, :, 2:] = average
        share = self.bandwidth or e.shape[2] ** -0.4
        bandwidth = share * np.ptp(e[:, 0], axis=1)
        origin = e[:, 0].min(axis=1) - MARGIN * bandwidth
        table = np.empty((len(e), math.ceil(NODES * (1 / share + 2 * MARGIN)) + 1, 3))
        _tabulate(e[:, 0].copy(), origin, bandwidth, table)

        def equation(leave_out: float, point: Array, rows: Array) -> Score:
            moments = data.moments(point, rows)
            standardize(moments, cholesky_roots(moments, 1)[0], 0)
            scores = np.empty((*moments.shape[:2], 4, moments.shape[3]))
            _scores(moments, table[rows], origin[rows], bandwidth[rows] / NODES, leave_out, scores)
            return score(of_rows(instruments, rows), scores, 4)

        return partial(equation, 0.0), partial(equation, 1.0)


@kernel
def _tabulate(e: Array, origin: Array, bandwidth: Array, table: Array) -> None:
    """Fill `table` (replications, nodes, 3) for the kernel density f of each row of `e`.

    The columns are l = -f'/f, its slope, and the part of the slope that a residual there owes to its own kernel.
    """
    count, n = e.shape
    for r in range(count):
        x, inverse, nearest = e[r], 1.0 / bandwidth[r], 0.0
        for k in range(table.shape[1]):
            node = origin[r] + k * bandwidth[r] / NODES
            # Weights are relative to about the largest, or they would all underflow in a wide gap.
            mass = first = second = 0.0
            for t in range(n):
                z = (node - x[t]) * inverse
                power = nearest - 0.5 * z * z
                weight = exp(power if power > -200.0 else -200.0)
                mass += weight
                first += weight * z
                second += weight * z * z
            first, second = first / mass, second / mass
            table[r, k, 0], table[r, k, 1] = (
                first * inverse,
                (1.0 + first * first - second) * inverse * inverse,
            )
            mass *= exp(-nearest)
            table[r, k, 2] = inverse * inverse / (mass if mass > 1.0 else 1.0)
            nearest = 0.5 * second


@kernel
def _scores(
    moments: Array, table: Array, origin: Array, spacing: Array, leave_out: float, out: Array
) -> None:
    """The residuals ((e l - 1) / sqrt(2), l, (e^2 - 1) / sqrt(2), e), laid out as standardized moments.

    l is a cubic between the nodes and linear beyond them, as a Gaussian kernel's is far out. The first two
    are centred: smoothing moves their means from zero, which would inflate the standard errors.
    `leave_out` is 1 to remove each residual's own kernel from the slope, where it would shrink them.
    """
    count, layers, _, n = moments.shape
    last = table.shape[1] - 1
    slopes, change = np.empty((4, n)), np.empty(n)
    for r in range(count):
        e, level, width = moments[r, layers - 1, 1], out[r, layers - 1], spacing[r]
        scale_mean = location_mean = 0.0
        for t in range(n):
            place = (e[t] - origin[r]) / width
            inside = (place if place < last else float(last)) if place > 0.0 else 0.0
            k = int(inside) if inside < last else last - 1
            s, rise = inside - k, table[r, k + 1, 0] - table[r, k, 0]
            left, right = table[r, k, 1] * width, table[r, k + 1, 1] * width
            square, cube = 3.0 * rise - 2.0 * left - right, left + right - 2.0 * rise
            slope = left + s * (2.0 * square + 3.0 * s * cube)
            value = table[r, k, 0] + s * (left + s * (square + s * cube)) + (place - inside) * slope
            slope = slope / width - leave_out * ((1.0 - s) * table[r, k, 2] + s * table[r, k + 1, 2])
            level[0, t], slopes[0, t] = ROOT_HALF * e[t] * value, ROOT_HALF * (value + e[t] * slope)
            level[1, t], slopes[1, t] = value, slope
            level[2, t], slopes[2, t] = moments[r, layers - 1, 0, t], 2.0 * ROOT_HALF * e[t]
            level[3, t], slopes[3, t] = e[t], 1.0
            scale_mean += level[0, t] / n
            location_mean += value / n
        for t in range(n):
            level[0, t] -= scale_mean
            level[1, t] -= location_mean
        for p in range(layers - 1):
            for t in range(n):  # minus the derivative of e
                change[t] = moments[r, p, 1, t] + ROOT_HALF * e[t] * moments[r, p, 0, t]
            for k in range(4):
                for t in range(n):
                    out[r, p, k, t] = slopes[k, t] * change[t]
