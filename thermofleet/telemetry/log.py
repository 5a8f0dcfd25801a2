"""`events.jsonl`: a run's events, one JSON document a line, appended as they happen."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError

from thermofleet.errors import InputError
from thermofleet.telemetry.events import EVENT, FORMAT, Event

LOG_NAME = "events.jsonl"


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


def read_log(folder: Path) -> Iterator[Event]:
    """The events of a run folder. A last line that a crash cut short is left out; any other damage is an error."""
    path = folder / LOG_NAME
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{folder} is not a run folder: cannot read {LOG_NAME} ({error.strerror})") from None
    with file:
        for seq, line in enumerate(file):
            try:
                event = parse_event(line)
            except ValueError as error:
                if not line.endswith(b"\n"):
                    return
                raise InputError(f"{path}, line {seq + 1}, is not an event: {error}") from None
            if event.seq != seq:
                raise InputError(f"{path}, line {seq + 1}, holds event {event.seq}: events are missing or repeated")
            yield event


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

    def close(self) -> None:
        try:
            os.fsync(self._file.fileno())
        finally:
            self._file.close()
