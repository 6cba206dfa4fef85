"""Names in study files, mapped to classes that are imported on first use."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Generic, TypeVar

from mcsim.errors import InputError, unknown

T = TypeVar("T")


class Registry(Mapping[str, type[T]], Generic[T]):
    """The parts of one kind. `entries` maps a name to ``"module:Class"``, relative to `package`."""

    def __init__(self, kind: str, package: str, entries: dict[str, str]) -> None:
        self.kind = kind
        self._package = package
        self._entries = entries

    def __getitem__(self, name: str) -> type[T]:
        module, attribute = self._entries[name].split(":")
        return getattr(import_module(f"{self._package}.{module}"), attribute)

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def find(self, name: object) -> type[T]:
        """The class of that name, or an error that offers the nearest one."""
        if not isinstance(name, str) or name not in self._entries:
            raise InputError(unknown(self.kind, name, self))
        return self[name]
