"""Tells which columns give the time, from what they hold and from what they are called."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC
from functools import lru_cache

import numpy as np

from thermofleet.errors import InputError
from thermofleet.inputs.series import numbers
from thermofleet.inputs.series.clocks import ABOUT_THE_RECORD, hours_ahead, in_cell, is_zone_word, words
from thermofleet.inputs.series.dates import DAY_S, MONTH, moment, spelt_out
from thermofleet.inputs.series.tables import Table, listed

Roles = dict[str, int]
"""A column by its role: one of `DATES` with one of `TIMES`, and any of `ASIDES`."""

DATES = (["stamp"], ["date"], ["year", "month", "day"], ["year", "yearday"], ["month", "day"])
TIMES = (["hour", "part"], ["period"], ["clock"], ["hour", "minute"], ["hour"])
ASIDES = ("end", "zone", "check date", "check period")

_NAMES = {
    "period": "period|sp|interval|slot|half|halfhour|settlementperiod|isp|ptu|step|quarter|qh|periodo",
    "minute": "minute|min|mi|minuto",
    "hour": "hour|hr|hh|he|hourending|stunde|heure|hora|ora",
    "yearday": "doy|dayofyear",
    "day": "day|dy|dd|tag|jour|d[ií]a",
    "month": "month|mo|mm|monat|mois|mes",
    "year": "year|yr|yy|yyyy|jahr|année|año",
}
_LETTERS = {"y": "year", "m": "month", "d": "day", "h": "hour"}
_END = "end|ending|ended|to|until|he|hourending|ende|bis|fin"
_START = r"start\w*|begin\w*|from|von|anfang|\w+starttime"
_FILLER = "|".join(
    ["settlement|trading|delivery|opr|of|the|number|no|id|index|local|time", _START, _END, *_NAMES.values()]
)
_TIME_NAME = re.compile(
    r"date|time(?!step)|stamp|datum|zeit|epoch|yyyymm|hhmm|\b(utc|gmt|day|start|end|ts|dt|hours?)\b"
)


def marked(label: str) -> str | None:
    """Whether a header such as `period_end`, `Hour beginning` or `valid to` says that its times start or end rows."""
    text = " ".join(word for word in words(label) if not is_zone_word(word))
    if re.search(rf"\b({_START})\b", text):
        return "start"
    return "end" if re.search(rf"\b(end(ing|ed|e)?|hourending|\w*end(time|date))\b|\b({_END})$", text) else None


@lru_cache(maxsize=8)
def _candidates(table: Table) -> list[tuple[int, str]]:
    """The columns that might give the time, each with its role, or with none if it is named so but cannot be read."""
    candidates = []
    for column, name in enumerate(table.names):
        spaced = " ".join(words(name))
        if ABOUT_THE_RECORD.search(name):
            continue
        if re.fullmatch(r"time ?zone( \w+)?|tz|utc offset|zeitzone( von)?", spaced):
            candidates.append((column, "zone"))
        elif role := _role(table, column, bool(_TIME_NAME.search(spaced))):
            candidates.append((column, role))
        elif re.search(r"\b(date|time|datetime|timestamp|datum)\b", spaced) and table.first_cells(column):
            candidates.append((column, ""))
    return candidates


def find_roles(table: Table, chosen: Sequence[int] | None, values: Sequence[int], checked: bool) -> Roles:
    """The columns that give the time. If `checked`, also a date and period to check a stamp against."""
    found: dict[str, list[int]] = {}
    unread = []
    for column, role in _candidates(table):
        if role and column not in values:
            found.setdefault("minute" if role == "month" in found and "hour" in found else role, []).append(column)
        elif column not in values:
            unread.append(column)
    if chosen is None:
        roles = _found_roles(table, found)
        if unread and not is_dated(roles):
            raise _unreadable(table, unread[0])
    else:
        roles = _chosen_roles(table, chosen)
    if checked and "stamp" in roles and len(found.get("date", ())) == len(found.get("period", ())) == 1:
        roles |= {} if "hour" in found else {"check date": found["date"][0], "check period": found["period"][0]}
    start = next((roles[role] for role in ("stamp", "clock", "date") if role in roles), None)
    if start is not None and marked(table.labels[start]) != "end" and not {"period", "hour"} & set(roles):
        ends = [column for role in ("stamp", "clock", "date") for column in found.get(role, ()) if column != start]
        ends = [
            end for end in ends if marked(table.labels[end]) == "end" and _zones(table, end) <= _zones(table, start)
        ]
        roles |= {"end": max(ends, key=lambda end: len(_zones(table, end)))} if ends else {}
    return roles | ({"zone": found["zone"][0]} if "zone" in found and roles else {})


def is_dated(roles: Roles) -> bool:
    return bool({"stamp", "date", "day", "yearday"} & set(roles))


def _zones(table: Table, column: int) -> set[str]:
    return set(filter(is_zone_word, words(f"{table.labels[column]} {table.legend(column)}")))


def _combination(table: Table, found: Roles) -> Roles:
    """The roles that together give a time. Periods that count to 12 at most, beside an hour, are parts of it."""
    if {"hour", "period"} <= set(found) and np.mean(numbers.parse(table.column(found["period"])) > 12) < 0.1:
        found = found | {"part": found["period"]}
    date, time = (next((roles for roles in kinds if set(roles) <= set(found)), []) for kinds in (DATES, TIMES))
    if not date and (given := [role for role in ("year", "month", "day") if role in found]):
        advice = "add a full date, or set time_column = [] to read one value a slot"
        raise InputError(f"it gives only the {' and '.join(given)} of each date; {advice}")
    return {role: found[role] for role in (date if date == ["stamp"] else date + time)}


def _found_roles(table: Table, found: dict[str, list[int]]) -> Roles:
    used = _combination(table, {role: columns[0] for role, columns in found.items()})
    roles = {role: _best(table, found.get(role, [used[role]])) for role in used if role != "date"}
    if "date" in used:  # SETTLEMENT_DATE goes with SETTLEMENT_PERIOD, and DATE_GMT with TIME_GMT
        partner = {word for column in roles.values() for word in words(table.names[column])}
        shared = {column: len(partner.intersection(words(table.names[column]))) for column in found["date"]}
        roles = {"date": _best(table, [column for column in shared if shared[column] == max(shared.values())])} | roles
    return roles


def _chosen_roles(table: Table, columns: Sequence[int]) -> Roles:
    roles: Roles = {}
    for place, column in enumerate(columns):
        role = _role(table, column, not roles) or _role(table, column, True)
        if role is None and all(map(numbers.is_number, table.first_cells(column))):  # unnamed numbers go by their order
            order = ["year", "month", "day", "hour", "minute"] if len(columns) > 2 and "date" not in roles else []
            role = order[place] if place < len(order) else "hour" if place < len(columns) - 1 else "period"
        if role is None or (role == "period" and not roles and not _role(table, column, False)):
            raise _unreadable(table, column)
        roles["date" if role == "stamp" and len(columns) > 1 else role] = column
    if len(roles := _combination(table, roles)) < len(columns):
        raise InputError("time_column must be a stamp, or a date with a period, an hour or a time of day")
    return roles


def _unreadable(table: Table, column: int) -> InputError:
    return InputError(
        f"{next(iter(table.first_cells(column)), '')!r} in column {table.names[column]!r} is not a time that can be "
        "read; write it like 2025-01-03 00:30, set time_column, or set time_column = [] to read one value a slot"
    )


@lru_cache(maxsize=1000)
def _role(table: Table, column: int, may_be_serial: bool) -> str | None:
    cells = table.first_cells(column)
    name = " ".join(words(re.sub(r"\(.*\)|\[.*\]", "", table.names[column]))).replace("day of year", "doy").split()
    named = next((role for role, names in _NAMES.items() if any(re.fullmatch(names, word) for word in name)), None)
    if not all(re.fullmatch(_FILLER, word) or is_zone_word(word) for word in name):
        named = None
    if {"m", "d"} <= {other.lower() for other in table.names}:
        named = named or _LETTERS.get(table.names[column].lower())
    spelt = spelt_out(cells) if named or may_be_serial else cells
    values = numbers.counts(cells if named or may_be_serial else [])
    in_hours = np.any(values > 1) and np.all(values <= 25) and np.all(values * 4 % 1 == 0)
    named = named or ("hour" if in_hours and name[:1] in (["time"], ["hours"]) and _steady(values) else None)
    if named and not (named == "hour" and np.any(values > 1) and all(map(moment, spelt))):
        months = sum(bool(re.fullmatch(MONTH, str(cell), re.I)) for cell in cells if named == "month")
        if np.count_nonzero((values >= 0) & (values < 10_000)) + months > len(cells) / 2:
            return named
    # A column such as `real_time_load` holds numbers that could pass for serial dates, but they jump about.
    serial = (may_be_serial or named == "hour") and _steady(values)
    read = list(filter(None, map(moment, spelt if serial else (cell for cell in cells if not numbers.is_number(cell)))))
    if len(read) <= len(cells) / 2:
        return None
    if sum(bool(found.date) for found in read) < len(read) / 2:
        return "clock"
    return "stamp" if any(found.seconds > 0 for found in read) else "date"


def _steady(values: numbers.Cells) -> bool:
    """Whether numbers advance in a few regular steps, as times do."""
    steps = Counter(f"{step:.1e}" for step in np.diff(np.unique(values)) if step > 0)
    return steps.total() < 3 or sum(count for _, count in steps.most_common(2)) >= 0.7 * steps.total()


def _best(table: Table, columns: list[int]) -> int:
    """Of several columns with one role, prefer one that marks starts, and then one that states its zone."""

    def merit(column: int) -> tuple[bool, bool, bool]:
        first, label = moment(table.first_cells(column)[0]), table.labels[column]
        certain = bool(_zones(table, column) & {"utc", "gmt"} or (first and first.zone))
        return marked(label) != "end", certain, marked(label) == "start" or "settlement" in words(label)

    def instant(cell: numbers.Cell) -> object:
        """The same for one moment in any zone."""
        at = moment(cell)
        return (at.seconds - hours_ahead(in_cell(at.zone, UTC, 2000)) * 3600) % DAY_S if at and at.zone else cell

    best = [column for column in columns if merit(column) == max(map(merit, columns))]
    if len(best) > 1 and len({tuple(map(instant, table.first_cells(column))) for column in best}) > 1:
        raise InputError(f"{listed([table.names[one] for one in best])} could each give the time; set time_column")
    return best[0]
