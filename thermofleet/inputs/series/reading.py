"""One series key's values from its file, with an account of how the file was understood."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from thermofleet.errors import InputError
from thermofleet.inputs import files, limits, schema
from thermofleet.inputs.fields import SeriesRange
from thermofleet.inputs.horizon import Horizon
from thermofleet.inputs.series import clocks, layouts, numbers
from thermofleet.inputs.series.cycles import Cycle
from thermofleet.inputs.series.dates import DAY_S
from thermofleet.inputs.series.intervals import TIME_KEYS, Timeline, find_times
from thermofleet.inputs.series.layouts import Layout
from thermofleet.inputs.series.roles import Roles, find_roles, is_dated
from thermofleet.inputs.series.sheets import Sheet, read_sheets
from thermofleet.inputs.series.slots import Window, slot_values
from thermofleet.inputs.series.tables import Table, find_table, listed, stacked
from thermofleet.inputs.series.values import Values
from thermofleet.inputs.source import SeriesFile
from thermofleet.wording import count


class Series(NamedTuple):
    """`gaps` tells when each filled gap is, by its start and end in seconds."""

    key: str
    path: Path
    values: list[float]
    gaps: dict[tuple[float, float], str]
    doubts: list[str]
    explanation: str


# A scenario reads many columns of one file, and a sweep reads it for many dates.
@lru_cache(maxsize=8)
def _sheets(path: Path, version: tuple[int, ...], encoding: str | None, decimal: str | None) -> list[Sheet]:
    return read_sheets(path, encoding, decimal)


def read_series(key: schema.KeyPath, source: SeriesFile, folder: Path, horizon: Horizon) -> Series:
    path, place = files.locate(source.file, folder), schema.dotted(key)
    try:
        status = files.inspect(path, limits.DATA_MB)
        version = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        sheets, place = _sheets(path, version, source.encoding, source.decimal), f"{place}: {path}"
        table, key_unit = find_table(sheets, source), schema.unit_at(key)
        layout, roles, columns = _recognise(table, source, key_unit)
        parts, total = stacked(table, tuple((source.where or {}).items())), np.zeros(horizon.slot_count)
        unused = [label for label, part in parts.items() if source.where and _is_blank(part, columns)]
        unused = unused if len(unused) < len(parts) else []  # ENTSO-E lists fuels that a country does not have
        parts = {label: part for label, part in parts.items() if label not in unused}
        gaps: dict[tuple[float, float], str] = {}
        # One of several parts may be 0 or negative, so long as their sum is not.
        allowed = schema.alternatives(schema.hint_at(key))[0] if len(parts) == 1 else SeriesRange()
        for label, part in parts.items():
            place = f"{schema.dotted(key)}: {path}" + (f", for {label!r}" if label else "")
            is_demand = key[0] == "demand" and key_unit == "MW"
            data = Values(part, columns, set(roles.values()), layout, source, key_unit, allowed, is_demand)
            data.never_zero &= len(parts) == 1 or np.mean(data.cells == 0) < 0.1
            window = Window(data, *_timeline(data, roles, horizon), horizon, source)
            values, filled = slot_values(window)
            total += values
            gaps |= {(start, end): f"from {window.when(start)} to {window.when(end)}" for start, end in filled}
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    span = f"{total.min():,.6g} to {total.max():,.6g} {key_unit}".strip()
    explanation = f"{schema.dotted(key)}: {path} {_explain(window, list(parts))} {span}"
    doubts = _doubts(window) + [f"has no values at all for {listed(unused)}, which add nothing"] * bool(unused)
    return Series(schema.dotted(key), path, total.tolist(), gaps, doubts, explanation)


def _is_blank(table: Table, columns: list[int]) -> bool:
    return all(numbers.is_empty(cell) for column in columns for cell in table.column(column))


def _recognise(table: Table, source: SeriesFile, key_unit: str) -> tuple[Layout, Roles, list[int]]:
    """The table's layout, the columns that give the time, and those that give the values."""
    chosen = None if source.time_column is None else [table.find(name) for name in source.time_column]
    layout = layouts.recognise(tuple(table.names), table.preamble, chosen)
    default = (
        layout.temperature if key_unit == "°C" and re.search(re.escape(layout.temperature), str(table.names)) else ""
    )
    columns = [table.find(name) for name in source.column or filter(None, [default])]
    if len(set(columns)) < len(columns):
        raise InputError("column names one column twice")
    known = layouts.columns(layout.time, tuple(table.names)) or None
    roles = find_roles(table, known if chosen is None else chosen, columns, chosen is None)
    taken = {*roles.values(), *map(table.find, source.where or ())}
    others = [] if columns else [column for column in range(len(table.names)) if column not in taken]
    others = [
        one for one in others if sum(map(numbers.is_number, table.first_cells(one))) > len(table.first_cells(one)) / 2
    ]
    columns = columns or [column for column in others if table.names[column]] or others  # pandas' index has no name
    if not columns:
        raise InputError("it has no column of numbers besides the time")
    if others and len(columns) > 1:
        unnamed = "" if table.headed else " (it has no header, so they go by place; for decimal commas set decimal)"
        raise InputError(f"set column to one of {listed([table.names[column] for column in columns])}{unnamed}")
    return layout, roles, columns


