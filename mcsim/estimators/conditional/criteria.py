"""The criterion Q = sum over equations of h'Wh: from the residuals, and as a polynomial."""

import math
from functools import cached_property

import numpy as np

from mcsim.estimators.conditional.equations import Equations
from mcsim.estimators.conditional.model import Data
from mcsim.estimators.conditional.weights import Weights
from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.linalg import diagonal
from mcsim.numerics.optimize.problem import Derivatives, Problem, defined


class Quadratic(Problem):
    """Q for any residual formula, with the Hessian of Gauss and Newton, 2 G'WG."""

    def __init__(self, data: Data, weights: Weights, bounds: Array) -> None:
        self.data, self.weights, self.bounds = data, weights, bounds

    def value(self, theta: Array, rows: Array) -> Array:
        return self.of_residuals(self.data.residuals(theta, rows), rows)

    def derivatives(self, theta: Array, rows: Array) -> Derivatives:
        residuals, equations = self.data.residuals(theta, rows), self.equations(theta, rows)
        return Derivatives(
            self.of_residuals(residuals, rows), 2 * equations.gradient(residuals), equations.root
        )

    def equations(self, theta: Array, rows: Array) -> Equations:
        return Equations(
            self.data.derivatives(theta, rows), self.data.model.derivatives.place, self.weights, rows
        )

    def of_residuals(self, residuals: Array, rows: Array) -> Array:
        value = diagonal(self.weights.products(residuals, rows)).sum(axis=1)
        if self.weights.centred:  # a huge constant, which W ignores, has rounded away all else: no minimum
            value += (
                ((1e-14 * residuals[:, :, 0]) ** 2).sum(axis=1) * self.weights.norm[rows] * residuals.shape[2]
            )
        return defined(value)


class Polynomial(Problem):
    """A polynomial in theta - `centre` (replications,), with `coefficients` from the constant up.

    Far from its centre it loses digits, so it only proposes points.
    """

    def __init__(self, coefficients: Array, centre: Array, bounds: Array) -> None:
        self.coefficients, self.centre, self.bounds = coefficients, centre, bounds

    @classmethod
    def of(cls, criterion: Quadratic, centre: Array, rows: Array) -> "Polynomial":
        """Q in `rows`, for residuals that are polynomials: one pass over the data, and none in the search."""
        equations = criterion.data.model.powers or []
        coefficients = np.zeros((len(rows), 2 * max(map(len, equations)) - 1))
        for formulas in equations:
            powers = criterion.data.evaluator(formulas)(centre[:, None], rows)
            products = criterion.weights.products(powers, rows)
            for j in range(len(formulas)):
                coefficients[:, j : j + len(formulas)] += products[:, j]
        return cls(coefficients, centre, criterion.bounds)

    @cached_property
    def slope(self) -> "Polynomial":
        powers = np.arange(1, self.coefficients.shape[1])
        return Polynomial(self.coefficients[:, 1:] * powers, self.centre, self.bounds)

    def value(self, theta: Array, rows: Array) -> Array:
        values = np.empty(len(rows))
        _horner(
            self.coefficients, self.centre, np.ascontiguousarray(theta), np.ascontiguousarray(rows), values
        )
        return values

    def derivatives(self, theta: Array, rows: Array) -> Derivatives:
        value, first, second = (item.value(theta, rows) for item in (self, self.slope, self.slope.slope))
        return Derivatives(value, first[:, None], np.sqrt(np.abs(second) / 2)[:, None, None])

    def stationary_points(self) -> Array:
        """The real parts of the derivative's roots, with NaN where its degree is lower."""
        slope = self.slope.coefficients
        degree = slope.shape[1] - 1
        points = np.full((len(slope), degree), np.nan)
        # A leading coefficient vanishes where W cannot see a term, such as a constant under MDD.
        actual = degree - np.argmax(slope[:, ::-1] != 0, axis=1)
        actual[~np.isfinite(slope).all(axis=1) | ~slope.any(axis=1)] = 0
        for size in set(actual.tolist()) - {0}:
            rows = np.flatnonzero(actual == size)
            companion = np.tile(np.eye(size, k=-1), (len(rows), 1, 1))
            companion[:, :, -1] = np.nan_to_num(-slope[rows, :size] / slope[rows, size, None])
            points[rows, :size] = np.linalg.eigvals(companion).real
        return points + self.centre[:, None]


@kernel
def _horner(coefficients: Array, centre: Array, theta: Array, rows: Array, values: Array) -> None:
    """The values, infinite where they are undefined. A search asks for them thousands of times."""
    for i in range(len(rows)):
        total, step = 0.0, theta[i, 0] - centre[rows[i]]
        for j in range(coefficients.shape[1] - 1, -1, -1):
            total = total * step + coefficients[rows[i], j]
        values[i] = total if total == total else math.inf
