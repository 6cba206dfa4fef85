"""What a volatility model supplies, and the block of samples that its estimators share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from mcsim.dgp.garch import Heteroskedastic
from mcsim.dgp.process import Process
from mcsim.dgp.sample import Sample
from mcsim.estimators.base import Method, Model
from mcsim.estimators.volatility.moments import (
    Score,
    cholesky_roots,
    of_rows,
    score,
    standardize,
    symmetric_roots,
)
from mcsim.formula.fields import Series
from mcsim.formula.tree import Expr, Ref
from mcsim.inference.estimate import Estimate
from mcsim.inference.status import DEGENERATE, FIRST_FAILURE, NOT_IDENTIFIED, OK, OVERFLOW
from mcsim.numerics.jit import Array, kernel

SMALLEST_CONSTANT = 1e-8  # as a share of the sample variance
LARGEST_MEMORY = 0.999
# Values of (omega, alpha, beta) to start from: the first always, the others if its fit is in doubt.
STARTS = ((0.1, 0.15, 0.75), (0.02, 0.03, 0.95), (0.2, 0.6, 0.2), (0.9, 0.1, 0.0), (0.0007, 0.0, 0.999))
PERSISTENT = (
    "The fitted persistence (alpha + beta, or a^2 + b^2 in BEKK) is 1 or more, so the fitted process has no finite "
    "unconditional variance, and omega / (1 - alpha - beta) means nothing."
)


class Parameter(NamedTuple):
    """A parameter as the estimators see it, on series scaled to a mean square of 1.

    Attributes
    ----------
    units
        The series whose scales multiply it in the data's own units.
    sign_only
        Whether `lower` merely keeps it positive, and is lifted by ``bounded: false``.
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    units: tuple[int, ...] = ()
    sign_only: bool = False


class VolatilityModel(Model):
    """A conditional mean and covariance matrix. A new model supplies the methods that are abstract here."""

    methods = {"qmle": "volatility.qmle:Qmle", "wopiv": "volatility.wopiv:Wopiv"}
    needs_time_order = True

    series: Series
    """The observed series."""
    mean: Literal["zero", "constant"] = "zero"
    """Whether the mean is known to be zero or is estimated."""

    def variance_parameters(self) -> list[Parameter]:
        """The parameters that follow the means."""
        raise NotImplementedError

    def filter(self, y: Array, theta: Array, recursive: bool, out: Array) -> None:
        """Write the moments and their derivatives into `out`, laid out as the module `moments` describes."""
        raise NotImplementedError

    def variance_starts(self, y: Array) -> list[Array]:
        """Starting values in order of promise, each for all replications or with a row for each."""
        raise NotImplementedError

    def variance_truth(self, process: Any, components: list[int], variance: float) -> list[float] | None:
        """The true variance parameters, if the model nests these components of the process.

        `variance` is that of the innovations, which the model takes to be 1.
        """
        raise NotImplementedError

    def persistence(self, theta: Array) -> Array:
        """The largest rate at which a shock to a variance persists, from the variance parameters."""
        raise NotImplementedError

    def needs_all_starts(self, y: Array) -> Array:
        """The replications in which the first start may mislead, however good its fit looks."""
        return np.zeros(len(y), dtype=bool)

    def reported(self, theta: Array) -> tuple[Array, Array]:
        """The parameters that users see, and their derivatives by those that are searched over."""
        return theta.copy(), np.tile(np.eye(theta.shape[1]), (len(theta), 1, 1))

    @property
    def dimension(self) -> int:
        return len(self.series)

    @property
    def means(self) -> int:
        """The number of mean parameters."""
        return self.dimension if self.mean == "constant" else 0

    @property
    def n_moments(self) -> int:
        """The number of first and second moments."""
        return self.dimension * (self.dimension + 3) // 2

    @property
    def parameters(self) -> list[Parameter]:
        means = [Parameter(self.label("mu", i), units=(i,)) for i in range(self.means)]
        return [*means, *self.variance_parameters()]

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def inputs(self) -> tuple[Expr, ...]:
        return self.series

    @property
    def smallest_sample(self) -> int:
        return max(20, 2 * len(self.parameters))

    @property
    def residual_series(self) -> int:
        return self.dimension

    def label(self, stem: str, *components: int) -> str:
        """A name such as omega2 or c12; c1_12 from ten series up."""
        numbers = [str(i + 1) for i in components] if self.dimension > 1 else []
        return stem + ("_" if self.dimension > 9 else "").join(numbers)

    def bounds(self, bounded: bool) -> Array:
        parameters = self.parameters
        lower = [-p.upper if p.sign_only and not bounded else p.lower for p in parameters]
        return np.array([lower, [p.upper for p in parameters]])

    def starts(self, y: Array) -> list[Array]:
        means = np.zeros((len(y), self.means))
        return [
            np.hstack([means, np.broadcast_to(x, (len(y), x.shape[-1]))]) for x in self.variance_starts(y)
        ]

    def moments(self, y: Array, theta: Array, recursive: bool) -> Array:
        out = np.empty((len(y), theta.shape[1] + 1, self.n_moments, y.shape[2]))
        self.filter(y, theta, recursive, out)
        return out

    def likelihood(self, y: Array, rows: Array, theta: Array, by_row: bool) -> tuple[Array, Score]:
        """Minus the Gaussian log-likelihood of ``y[rows]``, without its constant, and its score.

        Unless `by_row`, a model may leave out the scores of the rows.
        """
        moments = self.moments(y[rows], theta, True)
        roots, criterion = cholesky_roots(moments, self.dimension)
        standardize(moments, roots, 0)
        return criterion, score(moments, moments, self.n_moments - self.dimension + self.means, by_row)

    def likelihood_values(self, n: int) -> int:
        """The working memory of `likelihood` for one replication."""
        return self.moment_values(n)

    def moment_values(self, n: int) -> int:
        return n * (self.n_moments * (len(self.parameters) + 1) + self.dimension * (self.dimension + 2))

    def implied_truth(self, processes: Mapping[tuple[str, ...], Process]) -> dict[str, float]:
        names = [item.name if isinstance(item, Ref) else "" for item in self.series]
        for defined, process in processes.items():
            if isinstance(process, Heteroskedastic) and set(names) <= set(defined):
                components = [defined.index(name) for name in names]
                variance, means = process.innovation_variance(), process.means[components]
                if variance is None or (means.any() and not self.means):
                    return {}
                if (values := self.variance_truth(process, components, variance)) is not None:
                    return dict(zip(self.parameter_names, [*means[: self.means], *values], strict=True))
        return {}

    def prepare(self, sample: Sample, methods: Sequence[Method]) -> "Block":
        y = sample.columns(self.series)
        (center, scale), status = np.empty((2, *y.shape[:2])), np.full(len(y), OK, np.int8)
        _rescale(y, self.mean == "constant", center, scale, status)
        if self.dimension > 1:
            centred = np.nan_to_num(y - y.mean(axis=2, keepdims=True))
            status[np.linalg.eigvalsh(second_moments(centred))[:, 0] < 1e-12] = DEGENERATE
        y[status != OK] = np.nan  # which ends every search at once
        return Block(self, sample, y, center, scale, status)


