"""The normal, chi-square and t draws that NumPy makes from SFC64, bit for bit, in loops several times as fast.

A loop is used only once a process has drawn enough to repay loading it, and only if it is then seen to agree
with the NumPy at hand. So whether it is used changes no number.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numba
import numpy as np

from mcsim.dgp.variates import State, next_bits, next_uniform
from mcsim.numerics.jit import Array, exact, inlined, kernel

# By the name of NumPy's method: the draws after which its loop is loaded, and those on which it is checked.
WORTH_LOADING = {"standard_normal": 20_000_000, "chisquare": 1_000_000, "standard_t": 1_000_000}
CHECKED = {"standard_normal": 2**19, "chisquare": 2**16, "standard_t": 2**16}  # 130, 17 and 34 reach a tail
DISCARDED = 12  # the first outputs of SFC64, as in NumPy's seeding
CLOSE = 1e-12  # of a point to a density. Rounding could decide it, so its row is left to NumPy
_drawn: Counter[str] = Counter()


class _Ziggurat(NamedTuple):
    widths: Array  # of the layers, and then their negatives: the ninth bit is the sign
    inner: Array
    heights: Array
    tail: float
    reciprocal: float


def fill(law: str, seeds: Array, out: Array, *df: float) -> None:
    """Fill each row of `out` as the method `law` of the `generators` of `seeds` does."""
    _drawn[law] += out.size
    left = np.ones(len(out), dtype=bool)
    # Up to 2 degrees of freedom NumPy has other methods.
    if _drawn[law] > WORTH_LOADING[law] and all(each > 2 for each in df) and _agrees(law):
        _compiled(law, seeds, out, left, CLOSE, *df)
    for row, rng in zip(np.flatnonzero(left), generators(seeds[left]), strict=True):
        out[row] = getattr(rng, law)(*df, size=out.shape[1])


def generators(seeds: Array) -> Iterator[np.random.Generator]:
    """SFC64 from each row of three words and a counter. Each generator is valid until the next."""
    if not len(seeds):
        return
    bits = np.random.SFC64(0)
    rng, state = np.random.Generator(bits), bits.state
    for state["state"]["state"] in seeds:
        bits.state = state
        bits.random_raw(DISCARDED)
        yield rng


@cache
def _agrees(law: str) -> bool:
    if numba.config.DISABLE_JIT:
        return False
    seeds, df = np.arange(64, dtype=np.uint64).reshape(-1, 4), () if law == "standard_normal" else (2.7,)
    out, left = np.empty((len(seeds), CHECKED[law] // len(seeds))), np.ones(len(seeds), dtype=bool)
    _compiled(law, seeds, out, left, 0.0, *df)
    return out.tobytes() == b"".join(getattr(rng, law)(*df, size=out.shape[1]) for rng in generators(seeds))


def _compiled(law: str, seeds: Array, out: Array, left: Array, close: float, df: float | None = None) -> None:
    _fill(seeds, out, left, close, _ziggurat(), df and df / 2, law == "standard_t")


@cache
def _ziggurat() -> _Ziggurat:
    """numba's copy of NumPy's."""
    from numba.np.random import _constants as known

    widths, inner = np.concatenate([known.wi_double, -known.wi_double]), np.tile(known.ki_double, 2)
    tail = float(known.ziggurat_nor_r), float(known.ziggurat_nor_inv_r)
    return _Ziggurat(widths, inner.astype(np.int64), known.fi_double.copy(), *tail)


@kernel
def _fill(
    seeds: Array, out: Array, left: Array, close: float, table: _Ziggurat, half_df: float | None, ratio: bool
) -> None:
    """Fill `out`, and mark in `left` the rows that had a point `close` to a density."""
    for r in range(len(out)):
        state, row, nearest = (seeds[r, 0], seeds[r, 1], seeds[r, 2], seeds[r, 3]), out[r], math.inf
        for _ in range(DISCARDED):
            state = next_bits(state)[1]
        if half_df is None:
            for t in range(len(row)):
                row[t], state, nearest = _normal(state, table, nearest)
        else:
            nearest = _by_gamma(state, table, half_df, ratio, row)
        left[r] = nearest < close


@inlined
def _normal(state: State, table: _Ziggurat, nearest: float) -> tuple[float, State, float]:
    """`nearest` keeps the least distance of a point from the density."""
    while True:
        bits, state = next_bits(state)
        signed_layer, size = bits & np.uint64(511), np.int64(bits << np.uint64(3) >> np.uint64(12))
        z = size * table.widths[signed_layer]
        if size < table.inner[signed_layer]:
            return z, state, nearest
        layer, heights = np.int64(bits) & 255, table.heights
        if layer == 0:
            far, state = _in_tail(state, table.tail, table.reciprocal)
            return -far if size & 256 else far, state, nearest
        u, state = next_uniform(state)
        above = heights[layer] + u * (heights[layer - 1] - heights[layer]) - math.exp(-0.5 * z * z)
        nearest = min(nearest, abs(above))
        if above < 0:
            return z, state, nearest


@exact
def _in_tail(state: State, start: float, reciprocal: float) -> tuple[float, State]:
    while True:
        u, state = next_uniform(state)
        v, state = next_uniform(state)
        beyond = -reciprocal * math.log1p(-u)
        if -2 * math.log1p(-v) > beyond * beyond:
            return start + beyond, state


@exact
def _by_gamma(state: State, table: _Ziggurat, shape: float, ratio: bool, out: Array) -> float:
    """Twice a gamma draw of Marsaglia and Tsang (2000), or the t `ratio`. Returns as `_normal`'s `nearest`."""
    d = shape - 1 / 3
    c, numerator, nearest = 1 / math.sqrt(9 * d), 0.0, math.inf
    for t in range(len(out)):
        if ratio:
            numerator, state, nearest = _normal(state, table, nearest)
        while True:
            z, state, nearest = _normal(state, table, nearest)
            v = (1 + c * z) ** 3
            if v <= 0:
                continue
            u, state = next_uniform(state)
            if u < 1 - 0.0331 * z**2 * z**2:
                break
            above = math.log(u) - (0.5 * z * z + d * (1 - v + math.log(v)))
            nearest = min(nearest, abs(above) / d)
            if above < 0:
                break
        out[t] = math.sqrt(shape) * numerator / math.sqrt(d * v) if ratio else 2 * (d * v)
    return nearest
