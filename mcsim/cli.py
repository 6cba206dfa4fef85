"""The command line. Each command imports what it needs, so that `--help` is instant."""

import gc
import logging
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from mcsim.errors import McsimError
from mcsim.version import __version__

GC_THRESHOLD = 100_000  # imports and numba make many objects and little garbage

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's YAML file.")]
Jobs = Annotated[int | None, typer.Option(help="Worker processes. Default: all cores, if the run is long.")]
Replications = Annotated[int | None, typer.Option(help="Replaces the study's number of replications.")]
Seed = Annotated[int | None, typer.Option(help="Replaces the study's seed.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
BlockSize = Annotated[int | None, typer.Option(help="Replications in a task. Default: two seconds' worth.")]

Replication = Annotated[int, typer.Option(help="Its index, counted from 0.")]
Design = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE,...", help="Grid values. Default: the first design.")
]

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]
Only = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE,...", help="Show only these values. May be repeated.")
]


def main() -> None:
    """Run the command line, with a message in place of a traceback for what a user can mend."""
    log = logging.getLogger("mcsim")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Threads that BLAS starts on import would only compete with the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(GC_THRESHOLD)
    try:
        app()
    except McsimError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(f"error: {error}. What was finished before is kept.")
    except MemoryError:
        sys.exit("error: out of memory. Finished blocks are kept; try a smaller n or fewer --jobs.")
    finally:
        gc.freeze()  # spares the interpreter a last walk over every object


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mcsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Monte Carlo studies for econometrics: one YAML file in, tables with Monte Carlo errors out."""


@app.command()
def run(
    study: StudyFile,
    out: Annotated[Path | None, typer.Option(help="The results folder. Default: out/STUDY.")] = None,
    jobs: Jobs = None,
    replications: Replications = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Do part I of N, for `mcsim merge` to join.")
    ] = None,
    block_size: BlockSize = None,
) -> None:
    """Run or resume a study and print its table."""
    from mcsim.merging import parse_shard
    from mcsim.report.terminal import describe_run
    from mcsim.runner.runner import Resources
    from mcsim.running import Plan
    from mcsim.study.document import Document

    resources = Resources(jobs, block_size, scheduler, parse_shard(shard or "1/1"))
    plan = Plan.check(Document.open(study), replications, seed)
    folder = out or Path("out", study.stem)
    if shard:
        print(
            f"Shard {shard} is in {plan.run_shard(folder, resources)}. When all are done: mcsim merge {folder}"
        )
    else:
        print(describe_run(plan.run(folder, resources), study))


@app.command()
def merge(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="The --out folders of the shards.")],
    out: Annotated[Path | None, typer.Option(help="The results folder. Default: the first DIR.")] = None,
) -> None:
    """Join the shards of a study and print its table."""
    from mcsim import merging
    from mcsim.report.terminal import describe_run

    print(describe_run(merging.merge(folders, out or folders[0])))


@app.command()
def reproduce(
    papers: Annotated[list[str] | None, typer.Argument(metavar="[PAPER]...", help="Default: all.")] = None,
    out: Annotated[Path | None, typer.Option(help="Default: results, or results-quick.")] = None,
    jobs: Jobs = None,
    replications: Replications = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    block_size: BlockSize = None,
    quick: Annotated[bool, typer.Option("--quick", help="A twentieth of the replications.")] = False,
    as_printed: Annotated[
        bool, typer.Option("--as-printed", help="Each design as its paper states it, into PAPER-as-printed.")
    ] = False,
) -> None:
    """Run the bundled papers and compare each cell with print."""
    from mcsim.papers.paper import Paper, bundled
    from mcsim.papers.reproduce import reproduce
    from mcsim.papers.reproduction import score
    from mcsim.papers.scoreboard import publish
    from mcsim.runner.runner import Resources

    resources = Resources(jobs, block_size, scheduler)
    folder = out or Path("results-quick" if quick else "results")
    for paper in [Paper.open(key, as_printed) for key in dict.fromkeys(papers or bundled())]:
        done = reproduce(paper, folder, resources, replications, seed, quick)
        print(f"{done.name}: {score(done.cells)}", flush=True)
    print(f"\n{publish(folder)}")


@app.command()
def table(
    folder: Folder,
    rows: Annotated[
        str | None, typer.Option(metavar="NAME,...", help="Down the side, outermost first.")
    ] = None,
    columns: Annotated[str | None, typer.Option(metavar="NAME,...", help="Across the top.")] = None,
    panels: Annotated[
        str | None, typer.Option(metavar="NAME,...", help="A block of rows for each value.")
    ] = None,
    only: Only = None,
    digits: Annotated[
        str | None, typer.Option(metavar="D|STATISTIC=D,...", help="Decimals. Default: 3, or as needed.")
    ] = None,
    mcse: Annotated[bool | None, typer.Option(help="Monte Carlo errors in brackets.")] = None,
    format: Annotated[str | None, typer.Option(help="text, markdown, latex or csv.")] = None,
    out: Annotated[Path | None, typer.Option(help="A .txt, .md, .tex or .csv file. Default: print.")] = None,
) -> None:
    """Lay out a study's table. A NAME is a grid variable, estimator, parameter or statistic."""
    from mcsim.report import flags, tables

    places: dict[str, Any] = {"rows": rows, "columns": columns, "panels": panels}
    places = {place: flags.names(text) for place, text in places.items()}
    text = tables.table(
        folder, format, **places, digits=flags.digits(digits), mcse=mcse, only=flags.choice(only), out=out
    )
    print(f"Wrote {out}" if out else text)


