"""Compile kernels once, and never load one that is stale, damaged or made for another processor.

numba checks only the file that defines a cached function, not the files of its callees. Each module
therefore caches into a folder named by the processor and by the hash of its source and of every mcsim module
it imports.
"""

import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np
import platformdirs
from filelock import FileLock
from llvmlite import binding
from numba.core import caching, codegen, sigutils
from numba.core.compiler_lock import global_compiler_lock
from numpy.typing import NDArray

from mcsim.numerics.compiling.pipeline import KernelCompiler, SubroutineCompiler
from mcsim.numerics.compiling.sources import PACKAGE as PACKAGE
from mcsim.numerics.compiling.sources import fingerprint as fingerprint

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

PATIENCE_SECONDS = 60  # with another process that compiles the same kernel
# Reordering lets sums vectorise. The flags that assume away NaN and infinity are left out.
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_INNER = {"no_cpython_wrapper": True, "pipeline_class": SubroutineCompiler}
_STAMP = "last-compiled"
_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "USING_SVML")


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep it on disk. Pass C-contiguous arrays.

    It fills arrays that it is given, and returns at most a number. Outside its loops it may get work space from
    ``np.empty``. Each of its variables keeps one type.
    """
    if numba.config.DISABLE_JIT:
        return _uncompiled(function)
    dispatcher = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    folder = cache_folder() / "kernels" / machine() / fingerprint(function.__module__)
    dispatcher.compile = partial(_load_or_compile, dispatcher, function, folder)
    # Only compiling needs numba's extensions, and it finds them itself.
    dispatcher._compilation_chain_init_hook = lambda: None
    return dispatcher


def c_function(function: Callable[..., None], signature: Any, folder: Path) -> Any:
    """Compile a function that kernels call by its `address`, and keep it in `folder`."""
    from numba.core.ccallback import CFunc

    compiled = CFunc(
        function,
        sigutils.normalize_signature(signature),
        {},
        {"error_model": "numpy", "_nrt": False},
        KernelCompiler,
    )
    _load_or_compile(compiled, function, folder)
    return compiled


def subroutine(function: F) -> F:
    """Compile a function that only kernels call. Each gets its own copy."""
    return numba.njit(**_OPTIONS | _INNER)(function)


def exact(function: F) -> F:
    """A subroutine whose every operation is rounded as written, to give NumPy's last bit."""
    return numba.njit(**_OPTIONS | _INNER | {"fastmath": False})(function)


def inlined(function: F) -> F:
    """A subroutine that is copied into each caller, and whose arithmetic is not reordered."""
    return numba.njit(**_OPTIONS | _INNER | {"fastmath": {"contract"}, "forceinline": True})(function)


def as_written(function: F) -> F:
    """Mark a kernel or subroutine whose loops are short or use lanes, so that none is vectorised or unrolled.

    A loop over two or three moments then runs faster, and compiles several times as fast.
    """
    return _marked(
        function, loop_hints=[("vectorize.width", 1), ("interleave.count", 1), ("unroll.disable",)]
    )


def interleaved(function: F) -> F:
    """Mark one whose loops work on four vectors at once. With one, `exp` or `log` leaves the processor half idle."""
    return _marked(function, loop_hints=[("interleave.count", 4)])


def light(function: F) -> F:
    """Mark a kernel that gains little from vectors, also in its subroutines. It compiles sooner."""
    return _marked(as_written(function), optimisation={"opt": 1, "loop_vectorize": False})


def _marked(function: F, **marks: Any) -> F:
    vars(function).setdefault("marks", {}).update(marks)
    return function


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """Send the functions decorated inside to `folder`, leaving the user's own numba code alone."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = previous


@cache
def cache_folder() -> Path:
    """``MCSIM_CACHE_DIR``, else the user's cache folder; a private temporary one if that is read-only."""
    folder = Path(os.environ.get("MCSIM_CACHE_DIR") or platformdirs.user_cache_dir("mcsim")).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="mcsim-"))
        os.environ["MCSIM_CACHE_DIR"] = str(folder)  # workers inherit it
    return folder


def last_compiled() -> int:
    """A number that changes whenever a process with this cache, such as a worker, begins to compile a kernel."""
    try:
        return (cache_folder() / _STAMP).stat().st_mtime_ns
    except OSError:
        return 0


@cache
def cpu_features() -> str:
    """Those of the processor that numba compiles for, as in ``+avx2,-avx512f``."""
    chosen = numba.config.CPU_FEATURES
    return codegen.get_host_cpu_features() if chosen is None else chosen


@cache
def machine() -> str:
    """A hash of what machine code depends on besides its source: processor, compiler and settings."""
    processor = [
        binding.get_process_triple(),
        numba.config.CPU_NAME or binding.get_host_cpu_name(),
        cpu_features(),
    ]
    versions = [library.__version__ for library in (numba, llvmlite, np)]
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    return hashlib.sha256(repr([processor, versions, settings]).encode()).hexdigest()[:12]


def _load_or_compile(compiled: Any, function: Callable[..., Any], folder: Path, *signature: Any) -> Any:
    """Wait for any process that is compiling this function, so that workers compile it once between them."""
    with global_compiler_lock, ExitStack() as held:
        with _caching_in(folder):
            compiled._cache = files = _Cache(function)
        with suppress(OSError, NotImplementedError):  # no locks here, or no patience left
            lock = FileLock(Path(files.cache_path, f"{files._impl.filename_base}.lock"))
            held.enter_context(lock.acquire(PATIENCE_SECONDS))
        return type(compiled).compile(compiled, *signature)


def _uncompiled(function: F) -> F:
    """A kernel as plain Python, which cannot do all that compiled code does."""

    @wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return function(*arguments, **named)
        except (NotImplementedError, ArithmeticError, ValueError, TypeError) as error:
            from mcsim.core.errors import McsimError

            raise McsimError(
                "NUMBA_DISABLE_JIT is set, but this study needs mcsim's compiled code. Unset it; to step through "
                "a numba function of your own, call its py_func."
            ) from error

    return run  # type: ignore[return-value]


class _Files(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Entries that are checked when they are loaded. One that fails is absent, and so is compiled again."""

    def save(self, key: Any, data: Any) -> None:
        # Last come the globals of numba's own functions. Kernels read none, and loading them imports their modules.
        content = self._dump((key, (*data[:-1], ())))
        with suppress(OSError):  # a full disk costs only the next compilation
            super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # damaged pickles fail in many ways
            digest, content = super().load(key)
            if hashlib.sha256(content).digest() == digest:
                saved_key, data = pickle.loads(content)
                # Two processes that save different signatures at once may choose the same file.
                return data if saved_key == key else None
        return None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(
            self._cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it can compile, and scipy's BLAS. Machine code needs neither."""
        if (found := self._load_overload(signature, context)) is None:
            with suppress(OSError):
                (cache_folder() / _STAMP).touch()
        return found
