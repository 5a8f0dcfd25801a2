"""Numbers and stamps a run's events, and passes them to its folder and its listeners."""

import datetime as dt
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from thermofleet.errors import ThermofleetError
from thermofleet.run_folder import RunFolder
from thermofleet.telemetry.events import EVENT, Event, Iteration, PricesPosted, RunStarted

Listener = Callable[[Event], None]


class Journal:
    def __init__(
        self, folder: RunFolder | None, listeners: Sequence[Listener], seconds_per_slot: float, past: list[Event]
    ) -> None:
        self.events = past
        self.run_id = past[0].run_id if past else f"{dt.datetime.now(dt.UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"
        self._folder, self._listeners, self._seconds_per_slot = folder, listeners, seconds_per_slot
        # A resumed run lives its day again from the seed, since device states are not stored, and repeats these.
        self._repeated = deque(event for event in past if not isinstance(event, RunStarted | Iteration))
        self._due: float | None = None
        self._lock, self._closed = threading.Lock(), threading.Event()
        for event in past:
            self._tell(event)

    def record(self, body: dict[str, Any]) -> None:
        if self._repeated:
            before = self._repeated.popleft()
            if EVENT.validate_python(body | before.model_dump(include={"run_id", "seq", "time"})) == before:
                return
            # Another version or processor lives another day. Two days must not be spliced, so the new one is kept.
            del self.events[before.seq :]
            self._repeated.clear()
        if body["type"] == "slot" and self._seconds_per_slot:
            self._due = (self._due or time.monotonic()) + self._seconds_per_slot
            self._closed.wait(self._due - time.monotonic())
        stamp = {"run_id": self.run_id, "seq": len(self.events), "time": dt.datetime.now(dt.UTC)}
        event = EVENT.validate_python(body | stamp)
        with self._lock:
            if self._closed.is_set():
                raise ThermofleetError("the run was stopped")
            if self._folder:
                self._folder.append(event)
            self.events.append(event)
            self._tell(event)
        if isinstance(event, PricesPosted):
            self._due = time.monotonic()

    def _tell(self, event: Event) -> None:
        for listener in self._listeners:
            listener(event)

    def close(self) -> None:
        """From here on nothing is written, whatever the world's thread goes on to do."""
        with self._lock:
            self._closed.set()
