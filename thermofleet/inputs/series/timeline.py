"""Each row's time in seconds of UTC, from whichever columns give it."""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.series import dates, periods, zones
from thermofleet.inputs.series.dates import DAY_S
from thermofleet.inputs.series.extract import Extract
from thermofleet.inputs.series.numbers import Cell, any_number
from thermofleet.inputs.series.roles import Roles, marks_end

_ASSUMED = " (the horizon's)"
_ZONE_ADVICE = 'set timezone to the zone that the file keeps, such as "UTC" or "Europe/London"'
_STATED_ZONE = re.compile(
    r"(?:time ?zone|\btime(?:s|stamps?)? (?:are in|are|is in|in))\b[:= ]*(\S+(?: ?[+-]\d\S*)?)", re.I
)


class Fault(NamedTuple):
    """Something wrong with a row's time. It matters only to a horizon that overlaps it."""

    row: int
    start_s: float
    end_s: float
    message: str


@dataclass(eq=False)
class Timeline:
    """`times_s` is NaN where a row has no usable time. Without `lengths_s`, the rows' spacing gives their length."""

    times_s: Array
    description: str
    lengths_s: Array | None = None
    marks_end: bool = False
    faults: list[Fault] = field(default_factory=list)
    doubt: str = ""


class _Written(NamedTuple):
    """Times as the file has them: days since 1970, seconds into the day, and offsets from UTC. NaN where absent."""

    days: Array
    seconds: Array
    offsets_s: Array
    day_first: bool | None = None


def is_dated(roles: Roles) -> bool:
    return bool({"stamp", "date", "day"} & set(roles))


def find_times(data: Extract, default_zone: str, default_date: dt.date | None) -> Timeline:
    """`default_date` serves a file that has times of day but no dates."""
    roles = data.roles
    labels = [data.header.labels[column] for column in roles.values()]
    written = _written(data, roles, default_date)
    counts = {role: _numbers(data.cells[roles[role]]) for role in ("period", "hour", "minute") if role in roles}
    timed = bool(counts) or "clock" in roles or "stamp" in roles
    has_offsets = not counts and not np.isnan(written.offsets_s[~np.isnan(written.days)]).any()
    zone, origin = (dt.UTC, "") if has_offsets else zone_of(data, " ".join(labels), default_zone)
    ends = data.source.stamp == "end" or (data.source.stamp is None and any(map(marks_end, labels)))
    if list(counts) == ["hour"] and not np.any(counts["hour"] == 0):
        ends = ends or (data.source.stamp is None and bool(np.any(counts["hour"] >= 24)))

    if "period" in counts or (list(counts) == ["hour"] and ends and not np.any(counts["hour"] == 0)):
        line = _counted(data, written.days, next(iter(counts.values())), zone)
    elif not timed and not has_offsets and not np.any(written.seconds > 0):
        line = _daily(data, written.days, zone)
    else:
        if counts:
            seconds = counts["hour"] * 3600 + counts.get("minute", 0) * 60
            seconds[~((seconds >= 0) & (seconds <= DAY_S))] = np.nan
            written = written._replace(seconds=seconds, offsets_s=np.full_like(seconds, np.nan))
        # A day that runs up to 24:00, and has no 00:00, is stamped with its ends.
        closes_day = np.any(written.seconds == DAY_S) and not np.any(written.seconds == 0)
        line = _stamped(data, written, zone, ends or (data.source.stamp is None and bool(closes_day)))
    if np.isnan(line.times_s).all() and not line.faults:
        raise InputError(f"no row has a time that can be read; {data.row(0)} has {data.time_text(0)}")
    if origin != _ASSUMED:
        line.doubt = ""
    if data.check_roles:
        _cross_check(data, line, zone if origin == _ASSUMED else None)

    names = " and ".join(repr(data.header.names[column]) for column in roles.values())
    order = {None: "", True: ", day first", False: ", month first"}[written.day_first]
    where = "with its own offsets" if has_offsets else f"in {zone}{origin}"
    line.description = f"time from {names}{order}, {where}, {line.description}"
    return line


def _numbers(cells: list[Cell]) -> Array:
    known = {cell: any_number(cell) for cell in set(cells)}
    return np.array([known.get(cell, np.nan) for cell in cells])


