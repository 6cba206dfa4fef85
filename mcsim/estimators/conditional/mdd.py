"""Martingale difference divergence (Song, Jiang and Zhu 2024, equation 2.2)."""

import math
from typing import Literal

import numpy as np

from mcsim.estimators.conditional.method import Weighted
from mcsim.estimators.conditional.model import Data
from mcsim.estimators.conditional.weights import Weights, centre, cumulative
from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.linalg import times


class MDD(Weighted):
    """Minimise -sum (h_t - mean h)'(h_s - mean h) |x_t - x_s| / n^2; intercepts then make the mean zero."""

    centred = True

    variance: Literal["theorem", "uncentred"] = "theorem"
    """`uncentred` leaves the mean of u(x_t) in the sandwich. It exists to reproduce printed figures."""

    def weights(self, data: Data) -> Weights:
        if len(data.model.given) > 1:
            return Weights(_distances, data.given)
        mass = np.zeros(data.order.shape)
        mass[:, :-1] = np.diff(data.ascending, axis=1)
        mass *= 2 / data.sample.n**2
        return cumulative(data.order, mass, centred=True)

    def instruments(self, data: Data, theta: Array, weighted: Array) -> Array:
        if self.variance == "theorem":
            return weighted
        # The two differ by a constant, which the first date reveals.
        terms = data.at(theta, np.arange(len(theta)))[1]
        distance = np.sqrt(sum((x - x[:, :1]) ** 2 for x in data.given.transpose(1, 0, 2)))
        first = -times(terms - terms.mean(axis=2, keepdims=True), distance) / data.sample.n**2
        return weighted + (first - weighted[:, :, 0])[:, :, None]


@kernel
def _distances(x: Array, values: Array, rows: Array, out: Array) -> None:
    """W = -C D C / n^2, with D the Euclidean distances and C the centring, one row of D at a time."""
    vectors, n = values.shape[1:]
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
