"""Each row's time in seconds of UTC, and its length where the file gives one."""

import datetime as dt
import re
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.series import clocks, dates, numbers, periods
from thermofleet.inputs.series.dates import DAY_S, Written
from thermofleet.inputs.series.layouts import Layout
from thermofleet.inputs.series.roles import ASIDES, Roles, is_dated, marked
from thermofleet.inputs.series.tables import Table
from thermofleet.inputs.source import SeriesFile

TIME_KEYS = {"timezone", "stamp", "day_first", "period_minutes"}
_COUNTS = ["period", "hour", "minute", "part"]
_ASSUMED = "the horizon's"
_STATED_END = re.compile(
    r"(?im)end[ -]of[ -](the |each )?(period|interval|(half.)?hour)(?![\s:|]*\d)"
    r"|(period|interval|hour)[ _-]end(ing)?(?=$|[.,;)]|\|\D| (time|stamp|value|convention|format|basis|in\b))"
    r"|\b(time|stamp|label)\w*\b[^\n]{0,30}\bends? of (the |each |its |their )?(\S+ )?(period|interval|hour|row|step)"
    r"|\b(of|over|for|during) the (preceding|previous) (hour|interval)"
)
_STATED_START = re.compile(r"(?i)(start|beginning)[ -]of[ -](the |each )?(period|interval|hour)(?![\s:|]*\d)")
_STAMP_ADVICE = 'set stamp = "end" if its times end their rows, or stamp = "start" if they do not'


class Fault(NamedTuple):
    """Something wrong with a row's time. It matters only to a horizon that overlaps it, and if the row has a value."""

    row: int
    start_s: float
    end_s: float
    message: str


@dataclass(eq=False)
class Timeline:
    """`times_s` is [row], and NaN where a row has no usable time. Without `lengths_s`, the rows' spacing gives them."""

    table: Table
    roles: Roles
    zone: dt.tzinfo
    clock: str = ""
    convention: str = ""
    times_s: Array = field(default_factory=lambda: np.zeros(0))
    lengths_s: Array | None = None
    marks: str = "start"
    day_first: bool | None = None
    faults: list[Fault] = field(default_factory=list)
    doubt: str = ""
    refusal: str = ""

    @property
    def columns(self) -> list[int]:
        return [column for role, column in self.roles.items() if role not in ASIDES]

    def cells(self, role: str) -> Array:
        return self.table.column(self.roles[role])

    def text(self, index: int) -> str:
        """A row's time as the file spells it."""
        return repr(" ".join(numbers.text_of(self.table.cell(index, column))[:40] for column in self.columns))

    def fault(self, index: int, start_s: float, end_s: float, problem: str) -> None:
        self.faults.append(Fault(index, start_s, end_s, f"{self.table.row(index)} has {problem}"))
        self.times_s[index] = np.nan


