"""Rows from one time of day to another, such as a tariff's bands. They apply on every day, by the local clock."""

import datetime as dt
from dataclasses import replace

import numpy as np

from thermofleet.errors import InputError
from thermofleet.inputs.horizon import Horizon
from thermofleet.inputs.series.extract import Extract
from thermofleet.inputs.series.timeline import Timeline, parse_times, zone_of

DAY_MINUTES = 1440


def unroll(data: Extract, horizon: Horizon) -> tuple[Extract, Timeline] | None:
    """The rows as they follow each other through the horizon, or `None` if they are not such a table."""
    if data.until is None:
        return None
    columns = data.roles["clock"], data.until
    starts, ends = (np.round(parse_times(data.cells[column], None).seconds / 60) % DAY_MINUTES for column in columns)
    rows = np.flatnonzero(~np.isnan(starts + ends))
    if not 0 < len(np.unique(starts[rows])) == len(rows):  # as in one day's rows when the clocks go back
        return None
    ends += np.isin((ends + 1) % DAY_MINUTES, starts) & ~np.isin(ends, starts)  # 06:59 means up to 07:00
    row_at = np.full(DAY_MINUTES, -1)
    for row in rows.tolist():
        covered = (starts[row] + np.arange((ends[row] - starts[row] - 1) % DAY_MINUTES + 1)).astype(int) % DAY_MINUTES
        if (other := row_at[covered].max()) >= 0:
            raise InputError(f"the times of {data.row(row)} overlap those of {data.row(other)}")
        row_at[covered] = row

    zone, origin = zone_of(data, data.header.labels[columns[0]], horizon.timezone)
    minutes = horizon.slot_count * horizon.slot_minutes
    clocks = [(horizon.starts_utc[0] + dt.timedelta(minutes=minute)).astimezone(zone) for minute in range(minutes)]
    by_minute = row_at[[clock.hour * 60 + clock.minute for clock in clocks]]
    if (by_minute < 0).any():
        raise InputError(f"no row covers {clocks[int(by_minute.argmin())]:%H:%M}")
    firsts = np.flatnonzero(np.diff(by_minute, prepend=-1))
    order = by_minute[firsts].tolist()
    unrolled = replace(
        data,
        row_numbers=[data.row_numbers[row] for row in order],
        cells={column: [cells[row] for row in order] for column, cells in data.cells.items()},
        values=data.values[:, order],
        misshapen={place: data.misshapen[row] for place, row in enumerate(order) if row in data.misshapen},
    )
    first, last = (repr(data.header.names[column]) for column in columns)
    description = f"every day from {first} to {last}, in {zone}{origin}"
    times_s = horizon.starts_utc[0].timestamp() + 60.0 * firsts
    return unrolled, Timeline(times_s, description, 60.0 * np.diff(firsts, append=minutes))
