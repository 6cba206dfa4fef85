"""Match the names in a formula with column headers as people type them."""

import re
import unicodedata
from collections.abc import Sequence


def key(text: str) -> str:
    """The letters and digits of a name, without case and accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def formula_name(header: str) -> str:
    """A header as a formula can write it: `Adj Close` is adj_close and `10Y` is _10y."""
    name = "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).lower()))
    return header if header.isidentifier() else f"_{name}" if name[:1].isdigit() else name


def matches(name: str, headers: Sequence[str]) -> list[int]:
    """The headers that `name` fits best: exactly, but for case and spaces, or in letters and digits."""
    for form in (str, lambda text: re.sub(r"[\s_]", "", text).casefold(), key):
        if found := [i for i, header in enumerate(headers) if form(header) == form(name) != ""]:
            return found
    return []
