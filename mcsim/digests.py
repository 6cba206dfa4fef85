"""Hashes that tell whether a value, or the code behind a callable, has changed."""

import functools
import hashlib
import sys
import types
from pathlib import Path
from typing import Any


def digest(value: object) -> str:
    """A hash of data or of a callable that is the same in every process."""
    return hashlib.sha256(repr(_substance(value, set())).encode()).hexdigest()[:16]


def own_modules(function: object) -> set[types.ModuleType]:
    """The user's importable modules that `function` draws on."""
    seen: set[Any] = set()
    _substance(function, seen)
    return {item for item in seen if isinstance(item, types.ModuleType) and item.__name__ != "__main__"}


def _is_local(module: types.ModuleType | None) -> bool:
    """Whether a module is the user's own code, as opposed to Python's or an installed package's."""
    if module is None or module.__name__.split(".")[0] in {*sys.stdlib_module_names, "mcsim"} - {"__main__"}:
        return False
    return not {"site-packages", "dist-packages"} & set(Path(getattr(module, "__file__", None) or "").parts)


def _substance(value: Any, seen: set[Any]) -> Any:
    """All that a callable's results can depend on: code, defaults, closure and the globals it names.

    `seen` collects the user's functions and modules met on the way.
    """
    value = getattr(value, "py_func", value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, functools.partial):
        return _substance([value.func, value.args, value.keywords], seen)
    if isinstance(value, types.MethodType):
        return _substance([value.__func__, value.__self__], seen)
    if isinstance(value, list | tuple):
        return [_substance(item, seen) for item in value]
    if isinstance(value, dict):
        return [(repr(key), _substance(item, seen)) for key, item in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, _substance(value.co_consts, seen)
    if isinstance(value, types.ModuleType):
        if not _is_local(value) or value in seen:
            return value.__name__
        seen.add(value)
        return _substance({k: v for k, v in vars(value).items() if not k.startswith("__")}, seen)
    if isinstance(value, types.FunctionType | type):
        return _definition(value, seen)
    if _is_local(sys.modules.get(type(value).__module__)) and id(value) not in seen:
        seen.add(id(value))
        return _substance([type(value), getattr(value, "__dict__", None)], seen)
    if hasattr(value, "__wrapped__"):
        return _substance(value.__wrapped__, seen)
    import joblib

    try:
        return joblib.hash(value)
    except Exception:  # open files, locks and the like carry no result
        return type(value).__qualname__


def _definition(value: types.FunctionType | type, seen: set[Any]) -> Any:
    module = sys.modules.get(value.__module__)
    if value in seen or not (module is None or _is_local(module)):
        return value.__module__, value.__qualname__
    seen.update((value, module))
    if isinstance(value, type):
        members = {k: v for k, v in vars(value).items() if callable(v) or not k.startswith("_")}
        return _substance([value.__bases__, members], seen)
    used, codes = set(), [value.__code__]
    for code in codes:
        used |= set(code.co_names)
        codes += [item for item in code.co_consts if isinstance(item, types.CodeType)]
    named = {name: value.__globals__[name] for name in sorted(used) if name in value.__globals__}
    closure = [cell.cell_contents for cell in value.__closure__ or ()]
    return _substance([value.__code__, value.__defaults__, value.__kwdefaults__, closure, named], seen)
