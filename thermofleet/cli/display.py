"""Progress on standard error, and tables on standard output. Users' text is never read as markup."""

import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from thermofleet.wording import count

if TYPE_CHECKING:
    from thermofleet.telemetry.events import Event


def progress_bars(quiet: bool) -> Progress:
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TextColumn("{task.fields[note]}")
    remaining = TimeRemainingColumn(elapsed_when_finished=True)
    return Progress(*columns, remaining, console=Console(stderr=True), disable=quiet, refresh_per_second=5)


class RunProgress:
    """A listener that moves the bars."""

    def __init__(self, bars: Progress) -> None:
        self._bars = bars

    def __call__(self, event: "Event") -> None:
        if event.type == "run_started":
            self._slots, self._iterations = len(event.start_utc), 0
            self._task = self._bars.add_task("Negotiating", total=event.scenario["coordination"]["iterations"], note="")
        elif event.type == "iteration":
            self._iterations += 1
            self._bars.advance(self._task)
            if event.gap is not None:
                self._bars.update(self._task, note=f"gap {event.gap:.1e}")
        elif event.type == "prices_posted":
            self._bars.update(self._task, total=self._iterations)
            note = f"{event.simulated_devices:,} devices"
            self._task = self._bars.add_task("Living the day", total=self._slots, note=note)
        elif event.type == "slot":
            self._bars.advance(self._task)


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
    print_table(title, ("", "Thermostat", "Coordinated"), headline(summary))
    if line := verdict(summary):
        print(line)
    for warning in summary["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
