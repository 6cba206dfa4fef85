"""Laws with a density, other than the normal law."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcsim.dgp.distributions import LocationScale, Violation
from mcsim.dgp.draws import Draws
from mcsim.dgp.variates import gamma
from mcsim.formula.fields import Varying
from mcsim.numerics.jit import Array


class Uniform(LocationScale):
    """The uniform law on an interval."""

    stream_key = "Uniform"
    symmetric = True

    low: Varying = 0.0
    """Lower end."""
    high: Varying = 1.0
    """Upper end."""

    def raw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return rng.uniform(self.low, self.high, size)

    def standard(self, draws: Draws, *shape: int) -> Array:
        if draws.by_numpy:
            return super().standard(draws, *shape)
        return self.low + (self.high - self.low) * draws.uniform(*shape)

    def raw_moments(self) -> tuple[Any, Any]:
        width = self.high - self.low
        return (self.low + self.high) / 2, width * width / 12

    def rules(self) -> Iterator[Violation]:
        yield Violation(("high",), self.low >= self.high, "must be above low")


class StudentT(LocationScale):
    """Student's t law."""

    stream_key = "StudentT"
    symmetric = True

    df: Varying
    """Degrees of freedom."""

    def raw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return rng.standard_t(self.df, size)

    def standard(self, draws: Draws, *shape: int) -> Array:
        if draws.by_numpy:
            return draws.of_law("standard_t", shape, self.df)
        squares = gamma(draws.stream("scale").uniform(*shape), self.df / 2)
        return draws.normal(*shape) / np.sqrt(squares * 2 / self.df)

    def raw_moments(self) -> tuple[Any, Any]:
        with np.errstate(divide="ignore"):
            variance = np.divide(self.df, np.maximum(self.df - 2, 0))
        return np.where(self.df > 1, 0.0, math.nan), variance

    def rules(self) -> Iterator[Violation]:
        return _positive(self, "df")


class ChiSquare(LocationScale):
    """The chi-square law."""

    stream_key = "ChiSquare"

    df: Varying
    """Degrees of freedom."""

    def raw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return rng.chisquare(self.df, size)

    def standard(self, draws: Draws, *shape: int) -> Array:
        if draws.by_numpy:
            return draws.of_law("chisquare", shape, self.df)
        return 2 * gamma(draws.uniform(*shape), self.df / 2)

    def raw_moments(self) -> tuple[Any, Any]:
        return self.df, 2 * self.df

    def rules(self) -> Iterator[Violation]:
        return _positive(self, "df")


class SkewNormal(LocationScale):
    """The Fernandez-Steel skew normal: xi |N| with probability xi^2 / (1 + xi^2), else -|N| / xi."""

    stream_key = "SkewNormal"

    xi: Varying
    """Asymmetry: 1 is the normal law, and larger values skew to the right."""

    def raw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        right = rng.random(size) < self.xi**2 / (1 + self.xi**2)
        return np.abs(rng.standard_normal(size)) * np.where(right, self.xi, -1 / self.xi)

    def standard(self, draws: Draws, *shape: int) -> Array:
        if draws.by_numpy:
            return super().standard(draws, *shape)
        right = draws.stream("side").uniform(*shape) < self.xi**2 / (1 + self.xi**2)
        return np.abs(draws.normal(*shape)) * np.where(right, self.xi, -1 / self.xi)

    def raw_moments(self) -> tuple[Any, Any]:
        mean = math.sqrt(2 / math.pi) * (self.xi - 1 / self.xi)
        return mean, self.xi**2 + self.xi**-2 - 1 - mean**2

    def rules(self) -> Iterator[Violation]:
        yield Violation(("xi",), (self.xi < 1e-6) | (self.xi > 1e6), "must lie between 1e-6 and 1e6")


class Exponential(LocationScale):
    """The exponential law, with mean 1 / rate."""

    stream_key = "Exponential"

    rate: Varying = 1.0
    """The hazard. To give the mean instead, use `scale`."""

    def standard(self, draws: Draws, *shape: int) -> Array:
        return _exponential(draws, shape) / self.rate

    def raw_moments(self) -> tuple[Any, Any]:
        return 1 / self.rate, 1 / self.rate / self.rate

    def rules(self) -> Iterator[Violation]:
        return _positive(self, "rate")


class Gamma(LocationScale):
    """The gamma law, with mean shape / rate and variance shape / rate^2."""

    stream_key = "Gamma"

    shape: Varying
    """1 gives the exponential law, and larger values less skewness."""
    rate: Varying = 1.0
    """Divides the draws, as `scale` multiplies them."""

    def standard(self, draws: Draws, *shape: int) -> Array:
        return gamma(draws.uniform(*shape), self.shape) / self.rate

    def raw_moments(self) -> tuple[Any, Any]:
        return self.shape / self.rate, self.shape / self.rate / self.rate

    def rules(self) -> Iterator[Violation]:
        return _positive(self, "shape", "rate")


