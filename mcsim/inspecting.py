"""One replication of a study: its sample, and its fits."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim.dgp.sample import Sample
from mcsim.errors import InputError, McsimError, unknown
from mcsim.files import replacing
from mcsim.formula.parse import number
from mcsim.runner.work import estimate
from mcsim.study.design import Design
from mcsim.study.document import Document, Source
from mcsim.study.grid import Label
from mcsim.study.study import MAX_REPLICATIONS, Study
from mcsim.summary.estimates import estimates_frame


def simulate(
    study: Source, replication: int = 0, design: Mapping[str, Any] | None = None, seed: int | None = None
) -> pd.DataFrame:
    """The sample of one replication, exactly as a run draws it.

    Parameters
    ----------
    study
        The path of a YAML file, or a mapping with the same keys.
    replication
        Its index, counted from 0.
    design
        Grid values, such as ``{"n": 100}``. The first design that has them is taken.
    seed
        Replaces the study's.

    Returns
    -------
    DataFrame
        A column for each series. The n usable rows come last, after those that the model's lags need.
    """
    chosen = _choose(study, replication, design, seed)
    sample = _sample(chosen, replication)
    rows = sample.n + chosen.sampler.lags
    return pd.DataFrame({name: values[0, -rows:] for name, values in sample.series.items()})


def replay(
    study: Source,
    replication: int = 0,
    design: Mapping[str, Any] | None = None,
    estimator: str | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Fit one replication again in this process, and let a plug-in's exception through to the debugger.

    The arguments are those of `simulate`; `estimator` picks one by its label. The result is as from `fit`.
    """
    chosen = _choose(study, replication, design, seed)
    estimation = chosen.estimation
    if estimator is not None:
        if estimator not in estimation.estimators:
            raise McsimError(unknown("estimator", estimator, estimation.estimators))
        estimation = replace(estimation, estimators={estimator: estimation.estimators[estimator]})
    return estimates_frame(estimate(estimation, _sample(chosen, replication)))


def save_sample(sample: pd.DataFrame, out: Path | None) -> None:
    """Write CSV with every digit, to standard output if there is no `out`, or Parquet."""
    if out is None:
        sample.to_csv(sys.stdout, index=False)
    elif out.suffix.lower() not in (".csv", ".parquet"):
        raise McsimError(f"--out: {unknown('file type', out.suffix, ['.csv', '.parquet'])}")
    else:
        with replacing(out) as draft:
            (sample.to_csv if out.suffix.lower() == ".csv" else sample.to_parquet)(draft, index=False)


def design_choice(texts: Sequence[str] | None) -> dict[str, str]:
    """Flags such as ``n=100,a=0.5`` as a mapping. A comma without ``=`` after it belongs to the value."""
    choice: dict[str, str] = {}
    for text in texts or ():
        name = None
        for piece in text.split(","):
            key, equals, value = piece.partition("=")
            if equals and key.strip().isidentifier():
                choice[name := key.strip()] = value
            elif name is None:
                raise McsimError(f"--design: expected NAME=VALUE, such as n=100; found '{text}'.")
            else:
                choice[name] += f",{piece}"
    return choice


@contextmanager
def debugging(enabled: bool) -> Iterator[None]:
    """Open the debugger on an exception from a plug-in."""
    try:
        yield
    except Exception as error:
        if not enabled or isinstance(error, McsimError):
            raise
        import pdb
        import traceback

        traceback.print_exc()
        pdb.post_mortem(error.__traceback__)
        sys.exit(1)


def _choose(source: Source, replication: int, wanted: Mapping[str, Any] | None, seed: int | None) -> Design:
    if not (isinstance(replication, int | np.integer) and 0 <= replication < MAX_REPLICATIONS):
        raise McsimError(f"replication: expected a whole number from 0 up, found {replication!r}.")
    designs = Study.read(Document.open(source), seed=seed).designs
    for name, value in (wanted or {}).items():
        if name not in designs[0].labels:
            raise McsimError(f"design: {unknown('grid variable', name, designs[0].labels)}")
        levels = dict.fromkeys(design.labels[name] for design in designs)
        designs = [design for design in designs if _means(value, design.labels[name])]
        if not designs:
            raise McsimError(f"design: {unknown(f'value of {name}', value, levels)}")
    return designs[0]


def _means(value: Any, label: Label) -> bool:
    if isinstance(label, str):
        return label == str(value).strip()
    try:
        return math.isclose(number(str(value), {}), label, rel_tol=1e-12)
    except InputError:
        return False


def _sample(design: Design, replication: int) -> Sample:
    with np.errstate(all="ignore"):
        sample = design.sampler.sample(int(replication), int(replication) + 1)
    if sample.errors:
        raise sample.errors[0]
    return sample
