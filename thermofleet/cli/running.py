"""`run` and `resume`."""

import datetime as dt
import itertools
import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from thermofleet.cli.options import Folder, Quiet, ScenarioName, Scheduler, Settings, overrides
from thermofleet.errors import InputError, ThermofleetError

if TYPE_CHECKING:
    from thermofleet.results.run import Results

Kafka = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Also publish every event to this Kafka broker.")]


def run(
    scenario: ScenarioName = "paper",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A new folder; by default, one under runs/.")] = None,
    settings: Settings = None,
    kafka: Kafka = None,
    speed: Annotated[float | None, typer.Option(metavar="X", help="Pace the day at X times real time.")] = None,
    scheduler: Scheduler = None,
    processes: Annotated[bool, typer.Option("--processes", help="Run each simulator as its own process.")] = False,
    quiet: Quiet = False,
) -> None:
    """Negotiate prices, realise the day, and write the results."""
    import thermofleet

    loaded = thermofleet.load(scenario, overrides(settings))
    folder = out or _fresh_folder(loaded.name)
    options: dict[str, Any] = {"speed": speed, "scheduler": scheduler, "processes": processes}
    _attend(lambda listeners: thermofleet.run(loaded, folder, listeners=listeners, **options), folder, kafka, quiet)


def resume(folder: Folder, kafka: Kafka = None, scheduler: Scheduler = None, quiet: Quiet = False) -> None:
    """Finish an interrupted run."""
    import thermofleet

    _attend(
        lambda listeners: thermofleet.resume(folder, scheduler=scheduler, listeners=listeners), folder, kafka, quiet
    )


def _fresh_folder(name: str) -> Path:
    stem = f"{re.sub(r'[^A-Za-z0-9_]+', '-', name).strip('-')[:60] or 'run'}-{dt.datetime.now():%Y%m%d-%H%M%S}"
    candidates = (Path("runs", stem + (f"-{number}" if number > 1 else "")) for number in itertools.count(1))
    return next(path for path in candidates if not path.exists())


def _attend(work: Callable[[list[Any]], "Results"], folder: Path, kafka: str | None, quiet: bool) -> None:
    """Do a run with its progress bars and its publisher, and tell the user how it ended."""
    from thermofleet.cli.display import RunProgress, print_summary, progress_bars

    bars, publisher, heard = progress_bars(quiet), None, list[Any]()
    listeners: list[Any] = [RunProgress(bars), heard.append]
    if kafka is not None:
        from thermofleet.telemetry.publisher import Publisher

        publisher = Publisher(kafka)
        listeners.append(publisher.publish)
    try:
        with bars:
            results = work(listeners)
    except BaseException as error:
        if publisher:
            publisher.close(timeout_s=1)
        if heard and isinstance(error, KeyboardInterrupt | ThermofleetError) and not isinstance(error, InputError):
            words = ["thermofleet", "resume", str(folder), *(["--kafka", kafka] if kafka else [])]
            print(f"Stopped. To finish the run: {shlex.join(words)}", file=sys.stderr)
        if isinstance(error, KeyboardInterrupt):
            raise typer.Exit(130) from None
        raise
    print_summary(results.summary)
    print(f"Results are in {folder}; open {folder / 'report.html'}")
    if publisher and (delivery := publisher.close()).undelivered:
        print(
            f"The results are complete, but {delivery.undelivered} events did not reach Kafka: {delivery.reason}\n"
            f"To send them: thermofleet replay {shlex.quote(str(folder))} --kafka {shlex.quote(kafka or '')}",
            file=sys.stderr,
        )
        raise typer.Exit(3)
