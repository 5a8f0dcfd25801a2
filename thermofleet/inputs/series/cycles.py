"""A profile that serves every day, by the local clock, or a typical year that serves any year, in standard time."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from thermofleet.arrays import Array
from thermofleet.inputs.series.clocks import offsets_s
from thermofleet.inputs.series.dates import DAY_S
from thermofleet.inputs.series.spans import Spans


class Cycle(NamedTuple):
    """`days` is 1, 365 or 366. A time's place in the cycle is the seconds since its start on the clock of `zone`."""

    days: int
    zone: dt.tzinfo

    def day(self, days: Array) -> Array:
        """Where days since 1970 fall in the cycle. In one of 365 days, 29 February falls on the 28th."""
        dates = pd.DatetimeIndex(np.nan_to_num(days).astype("datetime64[D]"))
        leap = (dates.dayofyear >= 60) * ((self.days == 366) - dates.is_leap_year.astype(int))
        return days * 0 + (dates.dayofyear - 1 + leap).to_numpy() * (self.days > 1)

    def fold(self, utc_s: Array) -> Array:
        days, seconds = np.divmod(utc_s + offsets_s(utc_s, self.zone), DAY_S)
        return self.day(days) * DAY_S + seconds

    def unfold(self, spans: Spans, start_s: float, end_s: float) -> Spans:
        """Lay spans of the cycle over real time, a piece for each stretch in which the two run together."""
        quarters = np.arange(start_s // 900 * 900 - DAY_S, end_s + DAY_S, 900)
        shifts = quarters - self.fold(quarters)
        firsts = np.flatnonzero(np.diff(shifts, prepend=np.inf))
        pieces = []
        for first, last, shift in zip(
            quarters[firsts], [*quarters[firsts[1:]], end_s + DAY_S], shifts[firsts], strict=True
        ):
            for moved in shift + np.array([-1, 0, 1]) * self.days * DAY_S:  # a row may run over the cycle's end
                starts, ends = np.maximum(spans.starts_s + moved, first), np.minimum(spans.ends_s + moved, last)
                piece = spans._replace(times_s=spans.times_s + moved, starts_s=starts, ends_s=ends)
                pieces.append(np.array(piece)[:, starts < ends])
        rows, *rest = np.hstack(pieces)[:, np.hstack(pieces)[2].argsort(kind="stable")]
        return Spans(rows.astype(int), *rest)
