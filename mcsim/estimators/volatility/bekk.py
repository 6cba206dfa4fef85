"""The diagonal BEKK model.

The search runs over the factors of C = L D L', with L unit lower triangular, so that C stays positive
definite. D_i takes the place of c_ii, and L_ji that of c_ij.
"""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.core.errors import InputError
from mcsim.dgp.bekk import BEKK
from mcsim.estimators.volatility.model import (
    LARGEST_MEMORY,
    SMALLEST_CONSTANT,
    STARTS,
    Parameter,
    VolatilityModel,
    second_moments,
)
from mcsim.estimators.volatility.moments import entry
from mcsim.estimators.volatility.recursion import begin, recur
from mcsim.formula.fields import Whole
from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.rows import add


class Bekk(VolatilityModel):
    """Diagonal BEKK: S_t = C + A u_{t-1} u_{t-1}' A + B S_{t-1} B, with A and B diagonal and a11, b11 >= 0.

    Before the first date, u u' and S are the sample mean of u u'.
    """

    q: Annotated[Whole, Field(ge=0, le=1)] = 1
    """The number of lagged covariance matrices: 1, or 0 for a model without B."""

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return [(i, j) for i in range(self.dimension) for j in range(i, self.dimension)]

    def variance_parameters(self) -> list[Parameter]:
        d, limit = self.dimension, math.sqrt(LARGEST_MEMORY)
        return [
            *(
                Parameter(self.label("c", i, j), SMALLEST_CONSTANT if i == j else -math.inf, units=(i, j))
                for i, j in self.pairs
            ),
            *(Parameter(self.label("a", i, i)) for i in range(d)),
            *(Parameter(self.label("b", i, i), -limit, limit) for i in range(d * self.q)),
        ]

    def filter(self, y: Array, theta: Array, recursive: bool, out: Array) -> None:
        _filter(y, theta, *self._constants(theta), self.means, recursive, out)

    def persistence(self, theta: Array) -> Array:
        return (
            (theta[:, len(self.pairs) :].reshape(len(theta), -1, self.dimension) ** 2).sum(axis=1).max(axis=1)
        )

    def variance_starts(self, y: Array) -> list[Array]:
        factors, signs = second_moments(y), _signs(y)
        for i in range(self.dimension):  # elimination leaves D and L' in the upper triangle
            row = factors[:, i, i + 1 :]
            factors[:, i + 1 :, i + 1 :] -= row[:, :, None] * row[:, None, :] / factors[:, i, i, None, None]
            row /= factors[:, i, i, None]
        rows, columns = np.triu_indices(self.dimension)
        ones = np.ones_like(signs)
        sizes = (
            [(alpha, max(beta, 0.01)) for _, alpha, beta in STARTS[:-1]] if self.q else [(0.25, 0), (0.03, 0)]
        )
        patterns = [(ones, ones), (signs, ones), (signs, signs), (ones, signs)][: 2 + 2 * self.q]
        starts = []
        for k, (alpha, beta) in enumerate(sizes):
            constant = factors[:, rows, columns] * np.where(rows == columns, 1 - alpha - beta, 1)
            constant = np.where(rows == columns, np.maximum(constant, SMALLEST_CONSTANT), constant)
            for a, b in patterns if k == 0 else patterns[:2]:
                starts.append(np.hstack([constant, a * alpha**0.5, *[b * beta**0.5] * self.q]))
        return starts

    def needs_all_starts(self, y: Array) -> Array:
        return _signs(y).min(axis=1) < 0

    def reported(self, theta: Array) -> tuple[Array, Array]:
        values, jacobian = super().reported(theta)
        own = slice(self.means, self.means + len(self.pairs))
        values[:, own], jacobian[:, own, own] = self._constants(theta)
        for first in range(own.stop, theta.shape[1], self.dimension):  # A and -A are the same model
            sign = np.where(theta[:, first, None] < 0, -1.0, 1.0)
            values[:, first : first + self.dimension] *= sign
            jacobian[:, first : first + self.dimension] *= sign[:, None]
        return values, jacobian

    def variance_truth(self, process: Any, components: list[int], variance: float) -> list[float] | None:
        if not isinstance(process, BEKK):
            return None
        c, a, b = process.matrices
        if any((m - np.diag(np.diag(m)))[components].any() for m in (a, b)):
            return None
        a, b = np.diag(a)[components] * math.sqrt(variance), np.diag(b)[components]
        if b.any() and not self.q:
            return None
        a, b = (-values if values[0] < 0 else values for values in (a, b))
        return [
            *(variance * c[components[i], components[j]] for i, j in self.pairs),
            *a,
            *b[: len(b) * self.q],
        ]

    def _constants(self, theta: Array) -> tuple[Array, Array]:
        size = len(self.pairs)
        values, jacobian = np.zeros((len(theta), size)), np.zeros((len(theta), size, size))
        _expand(theta, self.means, self.dimension, values, jacobian)
        return values, jacobian

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dimension < 2:
            raise InputError("a bekk model takes two or more series. For one use garch.", "series")
        return self


