"""From timed rows to one value a slot. Only faults within the horizon count."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs import limits
from thermofleet.inputs.fields import SeriesRange
from thermofleet.inputs.horizon import Horizon
from thermofleet.inputs.series import numbers
from thermofleet.inputs.series.extract import Extract
from thermofleet.inputs.series.spans import row_step_s, spans
from thermofleet.inputs.series.timeline import Timeline

_MARGIN_S = 2 * 86_400
_NO_TEMPERATURE = (-99, -99.9, -99.99, -999, -999.9, -9999, 999.9, 9999, 9999.9)
_FILL_ADVICE = "set fill_gaps = true to interpolate"


@dataclass
class Window:
    """The rows in and around a horizon, in order of time. `rows` are their places in the extract."""

    data: Extract
    line: Timeline
    horizon: Horizon

    def __post_init__(self) -> None:
        self.slot_s = self.horizon.slot_minutes * 60
        self.start_s = self.horizon.starts_utc[0].timestamp()
        self.end_s = self.start_s + self.horizon.slot_count * self.slot_s
        stated_s = 60 * (self.data.source.period_minutes or 0)
        times, lengths = self.line.times_s, self.line.lengths_s
        reach = times + (stated_s if lengths is None else lengths)
        rows = np.flatnonzero((reach >= self.start_s - _MARGIN_S) & (times <= self.end_s + _MARGIN_S + stated_s))
        self.rows = rows[np.argsort(times[rows], kind="stable")]
        self.times_s = times[self.rows]
        if lengths is None:
            self.step_s = stated_s or row_step_s(self.times_s, self.start_s, self.end_s) or self.slot_s
            self.starts_s, self.ends_s = spans(self.times_s, self.step_s, self.start_s, self.line.marks_end)
        else:
            self.step_s = float(np.median(lengths[self.rows])) if len(rows) else self.slot_s
            self.starts_s, self.ends_s = self.times_s, self.times_s + lengths[self.rows]

    @cached_property
    def inside(self) -> Array:
        return (self.ends_s > self.start_s) & (self.starts_s < self.end_s)

    def when(self, seconds: float) -> str:
        moment = dt.datetime(1970, 1, 1, tzinfo=dt.UTC) + dt.timedelta(seconds=seconds)
        return f"{moment.astimezone(ZoneInfo(self.horizon.timezone)):%Y-%m-%d %H:%M{':%S' if seconds % 60 else ''} %Z}"

    def where(self, place: int) -> str:
        return f"{self.data.row(self.rows[place])} ({self.when(self.times_s[place])})"


def slot_values(
    window: Window, values: Array, allowed: SeriesRange, is_demand: bool, is_temperature: bool
) -> tuple[Array, list[str]]:
    """Each slot's mean of the rows' `values` over its time, and a description of each gap that was filled."""
    _check_times(window)
    usable = _check_values(window, values, allowed, is_demand, is_temperature)
    # Ragged stamps can put two rows in one step.
    starts, first, place = np.unique(window.starts_s[usable], return_index=True, return_inverse=True)
    ends, values = window.ends_s[usable][first], np.bincount(place, values[usable]) / np.bincount(place)

    filled, pieces = [], [(starts, values)]
    gap_starts, gap_ends = np.insert(ends, 0, -np.inf), np.append(starts, np.inf)
    real = np.maximum(gap_starts, window.start_s) < np.minimum(gap_ends, window.end_s)
    for gap_start, gap_end in zip(gap_starts[real], gap_ends[real], strict=True):
        if not window.data.source.fill_gaps or gap_end - gap_start > limits.FILLED_GAP_HOURS * 3600:
            raise _gap(window, gap_start, gap_end)
        missing = np.arange(gap_start, gap_end, window.step_s)
        middles = (missing + np.minimum(missing + window.step_s, gap_end)) / 2
        pieces.append((missing, np.interp(middles, (starts + ends) / 2, values)))
        filled.append(f"from {window.when(gap_start)} to {window.when(gap_end)}")
    starts, values = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
    order = np.argsort(starts)
    return _means(window, starts[order], values[order]), filled


def _means(window: Window, starts_s: Array, values: Array) -> Array:
    edges = window.start_s + window.slot_s * np.arange(window.horizon.slot_count + 1)
    cuts = np.union1d(edges, starts_s[(starts_s > edges[0]) & (starts_s < edges[-1])])
    slot = np.searchsorted(edges, cuts[:-1], side="right") - 1
    held = values[np.searchsorted(starts_s, cuts[:-1], side="right") - 1]
    # Summing differences from the slot's first value keeps a value that fills its slot exact.
    first = held[np.searchsorted(cuts, edges[:-1])]
    return first + np.bincount(slot, (held - first[slot]) * np.diff(cuts)) / window.slot_s


def _check_times(window: Window) -> None:
    for fault in window.line.faults:
        if fault.start_s < window.end_s and fault.end_s > window.start_s:
            raise InputError(fault.message)
    for place in np.flatnonzero((np.diff(window.times_s) == 0) & window.inside[1:]).tolist():
        many = np.count_nonzero(np.diff(window.times_s) == 0) >= len(window.rows) / 2 - 1 > 1
        advice = "; keep one row for each time, or set time_column if another column tells them apart" if many else ""
        other = window.data.row(window.rows[place])
        raise InputError(f"{window.where(place + 1)} is a duplicate: {other} has the same time{advice}")


def _check_values(window: Window, values: Array, allowed: SeriesRange, is_demand: bool, is_temperature: bool) -> Array:
    """Raise for the first bad row in the horizon that is not to be filled, and tell which rows are good."""
    data = window.data
    unpublished = np.zeros(len(values), bool)
    if is_demand:
        # Solar in a sum is rightly 0 at night, so only the main column counts: the largest, or a first that is all 0.
        peaks = np.nan_to_num(abs(data.values)).max(axis=1)
        main = int(peaks.argmax()) if peaks[0] else 0
        unpublished = (data.values[main, window.rows] == 0) | (values == 0)
    if is_temperature:
        unpublished |= np.isin(data.values[:, window.rows], _NO_TEMPERATURE).any(axis=0)
    usable = (values >= allowed.low) & (values <= allowed.high) & ~unpublished
    later_usable, earlier_usable = np.cumsum(usable[::-1])[::-1] > 0, np.cumsum(usable) > 0
    for place in np.flatnonzero(window.inside & ~usable).tolist():
        problem, is_gap = _problem(window, place, values[place], allowed, is_temperature)
        fillable = is_gap and earlier_usable[place] and later_usable[place]
        if not (fillable and data.source.fill_gaps):
            raise InputError(f"{window.where(place)} {problem}" + (f"; {_FILL_ADVICE}" if fillable else ""))
    return usable


def _problem(window: Window, place: int, value: float, allowed: SeriesRange, is_temperature: bool) -> tuple[str, bool]:
    """What is wrong with a row, and whether that amounts to a gap."""
    data, index = window.data, window.rows[place]
    if index in data.misshapen:
        width, expected = data.misshapen[index], len(data.header.names)
        advice = "; a number that holds the delimiter needs quotes" if width > expected else ""
        return f"has {width} cells, but the table has {expected} columns{advice}", False
    cells = [
        (data.header.names[column], data.cells[column][index])
        for column, number in zip(data.columns, data.values[:, index], strict=True)
        if np.isnan(number)
    ]
    for name, cell in cells:
        if not numbers.is_empty(cell):
            return f"has {str(cell)[:40]!r} in column {name!r}, which is not a number", False
    for name, cell in cells:
        return f"has no value in column {name!r}" + (f" (it says {str(cell)!r})" if cell else ""), True
    for marker in np.intersect1d(data.values[:, index], _NO_TEMPERATURE).tolist() if is_temperature else ():
        return f"has {marker:g}, which weather files use for no value", True
    if not allowed.low <= value <= allowed.high:
        limit = f"at least {allowed.low:g}" if value < allowed.low else f"at most {allowed.high:g}"
        return f"gives {value:g}, but this key must be {limit}", False
    return "has zero demand, like a forecast row or a meter drop-out", True


def _gap(window: Window, gap_start: float, gap_end: float) -> InputError:
    data, times, when = window.data, window.line.times_s, window.when
    known = np.flatnonzero(~np.isnan(times))
    if not len(known):
        return InputError(window.line.faults[0].message)
    needed = max(gap_start, window.start_s)
    earlier = times[known] <= needed if window.line.marks_end else times[known] < needed
    before = known[earlier][times[known][earlier].argmax()] if earlier.any() else None
    after = known[~earlier][times[known][~earlier].argmin()] if not earlier.all() else None

    # A row whose time could not be read is the likely cause if it lies where the missing rows should be.
    sides = sorted(side for side in (before, after) if side is not None)
    near = range(sides[0], sides[1]) if len(sides) == 2 else (sides[0] - 1, sides[0] + 1)
    adjacent = len(near) < 100 and min(abs(times[sides] - needed)) <= 2 * window.step_s
    for index in near if adjacent else ():
        for fault in window.line.faults:
            if fault.row == index:
                return InputError(f"there is a gap at {when(needed)}, and {fault.message}")
        untimed = 0 <= index < len(times) and np.isnan(times[index]) and not data.is_empty(index)
        if untimed and (len(sides) == 2 or any(letter.isdigit() for letter in data.time_text(index))):
            problem = f"{data.row(index)} has {data.time_text(index)}, which is not a time"
            return InputError(f"{problem}, and no row covers {when(needed)}")
    if before is None or after is None:
        first, last = known[times[known].argmin()], known[times[known].argmax()]
        shifted = before is None and times[first] == window.start_s + window.step_s and window.line.lengths_s is None
        return InputError(
            f"{when(needed)} is outside the file, which runs from {when(times[first])} ({data.row(first)}) "
            f"to {when(times[last])} ({data.row(last)})"
            + ('; if its times mark the end of each row, set stamp = "end"' if shifted else "")
        )
    fillable = gap_end - gap_start <= limits.FILLED_GAP_HOURS * 3600
    advice = _FILL_ADVICE if fillable else f"a gap of over {limits.FILLED_GAP_HOURS} hours is never filled"
    if list(data.roles) == ["clock"]:
        advice = f"if the rows are bands of unequal length, add a column named To with their ends, or else {advice}"
    offsets = {window.when(needed + shift).split()[-1] for shift in (-86_400, 86_400)}
    if len(offsets) > 1 and gap_end - gap_start == 3600:
        advice = f"the clocks change that day, so set timezone if the file keeps another zone, or {advice}"
    return InputError(
        f"there is a gap at {when(needed)}, between {data.row(before)} ({when(times[before])}) "
        f"and {data.row(after)} ({when(times[after])}); {advice}"
    )
