"""Dates and times as people write them. A cell is split into its parts, and pandas reads a whole column's dates.

It is given formats, because left to guess cell by cell it reads 12/01 and 13/01 as different months.
"""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.series import numbers
from thermofleet.inputs.series.numbers import Cell, Cells, text_of

DAY_S = 86_400
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:r?uary|ch|il|[eyt]|ust|t?ember|ober)?"

_ANY_DAY = "2000-01-01"
_FORMATS = ("%Y %m %d", "%Y%m%d", "%Y %b %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y")
_DATE = re.compile(
    r"(?i)(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?("
    r"\d{4}[-/. 年] ?\d\d?[-/. 月] ?\d\d?[.日]?|\d\d?[-/.] ?\d\d?[-/.] ?\d\d(?:\d\d)?\.?|(?:19|20|21)\d{6}"
    rf"|\d{{1,4}}(?:st|nd|rd|th)?\W*{MONTH}\W*\d{{1,4}}|{MONTH}\W*\d\d?(?:st|nd|rd|th)?\W+\d{{2,4}})"
)
_CLOCK = re.compile(r"(?i)(?<!\d)(\d\d?):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?)?)?(?:\s*([ap])\.? ?m\b\.?)?")
_UNTIL = re.compile(r"\s(?:-|to|bis)\s|\s?[\u2013~]\s?|/(?=\d)|-(?=\d+[-./]\d+[-./])")
_UNTIL_UNDATED = re.compile(r"\s(?:-|to|bis)\s|\u2013|-(?!\d\d(?:\d\d)?\b(?!:)|\d\d:\d\d\s(?:-|to)\s)")
# DST or a star marks the second of two hours with one name, which the rows' order shows as well.
_NO_ZONE = re.compile(r"(?i)\(?(?:DST|\*|Uhr|h|hrs)\)?$")
_ZONE = re.compile(r"\(?(?:(?i:z|utc|gmt)|[A-Z]{2,5}(?:/[A-Z]+)?|[A-Z]\w+/[\w/+-]+)? ?(?:[+\u2212-][\d:]{1,5})?\)?")
_RESPELLINGS = (
    (r"^(\d{8}|\d{4}-\d\d-\d\d)[T :_]?(\d\d)(\d\d)(\d\d)?(?=$|[Z+-])", r"\1 \2:\3:\4"),  # 20250103T0030
    (r"(\d{4}|[-/.]\d\d) (\d\d?)\.(\d\d)(?:\.(\d\d))?$", r"\1 \2:\3:\4"),  # 03.01.2025 00.30
    (r"\b(\d\d?)h(\d\d)\b", r"\1:\2"),  # 00h30
    (r"(?i)(?<=\d\d[T ])(\d\d)(?=(Z|[+-]\d\d)?$)|(?<![\d:])(\d\d?)(?:h\b|(?= ?[ap]\.?m\b))", r"\1\3:00"),  # 1 pm
    (r"^(\d\d?:[\d:]+(?: ?[AP]M)?),? (\d+[-/. ]\w+[-/. ]\d+)$", r"\2 \1"),  # 00:30 03/01/2025
    (r"^(\w+ \w+ +\d\d?) (\d\d:[\d:]+(?: \w+)?) (\d{4})$", r"\1 \3 \2"),  # Fri Jan 3 00:30:00 UTC 2025
)


class Moment(NamedTuple):
    """A cell's parts. The date stays text until the whole column has shown whether its day comes first."""

    date: str = ""
    seconds: float = np.nan
    zone: str = ""
    until: str = ""


class Written(NamedTuple):
    """A column's `Moment`s, each [row]: days since 1970 and seconds into the day, or NaN, and the texts."""

    days: Array
    seconds: Array
    zones: Array
    untils: Array
    day_first: bool | None


