"""What the estimators of a moment model share: the search, and a GMM fit to start from."""

from typing import ClassVar

import numpy as np

from mcsim.core.errors import InputError
from mcsim.estimators.base import Method
from mcsim.estimators.descent import descend, outcome, refine
from mcsim.estimators.moment.blocks import Blocking
from mcsim.estimators.moment.criteria import Updated
from mcsim.estimators.moment.model import Data, Evaluation, Moment
from mcsim.estimators.moment.scores import TEST, efficient_estimate
from mcsim.estimators.moment.steps import balanced_root, efficient_root, gmm_step, weighting
from mcsim.estimators.search import GLOBAL, Global, SearchOption, Space
from mcsim.inference.covariance import Covariance
from mcsim.inference.estimate import Estimate
from mcsim.inference.fits import Kind
from mcsim.inference.hac import HAC
from mcsim.inference.status import NOT_CONVERGED, OK, OUTSIDE_HULL
from mcsim.numerics.jit import Array
from mcsim.numerics.linalg import qr, times
from mcsim.numerics.optimize.problem import Solution

HINT_SPREAD = 3  # standard errors
DOMINANT = 0.5  # one row's share of S, in some direction


class MomentMethod(Method):
    """An estimator with the efficient variance (D' S^-1 D)^-1 / n, and the over-identification test."""

    member: ClassVar[float | None] = None  # its alpha in the Cressie-Read family
    lacks = {"classical": "a moment model does not say which part of a moment is the error. Use hc0"}

    search: SearchOption = GLOBAL
    """`global`, `local` or `multistart`, or a block with that `type`."""

    @property
    def blocking(self) -> Blocking:
        raise NotImplementedError

    def check(self, model: Moment, n: int) -> None:
        self.search.check(model, model.linear_parameters)
        if TEST in model.parameters:
            raise InputError(f"'{TEST}' names this method's test; give the parameter another name.")

    def outputs(self, model: Moment) -> dict[str, Kind]:
        test: dict[str, Kind] = {TEST: "test"} if len(model.moments) > len(model.parameters) else {}
        return super().outputs(model) | test

    def values(self, model: Moment, n: int) -> int:
        points = self.search.points if isinstance(self.search, Global) else None
        m, d = len(model.moments), len(model.parameters)
        return n * (4 * m + 3 * d) + (points or (128 * d if d > 1 else Updated.grid_points)) * (m + 6)

    def default_covariance(self) -> Covariance:
        return HAC.model_construct(bandwidth=self.blocking.length)

    def estimate(self, data: Data) -> Estimate:
        model, criterion, scans = (
            data.model,
            Updated(data, self.member, self.blocking),
            isinstance(self.search, Global),
        )
        hints = (
            self._hints(data, data.rows) if scans and (data.d > 1 or model.linear_parameters.any()) else None
        )
        space = Space(model, data.sample.draws, data.rows, np.zeros(data.d, dtype=bool), hints)
        found = self.search.minimise(criterion, space)
        if hints is None:
            # Far from the data these criteria are flat or infinite. That of GMM is neither, so it guides a search
            # that has ended on a poor fit, or in a dip of the plateau.
            poor = (
                1e-6 / data.sample.n if data.m == data.d else np.inf if scans else 0.3 / self.blocking.length
            )
            doubtful = ~found.converged | ~(found.value < poor * criterion.scale)
            if data.m > data.d and not scans:
                doubtful |= self._astray(data, found.theta)
            if len(rows := np.flatnonzero(doubtful)):
                found.improve(rows, descend(criterion, self._hints(data, rows)[:, :1], rows))
        at, before = criterion.at(found.theta, data.rows, detail=2), found.theta.copy()
        step = refine(criterion, found, data.rows, not self.search.stops_early, criterion.quadratic_model(at))
        if len(moved := np.flatnonzero((found.theta != before).any(axis=1))):
            for old, new in zip(at, criterion.at(found.theta[moved], moved, detail=2), strict=True):
                old[moved] = new
        if data.m == data.d:
            self._take_roots(criterion, found, at)
        status = outcome(found, model.bounds)
        status[at.status == OUTSIDE_HULL] = OUTSIDE_HULL
        status[np.isinf(found.value)] = criterion.failure[np.isinf(found.value), None]
        status[criterion.lower_bound < found.value * (1 - 1e-9)] = NOT_CONVERGED
        return efficient_estimate(criterion, found, at, step, status, self)

    def _astray(self, data: Data, theta: Array) -> Array:
        """Whether a GMM step would move `theta` far, or one row so inflates S there that no step looks far."""
        at, n = weighting(data, self.blocking, theta, data.rows, detail=2), data.sample.n
        mean = times(at.whitener, data.means(theta, data.rows)[:, 0])
        step = times(qr(at.jacobian.transpose(0, 2, 1)).basis, mean)
        leverage = (at.moments**2).sum(axis=1).max(axis=1) / n
        return np.asarray((n * (step**2).sum(axis=1) > HINT_SPREAD**2) | (leverage > DOMINANT))

    def _take_roots(self, criterion: Updated, found: Solution, at: Evaluation) -> None:
        """Put in GMM's root where the criterion cannot show it, because S is singular there."""
        data, n = criterion.data, criterion.data.sample.n
        if not len(rows := np.flatnonzero(~(found.value * n < 1e-6 * criterion.scale) | (at.status != OK))):
            return
        theta = self._hints(data, rows)[:, 0]
        there = weighting(data, self.blocking, theta, rows, detail=2)
        root = (there.status == OK) & (there.value * n < 1e-10)
        found.improve(rows, Solution(theta, np.zeros(len(rows)), root), root)
        for old, new in zip(at, there, strict=True):
            old[rows[root]] = new[root]

    def _hints(self, data: Data, rows: Array) -> Array:
        """A two-step GMM estimate, and points a few standard errors from it along each axis."""
        if (key := ("hints", self.blocking, repr(self.search), rows.tobytes())) not in data.shared:
            root = balanced_root(data, self.search)
            theta = gmm_step(data, self.blocking, self.search, root, rows)[1].theta
            efficient, status = efficient_root(data, weighting(data, self.blocking, theta, rows), theta, rows)
            root[rows[status == OK]] = efficient[status == OK]
            theta = gmm_step(data, self.blocking, self.search, root, rows, theta)[1].theta
            inverse = qr(weighting(data, self.blocking, theta, rows).jacobian.transpose(0, 2, 1)).inverse
            reach = HINT_SPREAD * np.nan_to_num(np.sqrt((inverse**2).sum(axis=1) / data.sample.n))
            offsets = np.vstack([np.zeros(data.d), np.eye(data.d), -np.eye(data.d)])
            data.shared[key] = theta[:, None] + offsets * reach[:, None]
        return data.shared[key]
