"""Run a paper's studies and write the comparison with print."""

from pathlib import Path

import pandas as pd

from mcsim.files import replacing
from mcsim.papers.comparison import compare
from mcsim.papers.paper import Paper
from mcsim.runner.runner import Resources
from mcsim.running import Plan

QUICK_SHARE = 20
QUICK_LEAST = 40


def reproduce(
    paper: Paper, out: Path, resources: Resources, replications: int | None, seed: int | None, quick: bool
) -> pd.DataFrame:
    """Fill ``out/PAPER/`` with a results folder for each study and the comparison, and return that."""
    folder = out / (f"{paper.key}-as-printed" if paper.as_printed else paper.key)
    summaries = {}
    for name in paper.studies:
        document = paper.document(name)
        few = max(document.content["replications"] // QUICK_SHARE, QUICK_LEAST) if quick else None
        plan = Plan.check(document, few if replications is None else replications, seed)
        summary = plan.run(folder / name, resources).summary
        summaries[name] = summary.assign(attempted=plan.study.settings.replications)
    comparison = compare(paper, summaries)
    with replacing(folder / "comparison.parquet") as draft:
        comparison.to_parquet(draft, index=False)
    return comparison
