"""Time on a page.

Plotly's date axes know no time zones, and would fold October's repeated hour onto itself. So a time axis counts real
minutes from the start, and the page's script labels it from the offsets given here, never from the browser's zone.
"""

import datetime as dt
from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

from thermofleet.telemetry.events import RunStarted

MINUTE = dt.timedelta(minutes=1)
LONGEST_IN_FULL_MINUTES = 35 * 1440
"""A longer run's page has no minutes, and draws a point a day until the reader chooses a month or a day."""


def length_minutes(started: RunStarted) -> int:
    return len(started.start_utc) * started.slot_minutes


def local_clock(started: RunStarted) -> dict[str, Any]:
    """`spans` has the first minute, the UTC offset in minutes and the zone's abbreviation for each stretch."""
    zone, first, minutes = ZoneInfo(started.timezone), started.start_utc[0].astimezone(dt.UTC), length_minutes(started)
    spans: list[tuple[int, float, str | None]] = []
    for minute in range(0, minutes + 1, 15):  # clocks change on a quarter hour
        local = (first + minute * MINUTE).astimezone(zone)
        span = minute, (local.utcoffset() or dt.timedelta()) / MINUTE, local.tzname()
        if not spans or span[1:] != spans[-1][1:]:
            spans.append(span)
    return {"start_ms": first.timestamp() * 1000, "minutes": minutes, "spans": spans}


def shared_clock(runs: Sequence[RunStarted]) -> dict[str, Any]:
    """Local time if the runs start together. Otherwise there are no spans, and the axis shows time elapsed."""
    longest = max(runs, key=length_minutes)
    if all((run.start_utc[0], run.timezone) == (longest.start_utc[0], longest.timezone) for run in runs):
        return local_clock(longest)
    return {"minutes": length_minutes(longest)}


def local_text(moment: dt.datetime, timezone: str) -> str:
    local = moment.astimezone(ZoneInfo(timezone))
    return f"{local.day} {local:%b %H:%M %Z}"


def calendar_parts(started: RunStarted, slots: int) -> tuple[str, dict[str, slice]]:
    """The first `slots` slots by local day, or in a long run by month: which of the two, and each part by its name."""
    zone, by_month = ZoneInfo(started.timezone), length_minutes(started) > LONGEST_IN_FULL_MINUTES
    parts: dict[str, slice] = {}
    for slot, start in enumerate(started.start_utc[:slots]):
        local = start.astimezone(zone)
        name = f"{local:%b %Y}" if by_month else f"{local.day} {local:%b}"
        parts[name] = slice(parts[name].start if name in parts else slot, slot + 1)
    return "month" if by_month else "day", parts


def period_text(started: RunStarted) -> str:
    first, last = (started.start_utc[end].astimezone(ZoneInfo(started.timezone)) for end in (0, -1))
    return " to ".join(dict.fromkeys(f"{day:%a} {day.day} {day:%b %Y}" for day in (first, last)))
