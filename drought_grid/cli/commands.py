"""The command line. Heavy modules are imported late, so that `--help` is instant."""

import atexit
import gc
import io
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from drought_grid.core.errors import DroughtGridError, RunError
from drought_grid.core.version import __version__

BAD_INPUT, INTERRUPTED, FAILED = 2, 130, 1

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
ConfigPath = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="A YAML config.", readable=False)
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Replaces compute.workers.")]
Force = Annotated[
    bool, typer.Option("--force", help="Redo the products that have not changed, too.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]


def _warn(*texts: str) -> None:
    for text in texts:
        print(f"Warning: {text}", file=sys.stderr)


def _show(lines: Iterable[str]) -> None:
    print("\n".join(lines))


@contextmanager
def _exit_status() -> Iterator[None]:
    try:
        yield
    except DroughtGridError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(FAILED if isinstance(error, RunError) else BAD_INPUT) from None
    except KeyboardInterrupt:
        print("Interrupted. Earlier results are intact.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None


def _version(asked: bool) -> None:
    if asked:
        print(f"drought-grid {__version__}")
        raise typer.Exit


@app.callback()
def _commands(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Drought indices, recovery odds, return periods and forecasts from climate data."""


@app.command()
def run(
    config: ConfigPath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Replaces output.directory.")
    ] = None,
    workers: Workers = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Compute the products of a config."""
    with _exit_status():
        from drought_grid.pipeline.progress import Monitor
        from drought_grid.pipeline.record import summary
        from drought_grid.pipeline.runner import execute

        record, _ = execute(config, out, workers, force, Monitor(not quiet), _warn)
        if not quiet:
            _show(summary(record))


@app.command()
def check(config: ConfigPath) -> None:
    """Show how each input is understood, and the plan. Computes nothing."""
    with _exit_status():
        from drought_grid.cli import check

        lines, warnings = check.check(config)
        _show(lines)
        _warn(*warnings)


@app.command()
def init(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Data files.")],
) -> None:
    """Print a config for your data files."""
    with _exit_status():
        from drought_grid.cli.init import starter_config

        text, warnings = starter_config(files)
        print(text)
        _warn(*warnings)


@app.command()
def demo(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: demo, or demo_daily.")
    ] = None,
    daily: Annotated[
        bool, typer.Option("--daily", help="The daily products, on a smaller grid.")
    ] = False,
    workers: Workers = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Make a synthetic climate of CARPATCLIM's shape, and run on it."""
    out = out or Path("demo_daily" if daily else "demo")
    with _exit_status():
        from drought_grid.cli.demo import prepare
        from drought_grid.pipeline.interrupts import safe_interrupts

        with safe_interrupts():
            config = prepare(out, daily)
    run(config, None, workers, force, quiet)
    if not quiet:
        print(f"Open {out / 'report.html'}. To change the run, edit {config}.")


@app.command()
def schema() -> None:
    """Print the config's JSON Schema, for editors."""
    from drought_grid.config import models as config

    print(json.dumps(config.schema(), indent=2))


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a config is UTF-8, also when Windows saves it
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    # Left alone, the collector would spend a fifth of a short run on the libraries' objects.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    app(prog_name="drought-grid")
