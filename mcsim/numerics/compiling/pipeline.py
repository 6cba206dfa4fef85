"""numba's compiler without the work that our kernels do not need.

numba optimises every function and makes machine code of it, then does both again in each of its callers. Here a
kernel is optimised once, together with its own copies of the subroutines.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import import_module
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from llvmlite import ir as llvm
from numba.core import codegen, compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager

from mcsim.numerics.compiling.inference import Inference, QuickTyping
from mcsim.numerics.compiling.lowering import ShortLowering

# The others serve what kernels do not use: references, array expressions, closures, `with`, `raise`, and variables
# that change their type.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    Inference,
    ShortLowering,
    typed_passes.NoPythonBackend,
)


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The attributes below are set by the marks in `jit.py`."""

    loop_hints: Sequence[tuple[Any, ...]] = ()
    optimisation: Mapping[str, Any] = {"opt": 3}  # level 2 slows a regression by 15%, and `gsd` by more

    def add_ir_module(self, module: Any) -> None:
        """Divisions stay where they are written. LLVM would turn (a / b) x[t] into a division for each t."""
        # Unrolling a loop of unknown length gains little here, and takes long to compile.
        hints = _loop_metadata(module, [*self.loop_hints, ("unroll.runtime.disable",)])
        for block in (block for function in module.functions for block in function.blocks):
            if block.terminator.opname == "br":  # only those that close a loop are read
                block.terminator.set_metadata("llvm.loop", hints)
            for instruction in block.instructions:
                if instruction.opname == "fdiv" and "reassoc" in instruction.flags:
                    instruction.flags.remove("reassoc")
        super().add_ir_module(module)

    def add_linking_library(self, library: Any) -> None:
        if library.name != "nrt":  # which counts references
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


def _loop_metadata(module: Any, hints: Sequence[tuple[Any, ...]]) -> Any:
    nodes = [
        module.add_metadata([f"llvm.loop.{name}", *map(llvm.IntType(32), value)]) for name, *value in hints
    ]
    loop = llvm.MDValue(module, [], str(len(module.metadata)))
    loop.operands = (loop, *nodes)  # LLVM knows them by this reference to itself
    return loop


class _SubroutineLibrary(_Library):
    """Code for callers to link, which never runs by itself."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(_Library):
    """A kernel's machine code, which calls its own copies of the subroutines.

    Otherwise it calls whichever copy was loaded first. Each is optimised apart, so the last digit would depend
    on whether the cache was warm. The copies are renamed, since the optimiser may change their arguments, and
    the loader would hand them to other callers of the same name.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage, function.name = "internal", f"own{function.name}"
        passes, builder = self._codegen._module_pass_manager(**self.optimisation)
        passes.run(self._final_module, builder)


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    library: type[_Library] = _KernelLibrary

    def __init__(self, typing_context: Any, *others: Any) -> None:
        _load_without_blas()
        super().__init__(QuickTyping(typing_context), *others)

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        vars(self.state.library).update(getattr(function, "marks", {}))
        self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        pipeline = PassManager("nopython")
        for step in _PASSES:
            pipeline.add_pass(step, step.name())
        pipeline.finalize()
        return [pipeline]


class SubroutineCompiler(KernelCompiler):
    library = _SubroutineLibrary


@cache
def _load_without_blas() -> None:
    """numba imports scipy.linalg only to learn that it is there, which mcsim requires anyway."""
    from numba.np import linalg

    check, linalg.ensure_blas = linalg.ensure_blas, lambda: None
    try:
        import_module("numba.np.arraymath")
    finally:
        linalg.ensure_blas = check
