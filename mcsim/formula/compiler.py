"""Expression trees to machine code.

Generated source holds only positions in arrays: no name or number from the study. One compiled function
thus serves every design with the same structure, and a user's text never becomes code. The source is
written to a file named by its hash, where numba caches it. Kernels receive the function as an address, so
they stay cached whatever the formula.
"""

import hashlib
import itertools
import math
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from mcsim.core.errors import McsimError
from mcsim.core.files import replacing
from mcsim.formula.tree import OPERATIONS, ZERO, Call, Expr, Num, Ref, links, operands
from mcsim.numerics import special, vectormath
from mcsim.numerics.compiling.lowering import DATA
from mcsim.numerics.jit import Array, c_function, cache_folder, fingerprint, interleaved, kernel, machine

EARLY = "<early>"
LONG = 60  # operations, among which the processor finds enough to do at once
_TEMPLATE = "def formula(theta, numbers, data, out, n):\n{body}\n"
_POINTER = numba.types.CPointer(numba.float64)
_SIGNATURE = numba.void(_POINTER, _POINTER, _POINTER, _POINTER, numba.int64)
_UNCOMPILED: list[Callable[..., None]] = []  # by address, when NUMBA_DISABLE_JIT is set


class Compiled:
    """Formulas of parameters and data, as one function ``out[i, t] = formula_i(theta, data[:, t])``.

    A kernel may put series of its own, the `inputs`, in the first rows of `out`. The results then follow them.

    Attributes
    ----------
    columns
        The largest parts that hold no parameter. The caller evaluates them once per sample, as `data`.
    numbers
        The constants, to be passed along with `address`.
    """

    _waits = False  # whether most steps of a date wait for the one before

    def __init__(
        self,
        formulas: Sequence[Expr],
        parameters: Sequence[str],
        columns: list[Expr],
        inputs: Sequence[str] = (),
    ) -> None:
        self.size, self.columns = len(inputs) + len(formulas), columns
        rows = {name: i for i, name in enumerate(inputs)}
        writer = _writer(parameters, columns, inputs, lambda ref: f"out[{rows[ref.name]} * n + t]")
        results = [writer.write(formula) for formula in formulas]
        writer.loop += [f"out[{i} * n + t] = {result}" for i, result in enumerate(results, len(inputs))]
        self.numbers, self._body = np.array(writer.numbers), writer.body("range(n)")
        self._waits = len(writer.loop) < LONG and any(
            call in self._body for call in ("exp(", "log(", "special.")
        )

    @property
    def address(self) -> int:
        return _address(self._body, self._waits)

    def __call__(self, theta: Array, data: Array, rows: Array) -> Array:
        """The formulas, shape (len(rows), size, n), at ``theta[i]`` on the sample ``data[rows[i]]``."""
        out = np.empty((len(rows), self.size, data.shape[2]))
        _over_rows(self.address, np.ascontiguousarray(theta), self.numbers, data, rows, out)
        return out


class Recursion(Compiled):
    """Named formulas that may also use those before them and the lags of all. Row i of `out` is the i-th.

    Before the first date each has its value in `starts`, a formula of the parameters, or 0. ``Ref(EARLY, k)`` is
    1 on the first k dates, and 0 after them.
    """

    def __init__(
        self,
        equations: Mapping[str, Expr],
        starts: Mapping[str, Expr],
        parameters: Sequence[str],
        columns: list[Expr],
    ) -> None:
        self.size, self.columns = len(equations), columns
        rows = {name: i for i, name in enumerate(equations)}
        results: dict[str, str] = {}
        carried: dict[str, str] = {}  # the first lags stay in registers, since the next date waits for them

        def own(ref: Ref) -> str:
            if ref.name == EARLY:
                return f"1.0 if t < {ref.lag} else 0.0"
            if not ref.lag:
                return results[ref.name]
            start = writer.write(starts.get(ref.name, ZERO))
            if ref.lag > 1:
                return f"out[{rows[ref.name]} * n + t - {ref.lag}] if t >= {ref.lag} else {start}"
            carried[ref.name] = start
            return f"last{rows[ref.name]}"

        writer = _writer(parameters, columns, [*equations, EARLY], own)
        for name, formula in equations.items():
            results[name] = writer.write(formula)
            writer.loop.append(f"out[{rows[name]} * n + t] = {results[name]}")
        writer.loop += [f"last{rows[name]} = {results[name]}" for name in carried]
        first = [f"last{rows[name]} = {start}" for name, start in carried.items()]
        self.numbers, self._body = np.array(writer.numbers), writer.body("range(n)", first)


