"""The `search` option: how an estimator looks for the minimum of its criterion."""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from mcsim.core.errors import InputError, at, unknown
from mcsim.core.options import AS_PUBLISHED, Options, Scope, choose, resolved
from mcsim.core.registry import Registry
from mcsim.dgp.distributions import STANDARD_NORMAL, Law
from mcsim.dgp.draws import Draws
from mcsim.estimators.descent import descend, stuck_in
from mcsim.estimators.formulas import FormulaModel
from mcsim.formula.fields import Number, Whole
from mcsim.formula.parse import number
from mcsim.numerics.jit import Array
from mcsim.numerics.optimize.brent import downhill, on_grid
from mcsim.numerics.optimize.problem import Problem, Profile, Solution
from mcsim.numerics.optimize.textbook import textbook_bfgs
from mcsim.numerics.optimize.trust_region import trust_region

Count = Annotated[Whole, Field(ge=1, le=1000)]
BESIDE = (4e-3, 1e-3, 2.5e-4)  # of the distance between the bounds
SHORT_STEPS = 0.3  # of each parameter's start
STOPS_EARLY = 0.05  # the standard errors by which a search that `stops_early` may miss a solution and be ok


class Space(NamedTuple):
    """Where to search.

    Attributes
    ----------
    rows
        The replications.
    linear
        A mask of the parameters in which the criterion is quadratic, so that they need no search.
    hints
        Further starts for a global search, shape (len(rows), starts, parameters).
    """

    model: FormulaModel
    draws: Draws
    rows: Array
    linear: Array
    hints: Array | None = None


class Search(Options):
    """A way to minimise."""

    def check(self, model: FormulaModel, needs_no_bounds: Array) -> None:
        """Raise an `InputError` if the search cannot be made on this model."""

    def minimise(self, problem: Problem, space: Space) -> Solution:
        raise NotImplementedError

    def minimise_from(self, start: Array, problem: Problem, model: FormulaModel, draws: Draws) -> Solution:
        """Descend from a `start` that suits each replication. Any search but a local one is made as well."""
        rows = np.arange(len(start))
        found = descend(problem, start[:, None], rows)
        if self is not self.local:
            other = self.minimise(problem, Space(model, draws, rows, np.zeros(start.shape[1], dtype=bool)))
            found.improve(rows, descend(problem, other.theta[:, None], rows))
        return found

    @property
    def local(self) -> "Local":
        """The search that holds the declared starts."""
        return self if isinstance(self, Local) else LOCAL

    def start_in(self, model: FormulaModel) -> Array:
        """Each parameter's declared start, else the middle of its bounds, else the point nearest zero."""
        low, high = model.bounds
        middle = np.where(np.isfinite(high - low), (low + high) / 2, np.clip(0.0, low, high))
        declared = [item.start for item in model.parameters.values()]
        return np.array([m if start is None else start for m, start in zip(middle, declared, strict=True)])

    @property
    def stops_early(self) -> bool:
        """Whether the user asked for a rule that stops short of the minimum."""
        return False


