"""Which code and libraries made a stored number. Rows made by others are never mixed with these."""

import hashlib
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from importlib.util import find_spec
from typing import Any

from mcsim.core.digests import code_version, names_used
from mcsim.core.options import Options
from mcsim.estimators.custom import CustomMethod
from mcsim.plugins.plugin import Plugin
from mcsim.store.modules import modules

LIBRARIES = ("numpy", "scipy", "numba", "llvmlite")
# Every fit goes through these and what they import. The other modules are parts that a study may name.
_ALWAYS = ("mcsim.study.study", "mcsim.runner.work", "mcsim.inference")

_distributions = cache(packages_distributions)  # which takes a second


@cache
def engine() -> str:
    """A hash of all of mcsim's source that computes estimates. A worker must have the same."""
    return modules().digest()


@cache
def libraries(names: tuple[str, ...] = LIBRARIES) -> dict[str, str]:
    return {name: version(name) for name in names}


class Dependencies:
    """Finds what the numbers of one study depend on, apart from the study itself."""

    def __init__(self) -> None:
        self._functions: dict[int, tuple[object, list[str]]] = {}

    def of(self, parts: Iterable[Any]) -> list[Any]:
        """The versions and hashes of all that some processes, a model and a method run."""
        found = list(_contents(parts))
        kinds = frozenset(type(part) for part in found if isinstance(part, Options))
        used = {item for part in found if isinstance(part, Plugin) for item in self._packages(part.function)}
        return [libraries(), _code_behind(kinds), sorted(used)]

    def _packages(self, function: object) -> list[str]:
        if id(function) not in self._functions:  # the function is kept, so that no other gets its id
            names = names_used(function) - {*LIBRARIES, *sys.stdlib_module_names, "__main__"}
            self._functions[id(function)] = function, [item for name in names for item in _installed(name)]
        return self._functions[id(function)][1]


def reached(roots: Iterable[str]) -> set[str]:
    """The modules that every fit needs, those named, and all that they import."""
    known = modules()
    waiting = [*roots, *(name for name in known.sources if name.startswith(_ALWAYS))]
    found: set[str] = set()
    while waiting:
        if (name := waiting.pop()) in known.sources and name not in found:
            found.add(name)
            waiting += [name.rpartition(".")[0], *known[name].imports]
    return found


@cache
def _code_behind(kinds: frozenset[type]) -> list[str]:
    bases = {base for kind in kinds for base in kind.__mro__ if issubclass(base, Options)}
    if outside := [base for base in bases if not base.__module__.startswith("mcsim.")]:
        return [
            _hash(modules().sources),
            *sorted(map(code_version, outside)),
        ]  # such a part may use any of ours
    return [_hash(reached(base.__module__ for base in bases))]


def _contents(values: Iterable[Any]) -> Iterator[Options | Plugin]:
    """The parts and plug-ins among `values`, and among their options."""
    for value in values:
        if isinstance(value, Plugin | CustomMethod):
            yield value if isinstance(value, Plugin) else value.plugin
        elif isinstance(value, Options):
            yield value
            yield from _contents(item for _, item in value)
        elif isinstance(value, list | tuple | Mapping):
            yield from _contents(value.values() if isinstance(value, Mapping) else value)


@cache
def _installed(package: str) -> list[str]:
    """The distributions that provide a package, with their versions."""
    if package == "mcsim":
        return [_hash(modules().sources)]
    try:
        if "-packages" not in str(getattr(find_spec(package), "origin", "")):
            return []
        return [f"{package} {version(package)}"]
    except PackageNotFoundError:  # as sklearn, whose distribution has another name
        return [f"{name} {version(name)}" for name in _distributions().get(package, ())]
    except (ImportError, ValueError):
        return []


def _hash(names: Iterable[str]) -> str:
    text = " ".join(f"{name} {modules()[name].code}" for name in sorted(names))
    modules().save()
    return hashlib.sha256(text.encode()).hexdigest()[:16]
