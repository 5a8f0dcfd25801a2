"""From a name or a file, with overrides, to a checked scenario, and back to data or text."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from thermofleet.errors import InputError
from thermofleet.inputs import documents, files, limits, schema
from thermofleet.inputs.cases import embed_case
from thermofleet.inputs.checks import check
from thermofleet.inputs.documents import builtin_names, builtin_text, to_toml
from thermofleet.inputs.horizon import Horizon
from thermofleet.inputs.overrides import apply, parse_override, parse_value, plain
from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.schema import KeyPath, dotted
from thermofleet.inputs.source import SeriesFile
from thermofleet.inputs.stamped import Stamped
from thermofleet.inputs.validation import unknown_key, validated
from thermofleet.wording import count

__all__ = [
    "builtin_names",
    "builtin_text",
    "from_dict",
    "load",
    "load_explained",
    "parse_override",
    "parse_value",
    "to_dict",
    "to_toml",
]

FORMAT = 1


def load(name_or_path: str | os.PathLike[str] = "paper", overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a built-in scenario or a TOML file, and the files that it names.

    `overrides` maps dotted keys to values, as in `{"fleet.fridge_freezer.count": 5e6}`; None removes a key or table.
    A file named in an override is relative to the working directory. Any fault raises `InputError`.
    """
    return load_explained(name_or_path, overrides)[0]


def load_explained(
    name_or_path: str | os.PathLike[str] = "paper", overrides: Mapping[str, Any] | None = None
) -> tuple[Scenario, list[str]]:
    """As `load`, with a line for each series from a file that says how the file was understood."""
    data, home = _read(name_or_path)
    _check_format(data)
    written_date, written_demand = _day_of(data)
    overridden = apply(data, overrides or {})
    date, demand = _day_of(data)
    notes = []
    if isinstance(demand, list) and demand is written_demand and written_date and str(date) != str(written_date):
        notes.append(f"horizon.date is changed, but demand.mw still holds the values for {written_date}.")

    def folder_for(*path: str) -> Path:
        return Path() if any(path[: len(key)] == key for key in overridden) else home

    embed_case(data.get("network"), folder_for("network", "case"))
    notes += _repeat_days(data)
    # Every key is checked before any file is read, so a slip in one is reported at once.
    sources: list[tuple[KeyPath, dict[str, Any], SeriesFile]] = []
    for path, holder in schema.series_in(data):
        if isinstance(holder[path[-1]], dict):
            sources.append((path, holder, validated(SeriesFile, holder[path[-1]], path)))
            holder[path[-1]] = 0.0
    explained = []
    if sources:
        from thermofleet.inputs.series import notes_on, read_series

        horizon, read = validated(Scenario, data).horizon, []
        for path, holder, source in sources:
            read.append(read_series(path, source, folder_for(*path, "file"), horizon))
            holder[path[-1]] = read[-1].values
        notes += notes_on(read)
        explained = [series.explanation for series in read]
    scenario = _checked(data)
    return scenario.model_copy(update={"notes": (*scenario.notes, *notes)}), explained


