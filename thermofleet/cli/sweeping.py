"""`sweep`."""

import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from thermofleet.cli.options import Quiet, ScenarioName, Scheduler, Settings, overrides
from thermofleet.errors import InputError

if TYPE_CHECKING:
    from rich.progress import Progress

Varied = Annotated[
    list[str],
    typer.Option(
        "--vary", metavar="KEY=V1,V2,...", help="A key and its values; dates take FIRST..LAST. May be repeated."
    ),
]
FAULTS_SHOWN = 5


def sweep(
    varied: Varied,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or this sweep's own to finish it.")],
    scenario: ScenarioName = "paper",
    settings: Settings = None,
    scheduler: Scheduler = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Local processes to use; by default, one a processor.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Run every combination of some keys' values on Dask, and write a row for each."""
    from thermofleet.cli.display import progress_bars
    from thermofleet.sweep.cases import parse_varied, resolve
    from thermofleet.sweep.folder import SweepFolder

    if workers and scheduler is not None:
        raise InputError("--workers starts local processes, so it cannot be used with --scheduler")
    lists = parse_varied(varied)
    cases = resolve(scenario, overrides(settings), lists)
    folder = SweepFolder(out, Path(scenario).stem.encode(errors="replace").decode(), list(lists))
    folder.refuse_another()

    from thermofleet.sweep.running import run_sweep

    bars = progress_bars(quiet)
    try:
        with bars:
            rows, ran = run_sweep(cases, folder, scheduler, workers, _Watcher(bars))
    except KeyboardInterrupt:
        print("Stopped. The same command runs the cases that are left.", file=sys.stderr)
        raise typer.Exit(130) from None
    _conclude(rows, list(lists), ran, out)


class _Watcher:
    def __init__(self, bars: "Progress") -> None:
        self._bars, self._task, self._warned = bars, bars.add_task("Sweeping", total=None, note=""), False

    def __call__(self, done: int, total: int, threads: int | None) -> None:
        note = f"{threads} at a time" if threads else ""
        self._bars.update(self._task, completed=done, total=total, note=note)
        if threads == 0 and not self._warned:
            self._warned = True
            print("The cluster has no workers at present. Waiting for one.", file=sys.stderr)


def _conclude(rows: list[dict[str, Any]], keys: list[str], ran: int, out: Path) -> None:
    from thermofleet.cli.display import print_table
    from thermofleet.report.sweep_headline import headline
    from thermofleet.report.sweep_periods import dates_overlap

    if dates_overlap(keys, rows):
        print(
            "Warning: some cases overlap in time, so adding up the rows of sweep.csv would count days twice. "
            "Give each date once, and at least horizon.days apart.",
            file=sys.stderr,
        )
    faulty = [row for row in rows if row["error"]]
    for row in faulty[:FAULTS_SHOWN]:
        case = ", ".join(f"{key}={row[key]}" for key in keys)
        print(f"Warning: {case}: {row['status']}: {row['error']}", file=sys.stderr)
    if len(faulty) > FAULTS_SHOWN:
        print(f"Warning: sweep.csv gives the errors of {len(faulty) - FAULTS_SHOWN} more.", file=sys.stderr)
    if warned := [row["warnings"] for row in rows if row.get("warnings")]:
        print(
            f"Warning: sweep.csv has warnings for {len(warned):,} of the cases, such as: {warned[0]}", file=sys.stderr
        )
    statuses = Counter(row["status"] for row in rows)
    counts = ", ".join(f"{count} {status}" for status, count in sorted(statuses.items()))
    print(f"{len(rows)} {'case' if len(rows) == 1 else 'cases'}: {counts}; {ran} run now")
    if statuses["complete"]:
        tiles, texts = headline(keys, rows)
        print_table("", ("", "Money", ""), tiles)
        for text in texts:
            print(text.text)
    if objected := sum(bool(row.get("objections")) for row in rows):
        print(f"Not usable in practice: {objected:,} of them. The objections column says why.")
    print(f"The table is {out / 'sweep.csv'}; open {out / 'report.html'}")
    if statuses["failed"]:
        raise typer.Exit(1)
