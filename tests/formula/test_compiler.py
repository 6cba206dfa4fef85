import numpy as np

from mcsim.formula.compiler import Compiled
from mcsim.formula.parse import parse
from mcsim.formula.tree import OPERATIONS, call, evaluate


def compile_(texts, **numbers):
    return Compiled([parse(text, numbers, ["x"], ["a"]) for text in texts], ["a"], [])


def test_compiled_code_equals_numpy_for_every_operation():
    arguments = [parse(text, {}, ["x"], ["a"]) for text in ("a * x", "x - a", "a + 2")]
    formulas = [call(op, *arguments[: len(OPERATIONS[op].partials)]) for op in OPERATIONS]
    formulas += [parse(f"(a * x) ** {power}", {}, ["x"], ["a"]) for power in (2, 3, 4, -1, 1.5)]
    x = np.r_[np.linspace(-3, 3, 41), 0, np.nan, np.inf, -np.inf, 1e300, 900]
    compiled = Compiled(formulas, ["a"], [])
    data = np.array([[evaluate(column, {"x": x}) for column in compiled.columns]])
    found = compiled(np.array([[0.8]]), data, np.arange(1))[0]
    for formula, row in zip(formulas, found, strict=True):
        expected = evaluate(formula, {"a": 0.8, "x": x}) + np.zeros(len(x))
        np.testing.assert_allclose(row, expected, rtol=1e-13, atol=1e-300, err_msg=repr(formula))


def test_constants_do_not_cause_another_compilation():
    first, second = (compile_(["exp(c - a * x)"], c=c) for c in (0.3, 7))
    assert first.address == second.address
    assert second(np.array([[1.0]]), np.array([[[7.0]]]), np.arange(1)).item() == 1


def test_parts_without_parameters_are_left_to_the_caller():
    assert list(map(repr, compile_(["a * sin(x)^2 + exp(x)"]).columns)) == ["(sin(x) ** 2.0)", "exp(x)"]