def _timeline(data: Values, roles: Roles, horizon: Horizon) -> tuple[Timeline, Cycle | None]:
    """The rows' times, and the cycle in which they repeat, if they do."""
    source, zone, year = data.source, ZoneInfo(horizon.timezone), horizon.date.year
    if not is_dated(roles) and "clock" not in roles and (found := _in_sequence(data, roles, horizon)):
        return found
    keys = SeriesFile(file="", **source.model_dump(include=TIME_KEYS))
    yearless = "month" in roles and "year" not in roles
    repeat = source.repeat or data.layout.repeat or ("year" if yearless else None if is_dated(roles) else "day")
    home = clocks.standard(zone, year) if yearless else zone
    ahead = (dt.date(year, 1, 15) - dt.date(1970, 1, 1)).days  # a day on which no clock changes
    # In a horizon that names no zone, a settlement day is the horizon's day, with a warning if its clock differs.
    zoneless = "period" in roles and not source.timezone and "timezone" not in horizon.model_fields_set
    layout = data.layout._replace(clock="") if zoneless else data.layout
    line = find_times(data.table, tuple(roles.items()), layout, keys, home, ahead)
    if zoneless and (clock := data.layout.clock) and any(map(ZoneInfo(clock).utcoffset, horizon.starts_utc)):
        line = replace(line, doubt=f'keeps {clock}, but was read in UTC; set horizon.timezone = "{clock}"')
    known = line.times_s[~np.isnan(line.times_s)]
    if not is_dated(roles) and not source.repeat and len(set(known)) < len(known):  # a day when the clocks go back
        day = ahead + (horizon.date - dt.date(year, 1, 15)).days
        return find_times(data.table, tuple(roles.items()), data.layout, keys, home, day), None
    if repeat == "year":
        cycle = Cycle(366, clocks.standard(line.zone, year))
        return line, cycle if 59 in cycle.fold(known - (line.marks == "end")) // DAY_S else cycle._replace(days=365)
    return line, Cycle(1, line.zone) if repeat else None


def _in_sequence(data: Values, roles: Roles, horizon: Horizon) -> tuple[Timeline, Cycle | None] | None:
    """Rows without dates must fill the horizon exactly, or the cycle. None if they are the hours of one day."""
    source, table, zone = data.source, data.table, ZoneInfo(data.source.timezone or horizon.timezone)
    line = Timeline(table, roles, zone, f"in {zone}", "running on from the horizon's start")
    places = (
        numbers.parse(table.column(line.columns[0])) if len(line.columns) == 1 else np.arange(len(table.kept)) + 0.0
    )
    places = np.where(abs(places) > 1e6, np.nan, places - (0 not in places))
    rows, repeat, hourly = np.count_nonzero(~np.isnan(places)), source.repeat, line.columns == [roles.get("hour")]
    minutes: float = source.period_minutes or (60 if hourly else horizon.slot_minutes)
    slots = (horizon.slot_count, horizon.model_copy(update={"slots": None}).slot_count)
    start_s, cycle = horizon.starts_utc[0].timestamp(), None
    if repeat or rows * minutes / horizon.slot_minutes not in slots:
        if "hour" in roles and repeat != "year" and np.nanmax(numbers.parse(line.cells("hour"))) <= 24:
            return None
        named = re.search(r"(?i)settlement|half|^sp$", table.names[roles["period"]]) if "period" in roles else None
        repeat = repeat or ("day" if (named and rows == 48) or (source.period_minutes or 0) * rows == 1440 else None)
        for row in np.flatnonzero(np.isnan(data.cells).any(axis=0))[:1]:
            raise InputError(f"{table.row(row)} {data.problem(row, np.nan)[0]}")
        days = 1 if repeat == "day" else 366 if rows % 366 == 0 else 365
        if not repeat or days * 1440 % rows:
            raise InputError(
                f"it has no dates and {rows} values, but the horizon has {horizon.slot_count} slots of "
                f"{horizon.slot_minutes} minutes; add a time column, set period_minutes to the time that a row covers, "
                'or set repeat = "day" or "year" if the values divide one evenly'
            )
        minutes, line.convention = source.period_minutes or days * 1440 / rows, f"running on from the {repeat}'s start"
        cycle = Cycle(days, zone if days == 1 else clocks.standard(zone, horizon.date.year))
        start_s = dt.datetime(2001 - (days == 366), 1, 1, tzinfo=cycle.zone).timestamp()
    line.times_s, line.lengths_s = start_s + places * minutes * 60, np.full(len(places), minutes * 60.0)
    return line, cycle


