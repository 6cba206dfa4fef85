"""What a worker does: simulate a block of replications and fit the estimators to it."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
from numba.core.event import install_timer

from mcsim.core.errors import McsimError
from mcsim.core.options import Options
from mcsim.dgp.sample import Sample
from mcsim.estimators.base import Method, Model
from mcsim.estimators.custom import PROBED, CustomMethod, record_errors
from mcsim.formula.tree import Call, Ref, references
from mcsim.inference.fits import Fits
from mcsim.inference.status import FIRST_FAILURE, OVERFLOW
from mcsim.numerics.jit import Array
from mcsim.plugins.plugin import Plugin, PluginError
from mcsim.plugins.returns import Layout
from mcsim.plugins.sources import user_traceback
from mcsim.runner import pilot
from mcsim.runner.threads import one_thread
from mcsim.store.engine import engine
from mcsim.study.design import Sampler
from mcsim.study.estimation import Estimation

# Numbers held at once. Larger blocks leave the processor's cache; smaller ones spend their time in Python.
BLOCK_VALUES = 6_000_000
MAX_TRIALS = 4096  # that a process remembers

T = TypeVar("T")
_TRIED: dict[tuple[str, str], Any] = {}


@dataclass(frozen=True)
class Task:
    """Replications `start` to `stop` - 1 of one sampler. The estimators are labelled by their work key."""

    sampler: Sampler
    estimations: tuple[Estimation, ...]
    title: str
    engine: str
    start: int = 0
    stop: int = 0

    @property
    def methods(self) -> list[Method | CustomMethod]:
        return [method for estimation in self.estimations for method in estimation.estimators.values()]

    @property
    def custom(self) -> list[CustomMethod]:
        return [method for method in self.methods if isinstance(method, CustomMethod)]

    @property
    def has_foreign_method(self) -> bool:
        return any(not type(method).__module__.startswith("mcsim.") for method in self.methods)

    @property
    def plugins(self) -> list[Plugin]:
        return [part.plugin for part in self.sampler.system.custom] + [part.plugin for part in self.custom]

    @property
    def time_limit(self) -> float | None:
        return next((plugin.time_limit for plugin in self.plugins), None)


@dataclass(frozen=True)
class Outcome:
    """The fits of a task by work key, and the seconds they took, compiling and pilots aside."""

    start: int
    stop: int
    fits: dict[str, Fits]
    seconds: float


def perform(task: Task) -> Outcome:
    """Run a task, in blocks sized by memory."""
    if task.engine != engine():
        raise McsimError("a worker has another version of mcsim. Install the same one there, and restart it.")
    _keep_freed_memory()
    blocks: dict[str, list[Fits]] = {}
    compiling: list[float] = []
    with one_thread(bool(task.plugins)):
        _prepare(task)
        began = time.perf_counter()
        try:
            with install_timer("numba:compiler_lock", compiling.append):
                for sample in _samples(task):
                    for estimation in task.estimations:
                        for key, fits in estimate(estimation, sample, partial(_probe, task)).items():
                            blocks.setdefault(key, []).append(fits)
        except SystemExit as error:  # from a part of another package
            raise PluginError(
                f"the run was told to exit in the design {task.title}.\n{user_traceback(error)}"
            ) from None
        except Exception as error:
            if isinstance(error, McsimError | MemoryError) or not task.has_foreign_method:
                raise
            raise PluginError(
                f"a method failed on replications {task.start} to {task.stop - 1} of the design {task.title}. It "
                f"fits them all at once, so it must give a status, or NaN, for one that it cannot fit.\n"
                f"{user_traceback(error)}"
            ) from None
    joined = {key: Fits.join(parts) for key, parts in blocks.items()}
    return Outcome(task.start, task.stop, joined, time.perf_counter() - began - sum(compiling))


def estimate(
    estimation: Estimation, sample: Sample, probe: Callable[[CustomMethod], Layout] | None = None
) -> dict[str, Fits]:
    """Fit each estimator to a block. Without a `probe`, a plug-in's exception is let through."""
    if estimation.own_models:
        found = {k: v for part in estimation.by_model() for k, v in estimate(part, sample, probe).items()}
        return {key: found[key] for key in estimation.estimators}
    sound = sample.sound()
    result: dict[str, Fits] = {}
    builtin: dict[frozenset[Ref], dict[str, Method]] = {}  # by the series with missing values that they use
    for key, method in estimation.estimators.items():
        if isinstance(method, Method):
            named = _references([estimation.model, method]) if sample.missing else ()
            builtin.setdefault(frozenset(ref for ref in named if ref.name in sample.missing), {})[key] = (
                method
            )
    for used, methods in builtin.items():
        usable = sound & sample.complete(used)
        fitted = _fit_builtin(estimation.model, list(methods.values()), sample, usable)
        result |= {key: _marked(fits, sample, usable) for key, fits in zip(methods, fitted, strict=True)}
    for key, method in estimation.estimators.items():
        if isinstance(method, CustomMethod):
            fits = method.fit(sample, sound, partial(probe, method) if probe else None)
            result[key] = _marked(method.bootstrapped(fits, sample), sample, sound)
    return {key: result[key] for key in estimation.estimators}


