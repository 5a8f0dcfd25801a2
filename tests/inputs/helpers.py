import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from thermofleet.errors import InputError
from thermofleet.inputs.loading import load_explained

LONDON = ZoneInfo("Europe/London")
WINTER, SPRING, SUMMER, AUTUMN = "2025-01-14", "2025-03-30", "2025-07-14", "2025-10-26"


def moments(date=WINTER, minutes=30, before=1, after=1, zone=LONDON):
    """Evenly spaced times in UTC over a local day and its neighbours."""
    midnight = dt.datetime.fromisoformat(date).replace(tzinfo=zone)
    first, last = ((midnight + dt.timedelta(days=days)).astimezone(dt.UTC) for days in (-before, after + 1))
    step = dt.timedelta(minutes=minutes)
    return [first + step * place for place in range((last - first) // step)]


def level(moment):
    """A demand that differs for each moment, so that a shift of any size shows."""
    return 20_000 + moment.timestamp() // 60 % 9973 + 0.5


def expected(date=WINTER, minutes=30, days=1, zone=LONDON):
    return [level(moment) for moment in moments(date, minutes, 0, days - 1, zone)]


def table(spell="{:%Y-%m-%d %H:%M}".format, header="time,ND", times=None, number=str, delimiter=",", zone=LONDON):
    rows = (f"{spell(moment.astimezone(zone))}{delimiter}{number(level(moment))}" for moment in times or moments())
    return "\n".join([header, *rows]) + "\n"


def period(local, minutes=30):
    return int(local.timestamp() - local.replace(hour=0, minute=0, fold=0).timestamp()) // (minutes * 60) + 1


class Reader:
    """Reads content, or a file, as one series of a small scenario."""

    def __init__(self, folder):
        self.folder, self.count = folder, 0

    def __call__(self, content, date=WINTER, key="demand.mw", horizon=None, **source):
        path = content
        if isinstance(content, str | bytes):
            self.count += 1
            path = self.folder / f"data{self.count}.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        source = {name: value for name, value in ({"file": path, "column": "ND"} | source).items() if value is not None}
        horizon = {"date": date, "timezone": "Europe/London"} | (horizon or {})
        overrides = {
            "horizon": {name: value for name, value in horizon.items() if value is not None},
            "demand.mw": 1,
            "generators.wind.capacity_mw": 1,
        }
        self.scenario, (self.explanation,) = load_explained("paper", overrides | {key: source})
        found = self.scenario
        for part in key.split("."):
            found = found[part] if isinstance(found, dict) else getattr(found, part)
        return list(found)

    def fault(self, *args, **kwargs):
        with pytest.raises(InputError) as caught:
            self(*args, **kwargs)
        return str(caught.value)
