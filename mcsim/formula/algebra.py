"""Exact derivatives, and the structure that fast paths key on.

The rules act on the tree as written. A general simplifier would rearrange it, and with that change where a
formula overflows or cancels.
"""

from collections.abc import Collection
from functools import cache

from mcsim.formula.parse import parse
from mcsim.formula.tree import ONE, OPERATIONS, ZERO, Call, Expr, Num, Ref, call, names, references, replace

MAX_DEGREE = 8


def derivative(expr: Expr, variable: Ref) -> Expr:
    """The derivative by the chain rule. Steps such as comparisons count as flat."""
    if not isinstance(expr, Call):
        return ONE if expr == variable else ZERO
    inner = [derivative(arg, variable) for arg in expr.args]
    if expr.op == "where":  # select, so that NaN in the other branch stays there
        return ZERO if inner[1] == inner[2] == ZERO else call("where", expr.args[0], inner[1], inner[2])
    arguments = dict(zip("abc", expr.args, strict=False))
    total: Expr = ZERO
    for partial, slope in zip(_partials(expr.op), inner, strict=True):
        if ZERO not in (slope, partial):
            total = call("+", total, call("*", replace(partial, lambda ref: arguments[ref.name]), slope))
    return total


def is_linear(expr: Expr, parameters: Collection[str]) -> bool:
    """Whether the expression is affine in all of `parameters` jointly."""
    if not isinstance(expr, Call) or names(expr).isdisjoint(parameters):
        return True
    fixed = [names(arg).isdisjoint(parameters) for arg in expr.args]
    allowed = {"+": True, "-": True, "*": any(fixed), "/": fixed[-1], "where": fixed[0]}
    return allowed.get(expr.op, False) and all(is_linear(arg, parameters) for arg in expr.args)


def polynomial(expr: Expr, parameter: str) -> list[Expr] | None:
    """The coefficients of 1, parameter, parameter^2, ..., or None if that is not the expression's form."""
    degree = _degree(expr, Ref(parameter))
    if degree > MAX_DEGREE:
        return None
    return _coefficients(expr, Ref(parameter))


def at_zero(expr: Expr, parameters: Collection[str]) -> Expr:
    """The constant term of an expression that is affine in `parameters`."""
    for name in parameters:
        expr = _coefficients(expr, Ref(name))[0]
    return expr


@cache
def _partials(op: str) -> list[Expr]:
    return [parse(text, {}, free=["a", "b", "c"]) for text in OPERATIONS[op].partials]


def _degree(expr: Expr, variable: Ref) -> float:
    if variable not in references(expr):
        return 0
    if not isinstance(expr, Call):
        return 1
    degrees = [_degree(arg, variable) for arg in expr.args]
    power = expr.args[-1]
    if expr.op in ("+", "-") or (expr.op == "where" and not degrees[0]):
        return max(degrees)
    if expr.op == "*" or (expr.op == "/" and not degrees[1]):
        return sum(degrees)
    if expr.op == "**" and isinstance(power, Num) and power.value >= 1 and power.value.is_integer():
        return degrees[0] * power.value
    return float("inf")


def _coefficients(expr: Expr, variable: Ref) -> list[Expr]:
    if variable not in references(expr):
        return [expr]
    if not isinstance(expr, Call):
        return [ZERO, ONE]
    parts = [_coefficients(arg, variable) for arg in expr.args]
    if expr.op == "*":
        return _product(*parts)
    if expr.op == "/":
        return [term if term == ZERO else call("/", term, expr.args[1]) for term in parts[0]]
    if expr.op == "**":
        assert isinstance(expr.args[1], Num)
        result = parts[0]
        for _ in range(int(expr.args[1].value) - 1):
            result = _product(result, parts[0])
        return result
    size = max(map(len, parts))
    left, right = (part + [ZERO] * (size - len(part)) for part in parts[-2:])
    return [call(expr.op, *expr.args[:-2], a, b) for a, b in zip(left, right, strict=True)]


def _product(left: list[Expr], right: list[Expr]) -> list[Expr]:
    result: list[Expr] = [ZERO] * (len(left) + len(right) - 1)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            if ZERO not in (a, b):
                result[i + j] = call("+", result[i + j], call("*", a, b))
    return result
