"""The `thermofleet` command. Each command imports what it needs when it runs, so `--help` is quick."""

import os
import sys
from typing import Annotated, NoReturn

import typer

import thermofleet
from thermofleet.cli import (
    importing,
    reporting,
    reproducing,
    running,
    scenarios,
    streaming,
    sweeping,
    tripping,
    watching,
)
from thermofleet.errors import ThermofleetError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    running.run,
    scenarios.init,
    scenarios.check,
    running.resume,
    reporting.report,
    watching.watch,
    streaming.bridge,
    streaming.replay,
    streaming.runs,
    streaming.delete,
    watching.dashboards,
    tripping.trip,
    sweeping.sweep,
    reproducing.reproduce,
):
    app.command(short_help=(command.__doc__ or "").splitlines()[0])(command)
app.command("import", short_help=(importing.import_.__doc__ or "").splitlines()[0])(importing.import_)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"thermofleet {thermofleet.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """What a fleet of fridges, heat pumps and water heaters is worth to a frequency-secure power system."""


def _leave(status: int) -> NoReturn:
    """Do not wait for a kernel or a solver that another thread is still in. Every file is already safe."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="thermofleet")
    except ThermofleetError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        sys.exit("Error: the machine ran out of memory. Use fewer devices, models or days.")
    except KeyboardInterrupt:
        _leave(130)
    except SystemExit as leaving:
        if leaving.code == 130:
            _leave(130)
        raise
