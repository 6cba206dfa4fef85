"""The source files that a module's compiled code can depend on.

Patterns find the imports, since parsing every file would slow each start. They may find too much, which costs
a compilation, but not too little.
"""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2]

_FROM = re.compile(r"from[ \t]+(\.+[\w.]*|mcsim\b[\w.]*)[ \t]+import\b[ \t]*(\((?:[^)#]|#.*)*|.*)")
_DOTTED = re.compile(r"mcsim(?<!from mcsim)((?:\.\w+)+)")  # import mcsim.a.b, mcsim.a.b.f(), "mcsim.a.b"


@cache
def fingerprint(module: str) -> str:
    """A hash of the source of `module` and of every mcsim module that it imports, directly or not."""
    first = _file(module.split(".")) or Path(str(sys.modules[module].__file__))
    seen, waiting = {first}, [first]
    while waiting:
        found = _read(waiting.pop())[1] - seen
        seen |= found
        waiting += found
    return hashlib.sha256(b"".join(_read(path)[0] for path in sorted(seen, key=str))).hexdigest()[:16]


@cache
def _read(path: Path) -> tuple[bytes, set[Path]]:
    """The hash of a file, and the files that it imports."""
    source = path.read_text(encoding="utf-8")
    text, found = source.replace("\\\n", " "), set()
    for origin, names in _FROM.findall(text):
        parts = origin.lstrip(".").split(".") if origin.strip(".") else []
        if level := len(origin) - len(origin.lstrip(".")):
            if not path.is_relative_to(PACKAGE):
                continue
            parts = ["mcsim", *path.relative_to(PACKAGE).parts[:-level], *parts]
        found.add(file := _file(parts))
        if file and file.name == "__init__.py":
            for name in re.findall(r"\w+|\*", names):
                found |= _whole(parts if name == "*" else [*parts, name])
    for dotted in _DOTTED.findall(text):
        parts = ["mcsim", *dotted[1:].split(".")]
        while len(parts) > 1 and not _file(parts):
            parts.pop()
        found |= _whole(parts) if len(parts) > 1 else set()
    return hashlib.sha256(source.encode()).digest(), {file for file in found if file}


def _whole(parts: list[str]) -> set[Path | None]:
    """A module's file, or all files of a package: its modules can be reached as its attributes."""
    file = _file(parts)
    return set(file.parent.rglob("*.py")) if file and file.name == "__init__.py" else {file}


def _file(parts: list[str]) -> Path | None:
    return _located(tuple(parts[1:])) if parts[0] == "mcsim" else None


@cache
def _located(parts: tuple[str, ...]) -> Path | None:
    path = PACKAGE.joinpath(*parts)
    files = [path.with_suffix(".py")] * bool(parts) + [path / "__init__.py"]
    return next(filter(Path.is_file, files), None)