def _lengths(window: Window) -> list[str]:
    """The lengths that the horizon's rows have, in order, but for an odd one."""
    lengths, first, counts = np.unique(window.spans.lengths_s[window.inside], return_index=True, return_counts=True)
    usual = [lengths[place] for place in first.argsort() if counts[place] >= min(6, counts.max())][:4]
    units = [
        next(pair for pair in ((DAY_S, "day"), (60, "minute"), (1, "second")) if one % pair[0] == 0) for one in usual
    ]
    return [f"{length / size:g}-{unit}" for length, (size, unit) in zip(usual, units, strict=True)]


def _explain(window: Window, labels: list[str]) -> str:
    data, line, table, source = window.data, window.line, window.line.table, window.source
    unit = " and ".join(dict.fromkeys(unit.unit for unit in data.units))
    order = {None: "", True: ", day first", False: ", month first"}[line.day_first]
    time = " and ".join(repr(table.names[column]) for column in line.columns)
    rows = table.shapes[window.spans.rows[window.inside], 0].tolist() or [0]
    parts = [
        f"({table.sheet.format}{', decimal commas' * (data.decimal == ',')})",
        f"layout: {data.layout.name or 'general'}, with " + (f"time from {time}{order}" if time else "no time column"),
        f"clock: times {line.clock}",
        f"convention: {' and '.join(_lengths(window))} rows, {line.convention}"
        + (f", repeated every {'day' if window.cycle.days == 1 else 'year'}" if window.cycle else ""),
        "values: "
        + " + ".join(repr(table.names[column]) for column in data.columns)
        + (f" of {listed(labels)}{' added up' * (len(labels) > 1)}" if source.where else "")
        + (f" in {unit}" if unit else "")
        + (f", times {source.scale:g}" if source.scale is not None else "")
        + (f", plus {source.offset:g}" if source.offset else "")
        + f"; rows {min(rows)} to {max(rows)} give",
    ]
    return "\n  ".join(parts)


def _doubts(window: Window) -> list[str]:
    """What was inferred about the file on less than full evidence."""
    line, lengths = window.line, _lengths(window)
    doubts = [line.doubt] if line.doubt else []
    skips = [one.message for one in line.faults if "; set timezone" in one.message and not window.data.blank[one.row]]
    if skips and re.search("horizon|header", line.clock) and not doubts:
        doubts.append(f"was read {line.clock}, but {skips[0]}")
    if window.sparse_s and not window.source.fill_gaps:
        doubts.append(f"has a value only every {window.sparse_s / 60:g} minutes, so each was held for that long")
    if len(lengths) > 1 and line.lengths_s is None and not window.source.period_minutes:
        doubts.append(f"has {' and then '.join(lengths)} rows, and each was taken to last until the next")
    return doubts


def notes_on(series: Sequence[Series]) -> list[str]:
    """For each file, one warning for all its filled gaps and one for each doubt, however many keys read it."""
    notes = []
    for path in dict.fromkeys(one.path for one in series):
        ours, name = [one for one in series if one.path == path], path.name.encode(errors="replace").decode()
        if gaps := {span: text for one in ours for span, text in one.gaps.items()}:
            longest, hours = gaps[max(gaps, key=lambda span: span[1] - span[0])], np.diff(list(gaps)).sum() / 3600
            many = f"{count(len(gaps), 'gap')} in {name}, of {hours:,.4g} h in all and the longest {longest},"
            what = many if len(gaps) > 1 else f"the gap in {name} {longest}"
            notes.append(f"{', '.join(one.key for one in ours if one.gaps)}: filled {what} by interpolation")
        for doubt in dict.fromkeys(doubt for one in ours for doubt in one.doubts):
            notes.append(f"{', '.join(one.key for one in ours if doubt in one.doubts)}: {name} {doubt}")
    return notes