@dataclass(frozen=True)
class Block:
    """The series `y` (replications, dimension, dates), less `center` and divided by `scale`.

    Attributes
    ----------
    status
        Not `OK` where a sample cannot be fitted at all.
    first_stages
        Estimates that several methods start from, by the options that made them.
    """

    model: VolatilityModel
    sample: Sample
    y: Array
    center: Array
    scale: Array
    status: Array
    first_stages: dict[tuple[str, bool], Estimate] = field(default_factory=dict)

    @cached_property
    def units(self) -> Array:
        return np.column_stack([self.scale[:, list(p.units)].prod(axis=1) for p in self.model.parameters])

    @property
    def dimension(self) -> int:
        return self.model.dimension

    @property
    def means(self) -> int:
        return self.model.means

    @property
    def n_moments(self) -> int:
        return self.model.n_moments

    def bounds(self, bounded: bool) -> Array:
        return self.model.bounds(bounded)

    def moments(self, theta: Array, rows: Array, recursive: bool = True) -> Array:
        return self.model.moments(of_rows(self.y, rows), theta, recursive)

    def standardized(self, theta: Array, recursive: bool) -> tuple[Array, Array]:
        moments = self.model.moments(self.y, theta, recursive)
        if self.dimension == 1:
            roots, _ = cholesky_roots(moments, 1)
        else:
            roots = symmetric_roots(moments, self.scale / self.scale.max(axis=1, keepdims=True))
        standardize(moments, roots, 0)
        return moments, roots

    def in_units(self, estimate: Estimate) -> Estimate:
        """An estimate on the scaled series, in the parameters and units that users see."""
        theta, transform = self.model.reported(estimate.theta)
        theta *= self.units
        theta[:, : self.model.means] += self.center[:, : self.model.means]
        status = np.where(self.status == OK, estimate.status, self.status)
        persistent = (self.model.persistence(theta[:, self.model.means :]) >= 1) & (status < FIRST_FAILURE)
        return estimate.replace(
            notices={PERSISTENT: persistent},
            theta=theta,
            status=status,
            transform=transform * self.units[:, :, None],
            keep_singular=True,
            residuals=lambda: self.standardized(estimate.theta, True)[0][:, -1, -self.dimension :],
        )


def second_moments(y: Array) -> Array:
    """The mean of y_t y_t' in each replication."""
    return np.stack([(y * y[:, i, None]).mean(axis=2) for i in range(y.shape[1])], axis=1)


@kernel
def _rescale(y: Array, centred: bool, center: Array, scale: Array, status: Array) -> None:
    """Give each series a mean square of 1, in place, so that no bound or tolerance depends on its unit."""
    count, d, n = y.shape
    for r in range(count):
        for i in range(d):
            x = y[r, i]
            rough = variation = unevenness = total = square = 0.0
            for t in range(n):
                rough += abs(x[t])
                variation += abs(x[t] - x[0])
                total += x[t]
            middle, rough = total / n if centred else 0.0, rough / n
            for t in range(n):  # a first scaling keeps the squares within range
                x[t] = (x[t] - middle) / rough
                square += x[t] * x[t]
            size = math.sqrt(square / n)
            for t in range(n):
                x[t] /= size
                unevenness += abs(abs(x[t]) - 1.0)
            center[r, i], scale[r, i] = middle, rough * size
            if variation <= 1e-14 * n * rough:
                status[r] = DEGENERATE
            elif not rough < math.inf:  # a formula such as log(y) is undefined somewhere
                status[r] = OVERFLOW
            elif unevenness < 1e-10 * n:  # the squares are constant
                status[r] = NOT_IDENTIFIED
