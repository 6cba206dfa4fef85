"""The function by which Python calls a kernel.

numba's own checks each argument again and takes a reference to each array, which makes it longer than most kernels.
The dispatcher has already chosen the kernel by these types, and the caller holds the arrays until it returns.
"""

from typing import Any

from llvmlite import ir as llvm
from numba.core import cgutils, types

from mcsim.numerics.compiling.variables import Builder


def entry_module(context: Any, description: Any) -> llvm.Module:
    """For the kernel with this `description`. It releases the GIL."""
    module, kinds, result = context.create_module("wrapper"), description.argtypes, description.restype
    if not isinstance(result, types.NoneType | types.Number | types.Boolean):
        raise TypeError(f"{description.qualname} may return only a number. Pass it the arrays to fill.")
    kernel = llvm.Function(
        module, context.call_conv.get_function_type(result, kinds), description.llvm_func_name
    )
    pointer = context.get_argument_type(types.pyobject)
    entry = llvm.Function(
        module, llvm.FunctionType(pointer, [pointer] * 3), description.llvm_cpython_wrapper_name
    )
    for attribute in ("noinline", "optnone"):  # it only unpacks arguments
        entry.attributes.add(attribute)
    builder = Builder(entry.append_basic_block())
    python = context.get_python_api(builder)
    values = [_unbox(python, kind, python.tuple_getitem(entry.args[1], i)) for i, kind in enumerate(kinds)]
    with cgutils.if_unlikely(builder, python.c_api_error()):
        builder.ret(python.get_null_object())
    thread = python.save_thread()
    status, value = context.call_conv.call_function(
        builder, kernel, result, kinds, values, attrs=("noinline",)
    )
    python.restore_thread(thread)
    with builder.if_then(status.is_ok):
        builder.ret(python.from_native_return(result, value, None))
    python.raise_object(python.unserialize(status.excinfoptr))
    builder.ret(python.get_null_object())
    return module


def _unbox(python: Any, kind: types.Type, given: llvm.Value) -> llvm.Value:
    context, builder = python.context, python.builder
    if isinstance(kind, types.BaseTuple):
        parts = [_unbox(python, each, python.tuple_getitem(given, i)) for i, each in enumerate(kind)]
        return context.make_tuple(builder, kind, parts)
    if isinstance(kind, types.Array):
        array = cgutils.alloca_once(builder, context.get_value_type(kind))
        python.numba_array_adaptor(given, builder.bitcast(array, python.voidptr))
        return builder.load(array)
    return python.to_native_value(kind, given).value