def _written(data: Extract, roles: Roles, default_date: dt.date | None = None) -> _Written:
    if "year" in roles:
        parts = zip(*(data.cells[roles[role]] for role in ("year", "month", "day")), strict=True)
        cells: list[Cell] = [
            f"{any_number(year):g}-{dates.month_number(str(month)) or any_number(month):g}-{any_number(day):g}"
            for year, month, day in parts
        ]
    elif is_dated(roles):
        cells = list(data.cells[roles["stamp" if "stamp" in roles else "date"]])
        if len(roles) > 1 and cells.count("") > len(cells) / 2:  # merged cells give each date once
            for index in range(1, len(cells)):
                cells[index] = cells[index] or cells[index - 1]
    else:
        cells = [str(default_date)] * len(data.row_numbers)
    written = parse_times(cells, data.source.day_first)
    if "clock" not in roles:
        return written._replace(seconds=np.nan_to_num(written.seconds))
    clock = parse_times(data.cells[roles["clock"]], None)
    return written._replace(seconds=clock.seconds, offsets_s=clock.offsets_s)


def parse_times(cells: list[Cell], stated_order: bool | None) -> _Written:
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    moments = [dates.moment(cell) or dates.moment(dates.spelt_out(cell)) for cell in places]
    order = dates.settle_order((found.date for found in moments if found), stated_order)
    parts = [
        (dates.day_number(found.date, order is not False), found.seconds, found.offset_s) if found else (None,) * 3
        for found in moments
    ]
    days, seconds, offsets = np.array(parts, dtype=float)[[places[cell] for cell in cells]].T
    if len(np.unique(offsets[~np.isnan(offsets)])) > 4:
        raise InputError("its times have many different offsets; write an interval with spaces, as in 00:00 - 00:30")
    return _Written(days, seconds, offsets, order)


def _stated_zones(preamble: str) -> Iterator[str]:
    """What follows words such as "time zone", and what stands under `timezone` in a small table."""
    if stated := _STATED_ZONE.search(preamble):
        yield stated[1]
    for names, values in pairwise(line.split() for line in preamble.splitlines()):
        if len(names) == len(values):
            yield from (value for name, value in zip(names, values, strict=True) if name.lower() == "timezone")


def zone_of(data: Extract, labels: str, default: str) -> tuple[dt.tzinfo, str]:
    if data.source.timezone:
        return ZoneInfo(data.source.timezone), ""
    if zone := zones.named_zone(labels):
        return zone, " (from the header)"
    for stated in _stated_zones(data.header.preamble):
        if zone := zones.named_zone(stated):
            return zone, " (from the lines above the header)"
    for name in data.header.names:
        if "".join(zones.words(name)) in ("timezone", "tz", "utcoffset"):
            raise InputError(f"its zone is in a column of its own, {name!r}; {_ZONE_ADVICE}")
    return ZoneInfo(default), _ASSUMED


def _stamped(data: Extract, written: _Written, zone: dt.tzinfo, ends: bool) -> Timeline:
    local = np.round(written.days * DAY_S + written.seconds)
    bare = np.where(np.isnan(written.offsets_s), local, np.nan)
    readings = [zones.localise(bare, zone)]
    if ends:  # an end that falls on the clock change is written in the old time by some and in the new by others
        utc, skipped, unknown = zones.localise(bare - 1, zone)
        readings.append((utc + 1, skipped, unknown))
    utc, skipped, unknown = min(readings, key=lambda one: len(one[1] + one[2]) - len(np.unique(one[0])))
    line = Timeline(np.where(np.isnan(bare), local - written.offsets_s, utc), "", marks_end=ends)
    line.description = f"marking each row's {'end' if ends else 'start'}"
    for index in skipped:
        if not data.is_empty(index):
            problem = f"{data.row(index)} has the time {data.time_text(index)}, which the clocks skip in {zone}"
            line.faults.append(Fault(index, utc[index] - 3600, utc[index] + 1, f"{problem}; {_ZONE_ADVICE}"))
            line.doubt = line.doubt or f"{problem}; if the file keeps another zone, set timezone"
    for index in unknown:
        problem = f"{data.row(index)} has the time {data.time_text(index)}, which comes twice in {zone}"
        advice = "the rows' order does not show which is meant; sort them by real time, or add UTC offsets"
        line.faults.append(Fault(index, utc[index] - 1, utc[index] + 3601, f"{problem}, and {advice}"))
    line.times_s[skipped + unknown] = np.nan
    return line


def _midnights(days: Array, zone: dt.tzinfo) -> Array:
    return zones.to_utc(days * DAY_S, zone)[0]


