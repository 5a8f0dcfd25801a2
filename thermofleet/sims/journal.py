"""Numbers and stamps a run's events, and passes them to its folder and its listeners."""

import datetime as dt
import secrets
import threading
import time
from collections.abc import Callable, Sequence

import thermofleet
from thermofleet.errors import ThermofleetError
from thermofleet.run_folder import Checkpoint, RunFolder
from thermofleet.telemetry.events import Event, Iteration, PricesPosted, Slot

Listener = Callable[[Event], None]


class Journal:
    """A resumed run goes back to its last checkpoint, or to its start, and so repeats some recorded events.

    Those are only compared. A run of one plan has no checkpoint, but takes its iterations from the record.
    """

    def __init__(
        self, folder: RunFolder | None, listeners: Sequence[Listener], seconds_per_slot: float, past: Sequence[Event]
    ) -> None:
        self.run_id = past[0].run_id if past else f"{dt.datetime.now(dt.UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"
        self._folder, self._listeners, self._seconds_per_slot = folder, listeners, seconds_per_slot
        self._past, self._in_memory = past, list[Event]()
        self.resumed_from = folder.read_checkpoint(self.run_id, len(past)) if folder and past else None
        self._seq = self.resumed_from.seq if self.resumed_from else min(len(past), 1)
        self.next_slot = self.resumed_from.first_slot if self.resumed_from else 0
        self._due: float | None = None
        self._lock, self.closed = threading.Lock(), threading.Event()
        for event in past:
            self._tell(event)

    def to_repeat(self) -> Sequence[Event]:
        """The recorded events that lie ahead."""
        return self._past[self._seq :]

    def keep_iterations(self) -> list[Iteration]:
        """The iterations that come next in the record, which the run will then not repeat."""
        kept = []
        while self._seq < len(self._past) and isinstance(event := self._past[self._seq], Iteration):
            kept.append(event)
            self._seq += 1
        return kept

    def events(self) -> Sequence[Event]:
        """All that is recorded."""
        return self._folder.read() if self._folder else tuple(self._in_memory)

    def record(self, unstamped: Event) -> None:
        """Store the run's next event, and tell the listeners."""
        self.next_slot += isinstance(unstamped, Slot)
        if self._seq < len(self._past):
            before = self._past[self._seq]
            if unstamped.model_copy(update={"run_id": before.run_id, "seq": before.seq, "time": before.time}) == before:
                self._seq += 1
                return
            self._past = ()  # Another version or processor lives another day. The two must not be spliced.
        if isinstance(unstamped, Slot) and self._seconds_per_slot:
            self._due = (self._due or time.monotonic()) + self._seconds_per_slot
            self.closed.wait(self._due - time.monotonic())
        event = unstamped.model_copy(update={"run_id": self.run_id, "seq": self._seq, "time": dt.datetime.now(dt.UTC)})
        with self._lock:
            self._refuse_if_closed()
            if self._folder:
                self._folder.append(event)
            else:
                self._in_memory.append(event)
            self._seq += 1
            self._tell(event)
        if isinstance(event, PricesPosted):
            self._due = time.monotonic()

    def checkpoint(self, operator_state: str, fleet_state: str) -> None:
        """Keep the simulators' states from between two plans."""
        with self._lock:
            self._refuse_if_closed()
            assert self._folder
            mark = self.run_id, thermofleet.__version__, self._seq, self.next_slot
            self._folder.write_checkpoint(Checkpoint(*mark, operator_state, fleet_state))

    def _refuse_if_closed(self) -> None:
        if self.closed.is_set():
            raise ThermofleetError("the run was stopped")

    def _tell(self, event: Event) -> None:
        for listener in self._listeners:
            listener(event)

    def close(self) -> None:
        """From here on nothing is written, whatever the world's thread goes on to do."""
        with self._lock:
            self.closed.set()
