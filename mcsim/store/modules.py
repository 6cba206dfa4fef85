"""mcsim's computing modules: what each does, comments and docstrings aside, and what it imports."""

import ast
import fnmatch
import hashlib
import json
import os
import sys
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, NamedTuple

from mcsim.core.errors import McsimError
from mcsim.core.files import write_text
from mcsim.numerics.jit import PACKAGE, cache_folder

# These only keep and show the numbers. Any other package counts, also one that is added later.
_DOWNSTREAM = ("api", "cli", "configs", "papers", "report", "store", "summary")


class Module(NamedTuple):
    """A hash of the code, and every dotted name that an import in it may mean."""

    code: str
    imports: list[str]


class Modules:
    """The modules' `sources` by name. Parsing them takes a second, so it is done as needed and kept in the cache."""

    def __init__(self) -> None:
        self.sources: dict[str, bytes] = {}
        self._packages: dict[str, str] = {}
        for folder, inner, files in os.walk(PACKAGE):
            package = ".".join(("mcsim", *Path(folder).parts[len(PACKAGE.parts) :]))
            inner[:] = set(inner) - {"__pycache__", *(_DOWNSTREAM if package == "mcsim" else ())}
            for file in fnmatch.filter(files if package != "mcsim" else [], "[!.]*.py"):
                name = f"{package}.{file[:-3]}".removesuffix(".__init__")
                with open(os.path.join(folder, file), "rb", buffering=0) as source:  # noqa: PTH118, PTH123
                    self.sources[name], self._packages[name] = source.read().replace(b"\r\n", b"\n"), package
        self._keys = {name: f"{name} {_hash(source)}" for name, source in self.sources.items()}
        own = f"{PACKAGE.as_uri()} {sys.version}".encode() + Path(__file__).read_bytes()
        self._record = cache_folder() / "modules" / f"{_hash(own)}.json"
        try:
            saved = json.loads(self._record.read_bytes())
            self._known = {key: Module(*saved[key]) for key in self._keys.values() if key in saved}
        except (OSError, ValueError, TypeError):
            self._known = {}
        self._saved = len(self._known)

    def __getitem__(self, name: str) -> Module:
        if (key := self._keys[name]) not in self._known:
            self._known[key] = describe(self.sources[name], self._packages[name])
        return self._known[key]

    def digest(self) -> str:
        """A hash of all the sources as they are written."""
        return _hash(" ".join(sorted(self._keys.values())).encode())

    def save(self) -> None:
        if len(self._known) > self._saved:
            self._saved = len(self._known)
            with suppress(McsimError):
                write_text(self._record, json.dumps(self._known))


modules = cache(Modules)


def describe(source: bytes, package: str) -> Module:
    """A module of `package`. Imports count wherever they stand, and so does a module's name in a string."""
    imports: set[str] = set()
    written: list[Any] = []  # the tree in prefix form, without empty fields, which each Python adds to
    waiting: list[Any] = [ast.parse(source)]
    while waiting:
        node = waiting.pop()
        if (kind := type(node)) is ast.Name:
            written.append(node.id)
        elif kind is ast.Constant:
            written.append([node.value])
            if isinstance(node.value, str):
                imports.add(node.value.partition(":")[0])
        elif kind is list:
            if node and isinstance(node[0], ast.stmt):
                node = [item for item in node if not _is_prose(item)]
            written.append(len(node))
            waiting += node
        elif isinstance(node, ast.AST):
            if isinstance(node, ast.Import):
                imports |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                imports |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
            fields = vars(node)
            names = [name for name in node._fields if name != "ctx" and fields.get(name) not in (None, [])]
            written.append((kind.__name__, *names))
            waiting += map(fields.get, names)
        else:
            written.append([node])
    own = sorted(name for name in imports if name.startswith("mcsim."))
    return Module(_hash(ascii(written).encode()), own)


def _is_prose(statement: ast.AST) -> bool:
    lone_value = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    return lone_value or isinstance(statement, ast.Pass)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
