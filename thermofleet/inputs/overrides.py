"""Changes to a scenario's keys, from `--set` or from Python."""

import datetime as dt
import os
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from thermofleet.errors import InputError
from thermofleet.inputs import schema
from thermofleet.inputs.schema import KeyPath, dotted
from thermofleet.inputs.stamped import Stamped
from thermofleet.inputs.validation import unknown_key

QUOTED = r""""(?:[^"\\]|\\.)*"|'[^']*'"""
_PART = re.compile(rf"""\s*({QUOTED}|[^."'\s][^."]*?)\s*(?:\.(?=.)|\Z)""", re.DOTALL)
ASSIGNMENT = re.compile(rf"((?:{QUOTED}|[^=])+?)=(.*)", re.DOTALL)


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself as a bare word."""
    text = text.strip()
    # TOML would read the rest of `3 # 4` or of a second line as something else, and drop it.
    if text.startswith(("[", "{", '"', "'")) or not re.search(r"[#\n]", text):
        try:
            document = tomllib.loads(f"value = {text}")
        except (ValueError, RecursionError):
            pass
        else:
            return document["value"] if len(document) == 1 else text
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text):  # .5 and 05 are numbers to all but TOML
        return float(text)
    return {"True": True, "False": False}.get(text, text)


def parse_override(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. A key that holds text keeps its value as typed, so `name=1.10` is not a number."""
    found = ASSIGNMENT.fullmatch(text)
    if not found or not found[1].strip():
        raise InputError(f"{text!r} must have the form KEY=VALUE, such as coordination.method=bundle")
    key, value = found[1].strip(), parse_value(found[2])
    if schema.is_text(schema.hint_at(split_key(key))) and not isinstance(value, str | list | dict):
        value = found[2].strip()
    return key, value


def split_key(key: str) -> KeyPath:
    """The parts of a dotted key. A part that holds a dot is quoted, as in TOML."""
    parts, place = [], 0
    while isinstance(key, str) and (found := _PART.match(key, place)):
        parts.append(str(parse_value(found[1])) if found[1][0] in "\"'" else found[1])
        place = found.end()
    if not parts or place < len(key):
        raise InputError(f"{key!r} is not a dotted key such as coordination.method")
    return tuple(parts)


def known_key(key: str) -> KeyPath:
    """The parts of a dotted key that a scenario can have."""
    path = split_key(key)
    for length in range(1, len(path) + 1):
        if schema.hint_at(path[:length]) is None:
            raise InputError(unknown_key(path[:length]))
    return path


def apply(data: dict[str, Any], overrides: Mapping[str, Any]) -> list[KeyPath]:
    """Change unchecked data in place, in the order given, and return the keys that were set."""
    changes = [(known_key(key), plain(value)) for key, value in overrides.items()]
    if any(path == ("network", "case") for path, _ in changes) and isinstance(data.get("network"), dict):
        data["network"].pop("data", None)
    created: dict[KeyPath, str] = {}
    for path, value in changes:
        hint = schema.hint_at(path)
        if value is None or (value == "none" and not schema.takes_word_none(hint)):
            _remove(data, path)
            continue
        if schema.is_text(hint) and type(value) in (int, float, dt.date):
            value = str(value)
        _table_at(data, path[:-1], created)[path[-1]] = value
    for path, near in created.items():
        _refuse_misspelt_name(data, path, near)
    return [path for path, _ in changes]


def plain(value: Any) -> Any:
    """A copy in TOML's own types, of a value that may come from numpy, pandas or pathlib."""
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [item if type(item) is float else plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "columns"):
        if len(value.columns) != 1:
            raise InputError(f"a series must be one column, not a table of {len(value.columns)}")
        value = value.squeeze(axis="columns")
    if hasattr(getattr(value, "index", None), "to_pydatetime"):
        return Stamped(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _table_at(data: dict[str, Any], path: KeyPath, created: dict[KeyPath, str]) -> dict[str, Any]:
    for length, part in enumerate(path, 1):
        if not isinstance(data.get(part), dict):
            if length == 2 and part not in data and (near := schema.nearest(part, data)):
                created[path[:length]] = near
            data[part] = {}
        data = data[part]
    return data


def _refuse_misspelt_name(data: dict[str, Any], path: KeyPath, near: str) -> None:
    """A new entry that lacks a required key, and is named like an old one, is most likely a slip."""
    table, entry = schema.table_of(schema.hint_at(path)), data.get(path[0], {})
    entry = entry.get(path[1]) if isinstance(entry, dict) else None
    if table is None or not isinstance(entry, dict) or schema.entry_of(schema.hint_at(path[:1])) is None:
        return
    for name, field in table.model_fields.items():
        if field.is_required() and name not in entry:
            raise InputError(f"{dotted((*path, name))} is missing; did you mean {dotted((path[0], near))}?")


def _remove(data: Any, path: KeyPath) -> None:
    for length, part in enumerate(path, 1):
        present = data if isinstance(data, dict) else {}
        if part not in present and schema.entry_of(schema.hint_at(path[: length - 1])) is not None:
            names = ", ".join(present) or "nothing"
            raise InputError(
                f"{dotted(path[:length])} is not in the scenario; {dotted(path[: length - 1])} has {names}"
            )
        data = present.pop(part, None) if length == len(path) else present.get(part)
