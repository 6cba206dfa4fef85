"""The constant conditional correlation model."""

import math
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from mcsim.core.errors import InputError
from mcsim.dgp.garch import CCC
from mcsim.estimators.volatility.garch import garch_parameters, garch_truth
from mcsim.estimators.volatility.model import STARTS, Parameter, VolatilityModel, second_moments
from mcsim.estimators.volatility.moments import entry
from mcsim.estimators.volatility.recursion import begin, recur
from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.rows import add, add_product

LARGEST_CORRELATION = 1 - 1e-13


class Ccc(VolatilityModel):
    """Constant conditional correlation: GARCH(1,1) variances h_i, and covariances rho_ij sqrt(h_i h_j)."""

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return [(i, j) for i in range(self.dimension) for j in range(i + 1, self.dimension)]

    def variance_parameters(self) -> list[Parameter]:
        parameters = []
        for i in range(self.dimension):
            number = self.label("", i)
            parameters += garch_parameters(i, number, [number], [number])
        names = [self.label("rho", i, j) for i, j in self.pairs] if self.dimension > 2 else ["rho"]
        return parameters + [Parameter(name, -LARGEST_CORRELATION, LARGEST_CORRELATION) for name in names]

    def filter(self, y: Array, theta: Array, recursive: bool, out: Array) -> None:
        _filter(y, theta, self.means, recursive, out)

    def persistence(self, theta: Array) -> Array:
        own = theta[:, : 3 * self.dimension]
        return (own[:, 1::3] + own[:, 2::3]).max(axis=1)

    def variance_starts(self, y: Array) -> list[Array]:
        correlations = second_moments(y)[:, *np.triu_indices(self.dimension, 1)]
        own = [np.tile(start, (len(y), self.dimension)) for start in STARTS]
        return [np.hstack([values, correlations]) for values in own]

    def variance_truth(self, process: Any, components: list[int], variance: float) -> list[float] | None:
        if not isinstance(process, CCC):
            return None
        own = [value for i in components for value in garch_truth(process, i, variance, 1, 1) or ()]
        return own + [process.correlation_matrix[components[i], components[j]] for i, j in self.pairs]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dimension < 2:
            raise InputError("a ccc model takes two or more series. For one use garch.", "series")
        return self


@kernel
def _filter(y: Array, theta: Array, means: int, recursive: bool, out: Array) -> None:
    count, d, n = y.shape
    size = theta.shape[1]
    g, ratio = np.empty((5 if means else 3, n)), np.empty(n)
    for r in range(count):
        u, level = out[r, -1, begin(y[r], theta[r], means, out[r]) :], out[r, size]
        for i in range(d):
            first = means + 3 * i
            recur(theta[r, first : first + 3], 1, u[i], u[i], recursive, level[i], g)
            for k in range(len(g)):
                add(out[r, first + k if k < 3 else i, i], 1.0, g[k])
        rho = means + 3 * d
        for i in range(d):
            for j in range(i + 1, d):
                row = entry(i, j, d)
                by_rho, h_i, h_j = out[r, rho, row], level[i], level[j]
                for t in range(n):
                    by_rho[t] = math.sqrt(h_i[t]) * math.sqrt(h_j[t])
                add(level[row], theta[r, rho], by_rho)
                for side in (i, j):
                    h = level[side]
                    for t in range(n):
                        ratio[t] = by_rho[t] / h[t]
                    for k in range(4 if means else 3):
                        p = means + 3 * side + k if k < 3 else side
                        add_product(out[r, p, row], 0.5 * theta[r, rho], ratio, out[r, p, side])
                rho += 1