def _marked(fits: Fits, sample: Sample, usable: Array) -> Fits:
    """With what went wrong in simulating, and the warnings that this raised."""
    if not usable.all():
        fits.fail(~usable, OVERFLOW)
        fits.messages.update({row: sample.fault(row) for row in np.flatnonzero(~usable).tolist()})
        record_errors(fits, sample.errors)
    for text, rows in sample.notices.items():
        fits.notices[text] = rows & (fits.status.min(axis=1) < FIRST_FAILURE)
    return fits


def _references(value: Any) -> Iterator[Ref]:
    """Every series that a model or a method may read. Text among its options may name one."""
    if isinstance(value, Ref | Call):
        yield from references(value)
    elif isinstance(value, str):
        yield Ref(value)
    elif isinstance(value, Options):
        yield from _references([value.inputs if isinstance(value, Model) else (), dict(value)])
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _references(item)


def _fit_builtin(model: Model | None, methods: list[Method], sample: Sample, usable: Array) -> list[Fits]:
    assert model is not None
    if not usable.any():
        return [Fits.failed(method.all_outputs(model), len(sample), OVERFLOW) for method in methods]
    if not usable.all():  # a finite sample stands in for the others, whose results are then discarded
        rows = np.where(usable, np.arange(len(sample)), usable.argmax())
        sample = sample.standing_in(rows)
    with np.errstate(all="ignore"):
        return model.fit(methods, sample)


def _samples(task: Task) -> Iterator[Sample]:
    working = [
        method.values(estimation.model_of(key), task.sampler.n)
        for estimation in task.estimations
        for key, method in estimation.builtin.items()
    ]
    resampled = [
        method.bootstrap.values(len(model.parameter_names) if (model := estimation.model_of(key)) else 2)
        for estimation in task.estimations
        for key, method in estimation.estimators.items()
        if method.bootstrap
    ]
    fits = max(BLOCK_VALUES // (task.sampler.values + max(working, default=0) + max(resampled, default=0)), 1)
    size = 1 << (fits.bit_length() - 1)  # like the runs of the random streams, so no draw is wasted
    for first in range(task.start - task.start % size, task.stop, size):
        sample = task.sampler.sample(max(first, task.start), min(first + size, task.stop))
        if len(sample.errors) == len(sample):
            _check_processes(task)
        yield sample


def _check_processes(task: Task) -> None:
    firsts = (task.sampler.sample(replication, replication + 1).errors for replication in range(PROBED))
    if (errors := next(firsts)) and all(firsts):
        pilot.give_up("a process", task.title, errors[0])


def _prepare(task: Task) -> None:
    """Load the plug-ins, and try those that are batched."""
    for plugin in task.plugins:
        plugin.function  # noqa: B018
    for process in task.sampler.system.custom:
        if process.plugin.batched:
            _once("pilot", process.plugin, partial(pilot.check_batched_process, process, task.sampler.dates))
    count = min(max(BLOCK_VALUES // task.sampler.values, 2), pilot.COMPARED)
    for method in task.custom:
        if method.bootstrap and method.bootstrap.interval == "t":
            _once("errors", method.plugin, partial(pilot.check_errors, method, task.sampler, task.title))
        if method.plugin.batched:
            _once(
                "pilot",
                method.plugin,
                partial(pilot.check_batched_estimator, method, task.sampler, task.title, count),
            )


def _probe(task: Task, method: CustomMethod) -> Layout:
    return _once("probe", method.plugin, partial(pilot.probe, method, task.sampler, task.title))


def _once(purpose: str, plugin: Plugin, trial: Callable[[], T]) -> T:
    """The result of a trial, which a process makes once for each design."""
    if (key := (purpose, plugin.identity)) not in _TRIED:
        if len(_TRIED) >= MAX_TRIALS:
            _TRIED.clear()
        _TRIED[key] = trial()
    return _TRIED[key]


@cache
def _keep_freed_memory() -> None:
    """After one large array is freed, glibc stops returning memory that each block would fault in anew."""
    np.empty(4_000_000)