class Global(Search):
    """Scan the bounds and refine the lowest points. Parameters that enter linearly need no bounds."""

    points: Annotated[Whole, Field(ge=3, le=1_000_000)] | None = None
    """Points scanned: by default 101 (51 for a `moment` model), or 128 for each of several parameters."""
    starts: Count = 5
    """How many of the lowest are refined."""

    def check(self, model: FormulaModel, needs_no_bounds: Array) -> None:
        lacking = np.array(model.parameter_names)[np.isinf(model.bounds).any(axis=0) & ~needs_no_bounds]
        if len(lacking):
            raise InputError(
                f"a global search needs finite bounds for {', '.join(lacking)}, as in parameters: "
                f"{{{lacking[0]}: {{bounds: [-10, 10]}}}}. Or choose `search: local` or `search: multistart`."
            )

    def minimise(self, problem: Problem, space: Space) -> Solution:
        model, rows, linear = space.model, space.rows, space.linear
        if np.isinf(problem.bounds[:, ~linear]).any():
            assert space.hints is not None
            return descend(problem, space.hints, rows)
        if linear.any():
            profile = Profile(problem, linear, self.start_in(model))
            found = trust_region(problem, profile.complete(self._within(profile, rows).theta, rows), rows)
        else:
            found = self._within(problem, rows)
        places = np.arange(len(rows))
        if space.hints is not None:
            hinted = descend(problem, space.hints, rows)
            found.improve(places, hinted, problem.prefers(hinted, found, rows))
        # One parameter without a declared start has the middle of its bounds on the grid already.
        if (
            len(linear) > 1
            or any(item.start is not None for item in model.parameters.values())
            or problem.has_roots
        ):
            local = LOCAL.minimise(problem, space)
            found.improve(places, local, problem.prefers(local, found, rows))
        if model.has_kinks and not linear.all():
            # Each row puts a kink in the criterion, and two minima on its sides can be very near each other.
            axes = np.diag(np.where(linear, 0.0, problem.bounds[1] - problem.bounds[0]))[~linear]
            offsets = np.vstack([sign * share * axes for share in BESIDE for sign in (-1, 1)])
            beside = descend(problem, found.theta[:, None] + offsets, rows)
            found.improve(places, beside, beside.converged & (beside.value < found.value * (1 - 1e-9)))
        return found

    def _within(self, problem: Problem, rows: Array) -> Solution:
        bounds, d = problem.bounds, problem.bounds.shape[1]
        if d == 0:
            return Solution(np.empty((len(rows), 0)), np.zeros(len(rows)), np.ones(len(rows), dtype=bool))
        if d == 1:
            return on_grid(problem, rows, self.points or problem.grid_points, self.starts)
        unit, neighbours = _spread(self.points or 128 * d, d)
        points = bounds[0] + (bounds[1] - bounds[0]) * unit
        values, _ = problem.scan(points, rows)
        # The lowest points tend to share a basin, so those below all their neighbours go first.
        higher = np.isinf(values)
        for other in neighbours.T:
            higher |= values[:, other] < values
        return descend(problem, points[np.lexsort((values, higher))[:, : self.starts]], rows)


def _start(value: Any, scope: Scope) -> dict[str, float]:
    if value == "truth":
        for name in scope.parameters:
            if name not in scope.truth:
                raise InputError(
                    f"the true value of '{name}' is not known. Give it under `constants` or `truth`."
                )
        return {name: scope.truth[name] for name in scope.parameters}
    if not isinstance(value, Mapping):
        return dict.fromkeys(scope.parameters, number(value, scope.numbers))
    start = {}
    for name, text in value.items():
        with at(name):
            if name not in scope.parameters:
                raise InputError(unknown("parameter", name, scope.parameters))
            start[name] = number(text, scope.numbers)
    return start


