"""The command line. Each command imports what it needs, so that `--help` is instant."""

import gc
import logging
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from mcsim.cli import computing, drafting, showing, supervision
from mcsim.core.errors import McsimError
from mcsim.core.version import __version__

GC_THRESHOLD = 100_000  # imports and numba make many objects and little garbage


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """Show an EOFError as any other exception. typer would take it for the end of an answer to a prompt."""
        try:
            return super().invoke(ctx)
        except EOFError as error:
            sys.excepthook(type(error), error, error.__traceback__)
            sys.exit(1)


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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
    # pydantic would look for these in every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    supervision.own_process = True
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


for command in (
    *(computing.run, computing.merge, computing.reproduce, showing.table, showing.plot, showing.report),
    *(computing.fit, drafting.check, drafting.simulate, drafting.replay, drafting.init, drafting.schema),
):
    app.command()(command)
app.command()(computing.summarise)
app.command("summarize", hidden=True)(computing.summarise)
app.command("list")(drafting.list_parts)
