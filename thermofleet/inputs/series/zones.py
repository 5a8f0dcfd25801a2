"""Time zones named in cells and headers, and the step from local clocks to UTC."""

import datetime as dt
import re
from zoneinfo import ZoneInfo

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.fields import zone_names

_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_HOURS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11}
# In a header, a summer time or a prevailing time stands for the zone that changes its clocks.
_HEADER_ZONES = {
    "Europe/London": ("bst",),
    "CET": ("cest", "cet", "mez", "mesz"),
    "EET": ("eest", "eet"),
    "America/New_York": ("edt", "ept"),
    "America/Chicago": ("cdt", "cpt"),
    "America/Los_Angeles": ("pdt", "ppt"),
    "Australia/Sydney": ("aedt",),
    "EST": ("est",),
    "Australia/Brisbane": ("aest",),
    "UTC": ("utc", "gmt", "zulu"),
}
_UNCLEAR = ("cst", "ist", "mst", "mdt", "pst", "ast", "jst", "kst", "nzst", "nzdt", "wet", "msk")
ZONE_WORDS = frozenset((*_UNCLEAR, *(word for names in _HEADER_ZONES.values() for word in names)))
_OFFSET = r"([+\u2212-])(\d{1,2}):?(\d\d)?"
_EPOCH = dt.datetime(1970, 1, 1)


def words(name: str) -> list[str]:
    """The words of a header, whether it is spaced, snake_case or camelCase."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def offset_s(text: str) -> int | None:
    """The offset from UTC that follows a time, such as Z, +01:00 or BST."""
    text = re.sub(r"\[.*\]$", "", text).strip("() ").lower()
    if found := re.fullmatch(rf"(?:utc|gmt)? ?{_OFFSET}", text):
        seconds = int(found[2]) * 3600 + int(found[3] or 0) * 60
        return None if seconds > 14 * 3600 else seconds if found[1] == "+" else -seconds
    return _HOURS[text] * 3600 if text in _HOURS else None


def named_zone(header: str) -> dt.tzinfo | None:
    """The zone that a header names, if any."""
    for name in re.findall(r"[A-Za-z]+(?:/[A-Za-z_]+)+", header):
        if name.lower() in zone_names():
            return ZoneInfo(zone_names()[name.lower()])
    found = re.search(rf"(?:utc|gmt) ?{_OFFSET}", header, re.IGNORECASE)
    if found and (seconds := offset_s(found[0])) is not None:
        return dt.timezone(dt.timedelta(seconds=seconds))
    present = set(words(header))
    for name, short in _HEADER_ZONES.items():
        if present.intersection(short):
            return ZoneInfo(name)
    if present.intersection(_UNCLEAR):
        raise InputError(f'the zone in {header!r} is unclear; set timezone to a name such as "America/Chicago"')
    return None


def to_utc(local_s: Array, zone: dt.tzinfo) -> tuple[Array, Array]:
    """Each local time's earlier and later reading.

    They differ in the hour that the clocks repeat, and are the wrong way round in the hour that they skip.
    """

    def utc(seconds: float, fold: int) -> float:
        return (_EPOCH + dt.timedelta(seconds=seconds)).replace(tzinfo=zone, fold=fold).timestamp()

    early, late = np.full(len(local_s), np.nan), np.full(len(local_s), np.nan)
    known = np.flatnonzero(~np.isnan(local_s))
    days, day_of = np.unique(local_s[known] // 86_400 * 86_400, return_inverse=True)
    shifts = np.array([[utc(day, 0) - day, utc(day + 86_400, 1) - day - 86_400] for day in days]).reshape(-1, 2)
    early[known] = late[known] = local_s[known] + shifts[day_of, 0]
    for row in known[(shifts[:, 0] != shifts[:, 1])[day_of]]:
        early[row], late[row] = utc(local_s[row], 0), utc(local_s[row], 1)
    return early, late


def localise(local_s: Array, zone: dt.tzinfo) -> tuple[Array, list[int], list[int]]:
    """UTC for each row, the rows whose time the clocks skip, and those in a repeated hour whose turn is unknown."""
    early, late = to_utc(local_s, zone)
    utc, unknown = early.copy(), []
    repeated = np.flatnonzero(early < late)
    known = np.flatnonzero(~np.isnan(local_s))
    moves = np.sign(np.diff(local_s[known]))
    in_order = abs(moves.sum()) >= 0.7 * np.count_nonzero(moves)
    for day in np.unique(local_s[repeated] // 86_400):
        rows = repeated[local_s[repeated] // 86_400 == day]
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
