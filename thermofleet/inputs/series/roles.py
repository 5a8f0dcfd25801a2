"""Tells which columns give the time, from what they hold and from what they are called."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from thermofleet.errors import InputError
from thermofleet.inputs.series.dates import DAY_S, moment, month_number, spelt_out
from thermofleet.inputs.series.headers import Header, listed
from thermofleet.inputs.series.numbers import Cell, any_number, is_number
from thermofleet.inputs.series.zones import ZONE_WORDS, words

Roles = dict[str, int]
"""A column by its role: stamp, date, clock, year, month, day, hour, minute or period."""

_NAMES = {
    "period": {"period", "sp", "interval", "slot", "half", "halfhour", "settlementperiod", "isp", "ptu", "step"},
    "minute": {"minute", "min", "mi"},
    "hour": {"hour", "hr", "he", "hourending"},
    "day": {"day", "dy", "dd"},
    "month": {"month", "mo", "mm"},
    "year": {"year", "yr", "yyyy"},
}
_END = {"end", "ending", "ended", "to", "until", "he", "hourending", "endtime", "ende", "bis", "fin"}
_FILLER = {"settlement", "trading", "delivery", "of", "the", "number", "no", "id", "index", "local", "time"}
_FILLER |= {
    "start",
    "starting",
    "beginning",
    *_END,
    *ZONE_WORDS,
    *(word for names in _NAMES.values() for word in names),
}
_TIME_NAME = re.compile(r"date|time(?!step)|stamp|datum|zeit|epoch|\b(utc|gmt|day|start|end|ts|dt)\b")
_ABOUT_THE_RECORD = re.compile(r"publi|creat|updat|modif|issue|export|retriev|revis")


def marks_end(label: str) -> bool:
    """Whether a header such as `period_end`, `Hour ending` or `valid to` says that its times are ends."""
    found = [word for word in words(label) if word not in ZONE_WORDS]
    plain = {word for word in found if word in _END and word.startswith(("end", "hour"))}
    return bool(plain or _END.intersection(found[-1:])) and not {"start", "from", "von"}.intersection(found)


def find_roles(header: Header, chosen: Sequence[str] | None, values: Sequence[int]) -> tuple[Roles, Roles]:
    """The columns that give the time, and a date and period to check a stamp against, where the file has both."""
    if chosen is not None:
        return _chosen_roles(header, [header.find(name) for name in chosen]), {}
    found: dict[str, list[int]] = {}
    unread = []
    for column, name in enumerate(header.names):
        if column in values or _ABOUT_THE_RECORD.search(name.lower()):
            continue
        if role := _role(header, column, bool(_TIME_NAME.search(" ".join(words(name))))):
            found.setdefault(role, []).append(column)
        elif re.search(r"\b(date|time|datetime|timestamp|datum)\b", " ".join(words(name))) and header.cells(column):
            unread.append(column)
    used = _combination(set(found))
    if unread and not {"stamp", "date", "day"} & set(used):
        raise _unreadable(header, unread[0])
    roles = {role: _best(header, found[role]) for role in used if role != "date"}
    if "date" in used:  # SETTLEMENT_DATE goes with SETTLEMENT_PERIOD, and DATE_GMT with TIME_GMT
        partner = {word for column in roles.values() for word in words(header.names[column])}
        shared = {column: len(partner.intersection(words(header.names[column]))) for column in found["date"]}
        roles = {"date": _best(header, [column for column in shared if shared[column] == max(shared.values())])} | roles
    paired = "stamp" in roles and len(found.get("date", ())) == len(found.get("period", ())) == 1
    return roles, {role: found[role][0] for role in ("date", "period") if paired}


def end_column(header: Header, roles: Roles) -> int | None:
    """Where rows have only a time of day at which they start, the column of the times at which they end."""
    if list(roles) != ["clock"] or marks_end(header.labels[roles["clock"]]):
        return None
    ends = (column for column, label in enumerate(header.labels) if marks_end(label))
    return next((column for column in ends if _role(header, column, True) == "clock"), None)


def _combination(present: set[str]) -> list[str]:
    if "stamp" in present:
        return ["stamp"]
    date: list[str] = ["date"] if "date" in present else [role for role in ("year", "month", "day") if role in present]
    if date not in ([], ["date"], ["year", "month", "day"]):
        raise InputError(
            f"it gives only the {' and '.join(date)} of each date; add a full date, "
            "or set time_column = [] to read one value a slot"
        )
    for time in (["period"], ["clock"], ["hour", "minute"], ["hour"]):
        if present.issuperset(time):
            return date + time
    return date


def _chosen_roles(header: Header, columns: list[int]) -> Roles:
    roles: Roles = {}
    for column in columns:
        role = _role(header, column, len(columns) == 1 or not roles) or _role(header, column, True)
        if role is None and roles and all(map(is_number, header.cells(column))):
            role = "period"
        if role is None:
            raise _unreadable(header, column)
        roles["date" if role == "stamp" and len(columns) > 1 else role] = column
    if len(_combination(set(roles))) < len(columns):
        raise InputError("time_column must be a stamp, or a date with a period, an hour or a time of day")
    return roles


def _unreadable(header: Header, column: int) -> InputError:
    example = next(iter(header.cells(column)), "")
    return InputError(
        f"{example!r} in column {header.names[column]!r} is not a time that can be read; write it like "
        "2025-01-03 00:30, set time_column, or set time_column = [] to read one value a slot"
    )


def _role(header: Header, column: int, may_be_serial: bool) -> str | None:
    cells = header.cells(column)
    if not cells:
        return None
    name = words(re.sub(r"\(.*\)|\[.*\]", "", header.names[column]))
    named = next((role for role, names in _NAMES.items() if names.intersection(name)), None)
    if named and _FILLER.issuperset(name):
        small = [0 <= any_number(cell) < 10_000 or (named == "month" and month_number(str(cell))) for cell in cells]
        if sum(map(bool, small)) > len(cells) / 2:
            return named
    # A column such as `real_time_load` holds numbers that could pass for serial dates, but they jump about.
    serial = may_be_serial and _steady(cells)
    moments = [moment(spelt_out(cell) if serial else "" if is_number(cell) else cell) for cell in cells]
    read = [found for found in moments if found]
    if len(read) <= len(cells) / 2:
        return None
    if not Counter(bool(found.date) for found in read).most_common(1)[0][0]:
        return "clock"
    return "stamp" if any(found.seconds for found in read) else "date"


def _steady(cells: Sequence[Cell]) -> bool:
    """Whether numbers advance in a few regular steps, as times do."""
    values = sorted({any_number(cell) for cell in cells if is_number(cell)})
    steps = Counter(f"{later - earlier:.1e}" for earlier, later in itertools.pairwise(values))
    return len(values) < 4 or sum(count for _, count in steps.most_common(2)) >= 0.7 * steps.total()


def _best(header: Header, columns: list[int]) -> int:
    """Of several columns with one role, prefer one that states its zone, and then one that marks starts."""

    def merit(column: int) -> tuple[bool, bool, bool]:
        first, name = moment(header.cells(column)[0]), set(words(header.labels[column]))
        certain = bool(first and first.offset_s is not None) or bool(name & {"utc", "gmt"})
        return not marks_end(header.labels[column]), certain, bool(name & {"start", "from", "settlement"})

    def instant(cell: Cell) -> Cell:
        """The same for one moment in any zone."""
        at = moment(cell)
        return cell if not at or at.seconds is None or at.offset_s is None else (at.seconds - at.offset_s) % DAY_S

    best = [column for column in columns if merit(column) == max(map(merit, columns))]
    if len({tuple(map(instant, header.cells(column))) for column in best}) > 1:
        raise InputError(
            f"{listed([header.names[column] for column in best])} could each give the time; set time_column"
        )
    return best[0]
