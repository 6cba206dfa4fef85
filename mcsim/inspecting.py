"""Looking into a study without running it: one sample, one fit, and a forecast of the whole."""

import math
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim.dgp.sample import Sample
from mcsim.errors import InputError, McsimError, unknown
from mcsim.estimators.fits import Kind
from mcsim.estimators.status import NAMES, OK
from mcsim.files import replacing
from mcsim.formula.parse import number
from mcsim.runner.runner import Resources
from mcsim.runner.schedule import TASK_SECONDS
from mcsim.runner.work import Outcome, Task, engine, estimate, perform
from mcsim.running import Plan
from mcsim.study.design import Design
from mcsim.study.document import Document, Source
from mcsim.study.grid import Label, title
from mcsim.study.study import MAX_REPLICATIONS, Study
from mcsim.summary.estimates import estimates_frame

TRIAL_SECONDS = 4.0  # for all designs together
FILE_BYTES = 4_000  # of a part file without rows
WRITE_SECONDS = 0.004  # to write a part file and summarise it
ROW_SECONDS = 4e-7  # the same for each row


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


def forecast(source: Source, jobs: int | None, replications: int | None, seed: int | None) -> str:
    """Check a study, try every design, and say what a run would take."""
    plan = Plan.check(Document.open(source), replications, seed)
    workers = Resources(jobs).workers
    designs, count = plan.study.designs, plan.study.settings.replications
    computing = storing = size = 0.0
    outputs: dict[str, Kind] = {}
    troubles: Counter[tuple[str, str]] = Counter()
    for design in designs:
        trial = _trial(design, count, TRIAL_SECONDS / len(designs))
        seconds = trial.seconds * count / trial.stop
        computing += seconds
        for label, fits in trial.fits.items():
            outputs |= fits.outputs
            files = 1 + seconds // TASK_SECONDS
            numbers = sum(np.isfinite(x).sum() for x in (fits.estimate, fits.std_error, fits.p_value))
            size += files * FILE_BYTES + 8 * numbers * count / trial.stop
            storing += files * WRITE_SECONDS + count * len(fits.names) * ROW_SECONDS
            troubles.update((label, NAMES[code]) for code in set(fits.status.max(axis=1).tolist()) - {OK})
    plan.check_outputs(outputs)
    lines = [
        f"{plan.study.name} is valid: {len(designs):,} design(s) with {count:,} replications each.",
        f"Time: about {_duration(computing / workers + storing)} with {workers} job(s), after start-up.",
        f"Disk: about {size / 1e6:,.1f} MB." if size < 1e9 else f"Disk: about {size / 1e9:,.1f} GB.",
    ]
    if plan.precision:
        lines.append(f"The precision target may add up to {plan.precision.max_replications:,} replications.")
    for (label, status), hits in troubles.items():
        lines.append(f"In the trial, {label} had the status {status} in {hits} design(s).")
    return "\n".join(lines)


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


def _trial(design: Design, replications: int, seconds: float) -> Outcome:
    """The first replications of a design, as many as fit in about `seconds`."""
    task = Task(design.sampler, (design.estimation,), title(design.labels), engine(), 0, 1)
    outcome = perform(task)
    while outcome.stop < replications and outcome.seconds < seconds / 4:
        outcome = perform(replace(task, stop=min(8 * outcome.stop, replications)))
    return outcome


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} seconds" if seconds >= 2 else "a second"