@lru_cache(maxsize=20_000)
def moment(cell: Cell) -> Moment | None:
    """Split a date, a time of day or both. The rest of an interval, as in 00:00 - 00:30, is left in `until`."""
    if not isinstance(cell, str) or not 2 <= len(cell) <= 100:
        return None
    # A long file has few dates and few times of day, so the usual spellings are split in halves that the cache knows.
    if cell[13:14] == ":" and cell[10] in "T " and cell[:10] != _ANY_DAY and (day := moment(cell[:10])) and day.date:
        rest = moment(_ANY_DAY + cell[10:])
        return Moment(day.date, *rest[1:]) if rest else None
    text = re.sub(r"\[\w+/.*?\]", "", cell) if "[" in cell else cell
    for pattern, respelling in () if text[13:14] == ":" and text[0].isdigit() else _RESPELLINGS:  # the usual need none
        text = re.sub(pattern, respelling, text)
    if not (clock := _CLOCK.search(text)):
        return Moment(date[1]) if (date := _DATE.fullmatch(text)) else None
    before = text[: clock.start()].rstrip("Tt ,_:-\u00a0").removesuffix(" at")
    zone, until = [*(_UNTIL if before else _UNTIL_UNDATED).split(text[clock.end() :], 1), ""][:2]
    date, zone, hour = _DATE.fullmatch(before), _NO_ZONE.sub("", zone.strip()), int(clock[1])
    hour = (hour % 12 + 12 * (clock[4] in "pP") if hour <= 12 else 99) if clock[4] else hour
    seconds = hour * 3600 + int(clock[2]) * 60 + float((clock[3] or "0").replace(",", "."))
    if (before and not date) or seconds > DAY_S or not _ZONE.fullmatch(zone):
        return None
    return Moment(date[1] if date else "", seconds, zone.strip("() "), until.strip())


def spelt_out(cells: Cells) -> list[Cell]:
    """In a column known to hold times, spell 2330, 23.30, 23-24, 20250103, serial numbers and Unix time as text."""
    texts = [text_of(cell) for cell in cells]
    for shape, sign, spelling in (
        (r"([01]?\d|2[0-4])?([0-5]?\d)", r"\d{3,4}", lambda m: "{}:{:02}".format(*divmod(int(m[0]), 100))),
        (r"(\d\d?)\.([0-5][05])", r"\d+\.30", lambda m: f"{m[1]}:{m[2]}"),
        (r"(\d\d?)\s?[-\u2013]\s?(\d\d?)", r".+", lambda m: f"{m[1]}:00-{m[2]}:00"),
    ):
        signs = sum(bool(re.fullmatch(sign, text)) for text in texts[:400])
        if signs > len(texts[:400]) / 10 and all(re.fullmatch(shape, text) for text in texts if text):
            return [re.sub(f"^{shape}$", spelling, text) for text in texts]

    def spell(cell: Cell, value: float) -> Cell:
        if 0 <= value <= 1:
            return "{:02}:{:02}".format(*divmod(round(value * 1440), 60))
        if 20_000 < value < 110_000:  # a spreadsheet counts days from 30 December 1899
            return str(np.datetime64(round((value - 25_569) * DAY_S), "s"))
        if digits := re.fullmatch(r"((?:19|2[01])\d\d(?:0[1-9]|1[0-2])[0-3]\d)((?:[0-5]\d){0,3})", f"{value:.0f}"):
            return f"{digits[1]} {digits[2]:0<4}" if digits[2] else digits[1]
        unix = [value / per_second for per_second in (1, 1e3, 1e6, 1e9) if 6e8 < value / per_second < 2e9]
        return f"{np.datetime64(round(unix[0]), 's')}Z" if unix else cell

    counted = [cell if isinstance(cell, float) or ":" not in cell else np.nan for cell in cells]
    return [cell if np.isnan(at) else spell(cell, at) for cell, at in zip(cells, numbers.parse(counted), strict=True)]


