"""The moment criteria, as the searches see them."""

import numpy as np

from mcsim.estimators.moment.blocks import Blocking
from mcsim.estimators.moment.kernels import CUE, MARGIN, SLACK, kind_of
from mcsim.estimators.moment.model import Data, Evaluation
from mcsim.estimators.moment.multiplier import MHDE
from mcsim.inference.status import NOT_FINITE, OK, OUTSIDE_HULL
from mcsim.numerics.jit import Array
from mcsim.numerics.linalg import cross
from mcsim.numerics.optimize.problem import Derivatives, Problem, Solution, defined

GOOD_FIT = 0.05  # M gbar' S^-1 gbar, which is about 1 far from the data
NEARLY = 2  # times the lowest value. The middle of a valley's bracket is seldom its bottom


class MomentCriterion(Problem):
    scale = 1.0
    tolerance = 1e-6
    grid_points = 51

    def __init__(self, data: Data, blocking: Blocking) -> None:
        self.data, self.blocking, self.bounds = data, blocking, data.model.bounds
        self.has_roots = data.m == data.d

    def too_coarse(self, points: Array, rows: Array) -> Array:
        coarse = self.data.scan(self.blocking, points, rows, None).coarse
        return coarse & (len(points) <= self.grid_points) & (not self.data.model.linear_parameters.all())

    def prefers(self, local: Solution, scanned: Solution, rows: Array) -> Array:
        """Any root is as good as another. Nor does a point win by moments that have died out in every row."""
        lower = super().prefers(local, scanned, rows)
        if not (self.has_roots or isinstance(self, FixedWeight)):
            return lower
        apart = np.flatnonzero(
            local.converged & ~lower & (self.has_roots | (scanned.value < 1e-3 * local.value))
        )
        if len(apart):
            weighted, points = (
                Updated(self.data, None, self.blocking._replace(spacing=1)),
                (local.theta, scanned.theta),
            )
            near, far = (weighted.value(theta[apart], rows[apart]) for theta in points)
            sizes = [self.data.sizes(theta[apart], rows[apart]) for theta in points]
            lower[apart] = (self.has_roots & (near < 1e-12)) | (
                (near < far) & (sizes[1] < 1e-2 * sizes[0]).all(axis=1)
            )
        return lower


class FixedWeight(MomentCriterion):
    """|B gbar|^2, with B a matrix (replications, m, m) that does not depend on the parameters."""

    def __init__(self, data: Data, root: Array, blocking: Blocking) -> None:
        super().__init__(data, blocking)
        self.root = root

    def value(self, theta: Array, rows: Array) -> Array:
        scaled = cross(self.data.means(theta, rows), self.root[rows])
        return defined(cross(scaled, scaled)[:, 0, 0])

    def derivatives(self, theta: Array, rows: Array) -> Derivatives:
        scaled = cross(self.data.means(theta, rows, derivatives=True), self.root[rows])
        return Derivatives.of_squares(scaled[:, 0], scaled[:, 1:])

    def scan(self, points: Array, rows: Array) -> tuple[Array, Array]:
        mean, root = self.data.scan(self.blocking, points, rows, None).mean, self.root[rows, :, :, None]
        moments = range(self.data.m)
        values = sum(sum(root[:, a, b] * mean[:, :, b] for b in moments) ** 2 for a in moments)
        return defined(np.asarray(values)), np.full(len(rows), np.inf)