@app.command()
def plot(
    folder: Folder,
    kind: Annotated[
        str | None,
        typer.Option(help="line, power, nested_loop, distribution or zip. Default: all that suit."),
    ] = None,
    statistic: Annotated[
        list[str] | None, typer.Option(metavar="NAME,...", help="Default: up to four.")
    ] = None,
    x: Annotated[str | None, typer.Option(metavar="NAME", help="The x axis of a line or power plot.")] = None,
    only: Only = None,
    out: Annotated[
        Path | None, typer.Option(help="A .png, .pdf or .svg file, or a folder. Default: DIR/plots.")
    ] = None,
) -> None:
    """Draw a study's plots as PNG and PDF."""
    from mcsim.report import flags, plots

    for path in plots.save_plots(folder, out, kind, statistic, x, flags.choice(only)):
        print(f"Wrote {path}")


@app.command()
def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The results of a study, a paper or all papers.")
    ],
    out: Annotated[Path | None, typer.Option(help="The file to write. Default: DIR/report.html.")] = None,
) -> None:
    """Write one self-contained HTML page from stored results."""
    from mcsim.reporting import write_report

    print(f"Wrote {write_report(folder, out)}")


@app.command()
def fit(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="A YAML file with `model` and `estimators`.")],
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A CSV, Excel or Parquet file.")],
    out: Annotated[
        Path | None, typer.Option(help="Also write the table to this CSV or Parquet file.")
    ] = None,
) -> None:
    """Fit estimators to real data."""
    from mcsim.fitting import fit_and_describe

    print(fit_and_describe(spec, data, out))


@app.command()
def check(study: StudyFile, jobs: Jobs = None, replications: Replications = None, seed: Seed = None) -> None:
    """Validate a study, try each design, and forecast time and disk."""
    from mcsim.forecasting import forecast

    print(forecast(study, jobs, replications, seed))


@app.command()
def simulate(
    study: StudyFile,
    out: Annotated[Path | None, typer.Option(help="A .csv or .parquet file. Default: print CSV.")] = None,
    replication: Replication = 0,
    design: Design = None,
    seed: Seed = None,
) -> None:
    """Write the sample of one replication."""
    from mcsim.inspecting import design_choice, save_sample, simulate

    save_sample(simulate(study, replication, design_choice(design), seed), out)


@app.command()
def replay(
    study: StudyFile,
    replication: Replication = 0,
    design: Design = None,
    estimator: Annotated[str | None, typer.Option(help="Only the estimator with this label.")] = None,
    seed: Seed = None,
    pdb: Annotated[bool, typer.Option("--pdb", help="Open the debugger where a plug-in raises.")] = False,
) -> None:
    """Fit one replication again, letting a plug-in's exception through."""
    from mcsim.inspecting import debugging, design_choice, replay

    with debugging(pdb):
        print(replay(study, replication, design_choice(design), estimator, seed).to_string(index=False))


@app.command()
def init(path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("study.yaml")) -> None:
    """Write a commented starter study."""
    from mcsim.catalogue import write_starter

    write_starter(path)
    print(f"Wrote {path}. Next: mcsim run {path}")


@app.command("list")
def list_parts(
    name: Annotated[str | None, typer.Argument(help="A kind, such as processes, or one part.")] = None,
) -> None:
    """Show the processes, models, methods and statistics with their options."""
    from mcsim.catalogue import listing

    print(listing(name))


@app.command()
def schema() -> None:
    """Print a JSON Schema of study files, for editors."""
    import json

    from mcsim.schema import study_schema

    print(json.dumps(study_schema(), indent=1))
