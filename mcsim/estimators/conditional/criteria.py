"""The criterion Q = sum over equations of h'Wh, in general and as a polynomial."""

import numpy as np

from mcsim.estimators.conditional.model import Data
from mcsim.estimators.conditional.weights import Weights
from mcsim.numerics.criterion import Criterion, Minimum, Slopes, defined
from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.linalg import cross


def by_parameter(products: Array, index: Array) -> Array:
    """From products (count, terms, equations) to their sum over equations, (count, parameters)."""
    out = np.zeros((len(products), len(index)))
    for (p, i), term in np.ndenumerate(index):
        if term >= 0:
            out[:, p] += products[:, term, i]
    return out


def by_pair(products: Array, index: Array) -> Array:
    """From products of terms (count, terms, terms) to their sum over equations, by pair of parameters."""
    out = np.zeros((len(products), len(index), len(index)))
    for terms in index.T:
        used = np.flatnonzero(terms >= 0)
        out[:, used[:, None], used] += products[:, terms[used, None], terms[used]]
    return out


def inner(left: Array, right: Array) -> Array:
    """The sum of all products within each replication."""
    shape = (len(left), 1, left.shape[1] * left.shape[2])
    return cross(left.reshape(shape), right.reshape(shape))[:, 0, 0]


class Quadratic(Criterion):
    """Q for any residual formula. Its curvature is that of Gauss and Newton, 2 G'WG."""

    def __init__(self, data: Data, weights: Weights) -> None:
        self.data = data
        self.weights = weights

    def value(self, theta: Array, rows: Array) -> Array:
        if self.data.model.linear or self.data.powers:
            h = self.data.at(theta, rows)[0]
        else:
            residuals, _, columns = self.data.compiled
            h = residuals(theta, columns, rows)
        return defined(inner(h, self.weights(h, rows)))

    def slopes(self, theta: Array, rows: Array) -> Slopes:
        (h, terms), index = self.data.at(theta, rows), self.data.model.slopes.place
        weighted = self.weights(terms, rows)
        gradient, curvature = by_parameter(cross(weighted, h), index), by_pair(cross(weighted, terms), index)
        return Slopes(defined(inner(h, self.weights(h, rows))), 2 * gradient, 2 * curvature)


class Polynomial(Criterion):
    """A polynomial in one parameter, with `coefficients` (replications, degree + 1) from the constant up."""

    def __init__(self, coefficients: Array) -> None:
        self.coefficients = coefficients

    @classmethod
    def of(cls, data: Data, weights: Weights) -> "Polynomial":
        """Q for residuals that are polynomials: one pass over the data, and none in the search."""
        rows = np.arange(len(data.sample))
        coefficients = np.zeros((len(rows), 2 * max(powers.shape[1] for powers in data.powers) - 1))
        for powers in data.powers:
            products = cross(powers, weights(powers, rows))
            for j in range(powers.shape[1]):
                coefficients[:, j : j + powers.shape[1]] += products[:, j]
        return cls(coefficients)

    def derivative(self) -> "Polynomial":
        return Polynomial(self.coefficients[:, 1:] * np.arange(1, self.coefficients.shape[1]))

    def value(self, theta: Array, rows: Array) -> Array:
        return defined(self._taylor(theta, rows, 1)[0])

    def slopes(self, theta: Array, rows: Array) -> Slopes:
        value, first, half_second = self._taylor(theta, rows, 3)
        return Slopes(defined(value), first[:, None], 2 * np.abs(half_second)[:, None, None])

    def minimum(self, low: float, high: float) -> Minimum:
        """The lowest of the bounds and the stationary points between them."""
        slope = self.derivative().coefficients
        count, degree = len(slope), slope.shape[1] - 1
        candidates = np.tile(np.clip([low, high, 0.0], max(low, -1e30), min(high, 1e30)), (count, 1))
        candidates = np.column_stack([np.full((count, degree), np.nan), candidates])
        # A leading coefficient vanishes where W cannot see a term, such as a constant under MDD.
        actual = degree - np.argmax(slope[:, ::-1] != 0, axis=1)
        actual[~np.isfinite(slope).all(axis=1) | ~slope.any(axis=1)] = 0
        for size in set(actual.tolist()) - {0}:
            rows = np.flatnonzero(actual == size)
            companion = np.tile(np.eye(size, k=-1), (len(rows), 1, 1))
            companion[:, :, -1] = np.nan_to_num(-slope[rows, :size] / slope[rows, size, None])
            candidates[rows, :size] = np.clip(np.linalg.eigvals(companion).real, low, high)
        rows = np.arange(count)
        values = np.column_stack([self.value(theta[:, None], rows) for theta in candidates.T])
        best = np.where(actual == 0, -1, values.argmin(axis=1))
        return Minimum(candidates[rows, best, None], values[rows, best], np.ones(count, dtype=bool))

    def _taylor(self, theta: Array, rows: Array, count: int) -> Array:
        out = np.zeros((count, len(rows)))
        _horner(self.coefficients, theta[:, 0].copy(), rows, out)
        return out


@kernel
def _horner(coefficients: Array, x: Array, rows: Array, out: Array) -> None:
    """The first Taylor coefficients at ``x[i]`` of the polynomial ``rows[i]``."""
    for i in range(len(rows)):
        for power in range(coefficients.shape[1] - 1, -1, -1):
            for k in range(len(out) - 1, -1, -1):
                out[k, i] = out[k, i] * x[i] + (out[k - 1, i] if k else coefficients[rows[i], power])
