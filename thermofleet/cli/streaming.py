"""The commands that move events: `bridge`, `replay`, `runs` and `delete`."""

import json
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from thermofleet.errors import InputError

if TYPE_CHECKING:
    from thermofleet.telemetry.events import Event

Kafka = Annotated[str, typer.Option(metavar="HOST:PORT", help="The Kafka broker.")]
InfluxUrl = Annotated[str, typer.Option(metavar="URL", help="InfluxDB, such as http://127.0.0.1:8086.")]
Database = Annotated[str, typer.Option(metavar="NAME", help="The InfluxDB database, which in 2.x is a bucket.")]


def say(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def _printable(text: str) -> str:
    """Text from a broker must not move the cursor or break a line."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def bridge(
    kafka: Kafka,
    influx: InfluxUrl,
    database: Database = "thermofleet",
    group: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The consumer group. By default, one for each URL and database."),
    ] = None,
    heartbeat: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Touch this file every few seconds while both servers answer."),
    ] = None,
) -> None:
    """Carry events from Kafka into InfluxDB, until stopped."""
    import signal
    import threading

    stop = threading.Event()
    # Setting an Event from a handler could deadlock with the `wait` that the signal interrupted.
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=stop.set).start())

    from thermofleet.telemetry.bridge import Bridge
    from thermofleet.telemetry.broker import Broker
    from thermofleet.telemetry.influx import Influx

    with closing(Influx(influx, database)) as destination:
        Bridge(Broker.at(kafka), destination, group, say, heartbeat).run(stop)
    say("Stopped")


def replay(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A run folder, or kafka://HOST:PORT/RUN_ID.")],
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Pace the day at X times real time. By default, at full speed.")
    ] = None,
    kafka: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Publish to this Kafka broker.")] = None,
    influx: Annotated[str | None, typer.Option(metavar="URL", help="Write straight to this InfluxDB.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Rebuild the run in this new folder.")] = None,
    database: Database = "thermofleet",
    as_new: Annotated[
        bool, typer.Option("--as-new", help="Give it a new id, so that it unfolds as a new run.")
    ] = False,
) -> None:
    """Send a run's events again, to Kafka, to InfluxDB or into a folder."""
    if sum(target is not None for target in (kafka, influx, out)) != 1:
        raise InputError("give one destination: --kafka HOST:PORT, --influx URL or --out DIR")
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"--speed must be a positive number, not {speed:g}")

    from thermofleet.telemetry.replay import as_new_run, new_run_id, paced, read_events, to_influx, to_kafka

    run = _Tally(source, read_events(source))
    events: Iterable[Event] = run if speed is None else paced(run, speed)
    copy = ""
    if as_new:
        run_id = new_run_id()
        events, copy = as_new_run(events, run_id), f", as run {run_id}"
        say(f"Replaying run {run.last.run_id}{copy}")
    if kafka is not None:
        to_kafka(events, kafka, say)
    elif influx is not None:
        from thermofleet.telemetry.influx import Influx

        with closing(Influx(influx, database)) as destination:
            to_influx(events, destination)
    elif out is not None:
        from thermofleet.run_folder import RunFolder

        with RunFolder.create(out) as folder:
            for event in events:
                folder.append(event)
            folder.write_results()
    print(f"Replayed {run.last.seq + 1} events of run {run.last.run_id} to {kafka or influx or out}{copy}")
    if not run.finished:
        say("The source ends before the run does: it is still going, was interrupted, or was not all delivered.")


class _Tally:
    """Reads the first event at once, so that a bad source is reported before any destination is touched."""

    def __init__(self, source: str, events: Iterator["Event"]) -> None:
        first = next(events, None)
        if first is None:
            raise InputError(f"{source} holds no events")
        self.last, self._rest = first, events

    def __iter__(self) -> Iterator["Event"]:
        yield self.last
        for event in self._rest:
            self.last = event
            yield event

    @property
    def finished(self) -> bool:
        return self.last.type == "run_finished"


def runs(kafka: Kafka, as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False) -> None:
    """List the runs that a Kafka broker holds, the oldest first."""
    from thermofleet.inputs.horizon import utc_text
    from thermofleet.telemetry.archive import list_runs
    from thermofleet.telemetry.broker import Broker

    rows = [
        {
            "run_id": run.run_id,
            "started_utc": utc_text(run.started),
            "status": run.status,
            "events": len(run.seqs),
            "name": run.name,
        }
        for run in list_runs(Broker.at(kafka))
    ]
    if as_json:
        print(json.dumps(rows, indent=2))
    elif rows:
        _print_table([rows[0].keys(), *(row.values() for row in rows)])
    else:
        say(f"Kafka at {kafka} holds no runs")


def delete(
    run_id: Annotated[str, typer.Argument(metavar="RUN_ID", help="The run_id in its summary.json.")],
    influx: InfluxUrl,
    database: Database = "thermofleet",
) -> None:
    """Delete a run from InfluxDB.

    Its folder and its events in Kafka stay, and `replay` can bring it back from either.
    """
    from thermofleet.telemetry.influx import Influx

    with closing(Influx(influx, database)) as store:
        store.delete_run(run_id)
    print(f"Deleted run {run_id} from {database} at {influx}")


def _print_table(rows: list[Iterable[object]]) -> None:
    cells = [["" if value is None else _printable(str(value)) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
