"""From rows that each cover an interval to one value a slot. Only faults within the horizon count."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs import limits
from thermofleet.inputs.horizon import Horizon
from thermofleet.inputs.series import clocks, numbers
from thermofleet.inputs.series.cycles import Cycle
from thermofleet.inputs.series.intervals import Timeline
from thermofleet.inputs.series.spans import MARGIN_S, Spans, from_stamps
from thermofleet.inputs.series.tables import listed
from thermofleet.inputs.series.values import Values
from thermofleet.inputs.source import SeriesFile

_FILL_ADVICE = "set fill_gaps = true to interpolate"


@dataclass
class Window:
    """The rows in and around a horizon, as `spans` of real time."""

    data: Values
    line: Timeline
    cycle: Cycle | None
    horizon: Horizon
    source: SeriesFile

    def __post_init__(self) -> None:
        self.slot_s, self.start_s = self.horizon.slot_minutes * 60, self.horizon.starts_utc[0].timestamp()
        self.end_s = self.start_s + self.horizon.slot_count * self.slot_s
        times, lengths, stated_s = self.line.times_s, self.line.lengths_s, 60.0 * (self.source.period_minutes or 0)
        if self.cycle:
            times = self.cycle.fold(times - (self.line.marks == "end")) + (self.line.marks == "end")
        near = times + (stated_s if lengths is None else lengths) >= self.start_s - MARGIN_S
        rows = np.flatnonzero(~np.isnan(times) if self.cycle else near & (times <= self.end_s + MARGIN_S + stated_s))
        rows = rows[np.argsort(times[rows], kind="stable")]
        # Values on only some rows: each covers the empty rows up to the next, if the user says so or they are regular.
        valued = times[rows[~self.data.blank[rows]]]
        gaps, self.sparse_s = np.diff(valued), 0.0
        if 6 < len(valued) < 0.6 * len(rows) and np.mean(gaps == gaps.min()) > 0.8 and gaps.min() > 0 and not stated_s:
            self.sparse_s = gaps.min() * (gaps.min() > np.diff(times[rows]).min() > 0)
        if self.sparse_s and not self.source.fill_gaps and not self.data.has_energy:
            stated_s, lengths = self.sparse_s, None
        if stated_s and lengths is None:
            since = (-1 if self.line.marks == "end" else 1) * times[rows]
            last = np.sort(np.append(since[~self.data.blank[rows]], -np.inf))
            rows = rows[~self.data.blank[rows] | (since - last[np.searchsorted(last, since) - 1] >= stated_s)]
        if lengths is None:
            starts, ends = from_stamps(
                times[rows], self.line.marks, stated_s, self.slot_s, 0 if self.cycle else self.start_s
            )
        else:
            starts, ends = times[rows], times[rows] + lengths[rows]
        spans = Spans(rows, times[rows], starts, ends, ends - starts)
        self.spans = self.cycle.unfold(spans, self.start_s, self.end_s) if self.cycle else spans
        self.inside = (self.spans.ends_s > self.start_s) & (self.spans.starts_s < self.end_s)

    def when(self, seconds: float) -> str:
        moment = dt.datetime(1970, 1, 1, tzinfo=dt.UTC) + dt.timedelta(seconds=seconds)
        return f"{moment.astimezone(ZoneInfo(self.horizon.timezone)):%Y-%m-%d %H:%M{':%S' if seconds % 60 else ''} %Z}"

    def where(self, place: int) -> str:
        return f"{self.line.table.row(self.spans.rows[place])} ({self.when(self.spans.times_s[place])})"


def slot_values(window: Window) -> tuple[Array, list[tuple[float, float]]]:
    """Each slot's mean over its time, and the start and end of each gap that was filled."""
    _check_times(window)
    spans, fill = window.spans, window.source.fill_gaps
    values, usable = window.data.converted(spans.rows, spans.lengths_s / 3600)
    later_usable, earlier_usable = np.cumsum(usable[::-1])[::-1] > 0, np.cumsum(usable) > 0
    for place in np.flatnonzero(window.inside & ~usable).tolist():
        problem, is_gap = window.data.problem(spans.rows[place], values[place])
        fillable = is_gap and earlier_usable[place] and later_usable[place]
        if not (fillable and fill):
            sparse = f"; if each value covers the empty rows beside it, set period_minutes = {window.sparse_s / 60:g}"
            advice = sparse if window.sparse_s and is_gap else f"; {_FILL_ADVICE}" if fillable else ""
            raise InputError(f"{window.where(place)} {problem}{advice}")
    # Ragged stamps can put two rows in one step.
    starts, first, places = np.unique(spans.starts_s[usable], return_index=True, return_inverse=True)
    ends, values = spans.ends_s[usable][first], np.bincount(places, values[usable]) / np.bincount(places)

    gaps = np.column_stack([np.insert(ends, 0, -np.inf), np.append(starts, np.inf)])
    gaps = gaps[np.maximum(gaps[:, 0], window.start_s) < np.minimum(gaps[:, 1], window.end_s)]
    pieces = [np.array([starts, values])]
    for start, end in gaps:
        if not fill or end - start > limits.FILLED_GAP_HOURS * 3600:
            raise _gap(window, start, end)
        step_s = np.median((ends - starts)[max(0, (at := np.searchsorted(starts, end)) - 3) : at])
        missing = np.arange(start, end, step_s)
        middles = (missing + np.minimum(missing + step_s, end)) / 2
        pieces.append(np.array([missing, np.interp(middles, (starts + ends) / 2, values)]))
    starts, values = np.hstack(pieces)[:, np.hstack(pieces)[0].argsort()]
    return _means(window, starts, values), gaps.tolist()


