"""The verdict on each printed cell."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mcsim.errors import McsimError
from mcsim.papers.paper import KEYS, Paper, Rule, design_variables

TOLERANCE = 3.5  # combined standard errors


def compare(paper: Paper, summaries: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The rows of `comparison.parquet`, given the summary of each study."""
    tables = {str(table.number): table for table in paper.description.tables}
    labels = [*paper.description.labels, *(label for item in paper.departures for label in item.labels)]
    found: dict[tuple[str, ...], list[dict[str, Any]]] = defaultdict(list)
    for study, summary in summaries.items():
        for row in summary.to_dict("records"):
            found[study, str(row["n"]), row["estimator"], row["parameter"], row["statistic"]].append(row)
    rows = []
    for printed in paper.published().to_dict("records"):
        table, variables = tables[printed["table"]], design_variables(printed["design"])
        cell = {**printed, **variables}
        meant = dict(cell)
        for label in labels:
            meant |= label.means if label.covers(cell) else {}
        candidates = [
            row
            for row in found[table.study, *(meant[key] for key in KEYS[2:])]
            if all(_same(row[table.variables.get(name, name)], meant[name]) for name in variables)
        ]
        # Several rows may fit where the printed design leaves out a variable that has no effect on them.
        if len({repr(row["value"]) for row in candidates}) != 1:
            raise McsimError(f"{paper.key}: {len(candidates)} results fit the printed cell {printed}.")
        verdict = _judge(printed["value"], candidates[0], paper.description.replications)
        note = _note(paper, cell) if verdict["verdict"] == "differs" else ""
        departures = [i + 1 for i, item in enumerate(paper.departures) if Rule(where=item.where).covers(cell)]
        keys = {key: int(printed[key]) if key in ("table", "n") else printed[key] for key in KEYS}
        extra = {"printed": printed["value"], "departures": ", ".join(map(str, departures))}
        rows.append({**keys, **verdict, "note": note, **extra})
    return pd.DataFrame(rows)


def _judge(printed: str, row: Mapping[str, Any], paper_replications: int) -> dict[str, Any]:
    """Both errors are ours: the paper's is rescaled to its own number of replications."""
    published, ours = float(printed), row["attempted"]
    combined = row["mcse"] * math.sqrt(1 + ours / paper_replications)
    rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    gap = row["value"] - published
    return {
        "published": published,
        "reproduced": row["value"],
        "mcse": row["mcse"],
        "replications": ours,
        "z": gap / combined if combined else math.copysign(math.inf, gap) if gap else 0.0,
        "verdict": "match" if abs(gap) <= TOLERANCE * combined + rounding else "differs",
    }


def _note(paper: Paper, cell: Mapping[str, str]) -> str:
    texts = [note.text for note in paper.description.notes if note.covers(cell)]
    if paper.as_printed:
        undone = [item for item in paper.description.departures if item not in paper.departures]
        texts += [f"Run without: {item.what}" for item in undone if Rule(where=item.where).covers(cell)]
    return " ".join(texts) or "unexplained"


def _same(label: Any, printed: str) -> bool:
    return label == printed if isinstance(label, str) else label == float(printed)
