"""One series key's values from its file, with an account of how the file was understood."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs import files, limits, schema
from thermofleet.inputs.horizon import Horizon
from thermofleet.inputs.series.extract import Extract, extract
from thermofleet.inputs.series.numbers import any_number
from thermofleet.inputs.series.sheets import Sheet, read_sheets
from thermofleet.inputs.series.slots import Window, slot_values
from thermofleet.inputs.series.timeline import Timeline, find_times, is_dated
from thermofleet.inputs.series.timetable import unroll
from thermofleet.inputs.source import SeriesFile


class Series(NamedTuple):
    values: list[float]
    notes: list[str]
    explanation: str


# A sweep loads one file for many dates, so all that does not depend on the date is kept.
@lru_cache(maxsize=4)
def _sheets(path: Path, version: tuple[int, ...], encoding: str | None, decimal: str | None) -> tuple[Sheet, ...]:
    return tuple(read_sheets(path, encoding, decimal))


@lru_cache(maxsize=32)
def _extract(path: Path, version: tuple[int, ...], source: SeriesFile, key_unit: str) -> Extract:
    sheets = _sheets(path, version, source.encoding, source.decimal)
    try:
        return extract(sheets, source, key_unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


_find_times = lru_cache(maxsize=32)(find_times)


def read_series(key: schema.KeyPath, source: SeriesFile, folder: Path, horizon: Horizon) -> Series:
    path = files.locate(source.file, folder)
    try:
        status = files.inspect(path, limits.DATA_MB)
        version = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        data = _extract(path, version, source, schema.unit_at(key))
    except InputError as error:
        raise InputError(f"{schema.dotted(key)}: {error}") from None
    try:
        return _series(key, data, path, horizon)
    except InputError as error:
        raise InputError(f"{schema.dotted(key)}: {path}: {error}") from None


def _series(key: schema.KeyPath, data: Extract, path: Path, horizon: Horizon) -> Series:
    source, key_unit = data.source, schema.unit_at(key)
    if timetable := unroll(data, horizon):
        data, line = timetable
    elif is_dated(data.roles) or "clock" in data.roles:
        line = _find_times(data, horizon.timezone, None if is_dated(data.roles) else horizon.date)
    else:
        line = _in_sequence(data, horizon)
    window = Window(data, line, horizon)
    allowed = schema.alternatives(schema.hint_at(key))[0]
    values, filled = slot_values(window, _converted(window), allowed, key == ("demand", "mw"), key_unit == "°C")

    name, file = schema.dotted(key), path.name.encode(errors="replace").decode()
    notes = [f"{name}: filled the gap in {file} {gap} by interpolation" for gap in filled]
    if line.doubt:
        notes.append(f"{name}: {file} was read in the horizon's zone, but {line.doubt}")
    unit = " and ".join(dict.fromkeys(unit.unit for unit in data.units))
    fit = "averaged" if window.step_s < window.slot_s else "held" if window.step_s > window.slot_s else "one a slot"
    rows = [data.row_numbers[index] for index in window.rows[window.inside]] or [0]
    parts = [
        f"{name}: {path} ({data.format})",
        " + ".join(repr(data.header.names[column]) for column in data.columns)
        + (f" in {unit}" if unit else "")
        + (f", times {source.scale:g}" if source.scale is not None else ""),
        line.description,
        *([] if timetable else [f"{_duration(window.step_s)} rows, {fit}"]),
        f"rows {min(rows)} to {max(rows)} give {values.min():,.6g} to {values.max():,.6g} {key_unit}".strip(),
    ]
    return Series(values.tolist(), notes, "; ".join(parts))


def _duration(seconds: float) -> str:
    size, unit = next(pair for pair in ((86_400, "day"), (60, "minute"), (1, "second")) if seconds % pair[0] == 0)
    return f"{seconds / size:g}-{unit}"


def _converted(window: Window) -> Array:
    """The sum of the window's columns, in the key's unit."""
    total = np.zeros(len(window.rows))
    hours = (window.ends_s - window.starts_s) / 3600
    with np.errstate(over="ignore", invalid="ignore"):
        for cells, unit in zip(window.data.values[:, window.rows], window.data.units, strict=True):
            values = (cells - unit.zero) * unit.factor / (hours if unit.energy else 1)
            if unit.factor != 1 or unit.zero:  # so that 21.036 GW is 21036 MW, and not one bit more
                values = np.array([float(f"{value:.14g}") for value in values])
            total += values
        return total if window.data.source.scale is None else total * window.data.source.scale


def _in_sequence(data: Extract, horizon: Horizon) -> Timeline:
    """Rows without dates run from the horizon's start, and must fill it exactly."""
    places: Array = np.arange(len(data.row_numbers), dtype=float)
    description = "no time column, so rows run from the horizon's start"
    minutes = data.source.period_minutes or (60 if list(data.roles) == ["hour"] else horizon.slot_minutes)
    if len(data.roles) == 1:
        (column,) = data.roles.values()
        places = np.array([any_number(cell) for cell in data.cells[column]])
        places -= 0 if np.any(places == 0) else 1
        description = f"no dates, so rows run from the horizon's start in the order of {data.header.names[column]!r}"
    count = np.count_nonzero(~np.isnan(places))
    uncut = horizon.model_copy(update={"slots": None}).slot_count
    if count * minutes not in (horizon.slot_count * horizon.slot_minutes, uncut * horizon.slot_minutes):
        for index in np.flatnonzero(np.isnan(data.values).any(axis=0)).tolist():
            cell = data.cells[data.columns[0]][index]
            raise InputError(f"{data.row(index)} has {str(cell)[:40]!r} among the values, which is not a number")
        raise InputError(
            f"it has no dates and {count} values, but the horizon has {horizon.slot_count} slots of "
            f"{horizon.slot_minutes} minutes; add a time column, or set period_minutes to the time that a row covers"
        )
    start_s = horizon.starts_utc[0].timestamp()
    places[abs(places) > 1e6] = np.nan
    return Timeline(start_s + places * minutes * 60, description, np.full(len(places), minutes * 60.0))
