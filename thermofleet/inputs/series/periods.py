"""Numbered periods of the day: where the count starts, and how long each lasts."""

import re
from collections import Counter

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError


def _by_day(days: Array, counts: Array) -> tuple[Array, Array]:
    """Each day's lowest and highest number."""
    known = ~np.isnan(days + counts)
    unique, day_of = np.unique(days[known], return_inverse=True)
    lowest, highest = np.full(len(unique), np.inf), np.full(len(unique), -np.inf)
    np.minimum.at(lowest, day_of, counts[known])
    np.maximum.at(highest, day_of, counts[known])
    return lowest, highest


def from_one(days: Array, counts: Array) -> Array:
    """The numbers counted from 1, with NaN for any that is not whole."""
    counts = np.where(counts == np.round(counts), counts, np.nan)
    lowest, _ = _by_day(days, counts)
    return counts + 1 if np.count_nonzero(lowest == 0) > len(lowest) / 2 else counts


def minutes(days: Array, counts: Array, name: str) -> int:
    """A period's length, from how many a day has."""
    _, highest = _by_day(days, counts)
    tally = Counter(highest.astype(int).tolist())
    usual = max(tally, key=lambda count: (tally[count], count), default=0)
    half_hourly = bool(re.search(r"settlement|half|^sp$", name, re.IGNORECASE))
    if tally[usual] > 1 and usual > 1 and 1440 % usual == 0 and (usual >= 24 or not half_hourly):
        return 1440 // usual
    # One day numbered to 24 may be hours, or half-hours cut short; only the column's name can tell.
    if half_hourly and usual <= 50:
        return 30
    for length in (60, 30, 15, 10, 5, 1):
        if usual * length in (1380, 1440, 1500):
            return length
    raise InputError(f"{name!r} counts to {usual} in a day, which does not show a period's length; set period_minutes")
