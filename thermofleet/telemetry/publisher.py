"""Publishes events to Kafka from a background thread, so that no broker can hold up a simulation."""

import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from thermofleet.telemetry.broker import CONNECT_S, Broker
from thermofleet.telemetry.events import Event
from thermofleet.telemetry.outage import Outage, Say
from thermofleet.telemetry.wire import split

BACKLOG_BYTES = 128 << 20
PATIENCE_S = 10.0
_LAST_TRY_S = 3.0  # for an address at which every attempt so far has failed
_IN_FLIGHT_BYTES = 2 << 20
_GATHER_S = 0.6  # a request costs the run, the broker and the bridge more than the events in it


@dataclass(frozen=True)
class Delivery:
    """`undelivered` counts the events that the broker did not acknowledge, and `reason` says why."""

    undelivered: int
    reason: str | None


class Publisher:
    """Keeps each event until the broker has acknowledged it, and drops new ones while the backlog is full.

    kafka-python buffers without limit and its `flush` hides failures, so it is handed a little at a time and every
    future is checked. `say` is told, from the background thread, when the broker goes away and when it is back.
    """

    def __init__(self, address: str, backlog_bytes: int = BACKLOG_BYTES, say: Say = lambda _: None) -> None:
        self._broker = Broker.at(address)
        self._outage = Outage(f"Kafka at {address}", "Events are kept, and will be sent when it is back", say)
        self._limit_bytes = backlog_bytes
        self._changed = threading.Condition()
        self._backlog: deque[tuple[bytes, bytes]] = deque()
        self._bytes = 0
        self._dropped = 0
        self._drop_reason: str | None = None
        self._failure: str | None = None
        self._reached = False
        self._closed, self._awaited = threading.Event(), threading.Event()
        self._producer: Any = None
        threading.Thread(target=self._work, name="thermofleet-publisher", daemon=True).start()

    def publish(self, event: Event) -> None:
        """Never blocks or raises."""
        try:
            value = event.model_dump_json().encode()
        except ValueError as error:
            return self._drop(f"event {event.seq} cannot be written as JSON: {error}")
        with self._changed:
            if self._backlog and self._bytes + len(value) > self._limit_bytes:
                return self._drop(self._failure or f"Kafka at {self._broker.address} did not keep up")
            self._backlog.append((event.run_id.encode(), value))
            self._bytes += len(value)
            self._changed.notify_all()

    def wait(self, backlog_bytes: int = 0, timeout_s: float | None = None) -> bool:
        """Wait for the backlog to fall to this size: for `timeout_s`, or else until the broker has gone quiet."""
        self._awaited.set()
        patience_s = _LAST_TRY_S if self._failure and not self._reached else PATIENCE_S
        deadline = time.monotonic() + (patience_s if timeout_s is None else timeout_s)
        with self._changed:
            while (before := self._bytes) > backlog_bytes:
                if not self._changed.wait(max(deadline - time.monotonic(), 0)):
                    return False
                if timeout_s is None and self._bytes < before:
                    deadline = time.monotonic() + PATIENCE_S
        return True

    def close(self, timeout_s: float | None = None) -> Delivery:
        """Deliver what can be delivered, waiting as `wait` does, and stop."""
        try:
            if not self._closed.is_set():
                self.wait(0, timeout_s)
            with self._changed:
                if self._backlog:
                    reason = self._failure or f"Kafka at {self._broker.address} did not acknowledge them in time"
                    return Delivery(len(self._backlog) + self._dropped, reason)
                return Delivery(self._dropped, self._drop_reason)
        finally:
            self._closed.set()
            with self._changed:
                self._changed.notify_all()
            self._disconnect()

    def _drop(self, reason: str) -> None:
        self._dropped += 1
        self._drop_reason = reason

    def _work(self) -> None:
        while not self._closed.is_set():
            try:
                limit_bytes = self._broker.create_topics()
                # The default of 16 kB would make a request of every few events. The limit holds for a batch too.
                self._producer = producer = self._broker.producer(batch_size=limit_bytes // 2, linger_ms=10)
                self._reached = True
                while batch := self._next_batch():
                    self._send(producer, batch, limit_bytes)
                    if self._bytes < _IN_FLIGHT_BYTES:
                        self._awaited.wait(_GATHER_S)
            except Exception as error:  # whatever went wrong, the backlog is intact and `close` reports it
                self._failure = self._broker.explain(error)
                self._report(self._failure)
            self._disconnect()
            self._closed.wait(1)

    def _next_batch(self) -> list[tuple[bytes, bytes]]:
        batch, size = [], 0
        with self._changed:
            self._changed.wait_for(lambda: self._backlog or self._closed.is_set())
            for key, value in self._backlog:
                if size >= _IN_FLIGHT_BYTES or self._closed.is_set():
                    break
                batch.append((key, value))
                size += len(value)
        return batch

    def _send(self, producer: Any, batch: list[tuple[bytes, bytes]], limit_bytes: int) -> None:
        sent = [
            [producer.send(self._broker.topic, piece, key, headers) for piece, headers in split(value, limit_bytes)]
            for key, value in batch
        ]
        for futures in sent:
            for future in futures:
                self._await(future)
            self._outage.answered()
            with self._changed:
                self._bytes -= len(self._backlog.popleft()[1])
                self._failure = None
                self._changed.notify_all()

    def _await(self, future: Any) -> None:
        """The client retries in silence for 120 s before it gives up, so a long wait is the sign of an outage."""
        from kafka.errors import KafkaTimeoutError

        try:
            future.get(timeout=CONNECT_S)
        except KafkaTimeoutError as error:
            self._report(self._broker.explain(error))
            future.get(timeout=150)

    def _report(self, reason: str) -> None:
        if not self._closed.is_set():  # closing fails whatever is in flight
            self._outage.failed(reason)

    def _disconnect(self) -> None:
        """An open producer would spend seconds in an exit handler of its own."""
        producer, self._producer = self._producer, None
        if producer is not None:
            with suppress(Exception):
                producer.close(timeout=0)
