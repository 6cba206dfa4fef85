"""The command line's ways to write the options of tables and plots."""

from collections.abc import Sequence
from typing import Any

from mcsim.errors import McsimError, shorten


def names(text: str | None) -> list[str] | None:
    """``a,n`` as a list."""
    return None if text is None else text.replace(",", " ").split()


def digits(text: str | None) -> Any:
    """``4`` or ``bias=4,coverage=2``. What is not a whole number is passed on, to be refused by `Layout`."""

    def whole(item: str) -> int | str:
        return int(item) if item.strip().isdecimal() and len(item) < 9 else item

    if text is None or "=" not in text:
        return text and whole(text)
    return {
        name.strip(): whole(count) for name, _, count in (item.rpartition("=") for item in text.split(","))
    }


def choice(items: Sequence[str] | None) -> dict[str, list[str]] | None:
    """Each ``NAME=VALUE,...``. Commas are split later, when it is known which belong to a label."""
    chosen: dict[str, list[str]] = {}
    for item in items or ():
        name, sign, values = item.partition("=")
        if not sign:
            raise McsimError(f"only: expected NAME=VALUE,..., such as n=50,100; found {shorten(item)}.")
        chosen.setdefault(name.strip(), []).append(values)
    return chosen or None
