"""Loops along the dates of a series, each simple enough to vectorise. Only kernels call them."""

from mcsim.numerics.jit import Array, subroutine


@subroutine
def fill(out: Array, value: float) -> None:
    for t in range(len(out)):
        out[t] = value


@subroutine
def scale(out: Array, factor: float) -> None:
    for t in range(len(out)):
        out[t] *= factor


@subroutine
def add(out: Array, factor: float, x: Array) -> None:
    """out += factor x."""
    for t in range(len(out)):
        out[t] += factor * x[t]


@subroutine
def add_product(out: Array, factor: float, x: Array, y: Array) -> None:
    """out += factor x y."""
    for t in range(len(out)):
        out[t] += factor * x[t] * y[t]


@subroutine
def total(x: Array) -> float:
    result = 0.0
    for t in range(len(x)):
        result += x[t]
    return result


@subroutine
def dot(x: Array, y: Array) -> float:
    result = 0.0
    for t in range(len(x)):
        result += x[t] * y[t]
    return result


@subroutine
def is_zero(x: Array) -> bool:
    if x[len(x) - 1] != 0.0:
        return False
    size = 0.0
    for t in range(len(x)):
        size += abs(x[t])
    return size == 0.0