class Beta(LocationScale):
    """The beta law, with a density proportional to z^(a - 1) (1 - z)^(b - 1)."""

    stream_key = "Beta"

    a: Varying
    """The first shape; the mean is a / (a + b)."""
    b: Varying
    """The second shape."""

    def standard(self, draws: Draws, *shape: int) -> Array:
        """X / (X + Y) for gamma draws, from their logarithms, since with small shapes both may round to 0."""
        x, y = (gamma(draws.stream(key).uniform(*shape), getattr(self, key), logarithm=True) for key in "ab")
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(y - x))

    def raw_moments(self) -> tuple[Any, Any]:
        total = self.a + self.b
        return self.a / total, self.a / total * self.b / total / (total + 1)

    def rules(self) -> Iterator[Violation]:
        return _positive(self, "a", "b")


class Lognormal(LocationScale):
    """exp(mu + sigma N), for a standard normal N."""

    stream_key = "Lognormal"

    mu: Varying = 0.0
    """The mean of the logarithm."""
    sigma: Varying = 1.0
    """The standard deviation of the logarithm."""

    def standard(self, draws: Draws, *shape: int) -> Array:
        return np.exp(self.mu + self.sigma * draws.normal(*shape))

    def raw_moments(self) -> tuple[Any, Any]:
        with np.errstate(over="ignore"):
            mean = np.exp(self.mu + self.sigma * self.sigma / 2)
            return mean, np.expm1(self.sigma * self.sigma) * mean * mean

    def rules(self) -> Iterator[Violation]:
        yield Violation(("sigma",), self.sigma < 0, "cannot be negative")


class Laplace(LocationScale):
    """The Laplace law, with density exp(-|z|) / 2 and variance 2."""

    stream_key = "Laplace"
    symmetric = True

    def standard(self, draws: Draws, *shape: int) -> Array:
        v = _about_zero(draws, shape)
        return np.copysign(np.log1p(-np.abs(v)), v)

    def raw_moments(self) -> tuple[Any, Any]:
        return 0.0, 2.0


class Logistic(LocationScale):
    """The logistic law, with distribution function 1 / (1 + exp(-z)) and variance pi^2 / 3."""

    stream_key = "Logistic"
    symmetric = True

    def standard(self, draws: Draws, *shape: int) -> Array:
        v = _about_zero(draws, shape)
        return np.log((1 + v) / (1 - v))

    def raw_moments(self) -> tuple[Any, Any]:
        return 0.0, math.pi**2 / 3


class Cauchy(LocationScale):
    """The Cauchy law, which has no mean."""

    stream_key = "Cauchy"
    symmetric = True

    def standard(self, draws: Draws, *shape: int) -> Array:
        return np.tan(math.pi / 2 * _about_zero(draws, shape))

    def raw_moments(self) -> tuple[Any, Any]:
        return math.nan, math.inf


class Stable(LocationScale):
    """The stable law, in the parameters of Samorodnitsky and Taqqu (Nolan's S1), with mean 0 if alpha > 1.

    It is drawn as by Chambers, Mallows and Stuck (1976), from a uniform angle and an exponential draw.
    """

    stream_key = "Stable"

    alpha: Varying
    """The tail index, above 0 and at most 2, which is the normal law with variance 2."""
    beta: Varying = 0.0
    """Skewness, from -1 to 1."""

    def standard(self, draws: Draws, *shape: int) -> Array:
        angle, w = math.pi / 2 * _about_zero(draws, shape), _exponential(draws.stream("size"), shape)
        alpha, beta, cosine = self.alpha, self.beta, np.cos(angle)
        skew = beta * np.tan(math.pi / 2 * alpha)
        turned = alpha * angle + np.arctan(skew)
        with np.errstate(all="ignore"):
            power = np.log(np.hypot(1, skew) / cosine) + (1 - alpha) * np.log(np.cos(angle - turned) / w)
            z = np.sin(turned) * np.exp(power / alpha)
            if not np.any(alpha == 1):
                return z
            lever = 1 + 2 / math.pi * beta * angle
            unit = lever * np.tan(angle) - 2 / math.pi * beta * np.log(w * cosine / lever)
        return np.where(alpha == 1, unit, z)

    def raw_moments(self) -> tuple[Any, Any]:
        return np.where(self.alpha > 1, 0.0, math.nan), np.where(self.alpha == 2, 2.0, math.inf)

    def rules(self) -> Iterator[Violation]:
        yield Violation(("alpha",), (self.alpha <= 0) | (self.alpha > 2), "must be above 0 and at most 2")
        yield Violation(("beta",), abs(self.beta) > 1, "must lie between -1 and 1")


def _positive(law: LocationScale, *keys: str) -> Iterator[Violation]:
    return (Violation((key,), getattr(law, key) <= 0, "must be greater than 0") for key in keys)


def _about_zero(draws: Draws, shape: tuple[int, ...]) -> Array:
    """Uniform between -1 and 1, symmetric to the last bit and never at an end."""
    return 2 * draws.uniform(*shape) - (1 - 2.0**-53)


def _exponential(draws: Draws, shape: tuple[int, ...]) -> Array:
    return -np.log1p(-draws.uniform(*shape))