class Updated(MomentCriterion):
    """A criterion that weights the moments afresh at each parameter value.

    It is the member `alpha` of the Cressie-Read family, or with None that of CUE.

    Attributes
    ----------
    scale
        The criterion over its quadratic approximation, gbar' S^-1 gbar.
    failure
        For each replication, the status to report if the criterion is nowhere finite.
    lower_bound
        For each replication, the lowest value that the criterion may have where it could not be found.
    """

    def __init__(self, data: Data, alpha: float | None, blocking: Blocking) -> None:
        super().__init__(data, blocking)
        self.alpha, self.kind = alpha, (kind := kind_of(alpha))
        self.scale = 1.0 if kind == CUE else blocking.length / (4 if kind == MHDE else 2)
        # The ceiling is its value if the moments are the same in every row.
        if alpha is None and not blocking.centre:
            self.ceiling = 1 / (blocking.length - (blocking.length**2 - 1) / (3 * data.sample.n))
        elif alpha is not None and alpha < 1:
            self.ceiling = 1.0 if kind == MHDE else 1 / (1 - alpha)
        self.failure = np.full(len(data.rows), NOT_FINITE)
        self.lower_bound = np.full(len(data.rows), np.inf)
        self._multipliers = np.zeros((len(data.rows), data.m))

    def at(self, theta: Array, rows: Array, detail: int = 1) -> Evaluation:
        found = self.data.evaluate(self.alpha, self.blocking, theta, rows, self._multipliers, detail)
        self._note(rows, found.status)
        return found._replace(value=self._certain(found.value[:, None], rows)[:, 0])

    def value(self, theta: Array, rows: Array) -> Array:
        return self.at(theta, rows, detail=0).value

    def derivatives(self, theta: Array, rows: Array) -> Derivatives:
        return self.quadratic_model(self.at(theta, rows))

    def quadratic_model(self, found: Evaluation) -> Derivatives:
        return Derivatives(found.value, found.gradient, self.scale**0.5 * found.jacobian.transpose(0, 2, 1))

    def scan(self, points: Array, rows: Array) -> tuple[Array, Array]:
        found = self.data.scan(self.blocking, points, rows, self.alpha)
        values = self._certain(found.values[self.kind], rows)
        self._multipliers[rows] = found.multipliers[self.kind]
        self._note(rows, found.status[self.kind])
        return values, np.full(len(rows), np.inf) if self.kind == CUE else SLACK * values.min(axis=1) + MARGIN

    def valleys(self, points: Array, rows: Array, found: Solution) -> tuple[Array, Array]:
        """Where the mean moments point opposite ways at two neighbours.

        They pass near zero in between, although the criterion may be flat or infinite at both. The middle of a
        bracket is where they turn, and counts if the fit there is the best so far, or near it and not next to the best.
        """
        scan, grid = self.data.scan(self.blocking, points, rows, None), points[:, 0]
        places, left = scan.turns
        theta, good = found.theta[places, 0], GOOD_FIT * self.scale / self.blocking.length
        seen = (grid[left] <= theta) & (theta <= grid[left + 1]) & (found.value[places] < good)
        places, left = places[~seen], left[~seen]
        if not len(places):
            return places, np.zeros((0, 3))
        directions = scan.weighted[places, left]
        low = self.data.bisect(points[left], rows[places], grid[1] - grid[0], directions)[:, 0]
        # A criterion of its own, so that a probe on which the solver gives up casts no doubt on the estimate.
        value = Updated(self.data, self.alpha, self.blocking).value(low[:, None], rows[places])
        best = found.value[places]
        on_its_side = (best < good) & (np.abs(found.theta[places, 0] - low) < grid[1] - grid[0])
        deep = (value < best * (1 - 1e-6)) | ((value < good + NEARLY * best) & ~on_its_side)
        return places[deep], np.column_stack([grid[left], low, grid[left + 1]])[deep]

    def _certain(self, values: Array, rows: Array) -> Array:
        """Make the values that the solver gave up on infinite, and remember their lower bounds."""
        unknown = values <= -1
        if not unknown.any():
            return defined(values)
        np.minimum.at(self.lower_bound, rows, np.where(unknown, -1 - values, np.inf).min(axis=1))
        return np.where(unknown, np.inf, defined(values))

    def _note(self, rows: Array, status: Array) -> None:
        if (status == OK).all():
            return
        telling = (status != OK) & (status != NOT_FINITE) & (self.failure[rows] != OUTSIDE_HULL)
        self.failure[rows[telling]] = status[telling]
        self.failure[rows[status == OUTSIDE_HULL]] = OUTSIDE_HULL
