"""The types of what kernels do most, without numba's search through its templates."""

import operator
from collections.abc import Sequence
from types import BuiltinFunctionType
from typing import Any

import numpy as np
from numba.core import analysis, ir, ir_utils, types, typing
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NopythonTypeInference

NUMBERS = (types.Float, types.Integer)


@register_pass(mutates_CFG=True, analysis_only=False)
class Inference(NopythonTypeInference):  # type: ignore[misc]
    _name = "mcsim_inference"

    def run_pass(self, state: Any) -> bool:
        """Write in what is known beforehand, and drop the branches that it rules out.

        That is a global number, whose variable could otherwise take no other, and an argument's field that is None.
        """
        code = state.func_ir
        absent = {
            (name, field)
            for name, kind in zip(code.arg_names, state.args, strict=True)
            if isinstance(kind, types.BaseNamedTuple)
            for field, part in zip(kind.fields, kind, strict=True)
            if part == types.none
        }
        for statement in (each for block in code.blocks.values() for each in block.find_insts(ir.Assign)):
            value = statement.value
            if isinstance(value, ir.Global) and type(value.value) in (int, float, bool):
                statement.value = ir.Const(value.value, statement.loc)
            elif getattr(value, "op", None) == "getattr" and (value.value.name, value.attr) in absent:
                statement.value = ir.Const(None, statement.loc)
        code._definitions = ir_utils.build_definitions(code.blocks)
        analysis.dead_branch_prune(code, state.args)
        return super().run_pass(state)


class QuickTyping:
    """numba's typing context, with a memory for built-ins and with the types of what `lowering` writes itself."""

    _known: dict[Any, Any] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: Any) -> types.Type:
        if not isinstance(value, BuiltinFunctionType | str):  # as operators are
            return self._context.resolve_value_type(value)
        if value not in self._known:
            self._known[value] = self._context.resolve_value_type(value)
        return self._known[value]

    def resolve_function_type(self, function: Any, kinds: Sequence[types.Type], named: Any) -> Any:
        key = getattr(function, "typing_key", function)
        if not named and (result := own_result(self._context, key, kinds)):
            return typing.signature(result, *map(types.unliteral, kinds))
        # numba would compile a subroutine again for each constant argument.
        if isinstance(function, types.Dispatcher):
            kinds = tuple(map(types.unliteral, kinds))
        built_in = isinstance(key, str) or getattr(key, "__module__", None) in ("_operator", "builtins")
        if named or not built_in:
            return self._context.resolve_function_type(function, kinds, named)
        if (call := (function, *map(types.unliteral, kinds))) not in self._known:
            self._known[call] = self._context.resolve_function_type(function, call[1:], named)
        return self._known[call]

    def unify_pairs(self, first: types.Type, second: types.Type) -> types.Type | None:
        """A variable has one type throughout. One that holds a count or a hash must not silently become a float."""
        common = self._context.unify_pairs(first, second)
        whole = any(type(kind) is types.Integer for kind in (first, second))
        return None if whole and isinstance(common, types.Float) else common


def own_result(context: Any, function: Any, kinds: Sequence[types.Type]) -> types.Type | None:
    """The type of a call for which numba would compile a function, if it is one that `lowering` writes out."""
    first, numbers = kinds[0] if kinds else None, all(isinstance(kind, NUMBERS) for kind in kinds)
    if (function is max or function is min) and len(kinds) > 1 and numbers:
        return context.unify_types(*map(types.unliteral, kinds))
    if function is int and len(kinds) == 1 and isinstance(first, types.Float):
        return types.intp
    if function is operator.getitem and isinstance(first, types.BaseTuple):
        return first[kinds[1].literal_value] if isinstance(kinds[1], types.IntegerLiteral) else None
    if function is np.empty and len(kinds) in (1, 2):
        sizes = list(first) if isinstance(first, types.BaseTuple) else [first]
        dtype = getattr(kinds[1], "dtype", None) if len(kinds) == 2 else types.float64
        if all(isinstance(size, types.Integer) for size in sizes) and isinstance(
            dtype, (*NUMBERS, types.Boolean)
        ):
            return types.Array(dtype, len(sizes), "C")
    return None
