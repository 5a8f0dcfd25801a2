"""Scenarios as TOML text: the built-in ones, users' files, and the copy saved with a run."""

import re
import textwrap
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w

from thermofleet.errors import InputError
from thermofleet.inputs import schema
from thermofleet.inputs.scenario import Scenario

_BUILT_IN = resources.files("thermofleet.inputs") / "builtin"
_WIDTH = 110


def builtin_names() -> list[str]:
    return sorted(entry.name.removesuffix(".toml") for entry in _BUILT_IN.iterdir() if entry.name.endswith(".toml"))


def builtin_text(name: str) -> str:
    """A built-in scenario with its comments."""
    if name not in builtin_names():
        raise InputError(f"{name!r} is not a built-in scenario; they are {', '.join(builtin_names())}")
    return (_BUILT_IN / f"{name}.toml").read_text(encoding="utf-8")


def parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {_explain(str(error), text)}") from None


def _explain(reason: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    found = re.search(r"at line (\d+)", reason)
    if not found:
        return reason.replace("at end of document", f"at the end, line {len(lines)}")
    line = lines[min(int(found[1]), len(lines)) - 1].strip()
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        advice = "; use straight quotes"
    elif re.search(r'"[^"]*\\', line):
        advice = "; write a Windows path with / or in single quotes"
    elif re.search("[\u00a0\u200b\u202f]", line):
        advice = "; the line holds an invisible or non-breaking space"
    else:
        advice = ""
    return f"{reason}: {line[:80]!r}{advice}"


def to_toml(scenario: Scenario) -> str:
    """Text that loads back as exactly this scenario, with no other file."""
    return "\n".join(_table_lines(scenario.model_dump(exclude_none=True), ())) + "\n"


def _table_lines(table: dict[str, Any], path: schema.KeyPath) -> list[str]:
    inner = {name: value for name, value in table.items() if _is_section(value, (*path, name))}
    lines = [f"{toml_key(name)} = {toml_value(value)}" for name, value in table.items() if name not in inner]
    if lines and path:
        lines = ["", f"[{'.'.join(map(toml_key, path))}]", *lines]
    return lines + [line for name, value in inner.items() for line in _table_lines(value, (*path, name))]


def _is_section(value: Any, path: schema.KeyPath) -> bool:
    """Shares by bus stay on one line; every other table gets a heading."""
    hint = schema.hint_at(path)
    return isinstance(value, dict) and bool(schema.table_of(hint) or schema.table_of(schema.entry_of(hint)))


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: Any) -> str:
    if isinstance(value, float):
        # TOML's integers stop at 64 bits and have no negative zero.
        text = repr(value)
        return text if text == "-0.0" else text.removesuffix(".0")
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(name)} = {toml_value(item)}" for name, item in value.items()) + " }"
    if isinstance(value, list | tuple) and value and isinstance(value[0], float):
        items = ", ".join(map(toml_value, value))
        if len(items) <= _WIDTH - 30:
            return f"[{items}]"
        rows = textwrap.wrap(f"{items},", _WIDTH, break_on_hyphens=False)
        return "[\n" + "".join(f"  {row}\n" for row in rows) + "]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").removesuffix("\n").replace("\ufeff", "\\uFEFF")
