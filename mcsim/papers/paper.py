"""A bundled paper: its studies, its printed cells, and where the studies depart from its text."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import pandas as pd
from pydantic import Field

from mcsim.errors import McsimError, at, unknown
from mcsim.numerics.jit import PACKAGE
from mcsim.options import Options, listed, resolved
from mcsim.study.document import Document, overlay
from mcsim.study.yaml_reader import MAX_DEPTH

# A wheel carries the configs inside the package; a checkout has them beside it.
CONFIGS = PACKAGE / "configs" if (PACKAGE / "configs").is_dir() else PACKAGE.parent / "configs"
KEYS = ["table", "design", "n", "estimator", "parameter", "statistic"]

T = TypeVar("T", bound=Options)
Texts = Annotated[tuple[str, ...], resolved(lambda value, scope: [str(item) for item in listed(value)])]


def _blocks(kind: type[T]) -> Any:
    def parse(blocks: Any, scope: Any) -> list[T]:
        result = []
        for i, block in enumerate(listed(blocks)):
            with at(i):
                result.append(kind.parse(block))
        return result

    return resolved(parse)


class Rule(Options):
    """Applies to the printed cells that have one of the listed values under each key of `where`."""

    where: dict[str, Texts] = {}
    """Keys are the columns of the printed cells and the variables in their `design`."""

    def covers(self, cell: Mapping[str, str]) -> bool:
        return all(cell.get(key) in values for key, values in self.where.items())


class Label(Rule):
    """Where to find printed cells in the study's summary."""

    means: dict[str, str]
    """The summary's value for each column that differs from the printed one."""


class Note(Rule):
    """What is known about cells, shown when they differ."""

    text: str


class Departure(Options):
    """A choice in the studies that the paper's text does not give, or gives otherwise."""

    what: str
    evidence: str
    basis: Literal["stated", "inferred", "calibrated"]
    """Stated elsewhere in the paper, inferred from its numbers, or a setting picked to fit them."""
    where: dict[str, Texts] = {}
    """The cells it bears on; all by default."""
    labels: Annotated[tuple[Label, ...], _blocks(Label)] = ()
    """Printed labels that it reads differently."""
    as_printed: dict[str, Any] = {}
    """For each study, the changes that undo it. Blocks are merged; anything else is replaced."""


class Table(Options):
    """A printed table, the study behind it, and its layout."""

    number: int
    title: str
    study: str
    """The study file's name, without .yaml."""
    variables: dict[str, str] = {}
    """Variables of the printed `design` that the study's grid names otherwise."""
    panels: Texts = ()
    rows: Texts
    columns: Texts


class Description(Options):
    """The file `paper.yaml`."""

    title: str
    citation: str
    replications: Annotated[int, Field(ge=1)]
    """The paper's own count, which sets the Monte Carlo error of its cells."""
    tables: Annotated[tuple[Table, ...], _blocks(Table)]
    figures: dict[str, dict[str, Any]] = {}
    """Studies that have no printed numbers, each with the plot to draw from it."""
    labels: Annotated[tuple[Label, ...], _blocks(Label)] = ()
    departures: Annotated[tuple[Departure, ...], _blocks(Departure)] = ()
    notes: Annotated[tuple[Note, ...], _blocks(Note)] = ()


@dataclass(frozen=True)
class Paper:
    """A folder of `configs/papers`. With `as_printed`, every departure that can be undone is."""

    key: str
    description: Description
    as_printed: bool

    @classmethod
    def open(cls, key: str, as_printed: bool = False) -> "Paper":
        if key not in bundled():
            raise McsimError(unknown("paper", key, bundled()))
        document = Document.open(CONFIGS / "papers" / key / "paper.yaml")
        with document.locating():
            return cls(key, Description.parse(document.content), as_printed)

    @property
    def folder(self) -> Path:
        return CONFIGS / "papers" / self.key

    @property
    def studies(self) -> list[str]:
        return list(
            dict.fromkeys([*(table.study for table in self.description.tables), *self.description.figures])
        )

    @property
    def departures(self) -> list[Departure]:
        """Those in force."""
        undone = self.as_printed
        return [
            item for item in self.description.departures if not (undone and (item.as_printed or item.labels))
        ]

    def document(self, study: str) -> Document:
        document = Document.open(self.folder / f"{study}.yaml")
        for departure in self.description.departures if self.as_printed else ():
            if study in departure.as_printed:
                content = overlay(document.content, departure.as_printed[study], MAX_DEPTH)
                document = replace(document, content=content)
        return document

    def published(self) -> pd.DataFrame:
        """The printed cells as text, so that each keeps its digits."""
        return pd.read_csv(self.folder / "published.csv", dtype=str, keep_default_na=False)


def bundled() -> list[str]:
    return sorted(path.parent.name for path in CONFIGS.glob("papers/*/paper.yaml"))


def design_variables(design: str) -> dict[str, str]:
    """``rho=0.5;K=3`` as a mapping."""
    return dict(item.split("=", 1) for item in design.split(";") if item)