@lru_cache(maxsize=32)
def find_times(
    table: Table, columns: tuple[tuple[str, int], ...], layout: Layout, keys: SeriesFile, home: dt.tzinfo, day: int
) -> Timeline:
    """`keys` has only the `TIME_KEYS`, so a file's columns share the work. Rows with no date are put on `day`."""
    line, year = Timeline(table, dict(columns), home), dates.date_of(day).year
    written, until = _written(line, keys, layout, day)
    unread = InputError(f"no row has a time that can be read; {table.row(0)} has {line.text(0)}")
    if np.isnan(written.days).all():
        raise unread
    zones = _find_clock(line, written, until, keys, layout, year)
    labels = " ".join(table.labels[column] for column in line.columns)
    said = "end" if _STATED_END.search(table.preamble) else None
    if said and not keys.stamp and not marked(labels) and _STATED_START.search(table.preamble):
        said, line.doubt = None, f"was read as starts, but speaks of starts and of ends; {_STAMP_ADVICE}"
    marks, origin = _first(
        (keys.stamp, "as set"), (marked(labels), "header"), (said, "preamble"), (layout.stamp, "layout")
    )
    undated = written.days * 0  # NaN in a row of totals
    counts = {role: numbers.counts(line.cells(role)) + undated for role in _COUNTS if role in line.roles}
    if "minute" in counts and (layout.names or np.any(counts["minute"] == 60)):  # the minute ends a part of the hour
        minute = counts.pop("minute")
        counts["part"] = (minute := np.where(minute == 0, 60, minute)) / np.nanmin(minute)
    hour = counts.get("hour", np.zeros(1))
    from_one = "minute" not in counts and not np.any(hour == 0) and (marks == "end" or (not keys.stamp and 24 in hour))
    if "period" in counts or from_one:
        _counted(line, written.days, counts, keys.period_minutes)
    elif not counts and "clock" not in line.roles and not np.any(written.seconds > 0) and not any(written.zones):
        _daily(line, written.days, until, keys)
    else:
        seconds = np.nan_to_num(written.seconds) if "clock" not in line.roles else written.seconds
        if counts:
            part, parts = periods.parts(counts.get("part"))
            seconds = (hour + part / parts + counts.get("minute", 0) / 60) * 3600
            seconds[~((seconds >= 0) & (seconds <= DAY_S))] = np.nan
        if (midnights := np.flatnonzero(seconds[1:] == 0)).size and seconds[0] and np.nanmax(seconds) >= 0.75 * DAY_S:
            last = (seconds[midnights] == np.nanmax(seconds)) & (np.diff(written.days)[midnights] == 0)
            seconds = np.where((seconds == 0) & last.all() & (until is None), DAY_S, seconds)  # 00:00 written for 24:00
        if not keys.stamp and DAY_S in seconds and 0 not in seconds:
            marks, origin = "end", "its days run to 24:00"
        line.marks = "start" if any(written.untils) else marks or "start"
        _stamped(line, np.round(written.days * DAY_S + seconds), zones, None if keys.period_minutes else until)
        line.convention = line.convention or f"marking each row's {line.marks} ({origin or 'assumed'})"
        if not marks and line.lengths_s is None and not counts.keys() - {"minute"} - {"hour"}:
            _suspect_ends(line, written.days * DAY_S + seconds, home)
    if np.isnan(line.times_s).all() and not line.faults:
        raise unread
    if "check date" in line.roles:
        _cross_check(line, keys)
    return line


def _first(*choices: tuple[str | None, str]) -> tuple[str | None, str]:
    return next(((choice, origin) for choice, origin in choices if choice), (None, ""))


def _written(line: Timeline, keys: SeriesFile, layout: Layout, day: int) -> tuple[Written, Written | None]:
    """The rows' times as the file has them, and their ends if it has those too."""
    roles, count = line.roles, len(line.table.kept)
    if main := next((role for role in ("stamp", "date") if role in roles), None):
        cells = line.cells(main)
        if len(line.columns) > 1 and np.count_nonzero(cells == "") > count / 2:  # merged cells give each date once
            cells = pd.Series(cells).where(cells != "").ffill().to_numpy()
        hint = re.search(r"(?i)(dd\W?mm)\W?yy|mm\W?dd\W?yy", line.table.labels[roles[main]])
        written = dates.parse(cells, keys.day_first, bool(hint[1]) if hint else layout.day_first)
    else:
        parts = {role: line.cells(role) for role in ["year", "month", "day", "yearday"] if role in roles}
        days, blank = dates.from_parts(parts) if is_dated(roles) else np.full(count, float(day)), np.full(count, "")
        written = Written(days, np.full(count, np.nan), blank, blank, None)
    line.day_first = written.day_first
    if "clock" in roles:
        written = dates.parse(line.cells("clock"))._replace(days=written.days)
    ends = line.cells("end") if "end" in roles and keys.stamp != "end" else written.untils
    try:
        return written, dates.parse(ends, line.day_first) if any(ends) else None
    except InputError:
        return written, None


