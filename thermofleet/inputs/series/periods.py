"""Numbered periods of the day: where the count starts, and how long each lasts. All arrays are [row]."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.series.clocks import to_utc
from thermofleet.inputs.series.dates import DAY_S

_USUAL_MINUTES = (60, 30, 15, 10, 5, 1)


def midnights(days: Array, zone: dt.tzinfo) -> Array:
    return to_utc(days * DAY_S, zone)[0]


def from_one(days: Array, counts: Array) -> Array:
    """The numbers counted from 1, with NaN for any that is not whole."""
    counts = np.where(counts == np.round(counts), counts, np.nan)
    return counts + ((pd.Series(counts).groupby(days).min() == 0).mean() > 0.5)


def parts(counts: Array | None) -> tuple[Array | float, float]:
    """The parts of an hour, counted from 0, and how many an hour has."""
    return (0, 1) if counts is None else (counts - (0 not in counts), np.nanmax(counts) + (0 in counts))


def minutes(days: Array, counts: Array, day_s: Array, name: str) -> Array:
    """A period's length, from how many its day has. That may change, as when a market goes from hours to quarters."""
    by_day = pd.DataFrame({"count": counts, "minutes": day_s / 60}).dropna().groupby(days[~np.isnan(counts + day_s)])
    highest, rows = by_day["count"].max(), by_day.size()
    own = (by_day["minutes"].max() / highest).where(lambda own: own % 1 == 0)
    # One day numbered to 24 may be hours, or half-hours cut short. Its neighbours or the column's name must tell.
    half_hourly = bool(re.search(r"(?i)settlement|half|^sp$", name))
    lone = own.isin(_USUAL_MINUTES) & (rows > 0.75 * highest) & ((own <= 30) | (not half_hourly))
    lone &= (own <= own.ffill().shift()) | (np.arange(len(own)) == 0)
    sure = own.where(lone | ((own == own.shift()) | (own == own.shift(-1))) & (own < (61 if half_hourly else 1440)))
    if sure.notna().any():
        return sure.ffill().bfill().reindex(days).to_numpy()
    fitting = [length for length in _USUAL_MINUTES if highest.max() * length in (1380, 1440, 1500)]
    if not (fitting := [30] if half_hourly and highest.max() <= 50 else fitting):
        problem = f"{name!r} counts to {highest.max():g} in a day, which does not show a period's length"
        raise InputError(f"{problem}; set period_minutes")
    return np.full(len(days), float(fitting[0]))