def _writer(
    parameters: Sequence[str], columns: list[Expr], series: Sequence[str], code: Callable[[Ref], str]
) -> "_Writer":
    """A writer that reads parameters from `theta`, the `series` by their `code`, and all else from `data`."""
    position = {name: i for i, name in enumerate(parameters)}
    place = {column: i for i, column in enumerate(columns)}
    varying = frozenset([*parameters, *series])

    def is_data(expr: Expr) -> bool:
        return expr.names.isdisjoint(varying)

    def leaf(expr: Expr) -> str | None:
        if isinstance(expr, Ref) and expr.name in varying:
            return f"theta[{position[expr.name]}]" if expr.name in position else code(expr)
        if not is_data(expr):
            return None
        if place.setdefault(expr, len(columns)) == len(columns):
            columns.append(expr)
        return f"data[{place[expr]} * n + t]"

    return _Writer(leaf, is_data, frozenset(parameters))


def recurse(formulas: Sequence[Expr], series: Sequence[str], first: int, values: Array) -> None:
    """Fill ``values[:, i, first:]`` with ``formulas[i]``, date by date and in the order given.

    `values` has shape (replications, len(series), dates); the series after the formulas' own are inputs.
    """

    position = {name: i for i, name in enumerate(series)}

    def leaf(expr: Expr) -> str | None:
        return f"out[{position[expr.name]} * n + t - {expr.lag}]" if isinstance(expr, Ref) else None

    writer = _Writer(leaf, lambda expr: False)
    for i, formula in enumerate(formulas):
        result = writer.write(formula)
        writer.loop.append(f"out[{i} * n + t] = {result}")
    address, count = _address(writer.body(f"range({first}, n)")), len(values)
    _over_rows(address, np.empty((count, 0)), np.array(writer.numbers), values, np.arange(count), values)


