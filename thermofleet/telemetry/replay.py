"""Reads a run's events back, from its folder or from Kafka, and sends them on at a chosen pace."""

import datetime as dt
import os
import re
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from thermofleet.errors import InputError, ThermofleetError
from thermofleet.telemetry.broker import Broker
from thermofleet.telemetry.events import Event, Iteration, RunFinished, RunStarted, Slot
from thermofleet.telemetry.lines import RunLines
from thermofleet.telemetry.log import read_log
from thermofleet.telemetry.outage import Say
from thermofleet.telemetry.publisher import Publisher

if TYPE_CHECKING:
    from thermofleet.telemetry.influx import Influx

_AHEAD_BYTES = 8 << 20
_RETRY_PAUSES_S = (0.25, 0.5, 1.0, 2.0, 4.0)


class UndeliveredError(ThermofleetError):
    """Some events did not reach their destination. Sending them all again is safe."""

    exit_status = 3


def read_events(source: str | os.PathLike[str]) -> Iterator[Event]:
    """The events of a run folder, or of `kafka://HOST:PORT/RUN_ID`, each once and in order.

    A run that has not finished gives the events recorded so far. A missing event raises `InputError`.
    """
    text = os.fspath(source)
    if not text.startswith("kafka:"):
        return read_log(Path(text))
    from thermofleet.telemetry.archive import read_run

    return read_run(*kafka_run(text))


def kafka_run(source: str) -> tuple[Broker, str]:
    """The broker and the run's id in `kafka://HOST:PORT/RUN_ID`."""
    match = re.fullmatch(r"kafka://([^/]+)/([A-Za-z0-9_-]+)/?", source)
    if not match:
        raise InputError("a run in Kafka is written kafka://HOST:PORT/RUN_ID; `thermofleet runs` lists the ids")
    return Broker.at(match[1]), match[2]


def new_run_id() -> str:
    return f"{dt.datetime.now(dt.UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"


def as_new_run(events: Iterable[Event], run_id: str) -> Iterator[Event]:
    """The same results under another id. Each event is stamped as it passes, so the copy is the newest run."""
    for event in events:
        changes: dict[str, object] = {"run_id": run_id, "time": dt.datetime.now(dt.UTC)}
        if isinstance(event, RunFinished):
            changes["summary"] = event.summary | {"run_id": run_id}
        yield event.model_copy(update=changes)


def paced(
    events: Iterable[Event],
    speed: float,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[Event]:
    """Slots at `speed` times real time. An iteration takes as long as it did in the run, but no longer than a slot."""
    slot_s, due, previous = 0.0, 0.0, None
    for event in events:
        if isinstance(event, RunStarted):
            slot_s, due = event.slot_minutes * 60 / speed, clock()
        elif isinstance(event, Iteration) and previous:
            due += min(max((event.time - previous.time).total_seconds(), 0), slot_s)
        elif isinstance(event, Slot):
            due += slot_s
        while (early_s := due - clock()) > 0:
            sleep(min(early_s, 3600))
        previous = event
        yield event


def to_kafka(events: Iterable[Event], address: str, say: Say = lambda _: None) -> None:
    publisher = Publisher(address, say=say)
    try:
        for event in events:
            publisher.publish(event)
            if stuck := not publisher.wait(_AHEAD_BYTES):  # unlike a run, a replay can wait for a slow broker
                break
        else:
            stuck = not publisher.wait()
    finally:
        delivery = publisher.close(timeout_s=0)
    if stuck or delivery.undelivered:
        reason = delivery.reason or f"Kafka at {address} fell silent"
        raise UndeliveredError(f"the replay was not all delivered: {reason}. Running it again is safe")


def to_influx(events: Iterable[Event], influx: "Influx") -> None:
    """An event that InfluxDB rejects does not stop the others."""
    from thermofleet.telemetry.influx import RejectedError, UnavailableError

    def patiently(action: Callable[..., None], *arguments: object) -> None:
        for pause_s in _RETRY_PAUSES_S:
            try:
                return action(*arguments)
            except UnavailableError:
                time.sleep(pause_s)
        action(*arguments)

    patiently(influx.prepare)
    run, faults = None, []
    for event in events:
        try:
            run = RunLines(event) if isinstance(event, RunStarted) else run
            if run is None:
                raise ValueError("no run_started event came before it")
            patiently(influx.write, run.of(event))
        except (RejectedError, ValueError) as error:
            faults.append(f"event {event.seq}: {error}")
    if faults:
        raise UndeliveredError(f"InfluxDB lacks all or part of {len(faults)} of the run's events, first {faults[0]}")
