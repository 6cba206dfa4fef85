"""The contract between criteria and solvers.

A solver asks for the criterion of all unfinished replications in one call, so a criterion is a Python
function of arrays, and no replication's path depends on the others. Below, ``theta[i]`` is a point for the
replication ``rows[i]``.
"""

from typing import NamedTuple

import numpy as np

from mcsim.numerics.jit import Array
from mcsim.numerics.linalg import cross, qr, times


class Derivatives(NamedTuple):
    """The quadratic model Q(theta + s) = value + gradient's + |root's|^2.

    The shapes are (k,), (k, d) and (k, d, any). `root` is a square root of half the Hessian or of a
    positive semi-definite approximation. For a sum of squares it is the Jacobian of the residuals, which
    keeps the digits that forming the Hessian would lose.
    """

    value: Array
    gradient: Array
    root: Array

    @classmethod
    def of_squares(cls, residuals: Array, jacobian: Array) -> "Derivatives":
        """Gauss and Newton's model of |residuals|^2, from shapes (k, m) and (k, d, m)."""
        return cls(
            defined(times(residuals[:, None], residuals)[:, 0]), 2 * times(jacobian, residuals), jacobian
        )

    def newton_step(self) -> Array:
        """The step to the model's minimum. It leaves alone a parameter that has no effect of its own."""
        inverse = qr(self.root).inverse
        return times(inverse.transpose(0, 2, 1), times(inverse, self.gradient)) / -2


class Solution(NamedTuple):
    """Where each search ended (k, d), the value there, and whether it stopped of its own accord."""

    theta: Array
    value: Array
    converged: Array

    def lowest(self, rows: Array, count: int) -> "Solution":
        """The best of the searches of each row from 0 to `count` - 1, and the first among equals."""
        merit, least, best = np.fmin(self.merit, np.inf), np.full(count, np.inf), np.full(count, len(rows))
        np.minimum.at(least, rows, merit)
        tied = np.flatnonzero(merit == least[rows])
        np.minimum.at(best, rows[tied], tied)
        return Solution(self.theta[best], self.value[best], self.converged[best])

    def improve(self, places: Array, other: "Solution", better: Array | None = None) -> None:
        """Replace the results at `places` by those of `other` that are `better`, by default lower, in place."""
        better = other.merit < self.merit[places] if better is None else better
        for target, source in zip(self, other, strict=True):
            target[places[better]] = source[better]

    @property
    def merit(self) -> Array:
        """The value. A search that did not converge loses a tie, but a minimum above its value is not the lowest."""
        return np.where(self.converged, self.value, self.value + 1e-6 * np.abs(self.value) + 1e-300)


class Problem:
    """A criterion to minimise within `bounds` (2, d), for each replication. It is infinite where undefined."""

    bounds: Array
    negligible = 0.0  # a gain that is not worth another step, where the criterion has a natural unit
    exact_hessian = False  # whether `root` comes from the true Hessian, so that no update can improve it
    rounds = 1000  # after which a local search gives up
    has_roots = False  # whether it is zero at a solution, so that several points can tie
    ceiling = np.inf  # the level at which the criterion flattens out far from the data
    tolerance = 1e-8  # of a search without derivatives, relative to the parameter
    grid_points = 101  # of a global search in one parameter

    def derivatives(self, theta: Array, rows: Array) -> Derivatives:
        raise NotImplementedError

    def value(self, theta: Array, rows: Array) -> Array:
        return self.derivatives(theta, rows).value

    def prefers(self, local: Solution, scanned: Solution, rows: Array) -> Array:
        """Where the minimum that the declared start leads to should stand, and not the best of a scan."""
        return local.merit < scanned.merit

    def too_coarse(self, points: Array, rows: Array) -> Array:
        """The rows in which a grid of these `points` may have stepped over the lowest valley."""
        return np.zeros(len(rows), dtype=bool)

    def valleys(self, points: Array, rows: Array, found: Solution) -> tuple[Array, Array]:
        """Minima other than those `found` that lie between two `points`: places in `rows`, and brackets (k, 3)."""
        return np.zeros(0, dtype=int), np.zeros((0, 3))

    def scan(self, points: Array, rows: Array) -> tuple[Array, Array]:
        """The values (len(rows), len(points)), and for each row a level above which they are lower bounds."""
        values = [self.value(np.tile(point, (len(rows), 1)), rows) for point in points]
        return np.column_stack(values), np.full(len(rows), np.inf)


class Profile(Problem):
    """A problem minimised over the `linear` parameters, in which it is quadratic (variable projection)."""

    def __init__(self, full: Problem, linear: Array, origin: Array) -> None:
        self.full, self.linear, self.origin = full, linear, origin
        self.bounds, self.tolerance, self.grid_points = (
            full.bounds[:, ~linear],
            full.tolerance,
            full.grid_points,
        )

    def complete(self, outer: Array, rows: Array) -> Array:
        """All parameters, given the others, cut off at their bounds."""
        theta = np.tile(self.origin, (len(rows), 1))
        theta[:, ~self.linear] = outer
        value, gradient, root = self.full.derivatives(theta, rows)
        theta[:, self.linear] += Derivatives(
            value, gradient[:, self.linear], root[:, self.linear]
        ).newton_step()
        return np.clip(theta, *self.full.bounds)

    def value(self, theta: Array, rows: Array) -> Array:
        return self.full.value(self.complete(theta, rows), rows)

    def derivatives(self, theta: Array, rows: Array) -> Derivatives:
        value, gradient, root = self.full.derivatives(self.complete(theta, rows), rows)
        span, outer = qr(root[:, self.linear]).basis, root[:, ~self.linear]
        return Derivatives(
            value, gradient[:, ~self.linear], outer - cross(cross(outer, span), span.transpose(0, 2, 1))
        )


def defined(values: Array) -> Array:
    return np.fmin(values, np.inf)  # which takes the one that is not NaN