def _means(window: Window, starts_s: Array, values: Array) -> Array:
    edges = window.start_s + window.slot_s * np.arange(window.horizon.slot_count + 1)
    cuts = np.union1d(edges, starts_s[(starts_s > edges[0]) & (starts_s < edges[-1])])
    slot = np.searchsorted(edges, cuts[:-1], side="right") - 1
    held = values[np.searchsorted(starts_s, cuts[:-1], side="right") - 1]
    # Summing differences from the slot's first value keeps a value that fills its slot exact.
    first = held[np.searchsorted(cuts, edges[:-1])]
    return first + np.bincount(slot, (held - first[slot]) * np.diff(cuts)) / window.slot_s


def _check_times(window: Window) -> None:
    spans, line, table = window.spans, window.line, window.line.table
    twice = np.flatnonzero((np.diff(spans.times_s) == 0) & (np.diff(spans.starts_s) == 0) & window.inside[1:])
    if len(twice) and (advice := _telling_apart(window, spans.rows[spans.times_s == spans.times_s[twice[-1]]])):
        raise InputError(f"{window.where(twice[0] + 1)} is a duplicate, because {advice}")
    for fault in line.faults:
        if fault.start_s < window.end_s and fault.end_s > window.start_s and not window.data.blank[fault.row]:
            raise InputError(fault.message)
    for place in twice[:1]:
        advice = "; keep one row for each time, or set time_column if another column tells them apart"
        other = f"{table.row(spans.rows[place])} has the same time{advice * (len(twice) > 1)}"
        raise InputError(f"{window.where(place + 1)} is a duplicate: {other}")
    overlaps = (spans.starts_s[1:] < np.maximum.accumulate(spans.ends_s)[:-1]) & (line.lengths_s is not None)
    for place in np.flatnonzero(overlaps & window.inside[1:])[:1]:
        other = table.row(spans.rows[spans.ends_s[: place + 1].argmax()])
        raise InputError(f"the times of {table.row(spans.rows[place + 1])} overlap those of {other}")
    if line.refusal:
        raise InputError(line.refusal)


