"""Least squares."""

import numpy as np

from mcsim.estimators.conditional.method import Weighted
from mcsim.estimators.conditional.model import Data
from mcsim.estimators.conditional.weights import Weights
from mcsim.numerics.jit import Array


class NLS(Weighted):
    """Minimise mean(h'h), with White's standard errors. The conditioning variables play no part."""

    def weights(self, data: Data) -> Weights:
        return Weights(_average)


def _average(values: Array, rows: Array, out: Array) -> None:
    np.divide(values, values.shape[2], out=out)
