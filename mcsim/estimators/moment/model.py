"""The `moment` model, and the work that its methods share on a block of samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from mcsim.core.errors import InputError
from mcsim.dgp.sample import Sample
from mcsim.estimators.base import Method
from mcsim.estimators.formulas import FormulaModel, Formulas
from mcsim.estimators.moment import kernels
from mcsim.estimators.moment.blocks import Blocking, Work, aligned
from mcsim.estimators.moment.geometric import Geometric
from mcsim.estimators.moment.multiplier import POWER, Inner
from mcsim.formula.compiler import Compiled
from mcsim.formula.tree import Expr
from mcsim.inference.status import NOT_FINITE
from mcsim.numerics.jit import Array


class Moment(FormulaModel):
    """E[moments] = 0, with at least as many moments as parameters."""

    methods = {
        "gmm": "moment.gmm:GMM",
        "cue": "moment.cue:CUE",
        "el": "moment.gel:EL",
        "et": "moment.gel:ET",
        "mhde": "moment.gel:MHDE",
        "cressie_read": "moment.gel:CressieRead",
    }

    moments: Formulas
    """A list of formulas of series and parameters."""

    @property
    def equations(self) -> tuple[Expr, ...]:
        return self.moments

    @property
    def smallest_sample(self) -> int:
        return len(self.moments) + 2

    @property
    def residual_series(self) -> int:
        return len(self.moments)

    @cached_property
    def compiled(self) -> list[Compiled]:
        """The moments alone, and followed by their derivatives."""
        return self.compile(self.moments, [*self.moments, *self.jacobian])

    @cached_property
    def geometric(self) -> Geometric | None:
        """The faster way to scan, if there is one parameter and the moments have terms that allow it."""
        if len(self.parameters) > 1:
            return None
        found = Geometric(self.moments, self.parameter_names[0], self.compiled[0].columns)
        return found if found.terms else None

    @property
    def columns(self) -> list[Expr]:
        """The data that all compiled formulas read."""
        return self.geometric.columns if self.geometric else self.compiled[0].columns

    def prepare(self, sample: Sample, methods: Sequence[Method]) -> "Data":
        return Data(self, sample, methods)

    @model_validator(mode="after")
    def _check_count(self) -> Self:
        if len(self.moments) < len(self.parameters):
            raise InputError(
                f"{len(self.moments)} moment(s) cannot identify {len(self.parameters)} parameters. Add moments, "
                "or make a parameter a constant.",
                "moments",
            )
        return self


class Evaluation(NamedTuple):
    """What `kernels.evaluate` gives."""

    value: Array
    status: Array
    gradient: Array
    whitener: Array
    jacobian: Array
    moments: Array


@dataclass(frozen=True)
class Scan:
    """What `kernels.scan` gives with blocks of this `length`, and what all methods conclude from it."""

    length: int
    values: Array
    mean: Array
    weighted: Array
    multipliers: Array
    status: Array

    @cached_property
    def coarse(self) -> Array:
        """Where the moments are near zero at hardly any point, or come much nearer at one than at its neighbours."""
        distance = self.length * self.values[kernels.CUE]
        drop = np.minimum(distance[:, :-2], distance[:, 2:]) - distance[:, 1:-1]
        return ((distance < 0.5).sum(axis=1) < 4) | (drop > 0.15).any(axis=1)

    @cached_property
    def turns(self) -> tuple[Array, Array]:
        """The rows and points after which the mean moments point the opposite way, by the weight S^-1 on each side."""
        ahead = sum(self.weighted[:, :-1, a] * self.mean[:, 1:, a] for a in range(self.mean.shape[2]))
        places, left = np.nonzero(np.less(ahead, 0))
        back = (self.weighted[places, left + 1] * self.mean[places, left]).sum(axis=1) < 0
        return places[back], left[back]


class Data:
    """A block of samples, and the `methods` that will be fitted to it."""

    def __init__(self, model: Moment, sample: Sample, methods: Sequence[Any]) -> None:
        self.model = model
        self.sample = sample
        self.m, self.d = len(model.moments), len(model.parameters)
        self.rows = np.arange(len(sample))
        self.shared: dict[Any, Any] = {}
        self._columns = sample.columns(model.columns)
        self._methods = methods

    def means(self, theta: Array, rows: Array, derivatives: bool = False) -> Array:
        """The mean moments, then any derivatives, shape (len(rows), 1 or 1 + d, m)."""
        formulas = self.model.compiled[derivatives]
        out = np.empty((len(rows), formulas.size))
        kernels.means(*self._inputs(formulas, theta, rows), aligned((formulas.size, self.sample.n)), out)
        return out.reshape(len(rows), formulas.size // self.m, self.m)

    def bisect(self, theta: Array, rows: Array, width: float, directions: Array) -> Array:
        """A point up to `width` above each `theta` at which the mean moments stop pointing in the `directions`."""
        inputs = self._inputs(self.model.compiled[0], theta.copy(), rows)
        kernels.bisect(*inputs, width, directions, aligned((self.m, self.sample.n)))
        return inputs[3]

    def at(self, theta: Array, rows: Array | None = None) -> tuple[Array, Array]:
        """The moments (replications, m, n) and their derivatives (replications, d, m, n)."""
        values = self.model.compiled[1](
            np.asarray(theta, dtype=float), self._columns, self.rows if rows is None else rows
        )
        return values[:, : self.m], values[:, self.m :].reshape(len(theta), self.d, self.m, -1)

    def moments(self, theta: Array, rows: Array | None = None) -> Array:
        """Shape (replications, m, n)."""
        return self.model.compiled[0](theta, self._columns, self.rows if rows is None else rows)

    def sizes(self, theta: Array, rows: Array | None = None) -> Array:
        """The mean absolute value of each moment."""
        return np.abs(self.moments(theta, rows)).mean(axis=2)

    def evaluate(
        self, alpha: float | None, blocking: Blocking, theta: Array, rows: Array, starts: Array, detail: int
    ) -> Evaluation:
        """`detail` is 0 for the value, 1 for derivatives too, and 2 also for each row's moments."""
        formulas, count = self.model.compiled[detail > 0], len(rows)
        shapes = ((self.d,), (self.m, self.m), (self.m, self.d))
        derivatives = (np.full((count if detail else 0, *shape), np.nan) for shape in shapes)
        moments = np.empty((count if detail > 1 else 0, self.m, self.sample.n))
        out = (np.empty(count), np.empty(count, dtype=np.int64), *derivatives, moments)
        kind, (work, inner) = kernels.kind_of(alpha), self._workspace(formulas.size, blocking)
        space = (work, None if alpha is None else inner, alpha if kind == POWER else None, inner.rows)
        kernels.evaluate(*self._inputs(formulas, theta, rows), kind, blocking, *space, starts, out)  # type: ignore[call-arg, arg-type]
        return Evaluation(*out)

    def scan(self, blocking: Blocking, points: Array, rows: Array, alpha: float | None) -> Scan:
        """A scan of all replications is made once, for every method with this blocking that needs no power."""
        whole, kind = len(rows) == len(self.rows), kernels.kind_of(alpha)
        key = (blocking, points.tobytes(), alpha if kind == POWER else None)
        if whole and key in self.shared:
            return self.shared[key]
        peers = [
            kernels.kind_of(method.member)
            for method in self._methods
            if whole and getattr(method, "blocking", None) == blocking
        ]
        count, kinds = len(rows), kernels.CUE + 1
        out = (
            np.empty((kinds, count, len(points))),
            np.empty((count, len(points), self.m)),
            np.empty((count, len(points), self.m)),
            np.zeros((kinds, count, self.m)),
            np.full((kinds, count), NOT_FINITE),
        )
        wanted = np.isin(np.arange(kinds), [kind, *peers])
        wanted[POWER] = kind == POWER
        inputs = self._inputs(self.model.compiled[0], points, rows)
        work, inner = self._workspace(self.m, blocking)
        solver = inner if wanted[: kernels.CUE].any() else None
        if sweep := self.model.geometric.sweep(self.sample.n) if self.model.geometric else None:
            work = work._replace(values=sweep.rows[-self.m :])
        kernels.scan(*inputs, sweep, wanted, blocking, work, solver, alpha if kind == POWER else None, out)
        found = Scan(blocking.length, *out)
        if whole:
            self.shared[key] = found
        return found

    def _inputs(
        self, formulas: Compiled, theta: Array, rows: Array
    ) -> tuple[int, Array, Array, Array, Array]:
        return formulas.address, formulas.numbers, self._columns, np.ascontiguousarray(theta), rows

    def _workspace(self, size: int, blocking: Blocking) -> tuple[Work, Inner]:
        if (key := (size, blocking.length)) not in self.shared:
            work = Work.make(size, self.m, self.sample.n, blocking.length)
            self.shared[key] = work, Inner.make(work)
        return self.shared[key]
