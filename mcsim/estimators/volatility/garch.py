"""The GARCH(p, q) model of one series."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.core.errors import InputError
from mcsim.dgp.garch import Volatility
from mcsim.estimators.volatility.garch11 import likelihood11
from mcsim.estimators.volatility.model import (
    LARGEST_MEMORY,
    SMALLEST_CONSTANT,
    STARTS,
    Parameter,
    VolatilityModel,
)
from mcsim.estimators.volatility.moments import Score
from mcsim.estimators.volatility.recursion import begin, recur
from mcsim.formula.fields import Whole
from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.rows import add

MAX_ORDER = 100


class Garch(VolatilityModel):
    """GARCH(p, q): h_t = omega + alpha1 u_{t-1}^2 + ... + beta1 h_{t-1} + ..., with u = y - mu.

    Before the first date, u^2 and h are the sample mean of u^2.
    """

    methods = {**VolatilityModel.methods, "hr": "volatility.hr:HafnerRombouts"}

    p: Annotated[Whole, Field(ge=1, le=MAX_ORDER)] = 1
    """The number of lagged squares."""
    q: Annotated[Whole, Field(ge=0, le=MAX_ORDER)] = 1
    """The number of lagged variances; 0 gives ARCH(p)."""

    def variance_parameters(self) -> list[Parameter]:
        lags = [str(i + 1) for i in range(max(self.p, self.q))]
        lags = lags if len(lags) > 1 else [""]
        return garch_parameters(0, "", lags[: self.p], lags[: self.q])

    def filter(self, y: Array, theta: Array, recursive: bool, out: Array) -> None:
        _filter(y, theta, self.means, self.p, recursive, out)

    def likelihood(self, y: Array, rows: Array, theta: Array, by_row: bool) -> tuple[Array, Score]:
        if (self.p, self.q) != (1, 1):
            return super().likelihood(y, rows, theta, by_row)
        return likelihood11(y, rows, theta, by_row)

    def likelihood_values(self, n: int) -> int:
        return 4 * n if (self.p, self.q) == (1, 1) else super().likelihood_values(n)

    def persistence(self, theta: Array) -> Array:
        return theta[:, 1:].sum(axis=1)

    def variance_starts(self, y: Array) -> list[Array]:
        if not self.q:
            return [np.array([1 - alpha, *np.full(self.p, alpha / self.p)]) for alpha in (0.4, 0.05, 0.9)]
        even = np.full(self.q, 1 / self.q)
        spreads = [even, np.eye(self.q)[0], np.eye(self.q)[-1]] if self.q > 1 else [even]
        return [
            np.array([omega, *np.full(self.p, alpha / self.p), *beta * spread])
            for spread in spreads
            for omega, alpha, beta in STARTS
        ]

    def variance_truth(self, process: Any, components: list[int], variance: float) -> list[float] | None:
        if not isinstance(process, Volatility) or process.asymmetric:
            return None
        return garch_truth(process, components[0], variance, self.p, self.q)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dimension > 1:
            message = f"a garch model takes one series, not {self.dimension}. For several use ccc or bekk."
            raise InputError(message, "series")
        return self


def garch_parameters(component: int, suffix: str, alphas: list[str], betas: list[str]) -> list[Parameter]:
    """The parameters of one variance, given the endings of their names."""
    return [
        Parameter(f"omega{suffix}", SMALLEST_CONSTANT, units=(component, component), sign_only=True),
        *(Parameter(f"alpha{ending}", 0.0, sign_only=True) for ending in alphas),
        *(Parameter(f"beta{ending}", 0.0, LARGEST_MEMORY, sign_only=True) for ending in betas),
    ]


def garch_truth(process: Volatility, component: int, variance: float, p: int, q: int) -> list[float] | None:
    """One component's coefficients as a GARCH(p, q) with unit innovations, if it is one."""
    omega, alpha, beta = (values[component] for values in process.coefficients())
    if alpha[p:].any() or beta[q:].any():
        return None
    return [variance * omega, *variance * np.pad(alpha, (0, p))[:p], *np.pad(beta, (0, q))[:q]]


@kernel
def _filter(y: Array, theta: Array, means: int, p: int, recursive: bool, out: Array) -> None:
    size = theta.shape[1]
    g = np.empty((size + means, y.shape[2]))
    for r in range(len(y)):
        u = out[r, -1, begin(y[r], theta[r], means, out[r])]
        recur(theta[r, means:], p, u, u, recursive, out[r, size, 0], g)
        for k in range(len(g)):
            add(out[r, means + k if means + k < size else 0, 0], 1.0, g[k])