def _repeat_days(data: dict[str, Any]) -> list[str]:
    """Over several days, a list with one day's slots is repeated by the local clock. Return a note that says so."""
    try:
        horizon = validated(Horizon, data.get("horizon"))
    except InputError:
        return []  # reported in its turn
    zone, minutes, repeated = ZoneInfo(horizon.timezone), horizon.slot_minutes, []
    for path, holder in schema.series_in(data) if horizon.days > 1 else ():
        day = holder[path[-1]]
        if type(day) is list and len(day) * minutes == 1440 and len(day) != horizon.slot_count:
            clocks = (start.astimezone(zone) for start in horizon.starts_utc)
            holder[path[-1]] = [day[(clock.hour * 60 + clock.minute) // minutes] for clock in clocks]
            repeated.append(dotted(path))
    return [f"{', '.join(repeated)}: one day's values are repeated on each of {horizon.days} days."] if repeated else []


def _day_of(data: dict[str, Any]) -> list[Any]:
    """The date and the demand in unchecked data."""
    pairs = (data.get("horizon"), "date"), (data.get("demand"), "mw")
    return [table.get(key) if isinstance(table, dict) else None for table, key in pairs]


def from_dict(data: Mapping[str, Any]) -> Scenario:
    """Check data whose series are already numbers, such as the result of `to_dict`."""
    if not isinstance(data, Mapping):
        raise InputError(f"the scenario must be a table, not {type(data).__name__}")
    return _checked(plain(data))


def rechecked(scenario: Scenario) -> Scenario:
    """Check a scenario again, since a program may have altered it by `model_copy` or through its dictionaries."""

    def as_data(value: Any) -> Any:
        if isinstance(value, BaseModel):
            return {name: as_data(item) for name, item in vars(value).items()}
        return {name: as_data(item) for name, item in value.items()} if isinstance(value, dict) else value

    return from_dict(as_data(scenario))


def to_dict(scenario: Scenario) -> dict[str, Any]:
    """Data that JSON can hold, from which `from_dict` makes exactly this scenario."""
    return scenario.model_dump(mode="json")


def _read(name_or_path: str | os.PathLike[str]) -> tuple[dict[str, Any], Path]:
    """A scenario's unchecked data, and the folder that its files are relative to."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"expected a built-in scenario's name or a file's path, not {name_or_path!r:.60}")
    name = os.fspath(name_or_path)
    path = files.locate(name, Path())
    # A folder named after a built-in scenario, such as its own results, must not hide it.
    if name in builtin_names() and (isinstance(name_or_path, str) or not path.is_file()):
        return {"name": name} | documents.parse(builtin_text(name), path), Path()
    if not path.suffix and len(path.parts) <= 1 and not os.path.isfile(path):  # noqa: PTH113 (never raises)
        near = schema.nearest(name, [*builtin_names(), *(file.name for file in Path().glob("*.toml"))])
        advice = f"; did you mean {near}?" if near else ""
        raise InputError(f"{name!r} is neither a file nor a built-in scenario ({', '.join(builtin_names())}){advice}")
    text, encoding = files.decode(files.read_bytes(path, limits.SCENARIO_MB), path)
    # Western words never have three accented letters in a row; other scripts read as Windows-1252 do.
    if encoding == "Windows-1252" and (odd := re.search(r"(?m)^[^#\n]*[^\x00-\x7f]{3}", text)):
        line = text.count("\n", 0, odd.end()) + 1
        raise InputError(f"{path}: line {line} is in neither UTF-8 nor Windows-1252; save the file as UTF-8")
    stem = path.stem.encode(errors="replace").decode()
    return {"name": stem} | documents.parse(text, path), path.parent


def _check_format(data: dict[str, Any]) -> None:
    """A newer format may have keys that are unknown here, so this comes before any other check."""
    version = data.get("format")
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"format = {version} is newer than this Thermofleet, which reads {FORMAT}; upgrade Thermofleet"
        )


def _checked(data: dict[str, Any]) -> Scenario:
    _check_format(data)
    for name in data:
        if name not in Scenario.model_fields:
            raise InputError(unknown_key([name]))
    if "horizon" in data:
        _fit_lists(data, validated(Horizon, data["horizon"], ("horizon",)))
    scenario = validated(Scenario, data)
    check(scenario)
    return scenario


def _fit_lists(data: dict[str, Any], horizon: Horizon) -> None:
    """Require one value a slot. Where `slots` cuts the horizon short, a list for the whole days is cut with it."""
    slots, uncut = horizon.slot_count, horizon.model_copy(update={"slots": None}).slot_count
    for path, holder in schema.series_in(data):
        values = holder[path[-1]]
        if isinstance(values, Stamped):
            values = values.by_slot(horizon, dotted(path))
        if not isinstance(values, list):
            continue
        if len(values) not in (slots, uncut):
            change = ", with a clock change" if uncut * horizon.slot_minutes != horizon.days * 1440 else ""
            raise InputError(
                f"{dotted(path)} has {count(len(values), 'value')}, but the horizon has {count(slots, 'slot')} "
                f"({horizon.slot_minutes} minutes each, from {horizon.date}{change})"
            )
        holder[path[-1]] = values[:slots]
