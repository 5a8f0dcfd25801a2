"""`run` and `resume`."""

import datetime as dt
import itertools
import re
import shlex
import sys
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from thermofleet.cli.options import Folder, Quiet, ScenarioName, Scheduler, Settings, overrides
from thermofleet.cli.streaming import say
from thermofleet.cli.watching import Port, shown_live
from thermofleet.errors import InputError, ThermofleetError

if TYPE_CHECKING:
    from thermofleet.results.run import Results

Kafka = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Also publish every event to this Kafka broker.")]
Watch = Annotated[bool, typer.Option("--watch", help="Show the run on a live page, and print its address.")]


def run(
    scenario: ScenarioName = "paper",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A new folder; by default, one under runs/.")] = None,
    settings: Settings = None,
    kafka: Kafka = None,
    speed: Annotated[float | None, typer.Option(metavar="X", help="Pace the day at X times real time.")] = None,
    scheduler: Scheduler = None,
    processes: Annotated[bool, typer.Option("--processes", help="Run each simulator as its own process.")] = False,
    quiet: Quiet = False,
    watch: Watch = False,
    port: Port = None,
) -> None:
    """Negotiate prices, realise the day, and write the results."""
    import thermofleet

    loaded = thermofleet.load(scenario, overrides(settings))
    folder = out or _fresh_folder(loaded.name)
    options: dict[str, Any] = {"speed": speed, "scheduler": scheduler, "processes": processes}
    with shown_live(watch, port) as page:
        _attend(partial(thermofleet.run, loaded, folder, **options), folder, kafka, quiet, page)


def resume(
    folder: Folder,
    kafka: Kafka = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
    watch: Watch = False,
    port: Port = None,
) -> None:
    """Finish an interrupted run."""
    import thermofleet

    with shown_live(watch, port) as page:
        _attend(partial(thermofleet.resume, folder, scheduler=scheduler), folder, kafka, quiet, page)


def _fresh_folder(name: str) -> Path:
    stem = f"{re.sub(r'[^A-Za-z0-9_]+', '-', name).strip('-')[:60] or 'run'}-{dt.datetime.now():%Y%m%d-%H%M%S}"
    candidates = (Path("runs", stem + (f"-{number}" if number > 1 else "")) for number in itertools.count(1))
    return next(path for path in candidates if not path.exists())


def _attend(work: Callable[..., "Results"], folder: Path, kafka: str | None, quiet: bool, page: list[Any]) -> None:
    """Do a run with its progress bars, its publisher and its live page's listeners, and tell the user how it ended."""
    from thermofleet.cli.display import RunProgress, print_summary, progress_bars

    bars, publisher, heard = progress_bars(quiet), None, deque[Any](maxlen=1)
    progress = RunProgress(bars)
    listeners: list[Any] = [progress, heard.append, *page]
    if kafka is not None:
        from thermofleet.telemetry.publisher import Publisher

        publisher = Publisher(kafka, say=say)
        listeners.append(publisher.publish)
    try:
        with bars, progress:
            results = work(listeners=listeners)
    except BaseException as error:
        if publisher:
            publisher.close(timeout_s=1)
        if heard and isinstance(error, KeyboardInterrupt | ThermofleetError) and not isinstance(error, InputError):
            words = ["thermofleet", "resume", str(folder), *(["--kafka", kafka] if kafka else [])]
            words += ["--watch"] if page else []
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
