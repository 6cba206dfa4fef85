"""Short LLVM code for what kernels do most: index an array, ask its shape, and arithmetic.

The code here is what the optimiser would leave of numba's. Anything else goes numba's way.
"""

import operator
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir as llvm
from numba.core import cgutils, ir, types
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

from mcsim.numerics.compiling.entry import entry_module
from mcsim.numerics.compiling.inference import NUMBERS, QuickTyping, own_result
from mcsim.numerics.compiling.variables import RegisterLower

ALIGNMENT = 64  # bytes, a cache line
_EXTREMES = {max: operator.gt, min: operator.lt}
_SIZE, _ITEM, DATA, SHAPE, _STRIDES = range(2, 7)  # in numba's description of an array, after its two owners


class _Lower(RegisterLower):
    def init(self) -> None:
        super().init()
        self._operations: dict[Any, Any] = {}
        self._allocated: list[llvm.Value] = []  # the addresses of pointers to free, or of nulls

    def create_cpython_wrapper(self, release_gil: bool = True) -> None:
        self.library.add_ir_module(entry_module(self.context, self.fndesc))

    def lower_function_body(self) -> llvm.Block:
        """What ``np.empty`` has given is freed wherever the function returns."""
        entry, exits = super().lower_function_body(), llvm.IRBuilder()
        for block in self.function.blocks:
            if isinstance(block.terminator, llvm.Ret):
                exits.position_before(block.terminator)
                for slot in self._allocated:
                    _call_python(exits, "PyMem_RawFree", llvm.VoidType(), exits.load(slot))
        return entry

    def lower_assign(self, kind: types.Type, statement: ir.Assign) -> llvm.Value:
        if isinstance(kind, types.Dispatcher):  # its address in this process, which a call does not need
            return self.context.get_dummy_value()
        return super().lower_assign(kind, statement)

    def lower_inst(self, statement: ir.Stmt) -> None:
        if isinstance(statement, ir.SetItem):
            array, value = self.typeof(statement.target.name), self.typeof(statement.value.name)
            one_element = self._depth(array, statement.index) == getattr(array, "ndim", -1)
            if one_element and isinstance(value, NUMBERS):
                number = self._cast_var(statement.value, array.dtype)
                self.builder.store(number, self._pointer(statement.target, statement.index))
                return
        super().lower_inst(statement)

    def lower_expr(self, result: types.Type, expr: ir.Expr) -> Any:
        if expr.op not in ("getitem", "static_getitem", "getattr"):
            return super().lower_expr(result, expr)
        kind, whole = self.typeof(expr.value.name), self.loadvar(expr.value.name)
        if isinstance(kind, types.BaseTuple) and (place := self._place(kind, expr)) is not None:
            part = self.builder.extract_value(whole, place % len(kind))
            return self.context.cast(self.builder, part, kind[place], result)
        if expr.op == "getattr" and expr.attr == "shape" and isinstance(kind, types.Array):
            return self.builder.extract_value(whole, SHAPE)
        if expr.op == "getitem" and (depth := self._depth(kind, expr.index)):
            if depth == kind.ndim:
                number = self.builder.load(self._pointer(expr.value, expr.index))
                return self.context.cast(self.builder, number, kind.dtype, result)
            if result == kind.copy(ndim=kind.ndim - depth):
                shape = [self.builder.extract_value(whole, [SHAPE, axis]) for axis in range(depth, kind.ndim)]
                return self._array(result, self._pointer(expr.value, expr.index), shape)
        return super().lower_expr(result, expr)

    def lower_call(self, result: types.Type, expr: ir.Expr) -> Any:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        signature = self.fndesc.calltypes[expr]
        if function is len and isinstance(signature.args[0], types.Array):
            value = self.builder.extract_value(self.loadvar(expr.args[0].name), [SHAPE, 0])
        elif function is bool and signature.args == (types.boolean,):
            value = self._cast_var(expr.args[0], types.boolean)
        elif signature.return_type == types.range_state64_type and function is range:
            bounds, number = [self._cast_var(each, types.int64) for each in expr.args], llvm.IntType(64)
            bounds = [number(0), *bounds] if len(bounds) == 1 else bounds
            value = self.packed(signature.return_type, [*bounds, number(1)][:3])
        elif not expr.kws and own_result(self.context.typing_context, function, signature.args):
            values = self.fold_call_args(function, signature, expr.args, expr.vararg, expr.kws)
            value = self._built_in(function, signature, values)
        else:
            return super().lower_call(result, expr)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_binop(self, result: types.Type, expr: ir.Expr, function: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        power = function is operator.pow and getattr(self.typeof(expr.rhs.name), "literal_value", None)
        multiply = {types.float64: self.builder.fmul, types.int64: self.builder.mul}.get(
            signature.return_type
        )
        if power in (2, 3) and multiply:
            value = reduce(multiply, [self._cast_var(expr.lhs, signature.return_type)] * power)
        else:
            values = list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
            value = self._operation(function, signature.args)(self.builder, values)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def _operation(self, function: Any, kinds: tuple[types.Type, ...]) -> Any:
        """numba's code for an operator. To look it up takes longer than to use it."""
        if (key := (function, kinds)) not in self._operations:
            quick = QuickTyping(self.context.typing_context)
            known = quick.resolve_value_type(function)
            call = quick.resolve_function_type(known, kinds, {})
            self._operations[key] = self.context.get_function(known, call)
        return self._operations[key]

    def _built_in(self, function: Any, signature: Any, values: list[llvm.Value]) -> llvm.Value:
        context, builder, kind = self.context, self.builder, signature.return_type
        if function is int:
            return builder.fptosi(values[0], context.get_value_type(kind))
        if function is np.empty:
            sizes = self._whole_numbers(signature.args[0], values[0])
            return self._empty(kind, [size for size, _ in sizes])
        beyond = self._operation(_EXTREMES[function], (kind, kind))
        values = [context.cast(builder, *each, kind) for each in zip(values, signature.args, strict=True)]
        return reduce(lambda best, new: builder.select(beyond(builder, (new, best)), new, best), values)

    def _empty(self, kind: types.Array, shape: list[llvm.Value]) -> llvm.Value:
        """An array that lasts until the function returns."""
        builder, element, number = self.builder, self.context.get_data_type(kind.dtype), cgutils.intp_t
        label = next(label for label, block in self.blocks.items() if block is self.block)
        if self.flow.in_loops(label) or not isinstance(self.fndesc.restype, (types.NoneType, *NUMBERS)):
            raise TypeError(f"{self.fndesc.qualname} may not allocate within a loop, nor return an array.")
        size = reduce(builder.mul, shape, number(self.context.get_abi_sizeof(element)))
        memory = _call_python(
            builder, "PyMem_RawMalloc", cgutils.voidptr_t, builder.add(size, number(ALIGNMENT))
        )
        self._allocated.append(cgutils.alloca_once(builder, memory.type))
        builder.store(memory, self._allocated[-1])
        negative = builder.icmp_signed("<", reduce(builder.or_, shape), number(0))
        with cgutils.if_unlikely(builder, builder.or_(negative, cgutils.is_null(builder, memory))):
            self.return_exception(MemoryError, ("an array's size is too large, or negative",), self.loc)
        offset = builder.and_(builder.neg(builder.ptrtoint(memory, number)), number(ALIGNMENT - 1))
        return self._array(kind, builder.bitcast(builder.gep(memory, [offset]), element.as_pointer()), shape)

    def _place(self, kind: types.BaseTuple, expr: ir.Expr) -> int | None:
        """That of the part of a tuple that `expr` takes, if it is known when compiling."""
        if expr.op == "getattr":
            return kind.fields.index(expr.attr) if expr.attr in getattr(kind, "fields", ()) else None
        if expr.op == "static_getitem":
            return expr.index
        index = self.typeof(expr.index.name)
        return index.literal_value if isinstance(index, types.IntegerLiteral) else None

    def _depth(self, array: types.Type, index: ir.Var) -> int:
        """The number of axes that an index of whole numbers takes from a C-contiguous array of numbers, else 0."""
        plain = type(array) is types.Array and array.layout == "C" and array.aligned
        if not (plain and isinstance(array.dtype, NUMBERS)) or self.context.enable_boundscheck:
            return 0
        kind = self.typeof(index.name)
        kinds = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
        return len(kinds) if all(isinstance(each, types.Integer) for each in kinds) else 0

    def _whole_numbers(self, kind: types.Type, value: llvm.Value) -> list[tuple[llvm.Value, bool]]:
        """The one or several in an index or a shape, and whether each may be negative."""
        if isinstance(kind, types.BaseTuple):
            parts = [
                self._whole_numbers(each, self.builder.extract_value(value, i)) for i, each in enumerate(kind)
            ]
            return [part for [part] in parts]
        signed = kind.signed and not (isinstance(value, llvm.Constant) and value.constant >= 0)
        return [(self.context.cast(self.builder, value, kind, types.intp), signed)]

    def _pointer(self, array: ir.Var, index: ir.Var) -> llvm.Value:
        """To the first element of ``array[index]``. A negative index counts from the end."""
        builder, whole = self.builder, self.loadvar(array.name)
        entries = self._whole_numbers(self.typeof(index.name), self.loadvar(index.name))
        shape = [builder.extract_value(whole, [SHAPE, axis]) for axis in range(self.typeof(array.name).ndim)]
        terms = []
        for axis, (place, signed) in enumerate(entries):
            if signed:
                negative = builder.icmp_signed("<", place, place.type(0))
                place = builder.select(negative, builder.add(place, shape[axis]), place)
            terms.append(reduce(builder.mul, [*shape[axis + 1 :], place]))
        return builder.gep(builder.extract_value(whole, DATA), [reduce(builder.add, terms)])

    def _array(self, kind: types.Array, data: llvm.Value, shape: list[llvm.Value]) -> llvm.Value:
        """The description of a C-contiguous array that owns nothing."""
        builder, array = self.builder, self.context.get_constant_null(kind)
        stride = cgutils.intp_t(self.context.get_abi_sizeof(self.context.get_data_type(kind.dtype)))
        for field, value in {_ITEM: stride, _SIZE: reduce(builder.mul, shape), DATA: data}.items():
            array = builder.insert_value(array, value, field)
        for axis in reversed(range(len(shape))):
            array = builder.insert_value(array, shape[axis], [SHAPE, axis])
            array = builder.insert_value(array, stride, [_STRIDES, axis])
            stride = builder.mul(stride, shape[axis])
        return array


def _call_python(builder: llvm.IRBuilder, name: str, result: llvm.Type, argument: llvm.Value) -> llvm.Value:
    function = cgutils.get_or_insert_function(
        builder.module, llvm.FunctionType(result, [argument.type]), name
    )
    if result == cgutils.voidptr_t:
        function.return_value.add_attribute("noalias")
    return builder.call(function, [argument])


@register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(NativeLowering):  # type: ignore[misc]
    _name = "mcsim_lowering"
    lowering_class = _Lower
