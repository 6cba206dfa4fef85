"""Martingale difference divergence (Song, Jiang and Zhu 2024, equation 2.2)."""

import math
from typing import Annotated, Literal

import numpy as np

from mcsim.core.options import AS_PUBLISHED
from mcsim.estimators.conditional.method import Weighted
from mcsim.estimators.conditional.model import Data
from mcsim.estimators.conditional.weights import Weights, centre, cumulative
from mcsim.inference.estimate import Estimate, ResidualForm
from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.linalg import times

UNEQUAL = 30  # a ratio of standard deviations
UNITS = (
    "The conditioning variables differ greatly in spread, so the distances of MDD see only the widest, and the "
    "estimate depends on their units. Standardise them in `given`."
)


class MDD(Weighted):
    """Martingale difference divergence: minimise -sum (h_t - mean h)'(h_s - mean h) |x_t - x_s| / n^2.

    This is equation 2.2 of Song, Jiang and Zhu (2024). It cannot see a constant in h, so intercepts make the
    mean of h zero in a second step. The default errors are those of their Theorems 2.2 and 3.1.
    """

    centred = True

    variance: Annotated[Literal["theorem", "uncentred"], AS_PUBLISHED] = "theorem"
    """`uncentred` leaves the mean of u(x_t) in the scores, as the paper's Table 1 seems to."""

    def weights(self, data: Data) -> Weights:
        n = data.sample.n
        if len(data.model.given) > 1:
            return Weights(np.ptp(data.given, axis=2).max(axis=1) / n, _distances, data.given, centred=True)
        (order, x), mass = data.ordered, np.empty((len(data.rows), n))
        np.subtract(x.ravel()[1:], x.ravel()[:-1], out=mass.ravel()[:-1])  # faster than row by row
        mass[:, -1] = 0.0
        mass *= 2 / n**2
        return cumulative((x[:, -1] - x[:, 0]) / n, order, mass, centred=True)

    def estimate(self, data: Data) -> Estimate:
        estimate = super().estimate(data)
        if len(data.model.given) > 1:
            spread, varies = data.given.std(axis=2), np.ptp(data.given, axis=2) > 0
            unequal = spread.max(axis=1) > UNEQUAL * spread.min(axis=1, where=varies, initial=np.inf)
            estimate = estimate.replace(notices={**estimate.notices, UNITS: unequal})
        return estimate if self.variance == "theorem" else _uncentred(data, estimate)


def _uncentred(data: Data, estimate: Estimate) -> Estimate:
    """The two kinds of instrument differ by a constant, which the first date reveals."""
    assert estimate.form and estimate.scores is not None
    instruments, derivatives, residuals = estimate.form()
    distance = np.sqrt(((data.given - data.given[:, :, :1]) ** 2).sum(axis=1))[:, None, None]
    first = (
        -((derivatives - derivatives.mean(axis=3, keepdims=True)) * distance).sum(axis=3) / data.sample.n**2
    )
    varying = np.ptp(instruments, axis=3).any(axis=2, keepdims=True)
    instruments = instruments + ((first - instruments[..., 0]) * varying)[..., None]
    form = ResidualForm(instruments, derivatives, residuals)
    step = times(estimate.bread, estimate.scores.sum(axis=2))  # the estimate solves the centred equation
    return estimate.replace(
        scores=(instruments * residuals[:, None]).sum(axis=2), form=lambda: form, step=step
    )


@kernel
def _distances(x: Array, values: Array, rows: Array, out: Array) -> None:
    """W = -C D C / n^2, with D the Euclidean distances and C the centring, one row of D at a time."""
    _, vectors, n = values.shape
    centred, distance = np.empty((vectors, n)), np.empty(n)
    for i in range(len(rows)):
        r = rows[i]
        for j in range(vectors):
            centre(values[i, j], centred[j])
        for t in range(n):
            for s in range(t):
                distance[s] = 0.0
            for k in range(x.shape[1]):
                here = x[r, k, t]
                for s in range(t):
                    distance[s] += (x[r, k, s] - here) ** 2
            for s in range(t):
                distance[s] = math.sqrt(distance[s]) * (-1 / n**2)
            for j in range(vectors):
                total, own = 0.0, centred[j, t]
                for s in range(t):
                    total += distance[s] * centred[j, s]
                    out[i, j, s] += distance[s] * own
                out[i, j, t] = total
        for j in range(vectors):
            centre(out[i, j], out[i, j])