def _telling_apart(window: Window, rows: Array) -> str:
    """How to choose between rows with one time: by the columns that label them, or by the table that each is in."""
    table, chosen, keys = window.line.table, {}, [""] * len(rows)
    others = [place for place, name in enumerate(table.names) if name and place not in window.data.columns]
    labels = {place: list(dict.fromkeys(map(numbers.text_of, table.column(place)))) for place in others[:50]}
    for place in sorted(labels, key=lambda place: (all(map(numbers.is_number, labels[place][:9])), len(labels[place]))):
        told = [f"{key} {table.cell(row, place)}" for key, row in zip(keys, rows, strict=True)]
        is_label = len(labels[place]) <= (2 * len(rows) if numbers.is_number(labels[place][0]) else len(table.kept) / 2)
        if is_label and len(set(told)) > len(set(keys)) and place not in window.line.columns:
            chosen[table.names[place]], keys = place, told
    if chosen and len(set(keys)) == len(rows):
        example = ", ".join(
            f'"{name}" = "{numbers.text_of(table.cell(rows[0], place))}"' for name, place in chosen.items()
        )
        choices = "; ".join(f"{name!r} has {listed(labels[place])}" for name, place in chosen.items())
        return (
            f'it stacks several series; set where = {{ {example} }} for one, with a list or "*" to add up ({choices})'
        )
    if table.kept[rows].min() < sum(len(block.shapes) for block in table.blocks[:-1]) and len(rows) <= len(
        table.blocks
    ):
        starts = np.cumsum([len(block.shapes) for block in table.blocks])
        if len(set(np.searchsorted(starts, table.kept[rows], side="right"))) == len(rows):
            return f"several tables have that time; set table_at_row = {' or '.join(map(str, table.shapes[rows, 0]))}"
    return ""


def _gap(window: Window, gap_start: float, gap_end: float) -> InputError:
    line, table, times, when = window.line, window.line.table, window.line.times_s, window.when
    known, needed = np.flatnonzero(~np.isnan(times)), max(gap_start, window.start_s)
    if not len(known):
        return InputError(line.faults[0].message)
    fillable = gap_end - gap_start <= limits.FILLED_GAP_HOURS * 3600
    advice = _FILL_ADVICE if fillable else f"a gap of over {limits.FILLED_GAP_HOURS} hours is never filled"
    if window.cycle:
        if window.cycle.days == 1 and line.lengths_s is None:
            advice = f"if the rows are bands of unequal length, add a column named To with their ends, or else {advice}"
        return InputError(f"no row covers {when(needed)[11 * (window.cycle.days == 1) :]}; {advice}")
    earlier = times[known] <= needed if line.marks == "end" else times[known] < needed
    before = known[earlier][times[known][earlier].argmax()] if earlier.any() else None
    after = known[~earlier][times[known][~earlier].argmin()] if not earlier.all() else None
    step_s = np.median(window.spans.lengths_s) if len(window.spans.rows) else window.slot_s

    # A row whose time could not be read is the likely cause if it lies where the missing rows should be.
    sides = sorted(side for side in (before, after) if side is not None)
    near = range(sides[0], sides[1]) if len(sides) == 2 else (sides[0] - 1, sides[0] + 1)
    for index in near if len(near) < 100 and min(abs(times[sides] - needed)) <= 2 * step_s else ():
        if 0 <= index < len(times) and np.isnan(times[index]) and not window.data.blank[index]:
            for fault in (fault for fault in line.faults if fault.row == index):
                return InputError(f"there is a gap at {when(needed)}, and {fault.message}")
            if len(sides) == 2 or any(map(str.isdigit, line.text(index))):
                problem = f"{table.row(index)} has {line.text(index)}, which is not a time"
                return InputError(f"{problem}, and no row covers {when(needed)}")
    if before is None or after is None:
        first, last = known[times[known].argmin()], known[times[known].argmax()]
        shifted = times[first] == window.start_s + step_s and "assumed" in line.convention
        advice = '; if its times mark the end of each row, set stamp = "end"' * int(shifted)
        advice = advice or '; to use it on every day, set repeat = "day"' * int(82_800 <= np.ptp(times[known]) < 86_400)
        runs = f"runs from {when(times[first])} ({table.row(first)}) to {when(times[last])} ({table.row(last)})"
        return InputError(f"{when(needed)} is outside the file, which {runs}{advice}; its times are {line.clock}")
    apart_s, zone = times[after] - times[before], line.zone
    if gap_end - gap_start == 3600 and np.ptp(clocks.offsets_s(needed + np.array([-86_400, 86_400]), zone)):
        advice = f"the clocks change that day, so {clocks.steady_advice(zone, window.horizon.date.year)}, or {advice}"
    elif line.lengths_s is None and np.diff(np.unique(times[times >= times[after]])[:3]).tolist() == [apart_s] * 2:
        advice = f"set period_minutes = {apart_s / 60:g} if each row there lasts until the next, or {advice}"
    between = " and ".join(f"{table.row(side)} ({when(times[side])})" for side in (before, after))
    return InputError(f"there is a gap at {when(needed)}, between {between}; {advice}")
