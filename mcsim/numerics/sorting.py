"""Sorting many short series."""

import numpy as np

from mcsim.numerics.jit import Array, kernel


def sort(x: Array) -> tuple[Array, Array]:
    """The order of each row of `x`, and its values in that order.

    NumPy sorts values several times faster than it finds their order, so each value carries its place in its
    last bits. The few rows in which those bits mattered are done again.
    """
    mask, values = (1 << x.shape[1].bit_length()) - 1, np.empty_like(x)
    order = x.view(np.int64) & ~mask
    order |= np.arange(x.shape[1])
    order.view(np.float64).sort(axis=1)
    _unpack(x, order, mask, values, faults := np.empty(len(x), np.int64))
    for r in np.flatnonzero(faults):
        order[r] = np.argsort(x[r])
        values[r] = x[r, order[r]]
    return order, values


@kernel
def _unpack(x: Array, order: Array, mask: int, values: Array, faults: Array) -> None:
    """Leave the places alone in `order`, and look up their values. `faults` marks rows out of order."""
    last = x.shape[1] - 1
    for r in range(len(x)):
        count = 0
        for t in range(last + 1):
            order[r, t] = min(order[r, t] & mask, last)  # the bits of a NaN may not survive a sort
            values[r, t] = x[r, np.uint64(order[r, t])]
            count += not abs(x[r, t]) < np.inf
        for t in range(last):
            count += values[r, t + 1] < values[r, t]
        faults[r] = count