class Local(Search):
    """Go downhill from one start to the first minimum."""

    start: Annotated[dict[str, float], resolved(_start)] = {}
    """`truth`, a number, or values by name. By default a parameter's `start`, its bounds' middle, or 0."""

    def check(self, model: FormulaModel, needs_no_bounds: Array) -> None:
        for name, value in self.start.items():
            low, high = model.parameters[name].bounds
            if not (low <= value <= high and np.isfinite(value)):
                raise InputError(
                    f"the start of '{name}', {value:g}, is outside its bounds.", "search", "start"
                )

    def start_in(self, model: FormulaModel) -> Array:
        pairs = zip(model.parameter_names, super().start_in(model), strict=True)
        return np.array([self.start.get(name, default) for name, default in pairs])

    def undeclared(self, model: FormulaModel) -> Array:
        """A mask of the parameters that have no start."""
        return np.array(
            [item.start is None and name not in self.start for name, item in model.parameters.items()]
        )

    def minimise(self, problem: Problem, space: Space) -> Solution:
        rows, linear, origin = space.rows, space.linear, self.start_in(space.model)
        start = np.tile(origin, (len(rows), 1))
        if len(origin) == 1:
            found = downhill(problem, start, rows)
            # Far from zero, the first stride can clear the valley and land on a plateau.
            if len(lost := np.flatnonzero(~found.converged)):
                again = trust_region(problem, start[lost], rows[lost])
                found.improve(lost, again, again.value < 0.999 * found.value[lost])
            return found
        found = descend(problem, start[:, None], rows)
        # From a poor start, a long step can send a term to where it has no effect. Short steps avoid that, and so
        # does solving for the linear parameters at every step.
        if len(stuck := stuck_in(problem, found, rows, linear)):
            found.improve(stuck, trust_region(problem, start[stuck], rows[stuck], SHORT_STEPS))
        if (
            len(stuck)
            and linear.any()
            and not linear.all()
            and len(stuck := stuck_in(problem, found, rows, linear))
        ):
            profile = Profile(problem, linear, origin)
            outer = trust_region(profile, start[stuck][:, ~linear], rows[stuck]).theta
            found.improve(stuck, trust_region(problem, profile.complete(outer, rows[stuck]), rows[stuck]))
        return found


class Multistart(Search):
    """The best of local searches from the usual start and from random ones, which all estimators share."""

    starts: Count = 10
    """How many random starts."""
    draw: Law | None = None
    """The law of the starts. By default uniform within finite bounds, else normal around the usual start."""
    gradient_tolerance: Annotated[Annotated[Number, Field(gt=0)] | None, AS_PUBLISHED] = None
    """Use the random starts alone, and the textbook first Hessian and stopping rule with this tolerance."""

    def check(self, model: FormulaModel, needs_no_bounds: Array) -> None:
        if self.draw and self.draw.size not in (None, len(model.parameters)):
            raise InputError(f"the law needs one component, or {len(model.parameters)}.", "search", "draw")

    @property
    def stops_early(self) -> bool:
        return self.gradient_tolerance is not None

    def minimise(self, problem: Problem, space: Space) -> Solution:
        draws, (low, high) = space.draws.stream("starts"), space.model.bounds
        starts = (self.draw or STANDARD_NORMAL).draw(draws, len(low), self.starts).transpose(0, 2, 1)
        if self.draw is None:
            uniform = draws.stream("uniform").take(lambda rng, size: rng.random(size), self.starts, len(low))
            starts = np.where(
                np.isfinite(high - low), low + (high - low) * uniform, self.start_in(space.model) + starts
            )
        if self.gradient_tolerance:
            return descend(
                problem,
                starts[space.rows],
                space.rows,
                partial(textbook_bfgs, tolerance=self.gradient_tolerance),
            )
        found, local = (
            descend(problem, starts[space.rows], space.rows),
            Local.model_construct().minimise(problem, space),
        )
        found.improve(np.arange(len(space.rows)), local, problem.prefers(local, found, space.rows))
        return found


SEARCHES: Registry[Search] = Registry(
    "search",
    Search,
    {
        "global": "estimators.search:Global",
        "local": "estimators.search:Local",
        "multistart": "estimators.search:Multistart",
    },
)


def _search(block: Any, scope: Scope) -> Search:
    return choose(SEARCHES, "type", block, scope)


SearchOption = Annotated[Search, resolved(_search)]
GLOBAL, LOCAL = Global.model_construct(), Local.model_construct()


@lru_cache(maxsize=8)
def _spread(count: int, d: int) -> tuple[Array, Array]:
    """Points that fill the unit cube evenly, by the golden ratio's recurrence, and each one's neighbours."""
    from scipy.spatial import KDTree

    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (d + 1))
    points = (0.5 + np.arange(count)[:, None] * ratio ** -np.arange(1.0, d + 1)) % 1
    return points, np.asarray(KDTree(points).query(points, min(2 * d + 1, count))[1])
