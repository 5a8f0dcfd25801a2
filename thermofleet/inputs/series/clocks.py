"""The clock that a file keeps, as its cells, header or preamble state it, and the step from that clock to UTC."""

import datetime as dt
import re
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.fields import zone_names
from thermofleet.inputs.series.dates import DAY_S

# After a time, an abbreviation is an offset in hours.
_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2}
_HOURS |= {"EEST": 3, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10}
# Of a whole column, a summer time or a prevailing time stands for the zone that changes its clocks.
_ZONES = {
    "Europe/London": r"BST|(?i:uk|british summer) (?i:local |clock )?[Tt]ime",
    "CET": r"CES?T|MES?Z|(?i:central europe(an)?)",
    "EET": r"EES?T|(?i:eastern europe(an)?)",
    "WET": r"WET WEST",
    "Australia/Sydney": r"AEDT",
    "Australia/Brisbane": r"AEST|(?i:nem time|australian eastern standard)",
    "America/New_York": r"E[DP]T|ET(?! HEURE| DATE)|(?i:eastern(?= \w* ?time|$))",
    "America/Chicago": r"C[DP]?T|(?i:central(?= \w* ?time|$))",
    "America/Denver": r"M[DP]T|(?i:mountain(?= \w* ?time|$))",
    "America/Los_Angeles": r"P[DP]T|(?i:pacific(?= \w* ?time|$))",
    "Etc/GMT+5": r"EST",
    "Asia/Tokyo": r"JST",
    "UTC": r"(?i:utc|gmt|zulu|universal time|greenwich)|UT",
}
_UNCLEAR = r"[CIMPAKH]ST|AK[SD]T|NZ[SD]T|A[CW]ST|WET|MSK"
_STANDARD = r"(?i)\bLST\b|(standard|winter)[ _]?time(?! ?series)|normalzeit"
_STANDARD += r"|\b(no|not|without|ignor\w+)\b.{0,20}(DST|daylight|summer time)"
# In running text, a zone counts only where it is said of the times. Any other mention of one raises a doubt.
_ZONE_CUE = (
    r"(?i:time(?! ?series)|date|hour|stamp|clock|period|interval|zeit).*(\bin |\(|[:=|] ?)"
    r"([A-Z]{2,4}(?!\w|\. )|(?i:[\w ]+ time)|[A-Z]\w+/)|\bin (UTC|GMT|LST)"
    r"|(?i:(utc|gmt|local standard|universal) time|(times?|stamps?) (utc|gmt))"
)
_OFFSET = r"([+\u2212-]) ?(\d\d?)(?::?(\d\d)|([.,]\d+))?(?!\d)"
ABOUT_THE_RECORD = re.compile(r"(?i)publi|creat|updat|modif|issue|export|retriev|revis|generated|download")
ADVICE = 'set timezone to the zone that the file keeps, such as "UTC" or "Europe/London"'


def words(name: str) -> list[str]:
    """The words of a header, whether it is spaced, snake_case or camelCase."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def is_zone_word(word: str) -> bool:
    return bool(re.fullmatch("|".join([*_ZONES.values(), _UNCLEAR, "LST"]), word.upper()))


def fixed(hours: float) -> dt.tzinfo:
    if not abs(hours) <= 14 or round(hours * 3600) % 900:
        raise InputError(f"its offset from UTC, {hours:g} hours, cannot be right; {ADVICE}")
    return dt.timezone(dt.timedelta(minutes=round(hours * 60)))


def hours_ahead(zone: dt.tzinfo, year: int = 2000, month: int = 1) -> float:
    return (zone.utcoffset(dt.datetime(year, month, 1)) or dt.timedelta()) / dt.timedelta(hours=1)


def standard(zone: dt.tzinfo, year: int) -> dt.tzinfo:
    """The clock that keeps a zone's winter time all year."""
    return fixed(min(hours_ahead(zone, year, 1), hours_ahead(zone, year, 7)))


def steady_advice(zone: dt.tzinfo, year: int) -> str:
    """For a file that does not follow this zone's clock changes."""
    hours = hours_ahead(standard(zone, year))
    steady = f"Etc/GMT{-hours:+.0f}" if hours else "UTC"
    example = f'set timezone to the zone that the file keeps, such as "{steady}" for {zone} without summer time'
    return ADVICE if hours % 1 or not hours_ahead(zone, year, 1) - hours_ahead(zone, year, 7) else example


def _offset(sign: str, hours: str, minutes: str, fraction: str) -> dt.tzinfo:
    return fixed((1 if sign == "+" else -1) * (float(hours + fraction.replace(",", ".")) + int(minutes or 0) / 60))


def named(text: str, home: dt.tzinfo, year: int, any_case: bool = True) -> dt.tzinfo | None:
    """The clock that a header or a line of text names, if any. Standard time alone means that of `home`."""
    spaced = " ".join(words(text)).upper() if any_case else " ".join(re.findall(r"[^\W_]+", text))
    places = [zone_names().get(name.lower()) for name in re.findall(r"[A-Za-z]+(?:/[A-Za-z_-]+(?:[+-]?\d+)?)+", text)]
    offsets = {_offset(*parts) for parts in re.findall(rf"(?i)(?:utc|gmt|zone\W*?|offset\W*?) ?{_OFFSET}", text)}
    short = [name for name, pattern in _ZONES.items() if re.search(rf"\b(?:{pattern})\b", spaced)]
    zone: dt.tzinfo | None = next((ZoneInfo(name) for name in places if name), None)
    if not zone and len(offsets) == 1 and not re.search(r"CES?T.CES?T|EES?T.EES?T|BST", spaced):
        return offsets.pop()
    if not zone and (short in ([], ["UTC"])) and (offsets or re.search(rf"\b(?:{_UNCLEAR})\b", spaced)):
        if offsets or not re.search(_STANDARD, text):
            raise InputError(f'the zone in {text[:80].strip()!r} is unclear; {ADVICE} ("Etc/GMT+6" is always UTC-6)')
        return in_cell(re.findall(rf"\b(?:{_UNCLEAR})\b", spaced)[0], home, year)
    zone = zone or (ZoneInfo(short[0]) if short else None)
    return standard(zone or home, year) if re.search(_STANDARD, spaced) else zone