@intrinsic
def _call(typing_context: Any, address: Any, theta: Any, numbers: Any, data: Any, out: Any, n: Any) -> Any:
    """Call, from a kernel, the compiled formulas at `address` on one sample's C-contiguous arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = [builder.extract_value(array, DATA) for array in args[1:5]]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in (*pointers, args[5])])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), [*pointers, args[5]])

    return numba.void(numba.int64, theta, numbers, data, out, numba.int64), generate


def _call_uncompiled(address: int, theta: Array, numbers: Array, data: Array, out: Array, n: int) -> None:
    _UNCOMPILED[address](theta, numbers, data.reshape(-1), out.reshape(-1), n)


apply = _call_uncompiled if numba.config.DISABLE_JIT else _call


@kernel
def _over_rows(address: int, theta: Array, numbers: Array, data: Array, rows: Array, out: Array) -> None:
    for i in range(len(rows)):
        apply(address, theta[i], numbers, data[rows[i]], out[i], out.shape[2])


class _Writer:
    """Writes one assignment for each distinct subexpression.

    `leaf` gives the code of an input, or None. The first terms of a sum are one input if each `is_data`. What
    depends only on `fixed` names is computed before the loop.
    """

    def __init__(
        self,
        leaf: Callable[[Expr], str | None],
        is_data: Callable[[Expr], bool],
        fixed: frozenset[str] = frozenset(),
    ) -> None:
        self.fixed = fixed
        self.leaf = leaf
        self.is_data = is_data
        self.numbers: list[float] = []
        self.loop: list[str] = []
        self._before: dict[str, str] = {}
        self._known: dict[Expr, str] = {}

    def once(self, code: str) -> str:
        """A variable that holds `code`, computed before the loop."""
        return self._before.setdefault(code, f"c{len(self._before)}")

    def write(self, expr: Expr) -> str:
        if isinstance(expr, Num):
            self.numbers.append(expr.value)
            return self.once(f"numbers[{len(self.numbers) - 1}]")
        if expr not in self._known:
            if code := self.leaf(expr):
                self._assign(expr, code)
            else:
                assert isinstance(expr, Call)
                for link in self._unwritten(expr):
                    self._assign(link, self._operation(link))
        return self._known[expr]

    def body(self, dates: str, first: Sequence[str] = ()) -> str:
        lines = [*(f"{name} = {code}" for code, name in self._before.items()), *first]
        lines += [f"for t in {dates}:", *(f"    {line}" for line in self.loop)]
        return "\n".join(f"    {line}" for line in lines)

    def _assign(self, expr: Expr, code: str) -> None:
        parts = expr.args if isinstance(expr, Call) else ()
        early = (isinstance(part, Num) or self._known.get(part, "").startswith("c") for part in parts)
        if expr.name in self.fixed if isinstance(expr, Ref) else all(early):
            self._known[expr] = self.once(code)
        else:
            self._known[expr] = f"v{len(self._known)}"
            self.loop.append(f"{self._known[expr]} = {code}")

    def _unwritten(self, expr: Call) -> list[Call]:
        """The links of a sum after those that are written already or make an input."""
        chain = links(expr)
        written = next((i + 1 for i in reversed(range(len(chain))) if chain[i] in self._known), 0)
        data = len(list(itertools.takewhile(self.is_data, operands(expr)[:-1])))
        return chain[max(written, min(data, len(chain)) - 1) :]

    def _operation(self, expr: Call) -> str:
        power = expr.args[-1]
        if expr.op == "**" and isinstance(power, Num) and power.value in (2, 3, 4):
            return " * ".join([self.write(expr.args[0])] * int(power.value))
        if expr.op == "*" and expr.args[0] == Num(-1.0):  # so that the compiler sees that |-a| is |a|
            return f"-{self.write(expr.args[1])}"
        return OPERATIONS[expr.op].code.format(*map(self.write, expr.args))


@cache
def _address(body: str, waits: bool = False) -> int:
    source = "@interleaved\n" * waits + _TEMPLATE.format(body=body)
    name = "formula_" + hashlib.sha256((source + fingerprint(__name__)).encode()).hexdigest()[:24]
    path = cache_folder() / "formulas" / machine() / f"{name}.py"
    module = sys.modules[name] = ModuleType(name)
    scope = vars(module)
    scope["interleaved"] = interleaved
    exec(compile(source, path, "exec"), scope)
    scope["special"] = (
        SimpleNamespace(**{k: v.numpy for k, v in OPERATIONS.items()})
        if numba.config.DISABLE_JIT
        else special
    )
    if numba.config.DISABLE_JIT:  # NumPy's functions give NaN, as compiled ones do, where Python's raise
        scope.update(math=SimpleNamespace(**vars(math) | vars(np)), np=np, exp=np.exp, log=np.log)
        _UNCOMPILED.append(scope["formula"])
        return len(_UNCOMPILED) - 1
    scope.update(math=math, np=np, exp=vectormath.exp, log=vectormath.log)
    _keep(path, source.encode())
    scope["compiled"] = c_function(scope["formula"], _SIGNATURE, path.parent)
    return scope["compiled"].address


def _keep(path: Path, source: bytes) -> None:
    """numba caches only what has a file."""
    if not (path.exists() and path.read_bytes() == source):
        try:
            with replacing(path) as draft:
                draft.write_bytes(source)
                os.utime(draft, (0, 0))  # numba keys on the date: two writers must agree on it
        except McsimError:  # Windows cannot replace the file while another worker reads it
            if not path.exists():
                raise
