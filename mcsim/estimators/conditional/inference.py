"""The estimating equations near the estimate: one Newton step, what is identified, and the sandwich.

With G_t the derivatives of the residuals and U = WG, the equations are sum U_t'h_t = 0. A W that ignores
shifts leaves directions V with G'WG V = 0; these are settled by mean(h) = 0. That is the two-step intercept
of Song, Jiang and Zhu (2024, section 3), also where no single parameter is the intercept.
"""

import numpy as np

from mcsim.estimators.conditional.criteria import by_pair, by_parameter
from mcsim.numerics.jit import Array, kernel
from mcsim.numerics.linalg import cross, generalised_inverse, moved_by, product, times


class Equations:
    """To first order, estimate - truth = -(F sum U_t'h_t + E mean h).

    Attributes
    ----------
    unidentified
        Shape (replications, parameters): the parameters that neither set of equations determines.
    inflation
        The largest variance inflation factor, which is also how much rounding errors are magnified.
    """

    def __init__(self, terms: Array, weighted: Array, index: Array, centred: bool) -> None:
        self.weighted = weighted
        self.index = index
        curvature = by_pair(cross(weighted, terms), index)
        self.F, null = generalised_inverse(curvature)
        self.inflation = np.einsum("rii,rii->ri", self.F, curvature).max(axis=1)
        self.null = null
        self.E = np.zeros((len(terms), *index.shape))
        self.unidentified = np.zeros((len(terms), len(index)), dtype=bool)
        if not null.any():
            return
        mean, size = (self._spread(x) for x in (_mean(terms), _mean(np.abs(terms))))
        if centred:
            shift = product(mean, null)
            shift[np.abs(shift) <= 1e-9 * product(size, np.abs(null))] = 0
            inverse, remaining = generalised_inverse(product(shift.transpose(0, 2, 1), shift))
            self.E = cross(product(null, inverse), shift)
            self.F = self.F - product(product(self.E, mean), self.F)
            null = product(null, remaining)
        self.null = null
        self.unidentified = moved_by(null, size.max(axis=1))

    def step(self, residuals: Array) -> Array:
        """The change of the parameters that solves the equations if the residuals are linear."""
        score = by_parameter(cross(self.weighted, residuals), self.index)
        return self.shift(residuals) - times(self.F, score)

    def shift(self, residuals: Array) -> Array:
        """The second step alone."""
        return -times(self.E, _mean(residuals)) if self.E.any() else np.zeros(self.F.shape[:2])

    def std_errors(self, residuals: Array, weighted: Array) -> Array:
        """The sandwich, without a correction for degrees of freedom or for autocorrelation."""
        out = np.empty(self.F.shape[:2])
        _sandwich(self.F, self.E, self.index, weighted, residuals, out)
        return np.sqrt(out)

    def _spread(self, by_term: Array) -> Array:
        """From (replications, terms) to (replications, equations, parameters)."""
        return np.column_stack([by_term, np.zeros(len(by_term))])[:, self.index.T]


def _mean(values: Array) -> Array:
    return values.mean(axis=2)


@kernel
def _sandwich(f: Array, e: Array, index: Array, weighted: Array, h: Array, out: Array) -> None:
    (d, equations), n = index.shape, h.shape[2]
    influence = np.empty(n)
    for r in range(len(h)):
        for p in range(d):
            for t in range(n):
                influence[t] = 0.0
            for i in range(equations):
                if e[r, p, i] != 0:
                    factor = e[r, p, i] / n
                    for t in range(n):
                        influence[t] += factor * h[r, i, t]
                for q in range(d):
                    factor, term = f[r, p, q], index[q, i]
                    if term >= 0 and factor != 0:
                        for t in range(n):
                            influence[t] += factor * weighted[r, term, t] * h[r, i, t]
            total = 0.0
            for t in range(n):
                total += influence[t] * influence[t]
            out[r, p] = total
