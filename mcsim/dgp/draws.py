"""Random numbers that depend only on a key and the index of the replication.

Replications are grouped into runs of a fixed length, and each run has a generator of its own. A block
draws every run it touches in full and keeps its rows, so where blocks begin and end changes nothing.
"""

import hashlib
import json
import math
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from mcsim.dgp import samplers
from mcsim.numerics.jit import Array

# Part of the definition of the streams: changing either changes every result.
RUN_VALUES = 16_384
RUN_REPLICATIONS = 64


Sampling = Callable[[np.random.Generator, tuple[int, ...]], Array]


class Draws:
    """The random streams of replications `start` to `stop` - 1 under one key.

    Attributes
    ----------
    dates
        Where numbers are tied to their dates: how many at the end of an array belong to dates 1, 2, ...
    by_numpy
        Whether a law may hand its options to a sampler of NumPy, which uses up more or fewer numbers as they
        change. Otherwise it transforms normal and uniform numbers, each by itself.
    by_row
        Whether the options of a law may be arrays, with a value for each replication and date.
    """

    dates: int | None = None
    by_numpy = True
    by_row = False

    def __init__(self, key: object, start: int, stop: int) -> None:
        self.key = _hashed(key)
        self.start = start
        self.stop = stop

    def __len__(self) -> int:
        return self.stop - self.start

    def stream(self, name: str) -> Self:
        """Independent streams for another purpose. Each `take` needs streams of its own."""
        return self._with(key=_hashed([self.key, name]))

    def rows(self, start: int, stop: int) -> Self:
        """The same streams for rows `start` to `stop` - 1 of this block."""
        return self._with(start=self.start + start, stop=self.start + stop)

    def dated(self, dates: int | None) -> Self:
        """The same streams, told which `dates` their arrays end with. Only common draws take notice."""
        return self

    def normal(self, *shape: int) -> Array:
        return self.of_law("standard_normal", shape)

    def of_law(self, law: str, shape: tuple[int, ...], *df: float) -> Array:
        """As `take` with that method of NumPy's generator, for those that `samplers` has. Only if `by_numpy`."""
        seeds, out, own = self._runs(shape)
        samplers.fill(law, seeds, out.reshape(len(out), math.prod(out.shape[1:])), *df)
        return own

    def uniform(self, *shape: int) -> Array:
        return self._by_runs(lambda rng, out: rng.random(out=out), shape)

    def iid(self, sample: Sampling, *shape: int) -> Array:
        """As `take`, for a `sample` whose values are independent and of one law."""
        return self.take(sample, *shape)

    def take(self, sample: Sampling, *shape: int) -> Array:
        """An array of shape (replications, *shape), filled by ``sample(rng, size)``."""
        return self._by_runs(lambda rng, out: np.copyto(out, sample(rng, out.shape)), shape)

    def generators(self, step: int = 1) -> Iterator[np.random.Generator]:
        """One generator for every `step`-th replication, for a user's function. Each is valid until the next."""
        seeds = _Seeds(int(self.key, 16))
        bits = np.random.Philox(seeds)  # type: ignore[arg-type]
        rng, state = np.random.Generator(bits), np.random.Philox(key=int(self.key[32:], 16)).state
        for replication in range(self.start, self.stop, step):
            state["state"]["counter"][3] = seeds.replication = replication
            bits.state, seeds.sequence = state, None
            yield rng

    def separate_generators(self) -> list[np.random.Generator]:
        """The same generators, all valid at once."""
        return [next(self.rows(row, row + 1).generators()) for row in range(len(self))]

    def _by_runs(self, fill: Callable[[np.random.Generator, Array], object], shape: tuple[int, ...]) -> Array:
        seeds, out, own = self._runs(shape)
        for values, rng in zip(out, samplers.generators(seeds), strict=True):
            fill(rng, values)
        return own

    def _runs(self, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
        """For the runs that this block touches: their seeds, an empty array, and the block's own part of it."""
        fits = min(max(RUN_VALUES // max(math.prod(shape), 1), 1), RUN_REPLICATIONS)
        run = 1 << (fits.bit_length() - 1)
        firsts = range(self.start - self.start % run, self.stop, run)
        out = np.empty((len(firsts), run, *shape))
        own = out.reshape(len(firsts) * run, *shape)[self.start % run :][: len(self)]
        return _run_seeds(int(self.key[:32], 16), firsts), out, own

    def _with(self, **changes: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), **changes)
        return other


class _Seeds(ISpawnableSeedSequence):
    """The seed sequence of the current replication, which is made only if a function asks for it."""

    def __init__(self, key: int) -> None:
        self._key, self.replication = key, 0
        self.sequence: np.random.SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        return self._current().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._current().spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._current(), name)

    def __reduce__(self) -> Any:
        return self._current().__reduce__()

    def _current(self) -> np.random.SeedSequence:
        if self.sequence is None:
            self.sequence = np.random.SeedSequence(self._key << 32 | self.replication)
        return self.sequence


def _run_seeds(entropy: int, firsts: range) -> Array:
    """What ``SFC64(SeedSequence(entropy, spawn_key=(first,)))`` starts from, for each run.

    Making these takes longer than a run's draws do. So for many runs, the steps of NumPy's seeding that follow
    the spawn key are done for all of them at once.
    """
    seeds = np.ones((len(firsts), 4), dtype=np.uint64)
    if len(firsts) < 4:
        for seed, first in zip(seeds, firsts, strict=True):
            seed[:3] = np.random.SeedSequence(entropy, spawn_key=(first,)).generate_state(3, np.uint64)
        return seeds
    key = _scrambled(np.array(firsts, dtype=np.uint32)[:, None], 0x43B0D7E5, 0x931E8875, range(16, 20))
    pool = np.uint32(0xCA01F9DD) * np.random.SeedSequence(entropy).pool - np.uint32(0x4973F715) * key
    words = _scrambled((pool ^ pool >> 16)[:, [0, 1, 2, 3, 0, 1]], 0x8B51F9DD, 0x58F38DED, range(6))
    seeds[:, :3] = words[:, 1::2].astype(np.uint64) << 32 | words[:, ::2]
    return seeds


def _scrambled(words: Array, start: int, factor: int, steps: range) -> Array:
    """SeedSequence's hash of 32-bit words, in which each column has the constant of one of its `steps`."""
    constants = np.array(
        [start * factor**k % 2**32 for k in range(steps.start, steps.stop + 1)], dtype=np.uint32
    )
    words = (words ^ constants[:-1]) * constants[1:]
    return words ^ words >> 16


def _hashed(key: object) -> str:
    return hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()
