"""Events as Kafka messages. The key is the run's id and the value is the event's JSON.

A value too large for one message is cut into consecutive pieces, each with the header `part` = `ID INDEX COUNT`.
"""

import re
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from thermofleet.telemetry.events import Event
from thermofleet.telemetry.log import parse_event

Headers = list[tuple[str, bytes]]

ABANDON_AFTER_MS = 600_000
_OVERHEAD_BYTES = 2048  # the key, the headers and Kafka's own framing
_PART = re.compile(rb"([0-9a-f]{32}) ([0-9]{1,9}) ([0-9]{1,9})")


def split(value: bytes, limit_bytes: int) -> Iterator[tuple[bytes, Headers]]:
    size = max(limit_bytes - _OVERHEAD_BYTES, 256)
    if len(value) <= size:
        yield value, []
        return
    # Each sending has its own id, so that a second replay or a retry cannot mix its parts with these.
    sending, starts = uuid.uuid4().hex, range(0, len(value), size)
    for index, start in enumerate(starts):
        yield value[start : start + size], [("part", f"{sending} {index} {len(starts)}".encode())]


@dataclass(frozen=True)
class Message:
    """A whole value, or with `fault` set, what arrived of one."""

    key: bytes
    value: bytes
    partition: int
    offset: int
    fault: str | None = None

    def event(self) -> Event:
        """Raises `ValueError`, with the reason in one line, if this is not an event."""
        if self.fault:
            raise ValueError(self.fault)
        event = parse_event(self.value)
        if event.run_id.encode() != self.key:
            raise ValueError("its key is not its run_id")
        return event


@dataclass
class _Open:
    first: Any
    count: int
    last_ms: int = 0
    pieces: dict[int, bytes] = field(default_factory=dict)

    def message(self) -> Message:
        value = b"".join(piece for _, piece in sorted(self.pieces.items()))
        fault = None if len(self.pieces) == self.count else f"only {len(self.pieces)} of its {self.count} parts arrived"
        return Message(self.first.key or b"", value, self.first.partition, self.first.offset, fault)


class Joiner:
    """Joins the parts in one partition's records, among which other runs' records may lie."""

    def __init__(self) -> None:
        self._open: dict[tuple[bytes, int], _Open] = {}
        self.next_offset: int | None = None
        self.safe_offset: int | None = None
        """Where a reader could start again without landing inside a split value."""

    def add(self, record: Any) -> Iterator[Message]:
        """The messages that this record completes, or shows to be abandoned."""
        self.next_offset = record.offset + 1
        part = next((value or b"" for name, value in record.headers if name == "part"), None)
        match = _PART.fullmatch(part) if part else None
        if match and int(match[2]) < int(match[3]):
            sending = match[1], int(match[3])
            pending = self._open.setdefault(sending, _Open(record, int(match[3])))
            pending.pieces[int(match[2])] = record.value or b""
            pending.last_ms = record.timestamp
        else:
            fault = None if part is None else "its `part` header is malformed"
            yield Message(record.key or b"", record.value or b"", record.partition, record.offset, fault)
        # Age is told by the records' stamps, not our clock: a reader that was held up must not abandon anything.
        for sending, pending in list(self._open.items()):
            if len(pending.pieces) == pending.count or record.timestamp - pending.last_ms > ABANDON_AFTER_MS:
                yield self._open.pop(sending).message()
        if not self._open:
            self.safe_offset = self.next_offset
