"""Carries events from Kafka into InfluxDB.

An offset is committed only when everything before it is in InfluxDB or on the dead-letter topic. After any failure
the bridge connects afresh and reads on from the committed offsets, which is safe because writes are idempotent.
"""

import hashlib
import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaError

from thermofleet.errors import InputError
from thermofleet.telemetry.archive import find_start
from thermofleet.telemetry.broker import PROBE_EVERY_S, Broker
from thermofleet.telemetry.events import Event, RunFinished, RunStarted
from thermofleet.telemetry.influx import BATCH_LINES, Influx, RejectedError, UnavailableError
from thermofleet.telemetry.lines import RunLines
from thermofleet.telemetry.outage import Outage, Say
from thermofleet.telemetry.wire import Joiner, Message, split

Batch = list[tuple[Message, list[str]]]
Refusal = tuple[Message, str]

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 8.0
_REMEMBERED_RUNS = 256


def default_group(influx: Influx) -> str:
    """Bridges of one group share the events out, so each destination needs a group of its own."""
    return "thermofleet-bridge-" + hashlib.sha256(f"{influx.url} {influx.database}".encode()).hexdigest()[:8]


class Bridge:
    """The file `heartbeat` is touched every few seconds for as long as both servers answer."""

    def __init__(
        self, broker: Broker, influx: Influx, group: str | None, say: Say, heartbeat: Path | None = None
    ) -> None:
        self._broker, self._influx, self._say, self._heartbeat = broker, influx, say, heartbeat
        meanwhile = "The bridge keeps trying, and will carry on where it stopped"
        self._kafka_outage = Outage(f"Kafka at {broker.address}", meanwhile, say)
        self._influx_outage = Outage(f"InfluxDB at {influx.url}", meanwhile, say)
        self._introduced = False
        self._write_owed = False  # a server may answer pings and still fail every write
        self.group = group or default_group(influx)
        self._runs: OrderedDict[str, RunLines | None] = OrderedDict()
        self._pause_s = _FIRST_PAUSE_S
        self._limit_bytes = 0

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set. It outlasts any outage, and raises `InputError` for what only the user can mend."""
        while not stop.is_set():
            try:
                self._session(stop)
            except UnavailableError as error:
                self._influx_outage.failed(str(error))
            except (KafkaError, OSError) as error:
                self._kafka_outage.failed(self._broker.explain(error))
            stop.wait(self._pause_s)
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    def _beat(self) -> None:
        try:
            if self._heartbeat:
                self._heartbeat.touch()
        except OSError as error:
            raise InputError(f"cannot keep the heartbeat in {self._heartbeat}: {error.strerror}") from None

    def _session(self, stop: threading.Event) -> None:
        self._influx.prepare()
        if not self._write_owed:
            self._influx_outage.answered()
        self._limit_bytes = self._broker.create_topics()
        self._runs.clear()
        joiners: dict[TopicPartition, Joiner] = {}
        with ExitStack() as stack:
            # A bridge that was killed keeps its partitions from its successor for one session timeout.
            consumer = self._broker.consumer(
                group_id=self.group, session_timeout_ms=6000, heartbeat_interval_ms=1000, max_poll_records=2000
            )
            stack.callback(consumer.close, autocommit=False, timeout_ms=2000)
            consumer.subscribe([self._broker.topic])
            if not self._introduced:
                self._introduced = True
                self._say(
                    f"Carrying {self._broker.topic} from {self._broker.address} into {self._influx.database} "
                    f"at {self._influx.url}, as group {self.group}"
                )
            heard = time.monotonic()
            while not stop.is_set():
                messages: list[Message] = []
                offsets = {}
                for place, records in consumer.poll(timeout_ms=500).items():
                    if place not in joiners or joiners[place].next_offset != records[0].offset:
                        joiners[place] = Joiner()  # the partition is new to us, or another bridge has had it since
                        self._forget_unknown_runs()
                    joiner = joiners[place]
                    messages += [message for record in records for message in joiner.add(record)]
                    if joiner.safe_offset is not None:
                        offsets[place] = OffsetAndMetadata(joiner.safe_offset, "", -1)
                self._carry(messages)
                if offsets:
                    consumer.commit(offsets, timeout_ms=5000)
                elif time.monotonic() - heard > PROBE_EVERY_S:
                    self._broker.probe(consumer)
                    self._influx.ping()
                else:
                    continue
                heard = time.monotonic()
                self._kafka_outage.answered()
                if not self._influx_outage.ongoing:
                    self._pause_s = _FIRST_PAUSE_S
                    self._beat()

    def _forget_unknown_runs(self) -> None:
        self._runs = OrderedDict((run_id, run) for run_id, run in self._runs.items() if run)

    def _carry(self, messages: list[Message]) -> None:
        dead: list[Refusal] = []
        finished: list[str] = []
        with ThreadPoolExecutor(1) as writer:  # InfluxDB takes one batch while the next is made
            writing = None
            for batch in self._batches(messages, dead, finished):
                dead += writing.result() if writing else []
                writing = writer.submit(self._write, batch)
            dead += writing.result() if writing else []
        if dead:
            self._set_aside(dead)
        for run_id in finished:
            self._say(f"Reached the end of run {run_id}")

    def _batches(self, messages: list[Message], dead: list[Refusal], finished: list[str]) -> Iterator[Batch]:
        """Adds what is not an event to `dead`, and each run that ends to `finished`."""
        batch: Batch = []
        size = 0
        for message in messages:
            try:
                event = message.event()
                lines = self._lines(event)
            except ValueError as error:
                dead.append((message, str(error)))
                continue
            if batch and size + len(lines) > BATCH_LINES:
                yield batch
                batch, size = [], 0
            batch.append((message, lines))
            size += len(lines)
            if isinstance(event, RunFinished):
                finished.append(event.run_id)
        if batch:
            yield batch

    def _lines(self, event: Event) -> list[str]:
        if isinstance(event, RunStarted):
            self._runs[event.run_id] = RunLines(event)
        elif event.run_id not in self._runs:
            started = find_start(self._broker, event.run_id)  # this bridge joined in the middle of the run
            self._runs[event.run_id] = RunLines(started) if started else None
        run = self._runs[event.run_id]
        self._runs.move_to_end(event.run_id)
        if len(self._runs) > _REMEMBERED_RUNS:
            self._runs.popitem(last=False)
        if run is None:
            raise ValueError("the broker lacks its run_started event; replay the run's folder into Kafka")
        return run.of(event)

    def _write(self, batch: Batch) -> list[Refusal]:
        """Returns the messages that InfluxDB rejects. It does not say which they are, so the batch is halved."""
        self._write_owed = True
        try:
            self._influx.write([line for _, lines in batch for line in lines])
            refused = []
        except RejectedError as error:
            if len(batch) > 1:
                return self._write(batch[: len(batch) // 2]) + self._write(batch[len(batch) // 2 :])
            refused = [(batch[0][0], str(error))]
        self._write_owed = False
        self._influx_outage.answered()
        return refused

    def _set_aside(self, dead: list[Refusal]) -> None:
        topic = self._broker.dead_letter_topic
        producer = self._broker.producer()
        try:
            futures: list[Any] = []
            for message, reason in dead:
                origin = f"{self._broker.topic} {message.partition} {message.offset}"
                notes = [("reason", reason.encode()[:800]), ("origin", origin.encode())]
                for piece, headers in split(message.value, self._limit_bytes):
                    futures.append(producer.send(topic, piece, message.key[:256], headers + notes))
            for future in futures:
                future.get(timeout=10)
        finally:
            producer.close(timeout=0)
        for message, reason in dead:
            self._say(f"Set offset {message.offset} of partition {message.partition} aside on {topic}: {reason}")
