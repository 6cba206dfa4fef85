"""The indicator estimator of Dominguez and Lobato (2004)."""

import numpy as np

from mcsim.estimators.conditional.method import Weighted
from mcsim.estimators.conditional.model import Data
from mcsim.estimators.conditional.weights import Weights, cumulative
from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.rows import add, dot, fill


class DL(Weighted):
    """Dominguez and Lobato (2004): minimise sum over k of |sum over t of h_t 1{x_t <= x_k}|^2 / n^3.

    With several conditioning variables, <= must hold in every coordinate.
    """

    def weights(self, data: Data) -> Weights:
        norm = np.full(len(data.rows), 1 / data.sample.n / 2 ** len(data.model.given))
        if len(data.model.given) > 1:
            return Weights(norm, _orthants, data.given)
        (order, x), mass = data.ordered, np.empty((len(data.rows), data.sample.n))
        _count_ties(x, mass)
        return cumulative(norm, order, mass, centred=False)


@kernel
def _count_ties(x: Array, mass: Array) -> None:
    """Each run of equal values puts all its mass, 1 / n^3 a date, on its last member."""
    n = x.shape[1]
    unit = 1 / float(n) ** 3
    for r in range(len(x)):
        run = 0
        for k in range(n):
            run += 1
            if k + 1 < n and x[r, k + 1] == x[r, k]:
                mass[r, k] = 0.0
            else:
                mass[r, k], run = run * unit, 0


@kernel
def _orthants(x: Array, values: Array, rows: Array, out: Array) -> None:
    n = values.shape[2]
    below = np.empty(n)
    for i in range(len(rows)):
        r, source, target = rows[i], values[i], out[i]
        for j in range(len(target)):
            fill(target[j], 0.0)
        for k in range(n):
            for t in range(n):
                below[t] = 1.0
            for j in range(x.shape[1]):
                corner = x[r, j, k]
                for t in range(n):
                    below[t] *= 1.0 if x[r, j, t] <= corner else 0.0
            for j in range(len(source)):
                add(target[j], dot(below, source[j]) / float(n) ** 3, below)