def _signs(y: Array) -> Array:
    """A guess at the sign of a11 a_jj: whether a large u_1 u_j tends to be followed by a positive one."""
    joint = y[:, :1] * y
    past = np.clip(joint[:, :, :-1], -3, 3)
    link = ((past - past.mean(axis=2, keepdims=True)) * np.sign(joint[:, :, 1:])).sum(axis=2)
    return np.where((link < 0) & (np.arange(y.shape[1]) > 0), -1.0, 1.0)


@kernel
def _expand(theta: Array, means: int, d: int, values: Array, jacobian: Array) -> None:
    """Add up the upper triangle of C by rows, and its derivatives by the factors."""
    for r in range(len(theta)):
        k = 0
        for i in range(d):
            for j in range(i, d):
                for m in range(i + 1):
                    pivot = m * d - m * (m - 1) // 2
                    weight = theta[r, means + pivot]
                    left = theta[r, means + pivot + i - m] if i > m else 1.0
                    right = theta[r, means + pivot + j - m] if j > m else 1.0
                    values[r, k] += left * weight * right
                    jacobian[r, k, pivot] += left * right
                    jacobian[r, k, pivot + i - m] += weight * right if i > m else 0.0
                    jacobian[r, k, pivot + j - m] += weight * left if j > m else 0.0
                k += 1


@kernel
def _filter(
    y: Array, theta: Array, c: Array, by_factor: Array, means: int, recursive: bool, out: Array
) -> None:
    count, d, n = y.shape
    size, first_a = theta.shape[1], means + c.shape[1]
    terms = (size - first_a) // d  # A alone, or A and B
    coefs, g = np.empty(1 + terms), np.empty((terms + (3 if means else 1), n))
    for r in range(count):
        u, k = out[r, -1, begin(y[r], theta[r], means, out[r]) :], 0
        for i in range(d):
            for j in range(i, d):
                row, coefs[0] = entry(i, j, d), c[r, k]
                for m in range(terms):
                    coefs[1 + m] = theta[r, first_a + m * d + i] * theta[r, first_a + m * d + j]
                recur(coefs, 1, u[i], u[j], recursive, out[r, size, row], g)
                for p in range(c.shape[1]):
                    if by_factor[r, k, p] != 0.0:
                        add(out[r, means + p, row], by_factor[r, k, p], g[0])
                for m in range(terms):
                    first = first_a + m * d
                    add(out[r, first + i, row], theta[r, first + j], g[1 + m])
                    add(out[r, first + j, row], theta[r, first + i], g[1 + m])
                if means:
                    add(out[r, i, row], 1.0, g[1 + terms])
                    add(out[r, j, row], 1.0, g[2 + terms])
                k += 1
