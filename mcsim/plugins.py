"""A user's own function, named in a study or passed as a callable: load it, ship it, notice edits."""

import ast
import functools
import inspect
import linecache
import sys
import traceback
import types
from collections.abc import Callable, Mapping
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source
from pathlib import Path
from typing import Any

import cloudpickle

from mcsim.digests import digest, own_modules
from mcsim.errors import InputError, McsimError, unknown
from mcsim.formula.parse import number
from mcsim.options import Scope


class PluginError(McsimError):
    """A user's function cannot be used. The message holds their traceback where there is one."""


def is_plugin(value: object) -> bool:
    return callable(value) or (isinstance(value, str) and (":" in value or value.endswith(".py")))


def one_line(error: BaseException) -> str:
    """An exception as it is stored beside a failed replication."""
    return f"{type(error).__name__}: {error}"[:1000].encode(errors="replace").decode()


def user_traceback(error: BaseException) -> str:
    """The traceback of `error` without the frames of mcsim itself."""
    package = str(Path(__file__).parent)
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(package)]
    lines = [*traceback.format_list(frames), *traceback.format_exception_only(error)]
    return "Traceback (most recent call last):\n" + "".join(lines).rstrip()


class Plugin:
    """A function with the options a study gives it. It pickles with its code, so workers need no files."""

    def __init__(self, target: Any, options: Mapping[str, Any], scope: Scope) -> None:
        self._function: Callable[..., Any] | None = None
        if callable(target):
            self.name = getattr(target, "__name__", type(target).__name__)
            self._function, self._sources = target, {}
            self._digest = digest(target)
        else:
            file, _, self._attribute = target.rpartition(":")
            if not file.endswith(".py"):
                raise InputError(f"write a plug-in as \"my_file.py:my_function\", not '{target}'.")
            self.name, self._path = f"{Path(file).name}:{self._attribute}", (scope.folder / file).absolute()
            self._sources = _read_sources(self._path)
            self._digest = digest(sorted((name, text) for name, (_, text) in self._sources.items()))
        textual = {
            name
            for name, item in inspect.signature(self.function).parameters.items()
            if isinstance(item.default, str) or item.annotation in (str, "str")
        }
        self.options = {k: _option(v, scope, k in textual) for k, v in options.items()}

    @property
    def function(self) -> Callable[..., Any]:
        if self._function is None:
            module = _import(self._path, self._sources, self._digest)
            found = getattr(module, self._attribute, None)
            if not callable(found):
                own = [k for k, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
                raise InputError(f"{self._path.name}: {unknown('function', self._attribute, own)}")
            self._function = found
        return self._function

    def takes(self, argument: str) -> bool:
        return argument in inspect.signature(self.function).parameters

    def check_call(self, *positional: str, **supplied: None) -> None:
        """Make sure that the function can be called with these arguments and its options."""
        signature = inspect.signature(self.function)
        named = list(signature.parameters)[len(positional) :]
        if not any(item.kind is item.VAR_KEYWORD for item in signature.parameters.values()):
            for key in self.options:
                if key not in named:
                    raise InputError(f"{self.name}: {unknown('option', key, named)}", key)
        try:
            signature.bind(*positional, **supplied, **self.options)
        except TypeError as error:
            call = ", ".join([*positional, *supplied, *(f"{key}=..." for key in self.options)])
            raise InputError(f"{self.name} cannot be called as f({call}): {error}.") from None

    def describe(self) -> dict[str, Any]:
        options = {
            key: value if isinstance(value, str | int | float) else digest(value)
            for key, value in self.options.items()
        }
        return {"plugin": self.name, "code": self._digest, "options": options}

    def __getstate__(self) -> dict[str, Any]:
        if self._sources:
            return {**vars(self), "_function": None}
        # A worker may not be able to import the user's modules, so their code travels with the function.
        local = own_modules(self._function)
        for module in local:
            cloudpickle.register_pickle_by_value(module)
        try:
            return {**vars(self), "_function": cloudpickle.dumps(self._function)}
        except Exception as error:
            raise PluginError(f"{self.name} cannot be sent to a worker ({error}). Use jobs=1.") from None
        finally:
            for module in local:
                cloudpickle.unregister_pickle_by_value(module)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if state["_function"] is not None:
            self._function = _unpickle(state["_function"])


_unpickle = functools.lru_cache(maxsize=64)(cloudpickle.loads)  # a numba function then compiles once
Sources = dict[str, tuple[str, str]]  # module name: (path, text)
_MODULES: dict[tuple[Path, str], types.ModuleType] = {}


def _option(value: Any, scope: Scope, textual: bool = False) -> Any:
    """An option as the function gets it: a variable's name or a formula of numbers becomes its value."""
    if isinstance(value, str) and value in scope.others:
        return scope.others[value]
    if textual:
        return value
    if isinstance(value, list):
        return [_option(item, scope) for item in value]
    if isinstance(value, dict):
        return {key: _option(item, scope) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    if value in scope.numbers:
        return scope.numbers[value]
    try:
        result = number(value, scope.numbers)
    except InputError:
        return value
    return int(result) if result.is_integer() else result


def _read_sources(path: Path) -> Sources:
    """The file, and the modules and packages beside it that it imports, directly or not."""
    if not path.is_file():
        files = sorted(item.name for item in path.parent.glob("*.py"))
        raise InputError(f"{unknown('plug-in file', path.name, files)} Looked in {path.parent}.")
    sources: Sources = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        name = ".".join(file.relative_to(path.parent).with_suffix("").parts).removesuffix(".__init__")
        if name in sources:
            continue
        try:
            text = decode_source(file.read_bytes())
            tree = ast.parse(text, str(file))
        except (OSError, SyntaxError, ValueError) as error:
            raise InputError(f"cannot read {file.name}: {error}") from None
        sources[name] = (str(file), text)
        imported = [a.name for node in ast.walk(tree) if isinstance(node, ast.Import) for a in node.names]
        imported += [
            n.module for n in ast.walk(tree) if isinstance(n, ast.ImportFrom) and n.module and not n.level
        ]
        for top in {item.split(".")[0] for item in imported} - {"mcsim", path.stem}:
            folder = path.parent / top
            if folder.with_suffix(".py").is_file():
                waiting.append(folder.with_suffix(".py"))
            elif (folder / "__init__.py").is_file() or (folder.is_dir() and not _importable(top)):
                waiting += folder.rglob("*.py")
    for name in list(sources):  # folders without an __init__.py
        while name := name.rpartition(".")[0]:
            sources.setdefault(name, (str(path.parent.joinpath(*name.split("."), "__init__.py")), ""))
    return sources


def _importable(name: str) -> bool:
    """Whether Python has a regular module of this name, which a mere folder does not hide."""
    return name in sys.stdlib_module_names or getattr(PathFinder.find_spec(name), "origin", None) is not None


class _Importer:
    """Serves a plug-in's neighbours from the text that was read and hashed."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.sources:
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=self.sources[name][0].endswith("__init__.py"))

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: types.ModuleType, name: str | None = None) -> None:
        path, text = self.sources[name or module.__name__]
        linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
        module.__file__ = path
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))


def _import(path: Path, sources: Sources, version: str) -> types.ModuleType:
    if (path, version) not in _MODULES:
        importer = _Importer(sources)
        neighbours = {name: source for name, source in sources.items() if name != path.stem}
        for name in neighbours:  # forget what an earlier version imported
            sys.modules.pop(name, None)
        others = [finder for finder in sys.meta_path if not isinstance(finder, _Importer)]
        earlier = [finder for finder in sys.meta_path if isinstance(finder, _Importer)]
        sys.meta_path[:] = [_Importer(neighbours), *earlier, *others]
        module = sys.modules[f"mcsim_plugin_{version}"] = types.ModuleType(f"mcsim_plugin_{version}")
        try:
            importer.exec_module(module, path.stem)
        except (Exception, SystemExit) as error:
            raise InputError(f"{path.name} failed as it was imported.\n{user_traceback(error)}") from None
        _MODULES[path, version] = module
    return _MODULES[path, version]
