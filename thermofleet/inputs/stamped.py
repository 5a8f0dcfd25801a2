"""A pandas series with a time index, which is read by its times and never by position."""

import datetime as dt
from typing import Any
from zoneinfo import ZoneInfo

from thermofleet.errors import InputError
from thermofleet.inputs.horizon import Horizon


class Stamped(list[Any]):
    def __init__(self, series: Any) -> None:
        super().__init__(series.tolist())
        self._index = series.index

    def by_slot(self, horizon: Horizon, key: str) -> list[Any]:
        """Times without a zone are in the horizon's."""
        zone, starts = ZoneInfo(horizon.timezone), list(horizon.starts_utc)
        end = starts[-1] + dt.timedelta(minutes=horizon.slot_minutes)
        rows = [
            ((time if time.tzinfo else time.replace(tzinfo=zone)).astimezone(dt.UTC), value)
            for time, value, known in zip(self._index.to_pydatetime(), self, self._index.notna(), strict=True)
            if known
        ]
        rows = sorted((row for row in rows if starts[0] <= row[0] < end), key=lambda row: row[0])
        if [time for time, _ in rows] != starts:
            raise InputError(
                f"{key} has a time index, which must hold the start of each {horizon.slot_minutes}-minute slot from "
                f"{horizon.label(0)} once, and no time between; resample it, or pass .to_numpy() to go by position"
            )
        return [value for _, value in rows]
