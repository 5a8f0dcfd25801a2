"""The simulated period and its slots."""

import datetime as dt
from functools import lru_cache
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import field_validator, model_validator

from thermofleet.inputs.fields import Table, Whole, key


class Horizon(Table):
    """Whole local days, cut into slots of equal real length, so a clock-change day has more or fewer of them."""

    date: dt.date = key(..., "", "The first day. The horizon starts at its local midnight.")
    timezone: str = key("UTC", "", "An IANA time zone, such as `Europe/London`.")
    days: Whole = key(1, "days", "The length of the horizon.", ge=1, le=31)
    slot_minutes: Whole = key(30, "min", "The length of a slot.", ge=5, le=60)
    slots: Whole | None = key(None, "", "Keep only this many slots from the start.", ge=1)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone; use a name such as 'Europe/London' or 'UTC'") from None
        return name

    @model_validator(mode="after")
    def _whole_slots(self) -> Self:
        minutes = self._minutes()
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
