"""What a broker holds: its runs, and one run's events in order. Each look reads the topic as it stands."""

import datetime as dt
import tempfile
import time
from collections import defaultdict
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field

from kafka import TopicPartition
from kafka.errors import KafkaError

from thermofleet.errors import InputError, ThermofleetError
from thermofleet.telemetry.broker import Broker
from thermofleet.telemetry.events import Event, RunFinished, RunStarted
from thermofleet.telemetry.log import parse_event
from thermofleet.telemetry.wire import Joiner, Message

_SILENCE_S = 15.0


def scan(broker: Broker, topic: str, run_id: str | None = None) -> Generator[Message, None, None]:
    """The topic's messages, or one run's, up to its present end. Raises `KafkaError`."""
    key = run_id and run_id.encode()
    with closing(broker.consumer(fetch_max_wait_ms=50, max_partition_fetch_bytes=4 << 20)) as consumer:
        partitions = [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
        if not partitions:
            return
        consumer.assign(partitions)
        firsts = consumer.beginning_offsets(partitions)
        ends = {place: end for place, end in consumer.end_offsets(partitions).items() if end > firsts[place]}
        for place in partitions:
            consumer.seek(place, firsts[place])
        joiners: dict[TopicPartition, Joiner] = defaultdict(Joiner)
        heard = time.monotonic()
        while any(consumer.position(place) < end for place, end in ends.items()):
            for place, records in consumer.poll(timeout_ms=500).items():
                for record in records:
                    if key is None or record.key == key:
                        yield from joiners[place].add(record)
                heard = time.monotonic()
            if time.monotonic() - heard > _SILENCE_S:
                raise KafkaError("it stopped answering")


def find_start(broker: Broker, run_id: str) -> RunStarted | None:
    """Raises `KafkaError`."""
    with closing(scan(broker, broker.topic, run_id)) as messages:
        for message in messages:
            with suppress(ValueError):
                if isinstance(event := message.event(), RunStarted):
                    return event
    return None


def _messages(broker: Broker, run_id: str | None = None) -> Iterator[Message]:
    try:
        yield from scan(broker, broker.topic, run_id)
    except KafkaError as error:
        raise ThermofleetError(broker.explain(error)) from None


def read_run(broker: Broker, run_id: str) -> Iterator[Event]:
    """Each event once and in order, however often and in whatever order it was sent. A gap raises before the first."""
    places: dict[int, tuple[dt.datetime, int, int]] = {}
    unreadable = ""
    with tempfile.TemporaryFile() as spool:  # a month of zonal prices need not fit in memory
        for message in _messages(broker, run_id):
            try:
                event = message.event()
            except ValueError as error:
                unreadable = f" One of its messages is not an event: {error}."
                continue
            # A resumed run may record an event again, and its folder then holds the later one.
            if event.seq not in places or event.time > places[event.seq][0]:
                places[event.seq] = event.time, spool.tell(), spool.write(message.value)
        if not places:
            raise InputError(
                f"Kafka at {broker.address} holds no run {run_id}.{unreadable} "
                f"To list its runs: thermofleet runs --kafka {broker.address}"
            )
        if missing := max(places) + 1 - len(places):
            first = next(seq for seq in range(len(places)) if seq not in places)
            raise InputError(
                f"Kafka at {broker.address} lacks {missing} of the events of run {run_id}, first event {first}."
                f"{unreadable} To mend it from the run's folder: thermofleet replay FOLDER --kafka {broker.address}"
            )
        for seq in range(len(places)):
            _, offset, size = places[seq]
            spool.seek(offset)
            yield parse_event(spool.read(size))


@dataclass
class HeldRun:
    run_id: str
    started: dt.datetime
    name: str | None = None
    finished: bool = False
    seqs: set[int] = field(default_factory=set)

    @property
    def status(self) -> str:
        if max(self.seqs) >= len(self.seqs):
            return "gaps"
        return "complete" if self.finished else "unfinished"


def list_runs(broker: Broker) -> list[HeldRun]:
    """The oldest first."""
    runs: dict[str, HeldRun] = {}
    for message in _messages(broker):
        try:
            event = message.event()
        except ValueError:
            continue
        run = runs.setdefault(event.run_id, HeldRun(event.run_id, event.time))
        run.seqs.add(event.seq)
        run.finished |= isinstance(event, RunFinished)
        if isinstance(event, RunStarted):
            run.name, run.started = event.name, event.time
    return sorted(runs.values(), key=lambda run: run.started)
