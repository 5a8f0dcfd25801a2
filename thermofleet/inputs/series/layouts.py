"""What is known of publishers' downloads but is not written in them. A new publisher is one entry in `LAYOUTS`."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple


class Layout(NamedTuple):
    """Columns are given as patterns, with spaces between, for names in lower case without spaces or punctuation.

    Whatever the file or the scenario states comes before what is said here.
    """

    name: str
    time: str = ""  # the columns that give the time
    signs: str = ""  # other columns by which the layout is known
    above: str = ""  # a pattern in the preamble, whose group `hours` or `seconds` is the file's offset from UTC
    clock: str = ""  # an IANA zone
    stamp: Literal["start", "end", "middle"] | None = None
    day_first: bool | None = None
    repeat: Literal["year"] | None = None
    names: tuple[str, ...] = ()  # the first columns of a file with no header, whose rows begin below `above`
    temperature: str = ""  # the column that a key in °C reads by default
    missing: float | None = None  # stands for no value in that column
    unit: tuple[str, str] = ("", "")  # a column, and its unit


_EPW = ("Year", "Month", "Day", "Hour", "Minute", "Source", "Dry Bulb Temperature (°C)", "Dew Point Temperature (°C)")
_GB, _ELEXON = "settlementdate settlementperiod", "dataset|fueltype|dataprovider|indo"
_PARTS, _CELL = "year month day hour minute", r"[^|\n]*\|"

# fmt: off
LAYOUTS = (
    Layout("NESO", _GB, "tsd|englandwalesdemand|embeddedwind(generation|forecast)", clock="Europe/London"),
    Layout("Elexon", "(period)?start(time|utc)", f"{_GB} {_ELEXON}", clock="UTC", stamp="start"),
    Layout("Elexon", _GB, _ELEXON, clock="Europe/London"),
    Layout("Gridwatch", "timestamp", "id frenchict|dutchict|irishict", clock="UTC"),
    Layout("ENTSO-E", "mtu.*", day_first=True),
    Layout("SMARD", "startdate|datumvon", ".*(resolutions?|auflösungen)", clock="Europe/Berlin"),
    Layout("RTE éCO2mix", "date heures?", "périmètre nature", clock="Europe/Paris", stamp="start", day_first=True),
    Layout("AEMO", "settlementdate|intervaldatetime", "totaldemand|rrp|regionid|duid", clock="Etc/GMT-10", stamp="end"),
    Layout("NYISO", "timestamp", "ptid|fuelcategory|nyiso", clock="America/New_York", day_first=False),
    Layout("PJM", "datetimebeginningutc", day_first=False),
    Layout("ERCOT", "", "hourending|deliveryhour ercot|settlementpoint.*|dstflag|repeatedhourflag",
           clock="America/Chicago", day_first=False),
    Layout("IESO", "date hour", "ontariodemand|hoep", clock="Etc/GMT+5", stamp="end"),
    Layout("EIA-930", "utctime(atendofhour)?", "balancingauthority|ba", stamp="end", day_first=False),
    Layout("EIA API", "period", "respondent|subba", clock="UTC", stamp="end"),
    Layout("Renewables.ninja", "time", "localtime electricity", clock="UTC", unit=("electricity", "kW")),
    Layout("Open-Meteo", "time", above=r"(?i)^utc.offset.seconds: (?P<seconds>.+)"),
    Layout("NASA POWER", above=r"-BEGIN HEADER-", temperature="T2M"),
    Layout("NSRDB", _PARTS, above=r"^Source\|(?s:.*?)^Time Zone: (?P<hours>.+)", stamp="middle"),
    Layout("PVGIS typical year", "timeutc", "t2m gh", repeat="year", temperature="T2m"),
    Layout("PVGIS", "time", "hsun t2m", clock="UTC", stamp="middle", temperature="T2m", unit=("p", "[W]")),
    Layout("DWD", "messdatum", "stationsid", clock="UTC"),
    Layout("TMY3", "datemmddyyyy timehhmm", "etrwm2", rf"\A(?:{_CELL}){{3}}(?P<hours>[^|\n]+)", stamp="end",
           day_first=False, repeat="year", temperature="Dry-bulb"),
    Layout("EPW", _PARTS, "", rf"^LOCATION\|(?:{_CELL}){{7}}(?P<hours>[^|]+)(?s:.*)^DATA PERIODS",
           stamp="end", repeat="year", names=_EPW, temperature=_EPW[6], missing=99.9),
)
# fmt: on


@lru_cache(maxsize=256)
def columns(patterns: str, names: tuple[str, ...]) -> list[int] | None:
    """The first column that fits each pattern, if they are all there."""
    plain = [re.sub(r"[\W_]", "", name.lower()) for name in names]
    found = [[place for place, name in enumerate(plain) if re.fullmatch(part, name)] for part in patterns.split()]
    return [places[0] for places in found] if all(found) else None


def recognise(names: tuple[str, ...], preamble: str, chosen: Sequence[int] | None) -> Layout:
    """The first layout that fits a table, and the time columns that the user has chosen, if any."""
    for layout in LAYOUTS:
        time = columns(layout.time, names)
        if time is None or columns(layout.signs, names) is None or not re.search(layout.above, preamble, re.M):
            continue
        if chosen is None or (chosen and (not time or set(chosen) <= set(time))):
            return layout
    return Layout("")
