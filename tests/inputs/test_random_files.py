"""A known series, written in random layouts, clocks, conventions and row lengths, reads back exactly.

A file may be refused only for something that it does not say. The message must name that key, and setting it must work.
"""

import datetime as dt
import os
import random
import re
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from thermofleet.errors import InputError

DAYS = {
    "Europe/London": ["2025-03-30", "2025-10-26", "2025-07-14", "2025-01-03"],
    "Europe/Berlin": ["2025-03-30", "2025-10-26", "2025-10-01", "2024-02-29"],
    "America/Chicago": ["2025-03-09", "2025-11-02", "2025-07-04", "2024-12-31"],
    "Australia/Sydney": ["2025-04-06", "2025-10-05", "2025-01-15"],
    "Asia/Tokyo": ["2025-05-06"],
}
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%d %B %Y", "%Y%m%d"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
SEEDS = int(os.environ.get("THERMOFLEET_TEST_SEEDS", 80))


def power_mw(at):
    """Constant within each hour of UTC, so that rows of any length hold the same series."""
    return 4000 + int(at.timestamp()) // 3600 % 97 * 48


def edges(midnights, minutes):
    """The rows' starts and the last one's end. The rows of each day have that day's length."""
    times = [midnights[0]]
    for midnight, length in zip(midnights[1:], minutes, strict=True):
        while times[-1] < midnight:
            times.append(times[-1] + dt.timedelta(minutes=length))
    return times


def time_columns(chance, layout, zone, in_cell, day):
    """The names of a layout's time columns, and a function from a row's start and end to its cells."""
    clock = chance.choice(CLOCKS) + "%z" * in_cell

    def stamp(at):
        return f"{at.astimezone(zone):{day} {clock}}"

    def period(start, end):
        midnight = start.astimezone(zone).replace(hour=0, minute=0, fold=0)
        return [f"{midnight:{day}}", (start - midnight) // (end - start) + 1]

    return {
        "start": (["Time"], lambda start, end: [stamp(start)]),
        "end": (["Interval ending"], lambda start, end: [stamp(end)]),
        "end, said above": (["Time"], lambda start, end: [stamp(end)]),
        "both": (["Start", "End"], lambda start, end: [stamp(start), stamp(end)]),
        "interval": (["Interval"], lambda start, end: [f"{stamp(start)} - {stamp(end)}"]),
        "date and time": (["Date", "Time"], lambda start, end: f"{start.astimezone(zone):{day}|{clock}}".split("|")),
        "parts": (
            ["Hour", "Minute", "Year", "Month", "Day"],
            lambda start, end: f"{start.astimezone(zone):%H %M %Y %m %d}".split(),
        ),
        "period": (["Date", "Period"], period),
    }[layout]


def random_file(chance, home, date):
    """The file's content, the keys that it needs, and the true values of the keys that it may ask for."""
    layout = chance.choice(["start", "end", "end, said above", "both", "interval", "date and time", "parts", "period"])
    winter = dt.timezone(min(home.utcoffset(dt.datetime(2025, month, 1)) for month in (1, 7)))
    zone = chance.choice([home, home, dt.UTC, winter, ZoneInfo("America/New_York")])
    places = ["header", "above", "key", *["cell"] * (layout not in ("parts", "period")), *["nowhere"] * (zone is home)]
    stated, day, energy = chance.choice(places), chance.choice(DATES), chance.random() < 0.4
    names, cells = time_columns(chance, layout, zone, stated == "cell", day)
    title = "local standard time" if zone is winter and chance.random() < 0.5 else str(zone)
    names = [f"{names[0]} ({title})" if stated == "header" else names[0], *names[1:]]
    above = [f"Time zone: {title}"] * (stated == "above")
    above += ["Stamps mark the end of each interval"] * (layout == "end, said above")
    keys = {"timezone": getattr(zone, "key", None) or f"Etc/GMT{-zone.utcoffset(None).total_seconds() / 3600:+.0f}"}
    keys = keys if stated == "key" else {}

    first, change = dt.datetime.combine(date, dt.time(), zone), chance.randint(1, 4)
    midnights = [(first + dt.timedelta(days=ahead)).astimezone(dt.UTC) for ahead in range(-1, 4)]
    before, after = chance.choices([15, 30, 60], k=2)
    times = edges(midnights, [before] * change + [after] * (4 - change))
    areas, asked = chance.choice([[""], [""], ["North", "South"]]), {"day_first": day != "%m/%d/%Y"}
    rows = [
        [*cells(start, end), *filter(None, [area]), power_mw(start) / len(areas) * hours]
        for start, end in pairwise(times)
        for hours in [(end - start) / dt.timedelta(hours=1) if energy else 1]
        for area in areas
    ]
    if len(areas) > 1:
        names, asked = [*names, "Area"], asked | {"where": {"Area": "*"}}
        rows = sorted(rows, key=lambda row: row[-2]) if chance.random() < 0.5 else rows
    rows = rows[::-1] if chance.random() < 0.2 else rows
    delimiter, mark = chance.choice([",.", ";,", ";.", "\t.", "|,"])
    lines = [delimiter.join([*map(str, row[:-1]), f"{row[-1]:.2f}".replace(".", mark)]) for row in rows]
    text = chance.choice(["\n", "\r\n"]).join(
        [*above, delimiter.join([*names, "ND (MWh)" if energy else "ND"]), *lines]
    )
    return text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"])), keys, asked


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_random_file_reads_back_exactly_or_names_what_it_needs(read, seed):
    chance = random.Random(seed)
    home = ZoneInfo(chance.choice(list(DAYS)))
    date = dt.date.fromisoformat(chance.choice(DAYS[home.key]))
    content, keys, asked = random_file(chance, home, date)
    horizon = {"timezone": home.key, "slot_minutes": chance.choice([15, 30, 60])}
    while True:
        try:
            found = read(content, str(date), horizon=horizon, **keys)
            break
        except InputError as error:
            named = re.search(r"; set (\w+)", str(error))
            assert named and named[1] in asked, error
            keys[named[1]] = asked.pop(named[1])
    assert found == [power_mw(start) for start in read.scenario.horizon.starts_utc]
