"""Random numbers that depend only on a key and the index of the replication.

Replications are grouped into runs of a fixed length, and each run has a generator of its own. A block
draws every run it touches in full and keeps its rows, so where blocks begin and end changes nothing.
"""

import copy
import hashlib
import json
import math
from collections.abc import Callable, Iterator

import numpy as np

from mcsim.numerics.jit import Array

# Part of the definition of the streams: changing either changes every result.
RUN_VALUES = 16_384
RUN_REPLICATIONS = 64


class Draws:
    """The random streams of replications `start` to `stop` - 1 under one key."""

    def __init__(self, key: object, start: int, stop: int) -> None:
        self._key = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()
        self.start = start
        self.stop = stop

    def __len__(self) -> int:
        return self.stop - self.start

    def stream(self, name: str) -> "Draws":
        """Independent streams for another purpose. Each `take` needs streams of its own."""
        return Draws([self._key, name], self.start, self.stop)

    def rows(self, start: int, stop: int) -> "Draws":
        """The same streams for rows `start` to `stop` - 1 of this block."""
        part = copy.copy(self)
        part.start, part.stop = self.start + start, self.start + stop
        return part

    def take(self, sample: Callable[[np.random.Generator, tuple[int, ...]], Array], *shape: int) -> Array:
        """An array of shape (replications, *shape), filled by ``sample(rng, size)``."""
        fits = min(max(RUN_VALUES // max(math.prod(shape), 1), 1), RUN_REPLICATIONS)
        run = 1 << (fits.bit_length() - 1)
        out = np.empty((len(self), *shape))
        for first in range(self.start - self.start % run, self.stop, run):
            seed = np.random.SeedSequence(int(self._key[:32], 16), spawn_key=(first,))
            values = sample(np.random.Generator(np.random.SFC64(seed)), (run, *shape))
            low, high = max(first, self.start), min(first + run, self.stop)
            out[low - self.start : high - self.start] = values[low - first : high - first]
        return out

    def generators(self) -> Iterator[np.random.Generator]:
        """One generator for each replication, for a user's function. Each is valid until the next."""
        bits = np.random.Philox(key=int(self._key[32:], 16))
        rng, state = np.random.Generator(bits), bits.state
        for replication in range(self.start, self.stop):
            state["state"]["counter"][3] = replication
            bits.state = state
            yield rng