def parse(cells: Cells, stated: bool | None = None, usual: bool | None = None) -> Written:
    """Read a column. Whether the day comes first is as `stated`, or as the column shows, or else as is `usual`."""
    place, unique = pd.factorize(np.asarray(cells, dtype=object), use_na_sentinel=False)
    found = [moment(cell) or Moment() for cell in spelt_out(unique)]
    dates, seconds, zones, untils = np.array(found, dtype=object).T
    if len({zone for zone in set(zones) if re.fullmatch(r"-\d\d?:\d\d", zone)}) > 4:  # 00:00-00:30 has no offset
        zones, untils = np.full_like(zones, ""), np.array([zone[1:] for zone in zones], dtype=object)
    elif not any(dates) and all(untils) and len(set(untils)) <= 2 < len(set(seconds)):  # and 00:30-05:00 has no end
        zones, untils = "-" + untils, np.full_like(untils, "")
    date_of_cell, texts = pd.factorize(dates)
    tidy = pd.Series(map(_tidy, texts))
    plain = _days(tidy, _FORMATS, np.full(len(tidy), np.nan))
    one, other = (_days(tidy, (f"{order} %Y", f"{order} %y"), plain) for order in ("%d %m", "%m %d"))
    day_first = _settle_order(texts, one, other, stated, usual)
    days = (other if day_first is False else one)[date_of_cell]
    return Written(days[place], seconds.astype(float)[place], zones[place], untils[place], day_first)


def from_parts(parts: dict[str, Array]) -> Array:
    """Days since 1970 from a year with a month and day or a day of the year. With no year, one that has every date."""
    columns = (map(text_of, cells) for cells in parts.values())
    place, texts = pd.factorize(
        np.array([_tidy(re.sub(r"[.,]0+\b", "", " ".join(row))) for row in zip(*columns, strict=True)])
    )
    formats = ("%Y %j",) if "yearday" in parts else ("%Y %m %d", "%Y %b %d", "%y %m %d")
    year = "" if "year" in parts else "2000 "
    return _days(year + pd.Series(texts), formats, np.full(len(texts), np.nan))[place]


@lru_cache(maxsize=1000)
def _tidy(date: str) -> str:
    return " ".join(re.findall(r"(?i)\d+|(?<![a-z])[a-z]{3}", date))


def _days(texts: pd.Series, formats: tuple[str, ...], days: Array) -> Array:
    """`days`, with each NaN replaced by the day that its text gives in the first format that fits."""
    for spelling in formats:
        if (np.isnan(days) & (texts != "")).any():
            read = pd.to_datetime(texts, format=spelling, errors="coerce").to_numpy("datetime64[D]")
            days = np.where(np.isnan(days) & ~np.isnat(read), read.astype(float), days)
    return days


def date_of(day: float) -> pd.Timestamp:
    return pd.Timestamp(np.datetime64(int(day), "D"))


def _settle_order(texts: Array, one: Array, other: Array, stated: bool | None, usual: bool | None) -> bool | None:
    """Whether the day comes first, as in `one`, or the month, as in `other`. None if that makes no difference."""
    either = np.flatnonzero(abs(one - other) > 0)
    day_first, month_first = (next(iter(texts[np.isnan(a) > np.isnan(b)]), "") for a, b in ((other, one), (one, other)))
    if stated is not None:
        against, support = (month_first, day_first) if stated else (day_first, month_first)
        if against and not support:
            raise InputError(f"the date {against!r} does not fit day_first = {str(stated).lower()}")
        return stated if len(either) or support else None
    if day_first and month_first:
        raise InputError(f"its dates mix day first ({day_first!r}) and month first ({month_first!r}); set day_first")
    if day_first or month_first or not len(either):
        return bool(day_first) if day_first or month_first else None
    if all("." in text for text in texts[either]):  # no country writes month.day.year
        return True
    if usual is None:
        readings = " or ".join(f"{date_of(days[either[0]]):%d %B}".lstrip("0") for days in (one, other))
        advice = "set day_first = true or day_first = false"
        raise InputError(f"day and month are ambiguous: {texts[either[0]]!r} may be {readings}; {advice}")
    return usual
