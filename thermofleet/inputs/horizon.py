"""The simulated period and its slots."""

import datetime as dt
from contextlib import suppress
from functools import lru_cache
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import field_validator, model_validator

from thermofleet.inputs.fields import Table, Whole, Zone, key

FIRST_YEAR, LAST_YEAR = 1900, 2199


class Horizon(Table):
    """Whole local days, cut into slots of equal real length, so a clock-change day has more or fewer of them."""

    date: dt.date = key(..., "", "The first day. The horizon starts at its local midnight.")
    timezone: Zone = key("UTC", "", "An IANA time zone, such as `Europe/London`.")
    days: Whole = key(1, "days", "The length of the horizon. More than 31 need `[operation]`.", ge=1, le=366)
    slot_minutes: Whole = key(30, "min", "The length of a slot.", ge=5, le=1440)
    slots: Whole | None = key(None, "", "Keep only this many slots from the start.", ge=1)

    @field_validator("date", mode="before")
    @classmethod
    def _calendar_date(cls, value: Any) -> dt.date:
        """Accept a quoted date or a midnight, but not a number, which pydantic would take for Unix time."""
        day = value
        if isinstance(day, str):
            with suppress(ValueError):
                day = dt.datetime.fromisoformat(day.strip())
        if isinstance(day, dt.datetime) and day == day and day.time() == dt.time():  # pandas' NaT is unequal to itself
            day = day.date()
        if type(day) is not dt.date:
            raise ValueError(f"must be a date such as 2025-01-03, not {value!s:.60}")
        if not FIRST_YEAR <= day.year <= LAST_YEAR:
            raise ValueError(f"must be in the years {FIRST_YEAR} to {LAST_YEAR}, not {day}")
        return day

    @model_validator(mode="after")
    def _whole_slots(self) -> Self:
        minutes = self._minutes()
        if minutes <= 0:
            raise ValueError(f"the calendar of {self.timezone} skips {self.date}")
        if self.slots is None and minutes % self.slot_minutes:
            raise ValueError(f"slot_minutes = {self.slot_minutes} does not divide the horizon's {minutes} minutes")
        if self.slots is not None and self.slots * self.slot_minutes > minutes:
            raise ValueError(f"slots = {self.slots} is more than the {minutes // self.slot_minutes} that days holds")
        return self

    def _midnight(self, day: int) -> dt.datetime:
        local = dt.datetime.combine(self.date + dt.timedelta(days=day), dt.time(), ZoneInfo(self.timezone))
        return local.astimezone(dt.UTC)

    def _minutes(self) -> int:
        return (self._midnight(self.days) - self._midnight(0)) // dt.timedelta(minutes=1)

    @property
    def slot_count(self) -> int:
        return self.slots or self._minutes() // self.slot_minutes

    @property
    def slot_hours(self) -> float:
        return self.slot_minutes / 60

    @property
    def starts_utc(self) -> tuple[dt.datetime, ...]:
        return _starts(self._midnight(0), self.slot_minutes, self.slot_count)

    def label(self, slot: int) -> str:
        """A slot's local start, for messages."""
        return f"{self.starts_utc[slot].astimezone(ZoneInfo(self.timezone)):%Y-%m-%d %H:%M %Z}"


@lru_cache(maxsize=8)
def _starts(first: dt.datetime, slot_minutes: int, count: int) -> tuple[dt.datetime, ...]:
    return tuple(first + dt.timedelta(minutes=slot * slot_minutes) for slot in range(count))


def utc_text(moment: dt.datetime) -> str:
    """The spelling of a time in every result and event."""
    return f"{moment.astimezone(dt.UTC):%Y-%m-%dT%H:%M:%SZ}"
