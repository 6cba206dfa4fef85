"""What the kernels of `gsd` need to know, and their working memory.

A *point* is a row [s, r, k_1, ..., k_{p+q}]. Its *split* (s, r) counts the AR and the MA roots outside the
unit circle. Each polynomial is a stable factor times a stable factor with its coefficients reversed, and the k
are the partial autocorrelations of the four factors: AR inside, AR outside, MA inside, MA outside. Every split
is then the same cube, complex roots included.
"""

from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mcsim.numerics.jit import Array
from mcsim.numerics.lanes import WIDTH

MAX_PARAMETERS = 8
SPLIT = 2  # the entries of a point before its coordinates
EDGE = 0.999  # the largest partial autocorrelation
NODES = 64  # of the quadrature in the smoothed loss
LONG = 150 * WIDTH  # from this sample size on, a tree gives the exact loss faster
GROUP = 10  # lags summed in one pass over the diagonals
PADDING = 16  # zeros after each row, so that vector loops need no remainder

# Rows of `Workspace.work`. The features of the smoothed loss follow from FEATURES on.
SERIES, RESIDUALS, SCORES, LATE, EARLY, FEATURES = range(6)


class Workspace(NamedTuple):
    """The loss for one sample size. Memory is linear in `n`.

    Attributes
    ----------
    centred
        Whether the residuals lose their mean.
    weights
        2 (1 - j / n) / (j pi)^2 for j = 1 to `lags`.
    nodes
        Normal quantiles for the smoothed loss. Without smoothing it is None, and that loss is not compiled.
    tree
        Room for the counts and sums of a Fenwick tree, or None if the sample is too short to gain from one.
    diagonals
        Room for the `WIDTH` diagonals that are summed together, if there is no tree.
    factors
        Room for the inside factor, the outside factor and their product, for AR and then for MA.
    sums
        Room for two short rows of sums.
    ranks
        Room for a sorting permutation and for ranks.
    """

    n: int
    ar: int
    ma: int
    lags: int
    centred: bool
    empirical: bool
    smoothing: float
    max_root: float
    weights: Array
    nodes: Array | None
    tree: Array | None
    diagonals: Array
    factors: Array
    sums: Array
    work: Array
    ranks: Array

    @classmethod
    def of(
        cls,
        n: int,
        ar: int,
        ma: int,
        *,
        lags: int,
        centred: bool,
        empirical: bool,
        smoothing: float,
        max_root: float,
    ) -> "Workspace":
        j = np.arange(1.0, lags + 1)
        return cls(
            n,
            ar,
            ma,
            lags,
            centred,
            empirical,
            smoothing,
            max_root,
            weights=2 * (1 - j / n) / (j * np.pi) ** 2,
            nodes=normal_nodes(NODES) if smoothing else None,
            tree=np.zeros((2, n + 1)) if n >= LONG else None,
            diagonals=_aligned_rows(1, WIDTH * (n + GROUP + 2) if n < LONG else 0),
            factors=np.zeros((6, MAX_PARAMETERS + 1)),
            sums=np.zeros((2, NODES)),
            work=_aligned_rows(FEATURES + (NODES if smoothing else 4), n + PADDING),
            ranks=np.zeros((2, n + 1), dtype=np.int64),
        )


@cache
def normal_nodes(count: int) -> Array:
    """The standard normal quantiles at (i + 1/2) / count."""
    quantile = NormalDist().inv_cdf
    return np.array([quantile((i + 0.5) / count) for i in range(count)])


def _aligned_rows(count: int, length: int) -> Array:
    """Rows of at least `length` zeros, each of which starts a cache line."""
    width = -(-length // 8) * 8
    memory = np.zeros(count * width + 7)
    return memory[-memory.ctypes.data // 8 % 8 :][: count * width].reshape(count, width)