def _find_clock(
    line: Timeline, written: Written, until: Written | None, keys: SeriesFile, layout: Layout, year: int
) -> list[tuple[dt.tzinfo, Array]]:
    """Set the file's clock, and return each clock that its rows keep with a mask of those rows."""
    table, home = line.table, ZoneInfo(keys.timezone) if keys.timezone else line.zone
    texts, timed = written.zones.astype(object), ~np.isnan(written.days)
    if until is not None and any(written.untils) and not keys.timezone:  # a zone after an interval speaks for it all
        texts = np.where((texts == "") & (until.zones != ""), "=" + until.zones.astype(object), texts)
    header = " ".join(f"{table.labels[column]} {table.legend(column)}" for column in line.columns)
    zone: dt.tzinfo | None = home
    origin = "as set"
    if not keys.timezone:
        zone, origin = (None, "") if all(texts[timed]) else (clocks.named(header, home, year), "from the header")
        if "zone" in line.roles and not zone and not (layout.clock and layout.stamp):
            column = [numbers.text_of(cell) for cell in line.cells("zone")]
            texts = np.where(texts == "", [text * (text.lower() != "local") for text in column], texts)
    by_text = {}
    for text in set(texts[timed]) - {""}:
        with suppress(InputError) if keys.timezone else nullcontext():
            whole = clocks.named(text[1:], home, year) if text[0] == "=" else None
            by_text[text] = whole or clocks.in_cell(text.lstrip("="), home, year)
    own = np.isin(texts, list(by_text))
    if not zone and not own[timed].all():
        zone, origin = _above(line, layout, year)
    line.zone, line.clock = zone or home, f"in {zone or home} ({origin if zone else _ASSUMED})"
    kept = sorted(set(by_text.values()), key=str)
    if kept and own[timed].all():
        line.zone = kept[0] if len(kept) == 1 else line.zone
        line.clock = f"in {' and '.join(map(str, kept))} (from its rows)"
    rows = {one: np.isin(texts, [text for text in by_text if by_text[text] == one]) for one in kept}
    return list((rows | {line.zone: rows.get(line.zone, False) | ~own}).items())


def _above(line: Timeline, layout: Layout, year: int) -> tuple[dt.tzinfo | None, str]:
    """The clock from the lines above the header, or else the one that the publisher is known to keep."""
    found = [found.groupdict() for found in re.finditer(layout.above, line.table.preamble, re.M) if found.lastgroup]
    hours = {numbers.parse([*one.values()])[0] / (3600 if "seconds" in one else 1) for one in found}
    if len(hours) > 1:
        raise InputError(f"the lines above its header give several offsets from UTC; {clocks.ADVICE}")
    zone, doubt = (clocks.fixed(*hours), "") if hours else clocks.in_preamble(line.table.preamble, line.zone, year)
    if zone:
        return zone, "from the lines above the header"
    if layout.clock:
        return ZoneInfo(layout.clock), f"as {layout.name} keeps"
    line.doubt = f"was read in the horizon's zone, but says {doubt[:80]!r}; {clocks.ADVICE}" if doubt else ""
    return None, ""


