"""The derivative of the residual as its own instrument."""

from mcsim.estimators.conditional.criteria import Polynomial, Quadratic
from mcsim.estimators.conditional.model import Data
from mcsim.estimators.conditional.nls import NLS
from mcsim.estimators.conditional.weights import Weights
from mcsim.estimators.search import Global
from mcsim.numerics.criterion import Criterion, Minimum, Slopes, defined
from mcsim.numerics.jit import Array
from mcsim.numerics.linalg import cross, product, times


class OPIV(NLS):
    """Minimise |mean(G_t'h_t)|^2, with G the derivative of h at the same parameters.

    It is zero at every stationary point of the sum of squares. A global search takes the one with the least
    sum of squares, which is the NLS estimate; a local one ends at any.
    """

    def minimise(self, data: Data, weights: Weights) -> Minimum:
        if isinstance(self.search, Global):
            return super().minimise(data, weights)
        if not data.powers:
            return self.look(data, _SquaredScore(data, weights))
        score = Polynomial.of(data, weights).derivative().coefficients / 2
        return self.look(data, _SquaredPolynomial(Polynomial(score)))


class _SquaredPolynomial(Criterion):
    def __init__(self, score: Polynomial) -> None:
        self.score = score

    def value(self, theta: Array, rows: Array) -> Array:
        return self.score.value(theta, rows) ** 2

    def slopes(self, theta: Array, rows: Array) -> Slopes:
        score, slope, _ = self.score.slopes(theta, rows)
        return Slopes(score**2, 2 * score[:, None] * slope, 2 * slope[:, None] ** 2)


class _SquaredScore(Criterion):
    def __init__(self, data: Data, weights: Weights) -> None:
        self.squares = Quadratic(data, weights)
        (self.second,) = data.model.compile(data.model.differentiate(data.model.jacobian))
        self.columns = data.sample.columns(self.second.columns)

    def value(self, theta: Array, rows: Array) -> Array:
        score = self.squares.slopes(theta, rows).gradient / 2
        return defined(times(score[:, None], score)[:, 0])

    def slopes(self, theta: Array, rows: Array) -> Slopes:
        _, gradient, curvature = self.squares.slopes(theta, rows)
        (count, d), h = theta.shape, self.squares.data.at(theta, rows)[0]
        size = h.shape[1] * h.shape[2]
        bends = cross(
            self.second(theta, self.columns, rows).reshape(count, d * d, size), h.reshape(count, 1, size)
        )
        score, hessian = gradient / 2, curvature / 2 + bends.reshape(count, d, d) / h.shape[2]
        value = defined(times(score[:, None], score)[:, 0])
        return Slopes(value, 2 * times(hessian, score), 2 * product(hessian, hessian))
