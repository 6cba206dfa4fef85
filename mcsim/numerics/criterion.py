"""What a search minimises.

Searches run in NumPy, on all the replications of a block in step, and call a compiled criterion once for
each step. They thus need no compiling, serve every estimator, and cost a few microseconds a replication.
"""

from typing import NamedTuple

import numpy as np

from mcsim.numerics.jit import Array
from mcsim.numerics.linalg import generalised_inverse, times


class Slopes(NamedTuple):
    """The value (k,), the gradient (k, d), and a positive semi-definite stand-in for the Hessian."""

    value: Array
    gradient: Array
    curvature: Array


class Minimum(NamedTuple):
    """Where each search ended (k, d), the value there, and whether it converged."""

    theta: Array
    value: Array
    converged: Array


class Criterion:
    """A non-negative function of the parameters for each replication. It is infinite where undefined."""

    tolerance = 1e-8  # relative, in the parameter
    grid_points = 101  # of a global search in one parameter

    def value(self, theta: Array, rows: Array) -> Array:
        """The values at ``theta[i]`` for the replication ``rows[i]``."""
        raise NotImplementedError

    def slopes(self, theta: Array, rows: Array) -> Slopes:
        raise NotImplementedError

    def scan(self, points: Array, rows: Array) -> tuple[Array, Array]:
        """The values (len(rows), len(points)), and for each row a level above which they are lower bounds."""
        values = [self.value(np.tile(point, (len(rows), 1)), rows) for point in points]
        return np.column_stack(values), np.full(len(rows), np.inf)


class Profile(Criterion):
    """A criterion minimised over the `inner` parameters, in which it is quadratic, and clipped to `bounds`."""

    def __init__(self, full: Criterion, inner: Array, origin: Array, bounds: Array) -> None:
        self.full = full
        self.inner = inner
        self.origin = origin
        self.bounds = bounds
        self.tolerance, self.grid_points = full.tolerance, full.grid_points

    def complete(self, outer: Array, rows: Array, steps: int = 1) -> Array:
        """All parameters, given the others. One Newton step is exact; more remove its rounding error."""
        theta = np.tile(self.origin, (len(rows), 1))
        theta[:, ~self.inner] = outer
        for _ in range(steps):
            _, gradient, curvature = self.full.slopes(theta, rows)
            inverse, _ = generalised_inverse(curvature[:, self.inner][:, :, self.inner])
            theta[:, self.inner] -= times(inverse, gradient[:, self.inner])
        return np.clip(theta, *self.bounds)

    def value(self, theta: Array, rows: Array) -> Array:
        return self.full.value(self.complete(theta, rows), rows)

    def slopes(self, theta: Array, rows: Array) -> Slopes:
        value, gradient, curvature = self.full.slopes(self.complete(theta, rows), rows)
        return Slopes(value, gradient[:, ~self.inner], curvature[:, ~self.inner][:, :, ~self.inner])


def defined(values: Array) -> Array:
    return np.where(np.isnan(values), np.inf, values)


def lowest(found: Minimum, rows: Array, count: int) -> Minimum:
    """The best of the searches of each row from 0 to `count` - 1, converged ones first."""
    order = np.lexsort((found.value, ~found.converged, np.isinf(found.value), rows))
    best = order[np.searchsorted(rows[order], np.arange(count))]
    return Minimum(found.theta[best], found.value[best], found.converged[best])


def keep_lower(found: Minimum, places: Array, other: Minimum) -> None:
    """Replace the results at `places` by those of `other` that converged lower, or where they did not converge."""
    better = other.converged & ((other.value < found.value[places]) | ~found.converged[places])
    for target, source in zip(found, other, strict=True):
        target[places[better]] = source[better]
