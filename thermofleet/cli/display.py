"""Progress on standard error, and tables on standard output. Users' text is never read as markup."""

import logging
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self
from zoneinfo import ZoneInfo

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from thermofleet.operator.progress import PROGRESS
from thermofleet.wording import count

if TYPE_CHECKING:
    from thermofleet.telemetry.events import Event


def progress_bars(quiet: bool) -> Progress:
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TextColumn("{task.fields[note]}")
    remaining = TimeRemainingColumn(elapsed_when_finished=True)
    options: dict[str, Any] = {"disable": quiet, "refresh_per_second": 5, "speed_estimate_period": 300}
    return Progress(*columns, remaining, console=Console(stderr=True), **options)


class RunProgress(logging.Handler):
    """A listener that moves the bars. As a handler of the log, it shows how a long solve is getting on."""

    def __init__(self, bars: Progress) -> None:
        super().__init__()
        self._bars, self._note = bars, ""

    def __enter__(self) -> Self:
        self._level = PROGRESS.level
        PROGRESS.addHandler(self)
        PROGRESS.setLevel(logging.INFO)
        return self

    def __exit__(self, *_: object) -> None:
        PROGRESS.removeHandler(self)
        PROGRESS.setLevel(self._level)

    def emit(self, record: logging.LogRecord) -> None:
        self._bars.update(self._task, note=record.getMessage())

    def __call__(self, event: "Event") -> None:
        if event.type == "run_started":
            self._slots, self._iterations, self._zone = len(event.start_utc), 0, ZoneInfo(event.timezone)
            self._rolling, most = bool(event.scenario.get("operation")), event.scenario["coordination"]["iterations"]
            label, total = ("Operating", self._slots) if self._rolling else ("Negotiating", most)
            self._task = self._bars.add_task(label, total=total, note="")
        elif event.type == "slot":
            note = f"{event.start_utc.astimezone(self._zone):%Y-%m-%d %H:%M}" if self._rolling else self._note
            self._bars.update(self._task, advance=1, note=note)
        elif event.type == "iteration" and not self._rolling:
            self._iterations += 1
            self._bars.update(self._task, advance=1, note="" if event.gap is None else f"gap {event.gap:.1e}")
        elif event.type == "prices_posted" and not self._rolling:
            gap = event.bounds.gap
            self._bars.update(self._task, total=self._iterations, note="" if gap is None else f"gap {gap:.1e}")
            self._note = f"{event.simulated_devices:,} devices"
            self._task = self._bars.add_task("Living the day", total=self._slots, note=self._note)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for place, label in enumerate(header):
        table.add_column(Text(label), justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    print(title)
    Console().print(table)


def print_summary(summary: dict[str, Any]) -> None:
    from thermofleet.results.headline import headline, verdict

    title = (
        f"{summary['name']}: {count(summary['slots'], 'slot')}, {summary['method']} in "
        f"{count(summary['iterations'], 'iteration')}, {count(summary['simulated_devices'], 'device')} simulated"
    )
    title += f", {summary['plans']} plans" if summary.get("plans", 1) > 1 else ""
    print_table(title, ("", "Thermostat", "Coordinated"), headline(summary))
    if line := verdict(summary):
        print(line)
    for warning in summary["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
