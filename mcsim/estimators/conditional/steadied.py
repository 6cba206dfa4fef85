"""The estimating equations for derivatives that are nearly dependent."""

from collections.abc import Callable

import numpy as np

from mcsim.estimators.conditional.inference import Equations
from mcsim.numerics.jit import Array
from mcsim.numerics.linalg import moved_by, product, times

MAX_INFLATION = 1e6


class Steadied:
    """`Equations`, set up again with orthogonal derivatives in the replications where they are nearly dependent.

    Powers of a calendar year are the usual case: their products lose most digits.
    """

    def __init__(self, terms: Array, weighted: Array, index: Array, centred: bool) -> None:
        self.plain = Equations(terms, weighted, index, centred)
        self.weighted, self.unidentified = weighted, self.plain.unidentified
        self.rows = np.flatnonzero((self.plain.inflation > MAX_INFLATION) | self.unidentified.any(axis=1))
        if len(self.rows):
            derivatives = self._dense(terms)
            self.back, self.kept = _orthogonalise(derivatives)
            dense = np.arange(index.size).reshape(index.shape)
            self.steady = Equations(self._turned(terms), self._turned(weighted), dense, centred)
            self.steady.F, self.steady.E = (
                product(self.back, self.steady.F),
                product(self.back, self.steady.E),
            )
            sizes = np.abs(derivatives).mean(axis=2)
            self.unidentified[self.rows] = moved_by(product(self.back, self.steady.null), sizes)

    @property
    def shifts(self) -> bool:
        """Whether any replication has a second step."""
        return bool(self.plain.E.any() or (len(self.rows) and self.steady.E.any()))

    def step(self, residuals: Array) -> Array:
        return self._merged(Equations.step, residuals)

    def shift(self, residuals: Array) -> Array:
        return self._merged(Equations.shift, residuals)

    def std_errors(self, residuals: Array, weighted: Array) -> Array:
        out = self.plain.std_errors(residuals, weighted)
        if len(self.rows):
            out[self.rows] = self.steady.std_errors(residuals[self.rows], self._turned(weighted))
        return out

    def _merged(self, method: Callable[[Equations, Array], Array], residuals: Array) -> Array:
        out = method(self.plain, residuals)
        if len(self.rows):
            out[self.rows] = method(self.steady, residuals[self.rows])
        return out

    def _dense(self, terms: Array) -> Array:
        """Shape (rows, parameters, equations * n)."""
        index = self.plain.index
        return (terms[self.rows][:, index] * (index >= 0)[:, :, None]).reshape(len(self.rows), len(index), -1)

    def _turned(self, terms: Array) -> Array:
        turned = product((self.back * self.kept[:, None]).transpose(0, 2, 1), self._dense(terms))
        return turned.reshape(len(self.rows), -1, terms.shape[2])


def _orthogonalise(vectors: Array) -> tuple[Array, Array]:
    """Gram-Schmidt: T with orthogonal T'vectors, and which of those are more than rounding error."""
    count, d, _ = vectors.shape
    rest, back, kept = vectors.copy(), np.tile(np.eye(d), (count, 1, 1)), np.ones((count, d))
    sizes = np.abs(vectors).max(axis=2)
    for p in range(d):
        kept[:, p] = np.abs(rest[:, p]).max(axis=1) > 1e-11 * times(np.abs(back[:, None, :, p]), sizes)[:, 0]
        products = times(rest, rest[:, p])
        shares = np.where(kept[:, [p]] > 0, products[:, p + 1 :] / products[:, [p]], 0.0)
        rest[:, p + 1 :] -= shares[:, :, None] * rest[:, [p]]
        back[:, :, p + 1 :] -= shares[:, None] * back[:, :, [p]]
    return back, kept
