"""Follows a run while it is being recorded, in a folder or on Kafka, reading only what is new."""

import datetime as dt
import os
import threading
import time
import weakref
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import TYPE_CHECKING, NamedTuple, Protocol

from thermofleet.errors import InputError, ThermofleetError
from thermofleet.telemetry.broker import PROBE_EVERY_S, Broker
from thermofleet.telemetry.events import Event
from thermofleet.telemetry.log import HELD_IN_MEMORY_MB, LOG_NAME, StoredEvents, parse_event
from thermofleet.telemetry.replay import kafka_run
from thermofleet.telemetry.wire import Joiner

if TYPE_CHECKING:
    from kafka import KafkaConsumer, TopicPartition

_REST_S = 0.2


class _Spool:
    """Events' JSON in a file with no name, which the system removes however the process ends."""

    def __init__(self) -> None:
        self._file, self._lock = SpooledTemporaryFile(HELD_IN_MEMORY_MB << 20), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, event: Event) -> int:
        """Returns its offset."""
        with self._lock:
            offset = self._file.seek(0, os.SEEK_END)
            self._file.write(event.model_dump_json().encode() + b"\n")
        return offset

    def get(self, offset: int) -> Event:
        with self._lock:
            self._file.seek(offset)
            line = self._file.readline()
        return parse_event(line)


class _Snapshot(StoredEvents):
    def __init__(self, spool: _Spool, offsets: Sequence[int], types: Sequence[str], seqs: Sequence[int]) -> None:
        self._spool, self._offsets, self._types, self._seqs = spool, offsets, types, seqs

    def __iter__(self) -> Iterator[Event]:
        return (self._spool.get(self._offsets[seq]) for seq in self._seqs)

    def _only(self, seqs: Sequence[int]) -> "_Snapshot":
        return _Snapshot(self._spool, self._offsets, self._types, seqs)


class _Entry(NamedTuple):
    time: dt.datetime
    type: str
    offset: int


class Recording:
    """A run's events so far, each once and in order, whatever order they came in. A long run's are kept on disk.

    One thread adds events, and others may take a `snapshot`. `revision` grows whenever the snapshot changes.
    """

    def __init__(self) -> None:
        self.revision = 0
        self._spool = _Spool()
        self._entries: list[_Entry] = []
        self._early: dict[int, _Entry] = {}
        self._changed = time.monotonic()

    def add(self, event: Event) -> None:
        """Of two copies of an event the later holds. It replaces what followed too, which belonged to another day."""
        in_place = event.seq < len(self._entries)
        held = self._entries[event.seq] if in_place else self._early.get(event.seq)
        if held and event.time <= held.time:
            return
        if in_place:
            self.keep(event.seq)
        self._early[event.seq] = _Entry(event.time, event.type, self._spool.put(event))
        while following := self._early.pop(len(self._entries), None):
            self._entries.append(following)
            self._note_change()

    def keep(self, count: int) -> None:
        """Forget all but the first `count` events."""
        del self._entries[count:]
        self._early.clear()
        self._note_change()

    def _note_change(self) -> None:
        self.revision += 1
        self._changed = time.monotonic()

    def snapshot(self) -> Sequence[Event]:
        entries = self._entries.copy()
        offsets, types = [entry.offset for entry in entries], [entry.type for entry in entries]
        return _Snapshot(self._spool, offsets, types, range(len(entries)))

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def finished(self) -> bool:
        return any(entry.type == "run_finished" for entry in self._entries[-1:])

    @property
    def has_gap(self) -> bool:
        return bool(self._early)

    @property
    def quiet_s(self) -> float:
        """Seconds since the last new event."""
        return time.monotonic() - self._changed


class Follower(Protocol):
    def read_into(self, recording: Recording) -> None:
        """Add what is new, or wait a moment if nothing is. After a `ThermofleetError` it may be called again."""

    def close(self) -> None: ...


