"""ARCH, GARCH and constant conditional correlation processes."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim.dgp.distributions import check_positive_definite
from mcsim.dgp.draws import Draws
from mcsim.dgp.process import Recursive
from mcsim.errors import InputError
from mcsim.numerics.jit import Array, kernel
from mcsim.options import Matrix, Number, listed, resolved

Positive = Annotated[Number, Field(gt=0)]
Weights = Annotated[tuple[Annotated[Number, Field(ge=0)], ...], resolved(listed)]


class Volatility(Recursive):
    """A process whose components each follow h_t = omega + sum alpha_i e_{t-i}^2 + sum beta_j h_{t-j}.

    A numeric `start` is the value of both e^2 and h before the first date. A stationary start sets h to its
    unconditional mean, and burns in.
    """

    def coefficients(self) -> tuple[Array, Array, Array]:
        """omega (dimension,), alpha (dimension, p) and beta (dimension, q)."""
        raise NotImplementedError

    def persistence(self) -> float:
        return round(float(self._persistences().max()), 12)

    def initial(self) -> Array:
        """The value of e^2 and h before the first date, for each component."""
        values = self.start_values()
        return self.coefficients()[0] / (1 - self._persistences()) if values is None else values

    def _persistences(self) -> Array:
        _, alpha, beta = self.coefficients()
        mean, covariance = self.innovations.moments(self.dimension)
        square = np.nan_to_num(np.diag(covariance) + mean**2, nan=1e300, posinf=1e300)
        return alpha.sum(axis=1) * square + beta.sum(axis=1)

    def check_volatility(self) -> None:
        if isinstance(self.start, tuple) and min(self.start, default=0) < 0:
            raise InputError("the start is a variance, so it cannot be negative.", "start")
        self.check_start("alpha", "sum(alpha) E[innovation^2] + sum(beta)")


class ARCH(Volatility):
    """ARCH(p): y_t = mu + e_t, e_t = sqrt(h_t) z_t, h_t = omega + alpha[0] e_{t-1}^2 + ..."""

    omega: Positive
    """The constant of the variance."""
    alpha: Weights
    """The coefficients of the lagged squares."""
    mu: Number = 0.0
    """The mean."""

    def coefficients(self) -> tuple[Array, Array, Array]:
        return np.array([self.omega]), np.array([self.alpha]), np.zeros((1, 0))

    def simulate(self, draws: Draws, length: int) -> Array:
        burn_in = self.discarded
        e = self.innovations.draw(draws, 1, burn_in + length)
        omega, alpha, beta = self.coefficients()
        _garch(omega[0], alpha[0], beta[0], self.initial()[0], e.reshape(len(e), -1))
        return e[:, :, burn_in:] + self.mu

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_volatility()
        return self


class GARCH(ARCH):
    """GARCH(p, q): as ARCH, with beta[0] h_{t-1} + ... added to the variance."""

    beta: Weights = ()
    """The coefficients of the lagged variances."""

    def coefficients(self) -> tuple[Array, Array, Array]:
        return np.array([self.omega]), np.array([self.alpha]), np.array([self.beta])


class CCC(Volatility):
    """Constant conditional correlation: y_t = S_t^(1/2) z_t, with GARCH(1,1) variances on the diagonal."""

    omega: Annotated[tuple[Positive, ...], resolved(listed), Field(min_length=1)]
    """The constant of each variance; their number is the dimension."""
    alpha: Weights
    """The coefficient of the lagged square, one or one for each component."""
    beta: Weights = (0.0,)
    """The coefficient of the lagged variance, one or one for each component."""
    correlation: Matrix
    """The correlation matrix, or one correlation for all pairs."""

    @property
    def dimension(self) -> int:
        return len(self.omega)

    @property
    def correlation_matrix(self) -> Array:
        matrix = np.array(self.correlation)
        return matrix if len(matrix) > 1 else np.where(np.eye(self.dimension), 1.0, matrix)

    def coefficients(self) -> tuple[Array, Array, Array]:
        alpha, beta = (np.broadcast_to(x, self.dimension)[:, None].copy() for x in (self.alpha, self.beta))
        return np.array(self.omega), alpha, beta

    def simulate(self, draws: Draws, length: int) -> Array:
        burn_in = self.discarded
        y = self.innovations.draw(draws, self.dimension, burn_in + length)
        _ccc(*self.coefficients(), np.linalg.cholesky(self.correlation_matrix), self.initial(), y)
        return y[:, :, burn_in:]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("alpha", "beta", "correlation"):
            if len(getattr(self, key)) not in (1, self.dimension):
                raise InputError(f"omega has {self.dimension} entries, so this needs as many, or one.", key)
        if not np.allclose(np.diag(self.correlation_matrix), 1, rtol=0, atol=1e-12):
            raise InputError("a correlation matrix has ones on its diagonal.", "correlation")
        check_positive_definite(self.correlation_matrix, "correlation")
        self.check_volatility()
        return self


@kernel
def _garch(omega: float, alpha: Array, beta: Array, initial: float, e: Array) -> None:
    """Turn the innovations in `e` (replications, dates) into the series, in place."""
    h = np.empty(e.shape[1])
    for r in range(e.shape[0]):
        for t in range(e.shape[1]):
            variance = omega
            for i in range(len(alpha)):
                variance += alpha[i] * (e[r, t - 1 - i] ** 2 if i < t else initial)
            for j in range(len(beta)):
                variance += beta[j] * (h[t - 1 - j] if j < t else initial)
            h[t] = variance
            e[r, t] *= math.sqrt(variance)


@kernel
def _ccc(omega: Array, alpha: Array, beta: Array, root: Array, initial: Array, y: Array) -> None:
    """Turn the innovations in `y` (replications, dimension, dates) into the series, in place."""
    d = len(omega)
    h = np.empty(d)
    for r in range(y.shape[0]):
        for t in range(y.shape[2]):
            for i in range(d - 1, -1, -1):
                square = y[r, i, t - 1] ** 2 if t else initial[i]
                h[i] = omega[i] + alpha[i, 0] * square + beta[i, 0] * (h[i] if t else initial[i])
                shock = 0.0
                for j in range(i + 1):
                    shock += root[i, j] * y[r, j, t]
                y[r, i, t] = math.sqrt(h[i]) * shock