def in_cell(text: str, home: dt.tzinfo, year: int) -> dt.tzinfo:
    """The clock of one row, such as Z, +01:00, -5 or BST. An abbreviation that `home` uses is taken in its sense."""
    if found := re.fullmatch(rf"(?i)(?:utc|gmt)? ?{_OFFSET}", f"+{text}" if text[0].isdigit() else text):
        return _offset(*found.groups(""))
    ours = {str(home.tzname(dt.datetime(year, month, 1))): hours_ahead(home, year, month) for month in (1, 7)}
    hours = _HOURS | {"AEDT": 11} | ours
    if text.upper() in hours:
        return fixed(hours[text.upper()])
    if zone := named(text, home, year):
        return zone
    raise InputError(f"the zone {text[:40]!r} of its rows is not known; {ADVICE}")


def in_preamble(preamble: str, home: dt.tzinfo, year: int) -> tuple[dt.tzinfo | None, str]:
    """The clock that the lines above a header give for its times, or else any line that may speak of one."""
    stated: dict[dt.tzinfo, str] = {}
    doubt = ""
    for line in re.split(r"\n|; |\. (?=[A-Z])|,(?= \w+ (?i:in) )", preamble):
        plain = re.search(r"(?i)time[ _]?zone|zeitzone|\btz\b|utc[ _]?offset|\btime(s|stamps?)? (are|is|in)\b.*", line)
        line = line[plain.start() :] if plain else "" if ABOUT_THE_RECORD.search(line) else line
        cue = plain or re.search(_ZONE_CUE, line)
        if cue and (zone := named(line, home, year, any_case=False)):
            stated.setdefault(zone if str(zone) != "UTC" else dt.UTC, line)
        elif plain and "zone" in plain[0].lower() and "local" not in line.lower():
            doubt = line
        else:
            with suppress(InputError):
                doubt = line if named(line, home, year, any_case=False) not in (None, home) else doubt
    if len(stated) > 1:
        raise InputError(f"the lines above its header name the zones {' and '.join(map(str, stated))}; {ADVICE}")
    return next(iter(stated), None), doubt


def offsets_s(utc_s: Array, zone: dt.tzinfo) -> Array:
    """How far the zone's clock is ahead of UTC at each time. Only days on which it changes go row by row."""

    def at(times: Array) -> Array:
        clocks = (dt.datetime(1970, 1, 1, tzinfo=dt.UTC) + dt.timedelta(seconds=time) for time in times.tolist())
        return np.array([(clock.astimezone(zone).utcoffset() or dt.timedelta()).total_seconds() for clock in clocks])

    days, day_of = np.unique(np.nan_to_num(utc_s) // DAY_S * DAY_S, return_inverse=True)
    offsets = at(days)[day_of]
    changing = offsets != at(days + DAY_S)[day_of]
    offsets[changing] = at(utc_s[changing])
    return offsets


def to_utc(local_s: Array, zone: dt.tzinfo) -> tuple[Array, Array]:
    """Each local time's earlier and later reading.

    They differ in the hour that the clocks repeat, and are the wrong way round in the hour that they skip.
    """
    old, new = (local_s - offsets_s(local_s + shift, zone) for shift in (-DAY_S, DAY_S))
    old_fits, new_fits = (utc + offsets_s(utc, zone) == local_s for utc in (old, new))
    return np.where(new_fits > old_fits, new, old), np.where(old_fits > new_fits, old, new)


def localise(local_s: Array, zone: dt.tzinfo) -> tuple[Array, list[int], list[int]]:
    """UTC for each row, the rows whose time the clocks skip, and those in a repeated hour whose turn is unknown."""
    early, late = to_utc(local_s, zone)
    utc, unknown = early.copy(), []
    repeated, known = np.flatnonzero(early < late), np.flatnonzero(~np.isnan(local_s))
    moves = np.sign(np.diff(local_s[known]))
    in_order = abs(moves.sum()) >= 0.7 * np.count_nonzero(moves)
    for day in np.unique(local_s[repeated] // DAY_S):
        rows = repeated[local_s[repeated] // DAY_S == day]
        together = np.ptp(np.searchsorted(known, rows)) == len(rows) - 1
        rows = rows[::-1] if moves.sum() < 0 else rows
        turns = np.flatnonzero(np.diff(local_s[rows]) <= 0) + 1
        if len(np.unique(local_s[rows])) == len(rows) and not (in_order and len(turns) == 1):
            continue  # the hour appears once, and its repeat will be reported as a gap
        if together and len(turns) == 1 and (in_order or len(known) < 12):
            utc[rows[turns[0] :]] = late[rows[turns[0] :]]
        elif together and in_order and np.array_equal(local_s[rows[::2]], local_s[rows[1::2]]):
            utc[rows[1::2]] = late[rows[1::2]]  # sorted by a spreadsheet, which keeps equal times in their order
        else:
            unknown += rows.tolist()
    return utc, np.flatnonzero(early > late).tolist(), unknown