def _stamped(line: Timeline, local: Array, zones: list[tuple[dt.tzinfo, Array]], until: Written | None) -> None:
    line.times_s, lengths = np.full(len(local), np.nan), np.full(len(local), np.nan)
    if until is not None:
        lengths = until.days * DAY_S + np.nan_to_num(until.seconds) - local
        lengths = np.round(np.where(np.isnan(until.days), (until.seconds - local + 3600) % DAY_S - 3600, lengths))
        lengths[(lengths <= 0) & np.isnan(until.days) & (until.seconds % DAY_S == 0)] += DAY_S
    for zone, rows in zones:
        # An end that falls on a clock change is written in the old time by some and in the new by others.
        shifts = (0, 1) if line.marks == "end" else (0,)
        readings = [(*clocks.localise(np.where(rows, local - shift, np.nan), zone), shift) for shift in shifts]
        utc, skipped, unknown, shift = min(readings, key=lambda one: len(one[1] + one[2]) - len(np.unique(one[0])))
        line.times_s[rows] = utc[rows] + shift
        for index in skipped:
            problem = f"the time {line.text(index)}, which the clocks skip in {zone}"
            advice = clocks.steady_advice(zone, dates.date_of(local[index] // DAY_S).year)
            line.fault(index, utc[index] - 3600, utc[index] + 1, f"{problem}; {advice}")
        for index in unknown:
            advice = "the rows' order does not show which is meant; sort them by real time, or add UTC offsets"
            problem = f"the time {line.text(index)}, which comes twice in {zone}, and {advice}"
            line.fault(index, utc[index] - 1, utc[index] + 3601, problem)
        if until is not None:
            before, within, after = (clocks.offsets_s(utc + ahead, zone) for ahead in (0, lengths - 1, lengths + 3600))
            lengths = np.where(rows & ((lengths <= 0) | (within != before)), lengths - (after - before), lengths)
            for text in set(until.zones[rows]) - {""} if isinstance(zone, dt.timezone) and len(zones) > 1 else ():
                with suppress(InputError):  # an end may have another offset than its start
                    ahead = clocks.hours_ahead(clocks.in_cell(text, line.zone, 2000)) - clocks.hours_ahead(zone)
                    lengths[rows & (until.zones == text)] -= ahead * 3600
    _use_lengths(line, lengths)


def _use_lengths(line: Timeline, lengths: Array) -> None:
    """Let rows last as long as they say, unless the supposed ends mostly do not fit between the rows."""
    starts = np.unique(line.times_s[~np.isnan(line.times_s)])
    for unit in (1, 60, DAY_S):  # 06:59 means up to 07:00, and 31 January up to 1 February
        if (
            np.isin(line.times_s + lengths + unit, starts).sum()
            > np.isin(line.times_s + lengths, starts)[lengths > 0].sum()
        ):
            lengths = lengths + unit * ((lengths % 300 > 0) | (unit == DAY_S))
    following = np.append(starts, np.inf)[np.minimum(np.searchsorted(starts, line.times_s, "right"), len(starts))]
    if np.count_nonzero((lengths > 0) & (line.times_s + lengths <= following)) >= max(1, len(starts) / 2):
        line.times_s[~(lengths > 0)] = np.nan
        line.lengths_s, line.convention = lengths, "each row giving its start and its end"


def _suspect_ends(line: Timeline, local_s: Array, home: dt.tzinfo) -> None:
    """Stamps that begin one step after midnight and end on one may well be ends, so the user must say."""
    known = ~np.isnan(line.times_s)
    utc = np.unique(line.times_s[known])
    if len(utc) < 3:
        return
    theirs, ours = np.sort(local_s[known])[[0, -1]] % DAY_S, (utc + clocks.offsets_s(utc, home))[[0, -1]] % DAY_S
    if any(first == utc[1] - utc[0] and last == 0 for first, last in (theirs, ours)) and theirs[0]:
        problem = f"runs from one step after midnight to midnight; {_STAMP_ADVICE}"
        line.refusal, line.doubt = (f"it {problem}", "") if ours[0] else ("", problem)


def _daily(line: Timeline, days: Array, until: Written | None, keys: SeriesFile) -> None:
    line.times_s, line.convention = periods.midnights(days, line.zone), "marking each row's start"
    if until is not None and not keys.period_minutes:
        last = (
            np.mean(until.days == days) > 0.5 or np.isin(until.days + 1, days).mean() > np.isin(until.days, days).mean()
        )
        _use_lengths(line, periods.midnights(until.days + last, line.zone) - line.times_s)
    if line.lengths_s is None and not keys.period_minutes:
        months = np.nan_to_num(days).astype("datetime64[D]").astype("datetime64[M]")
        firsts, nexts = ((months + ahead).astype("datetime64[D]").astype(float) for ahead in (0, 1))
        monthly = len(np.unique(days[~np.isnan(days)])) > 1 and not np.any(days > firsts)
        line.lengths_s = periods.midnights(nexts if monthly else days + 1, line.zone) - line.times_s
        line.convention = f"a row for each {'month' if monthly else 'day'}"


def _counted(line: Timeline, days: Array, counts: dict[str, Array], period_minutes: int | None) -> None:
    """Periods, or hours numbered from 1 and their parts, counted in real time from local midnight."""
    role = "period" if "period" in counts else "hour"
    name, count = line.table.names[line.roles[role]], periods.from_one(days, counts[role])
    first, last = periods.midnights(days, line.zone), periods.midnights(days + 1, line.zone)
    minutes = 60 if role == "hour" else period_minutes or periods.minutes(days, count, last - first, name)
    part, parts = periods.parts(counts.get("part"))
    line.lengths_s = np.broadcast_to(minutes * 60.0 / parts, days.shape)
    elapsed = ((count - 1) * parts + part) * line.lengths_s
    line.times_s = first + elapsed
    line.convention = "periods counted from midnight" if role == "period" else "hours numbered by their end"
    # Hours are often numbered by the clock instead: to 24 on every day, with one skipped or repeated.
    for day in np.unique(days[abs(last - first - DAY_S) > 0]) if role == "hour" else ():
        rows = np.flatnonzero((days == day) & ~np.isnan(elapsed))
        for shift in (0, 3600) if len(rows) and count[rows].max() == 24 else ():
            on_clock, skipped, unknown = clocks.localise(day * DAY_S + elapsed[rows] + shift, line.zone)
            if not skipped + unknown:
                line.times_s[rows] = on_clock - shift
                break
    for index in np.flatnonzero((line.times_s >= last) | (line.times_s < first)).tolist():
        step_s, date = line.lengths_s[index] * parts, dates.date_of(days[index])
        has = f"{date:%F} has {(last - first)[index] / step_s:g} periods of {step_s / 60:g} minutes in {line.zone}"
        advice = clocks.steady_advice(line.zone, date.year)
        line.fault(index, first[index], last[index], f"{name} {count[index]:g}, but {has}; {advice}")


def _cross_check(line: Timeline, keys: SeriesFile) -> None:
    """Where a file has a stamp and also a date and a period, fault the rows in which they disagree.

    A stamp that is a whole day out leaves neither a gap nor a duplicate, so nothing else would show it.
    """
    names, assumed = (
        [line.table.names[line.roles[f"check {role}"]] for role in ("date", "period")],
        _ASSUMED in line.clock,
    )
    try:
        days = dates.parse(line.cells("check date"), keys.day_first).days
        counts = periods.from_one(days, numbers.parse(line.cells("check period")))
        step_s = 60 * periods.minutes(days, counts, np.full(len(days), DAY_S), names[1])
    except InputError:
        return
    meant = (periods.midnights(days, line.zone) if assumed else days * DAY_S) + (counts - 1) * step_s
    leads = line.times_s - meant
    if assumed:
        wrong = abs(leads - (line.marks == "end") - (step_s - 1) / 2) > step_s / 2
    else:  # the periods' own zone is unknown, so allow any offset that holds through the file but for summer time
        leads -= np.nanmedian(leads) if np.isfinite(leads).any() else 0
        wrong = abs(leads) > 3600 + step_s
    advice = f"to go by those, set time_column = {names}"
    advice += "; to go by the stamps, set timezone and, if they are ends, stamp" * assumed
    for index in np.flatnonzero(wrong).tolist():
        theirs = f"its date and period ({dates.date_of(days[index]):%F}, {counts[index]:g})"
        # Where the stamp is whole days out, its own time of day is the surer guide to where the row belongs.
        for start in line.times_s[index] - np.array([round(leads[index] / DAY_S) * DAY_S, 0]):
            problem = f"the stamp {line.text(index)}, which disagrees with {theirs}; {advice}"
            line.fault(index, start, start + step_s[index], problem)