def _daily(data: Extract, days: Array, zone: dt.tzinfo) -> Timeline:
    starts = _midnights(days, zone)
    if data.source.period_minutes:
        return Timeline(starts, "marking each row's start")
    months = np.nan_to_num(days).astype("datetime64[D]").astype("datetime64[M]")
    firsts, nexts = ((months + ahead).astype("datetime64[D]").astype(float) for ahead in (0, 1))
    monthly = len(np.unique(days[~np.isnan(days)])) > 1 and not np.any(days > firsts)
    lengths = _midnights(nexts if monthly else days + 1, zone) - starts
    return Timeline(starts, f"a row for each {'month' if monthly else 'day'}", lengths)


def _counted(data: Extract, days: Array, counts: Array, zone: dt.tzinfo) -> Timeline:
    """Periods, or hours numbered from 1, counted in real time from local midnight."""
    hourly = "hour" in data.roles
    name = data.header.names[data.roles["hour" if hourly else "period"]]
    counts = periods.from_one(days, counts)
    step_s = 3600 if hourly else 60 * (data.source.period_minutes or periods.minutes(days, counts, name))
    midnights, next_midnights = _midnights(days, zone), _midnights(days + 1, zone)
    starts = midnights + (counts - 1) * step_s
    # Hours are often numbered by the clock instead: to 24 on every day, with one skipped or repeated.
    for day in np.unique(days[abs(next_midnights - midnights - DAY_S) > 0]) if hourly else ():
        rows = np.flatnonzero((days == day) & ~np.isnan(counts))
        if len(rows) and counts[rows].max() == 24:
            on_clock, skipped, unknown = zones.localise(day * DAY_S + (counts[rows] - 1) * 3600, zone)
            if not skipped + unknown:
                starts[rows] = on_clock
    line = Timeline(starts, "counted from midnight", np.full(len(starts), float(step_s)))
    for index in np.flatnonzero((starts >= next_midnights) | (starts < midnights)).tolist():
        starts[index] = np.nan
        if not data.is_empty(index):
            most = (next_midnights[index] - midnights[index]) / step_s
            problem = (
                f"{data.row(index)} has {name} {counts[index]:g}, but {dates.date_of(days[index])} has "
                f"{most:g} periods of {step_s // 60} minutes in {zone}"
            )
            advice = "if the file keeps another zone, set timezone"
            line.faults.append(Fault(index, midnights[index], next_midnights[index], f"{problem}; {advice}"))
            line.doubt = line.doubt or f"{problem}; {advice}"
    return line


def _cross_check(data: Extract, line: Timeline, assumed_zone: dt.tzinfo | None) -> None:
    """Where a file has a stamp and also a date and a period, fault the rows in which they disagree.

    A stamp that is a whole day out leaves neither a gap nor a duplicate, so nothing else would show it.
    """
    date, period = (data.header.names[data.check_roles[role]] for role in ("date", "period"))
    try:
        days = _written(data, data.check_roles).days
        counts = periods.from_one(days, _numbers(data.cells[data.check_roles["period"]]))
        step_s = 60 * periods.minutes(days, counts, period)
    except InputError:
        return
    if assumed_zone:
        meant = _midnights(days, assumed_zone) + (counts - 1) * step_s
        wrong = abs(line.times_s - line.marks_end - meant - (step_s - 1) / 2) > step_s / 2
    else:
        # The periods' own zone is unknown, so allow any offset that holds through the file but for summer time.
        meant = days * DAY_S + (counts - 1) * step_s
        leads = line.times_s - meant
        meant += np.nanmedian(leads) if np.isfinite(leads).any() else 0
        wrong = abs(line.times_s - meant) > 3600 + step_s
    for index in np.flatnonzero(wrong).tolist():
        message = (
            f"{data.row(index)} has the stamp {data.time_text(index)}, which disagrees with its date and period "
            f"({dates.date_of(days[index])}, {counts[index]:g}); to go by those, set time_column = {[date, period]}"
        )
        message += "; to go by the stamps, set timezone and, if they are ends, stamp" if assumed_zone else ""
        # Where the stamp is whole days out, its own time of day is the surer guide to where the row belongs.
        stamp_s = line.times_s[index]
        belongs_s = stamp_s - round((stamp_s - meant[index]) / DAY_S) * DAY_S
        line.faults += [Fault(index, start, start + step_s, message) for start in (belongs_s, stamp_s)]
        line.times_s[index] = np.nan
