"""A block of samples, simulated or observed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcsim.dgp.draws import Draws
from mcsim.formula.tree import Expr, evaluate
from mcsim.numerics.jit import Array


@dataclass(frozen=True)
class Sample:
    """Named series for some replications.

    Attributes
    ----------
    series
        Arrays of shape (replications, dates), which end on the same date. The last `n` are usable; earlier
        ones feed lags.
    draws
        Streams for estimators that draw random numbers, independent of those behind the series.
    vectors
        The name of each vector series, with its components.
    errors
        Exceptions raised by a user's process, by row.
    """

    series: Mapping[str, Array]
    n: int
    draws: Draws
    vectors: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    errors: Mapping[int, Exception] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.draws)

    def columns(self, formulas: Sequence[Expr]) -> Array:
        """The formulas on the usable dates: a new array of shape (replications, formulas, n)."""
        out = np.empty((len(self), len(formulas), self.n))
        for i, formula in enumerate(formulas):
            out[:, i] = evaluate(formula, self.series, self.n)
        return out

    def finite(self) -> Array:
        """For each replication, whether all its usable values are finite."""
        good = np.ones(len(self), dtype=bool)
        for values in self.series.values():
            good &= np.isfinite(values[:, -self.n :]).all(axis=1)
        return good

    def fault(self, row: int) -> str:
        """The series that are not finite in one replication."""
        bad = [name for name, values in self.series.items() if not np.isfinite(values[row, -self.n :]).all()]
        return f"not finite: {', '.join(bad)}"

    def rows(self, start: int, stop: int) -> "Sample":
        """Consecutive replications of the block, with their own streams."""
        series = {name: values[start:stop] for name, values in self.series.items()}
        return replace(self, series=series, draws=self.draws.rows(start, stop), errors={})