def follower_of(source: str) -> Follower:
    """`source` is a folder or `kafka://HOST:PORT/RUN_ID`. The run need not have begun."""
    return KafkaFollower(*kafka_run(source)) if source.startswith("kafka:") else FolderFollower(Path(source))


class FolderFollower:
    """It takes no lock and writes nothing, so it cannot hinder the run or a `resume`."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / LOG_NAME
        self._offset, self._last_line = 0, b""
        with suppress(OSError):  # `read_into` names whatever is wrong with the path
            if any(not entry.name.startswith(".") for entry in folder.iterdir()) and not self._path.exists():
                raise InputError(f"{folder} is not a run folder: it has no {LOG_NAME}")

    def read_into(self, recording: Recording) -> None:
        before = recording.revision
        try:
            self._read(recording)
        except FileNotFoundError:
            pass  # the run has yet to begin
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from None
        if recording.revision == before:
            time.sleep(_REST_S)

    def _read(self, recording: Recording) -> None:
        with self._path.open("rb") as file:
            # `resume` may cut the log back and write on. Every line has its own time, so the last one read shows that.
            file.seek(self._offset - len(self._last_line))
            if file.read(len(self._last_line)) != self._last_line:
                self._offset, self._last_line = file.seek(0), b""
                recording.keep(0)
            for line in file:
                if line != b"\n":  # which is the late end of a line that was otherwise whole
                    if (event := self._event(line, len(recording))) is None:
                        return
                    recording.add(event)
                    self._last_line = b""
                self._offset += len(line)
                self._last_line += line

    def _event(self, line: bytes, seq: int) -> Event | None:
        """`None` for a line that is still being written, or that a crash cut short."""
        try:
            event = parse_event(line)
        except ValueError as error:
            if not line.endswith(b"\n"):
                return None
            raise InputError(f"{self._path}, line {seq + 1}, is not an event: {error}") from None
        if event.seq != seq:
            raise InputError(f"{self._path}, line {seq + 1}, holds event {event.seq}: events are missing or repeated")
        return event

    def close(self) -> None:
        pass


class KafkaFollower:
    """It joins no consumer group, so it takes nothing from a bridge and leaves nothing on the broker."""

    def __init__(self, broker: Broker, run_id: str) -> None:
        self._broker, self._key = broker, run_id.encode()
        self._consumer: KafkaConsumer | None = None
        self._joiners: dict[TopicPartition, Joiner] = defaultdict(Joiner)
        self._heard = 0.0

    def read_into(self, recording: Recording) -> None:
        from kafka.errors import KafkaError

        try:
            self._read(recording)
        except (KafkaError, OSError) as error:
            self._heard = 0.0
            raise ThermofleetError(self._broker.explain(error)) from None

    def _read(self, recording: Recording) -> None:
        from kafka import TopicPartition

        if self._consumer is None:
            self._consumer = self._broker.consumer(max_partition_fetch_bytes=4 << 20)
        consumer, topic = self._consumer, self._broker.topic
        if not consumer.assignment():
            if not (numbers := consumer.partitions_for_topic(topic)):
                return time.sleep(_REST_S)  # the first run to be published makes the topic
            consumer.assign([TopicPartition(topic, number) for number in numbers])
        if time.monotonic() - self._heard > PROBE_EVERY_S:
            self._broker.probe(consumer)
            self._heard = time.monotonic()
        for place, records in consumer.poll(timeout_ms=1000 * _REST_S).items():
            self._heard = time.monotonic()
            own = (record for record in records if record.key == self._key)
            for message in (message for record in own for message in self._joiners[place].add(record)):
                try:
                    recording.add(message.event())
                except ValueError as error:
                    if not recording:  # a later one shows as a gap, which a replay mends
                        raise InputError(f"a message of this run is not an event: {error}") from None

    def close(self) -> None:
        if self._consumer is not None:
            self._consumer.close(autocommit=False, timeout_ms=1000)
