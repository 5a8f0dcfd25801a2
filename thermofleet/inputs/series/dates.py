"""Dates and times as people write them. A day is counted from 1970-01-01.

dateutil is not used because it guesses cell by cell: it reads 12/01 and 13/01 as different months.
"""

import calendar
import datetime as dt
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from thermofleet.errors import InputError
from thermofleet.inputs.series.numbers import Cell, any_number
from thermofleet.inputs.series.zones import offset_s

DAY_S = 86_400
EPOCH = dt.datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = dt.datetime(1899, 12, 30)
_MONTHS = "january february march april may june july august september october november december"

_CLOCK = re.compile(
    r"(?<!\d)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(.*)", re.IGNORECASE | re.DOTALL
)
_RESPELLINGS = (
    (re.compile(r"^(\d{8})[T :_]?(\d\d)(\d\d)(\d\d)?(?=$|[Z+-])"), lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}"),
    (re.compile(r"(?<=\d{4} )(\d{1,2})\.(\d\d)(?:\.(\d\d))?$"), lambda m: f"{m[1]}:{m[2]}:{m[3] or '00'}"),
    (re.compile(r"(?<=-\d\d[T ])\d\d(?=Z?$)|(?<![\d:])\d{1,2}(?= ?[AaPp][Mm]$)"), lambda m: f"{m[0]}:00"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|(?<=\d)(st|nd|rd|th)\b", re.IGNORECASE)
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")


class Moment(NamedTuple):
    """A cell's parts. The date stays text until the whole column has shown whether its day comes first."""

    date: str
    seconds: float | None
    offset_s: int | None


def moment(cell: Cell) -> Moment | None:
    """Read a date, a time of day or both. Of an interval, such as 00:00 - 00:30, read the start."""
    if not isinstance(cell, str) or not 3 <= len(cell) <= 80:
        return None
    text = cell
    if not (":" in text and text[-3:-2] == ":" and text[4:5] == "-"):  # the usual ISO spellings need none of this
        for pattern, respell in _RESPELLINGS:
            text = pattern.sub(respell, text)
    found = _CLOCK.search(text)
    if not found:
        return Moment(text, None, None) if _is_date(text) else None
    date = text[: found.start()].rstrip("Tt ,_:-\u00a0")
    clock = _clock(found[0], bool(date))
    return Moment(date, *clock) if clock and (not date or _is_date(date)) else None


@lru_cache(maxsize=100_000)
def _clock(text: str, dated: bool) -> tuple[float, int | None] | None:
    text = re.split(r"\s(?:-|\u2013|to)\s" if dated else r"-|\u2013|\sto\s", text)[0]
    found = _CLOCK.fullmatch(text)
    if not found:
        return None
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if found[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    seconds, zone = hour * 3600 + minute * 60 + second, found[5].strip()
    offset = offset_s(zone) if zone else None
    return None if minute > 59 or second > 60 or seconds > DAY_S or (zone and offset is None) else (seconds, offset)


def spelt_out(cell: Cell) -> Cell:
    """In a column known to hold times, turn a spreadsheet's serial number, 20250103 or Unix time into text."""
    value = any_number(cell)
    if 0 <= value <= 1:
        return "{:02}:{:02}".format(*divmod(round(value * 1440), 60))
    if 20_000 < value < 110_000:
        return str(_SPREADSHEET_EPOCH + dt.timedelta(seconds=round(value * DAY_S)))
    if re.fullmatch(r"(19|20|21)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?", digits := f"{value:.0f}"):
        return f"{digits[:4]}-{digits[4:6]}-{digits[6:8]}" if len(digits) == 8 else digits
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 < value / per_second < 2e9:
            return f"{EPOCH + dt.timedelta(seconds=round(value / per_second))}Z"
    return cell


def month_number(word: str) -> int | None:
    names = enumerate(_MONTHS.split(), 1)
    return next((place for place, name in names if len(word) >= 3 and name.startswith(word.lower())), None)


@lru_cache(maxsize=100_000)
def day_number(text: str, day_first: bool) -> int | None:
    text = _WEEKDAY.sub("", text).strip()
    if found := _THREE_NUMBERS.fullmatch(text):
        first, _, second, third = found.groups()
        if len(first) == 4:
            return _day(first, int(second), third)
        return _day(third, int(second), first) if day_first else _day(third, int(first), second)
    if re.fullmatch(r"(19|20|21)\d{6}", text):
        return _day(text[:4], int(text[4:6]), text[6:])
    words, digits = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    if len(words) == 1 and len(digits) == 2 and (month := month_number(words[0])):
        return _day(digits[0], month, digits[1]) if len(digits[0]) == 4 else _day(digits[1], month, digits[0])
    return None


def _day(year: str, month: int, day: str) -> int | None:
    full = int(year) + (0 if len(year) != 2 else 1900 if int(year) >= 69 else 2000)
    if not (1800 <= full <= 2300 and 1 <= month <= 12 and 1 <= int(day) <= calendar.monthrange(full, month)[1]):
        return None
    return (dt.datetime(full, month, int(day)) - EPOCH).days


def _is_date(text: str) -> bool:
    return day_number(text, True) is not None or day_number(text, False) is not None


def date_of(day: float) -> dt.date:
    return EPOCH.date() + dt.timedelta(days=day)


def settle_order(texts: Iterable[str], stated: bool | None) -> bool | None:
    """Whether the column's day comes before its month, or None if that makes no difference."""
    readings = {text: (day_number(text, True), day_number(text, False)) for text in dict.fromkeys(texts)}
    open_to_both = [text for text, (one, other) in readings.items() if None not in (one, other) and one != other]
    day_first = next((text for text, (one, other) in readings.items() if one is not None and other is None), None)
    month_first = next((text for text, (one, other) in readings.items() if one is None and other is not None), None)
    if stated is not None:
        against, support = (month_first, day_first) if stated else (day_first, month_first)
        if against and not support:
            raise InputError(f"the date {against!r} does not fit day_first = {str(stated).lower()}")
        return stated if open_to_both or support else None
    if day_first and month_first:
        raise InputError(f"its dates mix day first ({day_first!r}) and month first ({month_first!r}); set day_first")
    if day_first or month_first:
        return bool(day_first)
    if not open_to_both:
        return None
    if all("." in text for text in open_to_both):  # no country writes month.day.year
        return True
    one, other = (date_of(day or 0) for day in readings[open_to_both[0]])
    raise InputError(
        f"day and month are ambiguous: {open_to_both[0]!r} may be {one.day} {one:%B} or {other.day} {other:%B}; "
        "set day_first = true or day_first = false"
    )
