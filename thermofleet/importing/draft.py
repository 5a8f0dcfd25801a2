"""A scenario on its way from another format, and the list of what could not be carried over."""

import datetime as dt
import math
import unicodedata
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np

from thermofleet.errors import InputError
from thermofleet.inputs.checks import LONGEST_NAME, RESERVED_COLUMNS, result_columns
from thermofleet.inputs.operation import LONGEST_PLAN_DAYS
from thermofleet.inputs.schema import KeyPath

MOST_REFUSALS = 20
SOME_DATE = dt.date(2025, 1, 1)
"""For a source that has no dates."""

Keys = dict[str, Any]
"""A table of a scenario. A series is a number, or an array [slot]."""


@dataclass
class Draft:
    source: str
    """What it came from, in words, for the file's first line."""
    tables: dict[KeyPath, Keys] = field(default_factory=dict)
    """In the order of the file. The path `()` holds the keys that come before any table."""
    comments: dict[KeyPath, str] = field(default_factory=dict)
    """By the path of a table or a key."""
    notes: list[str] = field(default_factory=list)
    """Where the scenario departs from its source. They are shown with every run's results."""
    case: str | None = None
    """The network, as MATPOWER text."""
    _taken: set[tuple[str, str]] = field(default_factory=lambda: {("column", name) for name in RESERVED_COLUMNS})

    def add(self, table: str, name: str, keys: Keys, comment: str = "") -> None:
        """Add a named table. Its name is kept, unless results could not show it or tell it from another."""
        wanted = printable(name)[: LONGEST_NAME - 10] if printable(name).strip() else "unnamed"
        for number in count(1):
            free = wanted if number == 1 else f"{wanted} ({number})"
            needed = {(table, free), *(("column", column) for column in result_columns(table, free))}
            if not needed & self._taken:
                break
        self._taken |= needed
        self.tables[table, free] = keys
        renamed = "" if free == name else f"Named {name!r} in the source."
        self.comments[table, free] = f"{renamed} {comment}".strip()

    def entries(self, table: str) -> dict[str, Keys]:
        return {path[1]: keys for path, keys in self.tables.items() if len(path) == 2 and path[0] == table}

    def set_horizon(self, date: dt.date, slots: int, slot_minutes: int, timezone: str = "UTC") -> None:
        """`timezone` has no clock changes. A horizon that is too long for one plan is planned day by day."""
        days = math.ceil(slots * slot_minutes / 1440)
        keys: Keys = {"date": date, "timezone": timezone, "days": days, "slot_minutes": slot_minutes}
        self.tables["horizon",] = keys | ({} if slots * slot_minutes == days * 1440 else {"slots": slots})
        if days > LONGEST_PLAN_DAYS:
            every_hours = 1440 // slot_minutes * slot_minutes / 60
            self.tables["operation",] = {"plan_hours": 2 * every_hours, "every_hours": every_hours}
            self.notes.append(
                f"The source optimises its {days} days at once. Here each day is planned two days ahead, which costs "
                f"more. For one plan, remove [operation] and set horizon.days to at most {LONGEST_PLAN_DAYS}."
            )
        else:
            self.tables["realisation",] = {"look_ahead_hours": days * 24}
            self.comments["realisation",] = "Each slot is dispatched with the whole horizon in sight, as in the source."


def printable(text: str) -> str:
    """One line, with a space for each control character."""
    return "".join(" " if unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") else letter for letter in text)


def listed(names: list[str], shown: int = 4) -> str:
    """Users' names, for a message or a comment."""
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(f"{name!r:.80}" for name in names[:shown]) + more


def unless(default: float, **keys: Any) -> Keys:
    """The keys whose values are not the default throughout."""
    return {name: value for name, value in keys.items() if np.any(value != default)}


class Refusals:
    """Collects every fault, so that the user mends them in one go. Components with the same fault share a line."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._names: dict[tuple[str, str], list[str]] = {}

    def add(self, kind: str, name: str | None, fault: str) -> None:
        """`fault` starts with the attribute, as in "sign is not 1". `name` is `None` for the source as a whole."""
        names = self._names.setdefault((kind, fault), [])
        if name is not None and name not in names:
            names.append(name)

    def stop_if_any(self) -> None:
        lines = [f"  {f'{kind} {listed(names)}'.strip()}: {fault}" for (kind, fault), names in self._names.items()]
        if len(lines) > MOST_REFUSALS:
            lines[MOST_REFUSALS:] = [f"  and {len(lines) - MOST_REFUSALS:,} more"]
        if lines:
            raise InputError("\n".join([f"{self._source} cannot be carried over, so nothing was written:", *lines]))
