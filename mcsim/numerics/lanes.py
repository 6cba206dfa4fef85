"""A vector register as a value in kernels, for loops that the compiler cannot vectorise unaided.

Lanes hold `WIDTH` doubles. A strip holds `STRIP` of them in two registers, whose work overlaps, and a tile `TILE`
in several. All take + - * /, with each other or with a number. The operations are generic LLVM, so they compile for
any processor. A loop over lanes has no remainder, so it also compiles faster than one that is vectorised for us.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from mcsim.numerics.compiling.lowering import DATA, SHAPE
from mcsim.numerics.jit import cpu_features

WIDTH = 8 if "+avx512f" in cpu_features().split(",") else 4
STRIP = 2 * WIDTH
TILE = 32


class _Lanes(numba.types.Type):  # type: ignore[misc]
    """The numba type."""

    def __init__(self, width: int) -> None:
        super().__init__(f"lanes{width}")
        self.width = width

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.width)


_LANES, _STRIP, _TILE, _MATRIX = _Lanes(WIDTH), _Lanes(STRIP), _Lanes(TILE), numba.float64[:, ::1]


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


def _pointer(context: Any, builder: Any, kind: _Lanes, arguments: Any) -> Any:
    matrix, row, column = arguments[:3]
    offset = builder.add(builder.mul(row, builder.extract_value(matrix, [SHAPE, 1])), column)
    first = builder.gep(builder.extract_value(matrix, DATA), [offset])
    return builder.bitcast(first, kind.vector.as_pointer())


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_pointer(context, builder, signature.return_type, arguments), align=8)


def _in_each(builder: Any, value: Any, kind: Any) -> Any:
    """A number in every lane of that kind. Lanes stay as they are, and so does a number if `kind` is one."""
    if isinstance(value.type, ir.VectorType) or not isinstance(kind, _Lanes):
        return value
    first = builder.insert_element(ir.VectorType(value.type, kind.width)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.width)(None))


def _repeat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _in_each(builder, arguments[0], signature.return_type)


def _common(x: Any, y: Any) -> Any:
    """The type of an operation on lanes or doubles."""
    kinds = {x, y} - {numba.float64}
    if not kinds:
        return numba.float64
    return kind if isinstance(kind := kinds.pop(), _Lanes) and not kinds else None


def _lane_by_lane(operation: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return operation(builder, *(_in_each(builder, x, signature.return_type) for x in arguments))

    return generate


def _define(function: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    type_callable(function)(
        lambda _: lambda x, y: kind if isinstance(kind := _common(x, y), _Lanes) else None
    )
    for kinds in ((_Lanes, _Lanes), (_Lanes, numba.float64), (numba.float64, _Lanes)):
        lower_builtin(function, *kinds)(_lane_by_lane(instruction))


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)


@intrinsic
def load(typing_context: Any, array: Any, row: Any, column: Any) -> Any:
    """`WIDTH` entries of a row of a C-contiguous matrix of doubles, from `column` on. No bound is checked."""
    return (_LANES(array, numba.intp, numba.intp), _load) if array == _MATRIX else None


@intrinsic
def load_strip(typing_context: Any, array: Any, row: Any, column: Any) -> Any:
    return (_STRIP(array, numba.intp, numba.intp), _load) if array == _MATRIX else None


@intrinsic
def load_tile(typing_context: Any, array: Any, row: Any, column: Any) -> Any:
    return (_TILE(array, numba.intp, numba.intp), _load) if array == _MATRIX else None


@intrinsic
def store(typing_context: Any, array: Any, row: Any, column: Any, x: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _pointer(context, builder, x, arguments), align=8)

    return (numba.void(array, numba.intp, numba.intp, x), generate) if array == _MATRIX else None


@intrinsic
def repeat(typing_context: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(numba.float64), _repeat


@intrinsic
def repeat_strip(typing_context: Any, value: Any) -> Any:
    return _STRIP(numba.float64), _repeat


@intrinsic
def repeat_tile(typing_context: Any, value: Any) -> Any:
    return _TILE(numba.float64), _repeat


@intrinsic
def signs(typing_context: Any, bits: Any) -> Any:
    """A tile with 1 for each of the low bits that is set, and else -1."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), TILE)
        moved = builder.shl(
            _repeat(context, builder, signature, arguments), words([63 - i for i in range(TILE)])
        )
        minus = builder.bitcast(_TILE.vector([-1.0] * TILE), words)
        return builder.bitcast(
            builder.xor(builder.and_(moved, words([-(2**63)] * TILE)), minus), _TILE.vector
        )

    return _TILE(numba.uint64), generate


@intrinsic
def smaller(typing_context: Any, x: Any, y: Any) -> Any:
    """The minimum in each lane, or of two numbers. It is `y` if either is NaN."""
    return _common(x, y)(x, y), _lane_by_lane(partial(_choose, "<"))


@intrinsic
def larger(typing_context: Any, x: Any, y: Any) -> Any:
    return _common(x, y)(x, y), _lane_by_lane(partial(_choose, ">"))


def _choose(comparison: str, builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, x, y), x, y)


@intrinsic
def absolute(typing_context: Any, x: Any) -> Any:
    return x(x), lambda context, builder, signature, arguments: _call(builder, "fabs", *arguments)


@intrinsic
def beyond(typing_context: Any, x: Any, floor: Any) -> Any:
    """`x`, with zeros where its size is at most `floor`."""

    def keep(builder: Any, x: Any, floor: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<=", _call(builder, "fabs", x), floor), x.type(None), x)

    return x(x, floor), _lane_by_lane(keep)


@intrinsic
def leading(typing_context: Any, x: Any, count: Any, others: Any) -> Any:
    """The first `count` lanes of `x`, and the rest of `others`, which may be a number."""

    def choose(builder: Any, x: Any, count: Any, others: Any) -> Any:
        return builder.select(
            builder.icmp_signed("<", count.type(list(range(count.type.count))), count), x, others
        )

    return x(x, numba.intp, others), _lane_by_lane(choose)


@intrinsic
def multiply_add(typing_context: Any, x: Any, y: Any, z: Any) -> Any:
    """x y + z in each lane."""
    return x(x, x, x), lambda context, builder, signature, arguments: _call(builder, "fmuladd", *arguments)


def _call(builder: Any, name: str, *lanes: Any) -> Any:
    kind = lanes[0].type
    signature = ir.FunctionType(kind, [kind] * len(lanes))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{kind.count}f64")
    return builder.call(function, lanes)


@intrinsic
def across(typing_context: Any, x: Any) -> Any:
    """The sum of the lanes."""
    return numba.float64(x), partial(_reduce, ir.IRBuilder.fadd)


@intrinsic
def product_across(typing_context: Any, x: Any) -> Any:
    return numba.float64(x), partial(_reduce, ir.IRBuilder.fmul)


@intrinsic
def least_across(typing_context: Any, x: Any) -> Any:
    return numba.float64(x), partial(_reduce, partial(_choose, "<"))


def _reduce(operation: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value, half = arguments[0], signature.args[0].width // 2
    while half:
        halves = [ir.VectorType(ir.IntType(32), half)(list(range(i, i + half))) for i in (0, half)]
        value = operation(builder, *(builder.shuffle_vector(value, value, part) for part in halves))
        half //= 2
    return builder.extract_element(value, ir.IntType(32)(0))
