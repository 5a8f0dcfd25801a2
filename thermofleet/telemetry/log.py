"""`events.jsonl`: a run's events, one JSON document a line, appended as they happen."""

import json
import os
import re
import sys
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, TypeVar, overload

from pydantic import ValidationError

from thermofleet.errors import InputError
from thermofleet.telemetry.events import EVENT, FORMAT, Envelope, Event

LOG_NAME = "events.jsonl"
HELD_IN_MEMORY_MB = 20  # a longer log is left in its file
_TYPE = re.compile(rb'"type":\s*"(\w+)"')

Kind = TypeVar("Kind", bound=Envelope)


def parse_event(text: bytes) -> Event:
    """Raises `ValueError`, with the reason in one line, for anything but an event that this version reads."""
    try:
        return EVENT.validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        if first["loc"][-1:] == ("format",):
            found = json.dumps(first["input"])
            raise ValueError(f"it has format {found}, and this Thermofleet reads format {FORMAT}; upgrade") from None
        place = ".".join(str(part) for part in first["loc"])
        raise ValueError(f"{place}: {first['msg']}" if place else first["msg"]) from None


def _opened(folder: Path) -> BinaryIO:
    try:
        return (folder / LOG_NAME).open("rb")
    except OSError as error:
        raise InputError(f"{folder} is not a run folder: cannot read {LOG_NAME} ({error.strerror})") from None


def _event(folder: Path, seq: int, line: bytes) -> Event | None:
    """`None` for a last line that a crash cut short. Any other damage is an error."""
    try:
        event = parse_event(line)
    except ValueError as error:
        if not line.endswith(b"\n"):
            return None
        raise InputError(f"{folder / LOG_NAME}, line {seq + 1}, is not an event: {error}") from None
    if event.seq != seq:
        raise InputError(
            f"{folder / LOG_NAME}, line {seq + 1}, holds event {event.seq}: events are missing or repeated"
        )
    return event


def read_log(folder: Path) -> Iterator[Event]:
    """The events of a run folder, one at a time."""
    with _opened(folder) as file:
        for seq, line in enumerate(file):
            if event := _event(folder, seq, line):
                yield event


def open_log(folder: Path) -> Sequence[Event]:
    """The events of a run folder: a tuple, or for a long run a sequence that reads each one when it is asked for."""
    offsets, types = array("q"), list[str]()
    with _opened(folder) as file:
        if os.fstat(file.fileno()).st_size <= HELD_IN_MEMORY_MB * 1e6:
            return tuple(read_log(folder))
        offset = 0
        for seq, line in enumerate(file):
            if line.endswith(b"\n") or _event(folder, seq, line):
                named = _TYPE.search(line)
                offsets.append(offset)
                types.append(sys.intern(named[1].decode()) if named else "")
            offset += len(line)
    return StoredEvents(folder, offsets, types, range(len(types)))


class StoredEvents(Sequence[Event]):
    """Some of a log's events, left in its file."""

    def __init__(self, folder: Path, offsets: Sequence[int], types: Sequence[str], seqs: Sequence[int]) -> None:
        self._folder, self._offsets, self._types, self._seqs = folder.absolute(), offsets, types, seqs

    def __len__(self) -> int:
        return len(self._seqs)

    @overload
    def __getitem__(self, place: int) -> Event: ...
    @overload
    def __getitem__(self, place: slice) -> "StoredEvents": ...
    def __getitem__(self, place: int | slice) -> "Event | StoredEvents":
        if isinstance(place, slice):
            return self._only(self._seqs[place])
        (event,) = self._only([self._seqs[place]])
        return event

    def __iter__(self) -> Iterator[Event]:
        with _opened(self._folder) as file:
            for seq in self._seqs:
                file.seek(self._offsets[seq])
                if (event := _event(self._folder, seq, file.readline())) is None:
                    raise InputError(f"{self._folder / LOG_NAME} was cut short while it was open")
                yield event

    def _only(self, seqs: Sequence[int]) -> "StoredEvents":
        return StoredEvents(self._folder, self._offsets, self._types, seqs)

    def of_types(self, names: set[str]) -> "StoredEvents":
        """Those with one of these values of `type`, and any line too damaged to tell."""
        return self._only([seq for seq in self._seqs if self._types[seq] in names or not self._types[seq]])


def each(events: Sequence[Event], *kinds: type[Kind]) -> Iterator[Kind]:
    """The events of these classes, in order. Of a long run, no others are read."""
    if isinstance(events, StoredEvents):
        events = events.of_types({kind.model_fields["type"].default for kind in kinds})
    return (event for event in events if isinstance(event, kinds))


class EventLog:
    """Appends to a folder's log after its first `keep` events, dropping the torn line that may follow them."""

    def __init__(self, folder: Path, keep: int = 0) -> None:
        path = folder / LOG_NAME
        path.touch()
        with path.open("rb+") as file:
            line = b"\n"
            for _ in range(keep):
                line = file.readline()
            file.truncate(file.tell())
        self._file = path.open("ab", buffering=0)
        if not line.endswith(b"\n"):
            self._file.write(b"\n")

    def append(self, event: Event) -> None:
        remaining = memoryview(event.model_dump_json().encode() + b"\n")
        while remaining:  # a filling disk takes part of a write, and refuses only the next
            remaining = remaining[self._file.write(remaining) :]

    def flush(self) -> None:
        """Make all that is appended survive a power cut."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._file.close()
