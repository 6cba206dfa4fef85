"""Along an even grid of one parameter, exp(a + theta b) and c^(a + theta b) are geometric sequences.

A scan therefore gets each from the last point's by a multiplication, where a, b and c hold only data.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcsim.estimators.moment.blocks import aligned
from mcsim.formula.algebra import at_zero, derivative, is_linear
from mcsim.formula.compiler import Compiled, apply
from mcsim.formula.tree import Call, Expr, Ref, call, fold
from mcsim.numerics.jit import Array, interleaved, subroutine
from mcsim.numerics.vectormath import exp

# The steps may add up to a point that is off by this share. A point at zero is thus always computed afresh, and
# exp(theta b) - 1 is exactly zero there.
DRIFT = 1e-13
LARGEST_EXPONENT = 600.0  # beyond it, a term that has overflowed or vanished could not come back


class Sweep(NamedTuple):
    """What `advance` needs."""

    address: int  # of the moments as formulas of the terms
    numbers: Array
    columns: Array  # (terms, 2): where the data hold a and b of each exponent
    rows: Array  # (terms + m, n): the terms, then the moments
    ratios: Array  # (terms, n)
    ahead: Array  # the point that the ratios lead to, NaN if there is none, and the step


class Geometric:
    """The moments as formulas of their geometric `terms`. The exponents' parts are added to `columns`."""

    def __init__(self, moments: Sequence[Expr], parameter: str, columns: list[Expr]) -> None:
        self._parameter, self.columns = parameter, columns
        self.terms: dict[Expr, str] = {}  # the name of each, by its exponent
        formulas = [self._named(moment) for moment in moments]
        self._formulas = Compiled(formulas, [parameter], columns, list(self.terms.values()))
        parts = [(at_zero(term, [parameter]), derivative(term, Ref(parameter))) for term in self.terms]
        columns += dict.fromkeys(part for pair in parts for part in pair if part not in columns)
        self._places = np.array([[columns.index(part) for part in pair] for pair in parts])

    def sweep(self, n: int) -> Sweep:
        formulas = self._formulas
        rows, ratios = aligned((formulas.size, n)), aligned((len(self.terms), n))
        return Sweep(formulas.address, formulas.numbers, self._places, rows, ratios, np.empty(2))

    def _named(self, expr: Expr) -> Expr:
        if not isinstance(expr, Call) or self._parameter not in expr.names:
            return expr
        if expr.op in ("exp", "**"):
            exponent = (
                expr.args[0] if expr.op == "exp" else call("*", expr.args[1], call("log", expr.args[0]))
            )
            if is_linear(exponent, [self._parameter]):
                return Ref(self.terms.setdefault(exponent, f"<term {len(self.terms)}>"))
        return fold(expr, self._named, lambda link, args: call(link.op, *args))


@subroutine
def advance(sweep: Sweep, sample: Array, theta: Array, following: float) -> bool:
    """Put the moments at `theta` in the last `rows`, and prepare for the `following` point. False if it cannot."""
    address, numbers, columns, rows, ratios, ahead = sweep
    if abs(theta[0] - ahead[0]) < DRIFT * abs(theta[0]):
        for k in range(len(ratios)):
            for t in range(ratios.shape[1]):
                rows[k, t] *= ratios[k, t]
        ahead[0] += ahead[1]
    else:
        ahead[0], ahead[1] = math.nan, following - theta[0]
        for k in range(len(ratios)):
            if not _start(
                sample[columns[k, 0]], sample[columns[k, 1]], theta[0], ahead[1], rows[k], ratios[k]
            ):
                return False
        ahead[0] = following
    apply(address, theta, numbers, sample, rows, rows.shape[1])
    return True


@subroutine
@interleaved
def _start(a: Array, b: Array, theta: float, step: float, term: Array, ratio: Array) -> bool:
    beyond = 0.0
    for t in range(len(a)):
        exponent = a[t] + theta * b[t]
        term[t], ratio[t] = exp(exponent), exp(step * b[t])
        beyond += 0.0 if abs(a[t]) + (abs(theta) + abs(step)) * abs(b[t]) < LARGEST_EXPONENT else 1.0
    return beyond == 0.0
