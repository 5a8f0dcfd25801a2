"""From `--vary` lists to the cases of a sweep, each with its scenario resolved."""

import datetime as dt
import hashlib
import itertools
import json
import math
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import thermofleet
from thermofleet.errors import InputError
from thermofleet.inputs import schema
from thermofleet.inputs.horizon import Horizon, utc_text
from thermofleet.inputs.loading import load, parse_override, to_dict
from thermofleet.inputs.overrides import ASSIGNMENT, QUOTED, known_key, split_key

MOST_CASES = 100_000


@dataclass(frozen=True)
class Case:
    values: dict[str, Any]
    """By varied key."""
    error: str | None = None
    """Why the scenario did not load. The fields below are then empty."""
    packed: bytes = b""
    """The resolved scenario as compressed JSON, so a worker reads no file."""
    fingerprint: str = ""
    """Of the resolved scenario and of Thermofleet's version, which between them fix the results."""
    period: tuple[str, str] | tuple[None, None] = (None, None)
    """When its horizon starts and ends, in UTC."""


def parse_varied(options: Sequence[str]) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for option in options:
        found = ASSIGNMENT.fullmatch(option)
        if not found:
            raise InputError(f"--vary {option!r} must have the form KEY=V1,V2,..., such as seed=1,2,3")
        key = schema.dotted(known_key(found[1].strip()))
        if key in varied:
            raise InputError(f"{key} is varied twice; give all its values in one --vary")
        varied[key] = [value for item in _items(found[2]) for value in _values(key, item)]
        if re.search(r"\d,0\d\d\b", found[2]) and all(type(value) in (int, float) for value in varied[key]):
            raise InputError(f"--vary {key}: commas separate the values, so write 10000 and not 10,000")
    if (count := math.prod(map(len, varied.values()))) > MOST_CASES:
        raise InputError(f"the sweep has {count:,} cases; the limit is {MOST_CASES:,}")
    return varied


def _items(text: str) -> Iterator[str]:
    """Split at the commas that are outside quotes, lists and tables."""
    depth = start = 0
    for token in re.finditer(rf"(?<!\w)(?:{QUOTED})|[][{{}},]", text):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "," and depth == 0:
            yield text[start : token.start()].strip()
            start = token.end()
    yield text[start:].strip()


def _values(key: str, item: str) -> list[Any]:
    if not item:
        raise InputError(f"--vary {key} has an empty value")
    ends = re.fullmatch(r"([0-9][0-9.-]*?)\s*\.\.\s*([0-9.-]*)", item)
    if not ends:
        return [parse_override(f"{key}={item}")[1]]
    try:
        first, last = (dt.datetime.strptime(end, "%Y-%m-%d").date() for end in ends.groups())
    except ValueError:
        raise InputError(f"--vary {key}: {item} is not a range of dates such as 2025-01-01..2025-01-31") from None
    if last < first:
        raise InputError(f"--vary {key}: {item} ends before it starts")
    return [first + dt.timedelta(days=day) for day in range((last - first).days + 1)]


def resolve(scenario: str, settings: Mapping[str, Any], varied: Mapping[str, list[Any]]) -> list[Case]:
    """The product of the lists, with the last key changing fastest. At least one case loads."""
    for key in settings:
        if schema.dotted(split_key(key)) in varied:
            raise InputError(f"{key} is given to both --set and --vary")
    cases = []
    for combination in itertools.product(*varied.values()):
        values = dict(zip(varied, combination, strict=True))
        try:
            loaded = load(scenario, {**settings, **values})
        except InputError as error:
            cases.append(Case(values, error=str(error)))
        else:
            text = json.dumps(to_dict(loaded)).encode()
            fingerprint = hashlib.sha256(thermofleet.__version__.encode() + text).hexdigest()[:32]
            cases.append(Case(values, None, zlib.compress(text), fingerprint, _period(loaded.horizon)))
    if all(case.error for case in cases):
        raise InputError(cases[0].error)
    return cases


def _period(horizon: Horizon) -> tuple[str, str]:
    starts = horizon.starts_utc
    return utc_text(starts[0]), utc_text(starts[-1] + dt.timedelta(minutes=horizon.slot_minutes))
