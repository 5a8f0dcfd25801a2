"""Turns pydantic's findings into one message that names the key."""

import re
from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from thermofleet.errors import InputError
from thermofleet.inputs import schema
from thermofleet.inputs.schema import KeyPath, dotted

T = TypeVar("T", bound=BaseModel)

_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "string_unicode": "valid Unicode text",
    "finite_number": "a finite number",
    "model_type": "a table",
    "dict_type": "a table",
    "tuple_type": "a list",
    "literal_error": "{expected}",
    "greater_than": "more than {gt:,.12g}",
    "greater_than_equal": "at least {ge:,.12g}",
    "less_than": "less than {lt:,.12g}",
    "less_than_equal": "at most {le:,.12g}",
}


def validated(table: type[T], data: Any, path: KeyPath = ()) -> T:
    """Check the table that stands at `path` in a scenario."""
    try:
        return table.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the cause.
        finding = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(_message(dict(finding), path)) from None


def shown(value: Any) -> str:
    """A value as it might have been typed, cut short."""
    if isinstance(value, dict):
        return "a table"
    text = str(value).lower() if isinstance(value, bool) else repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def unknown_key(path: Sequence[str]) -> str:
    *parent, name = path
    table = schema.table_of(schema.hint_at(parent))
    if table is None:
        return f"{dotted(path)} is not a key: {dotted(parent)} holds a value, not a table"
    homes = [home for home, other in schema.tables() if name in other.model_fields and other is not table]
    near = schema.nearest(name, table.model_fields)
    advice = (
        f"did you mean {dotted([*parent, near])}?" if near else f"the keys here are {', '.join(table.model_fields)}."
    )
    if homes:
        where = " or ".join(f"[{dotted(home)}]" if home else "the top of the file" for home in homes)
        advice += f" {name} belongs in {where}"
    return f"{dotted(path)} is not a key; {advice.removesuffix('.')}"


def _message(finding: dict[str, Any], prefix: KeyPath) -> str:
    path = [*prefix, *map(str, finding["loc"])]
    if finding["type"] == "extra_forbidden":
        return unknown_key(path)
    while schema.hint_at(path) is None:  # pydantic appends list places and the members of unions
        path.pop()
    name = dotted(path) or "the scenario"
    if finding["type"] == "missing":
        return f"{name} is missing"
    if finding["type"] == "value_error":
        reason = str(finding["ctx"]["error"])
        return f"{name} {reason}" if reason.startswith("must ") else f"{name}: {reason}"
    if finding["type"] not in _EXPECTED:
        return f"{name}: {finding['msg']}"
    expected = _EXPECTED[finding["type"]].format(**finding.get("ctx", {}))
    if isinstance(finding["input"], str) and re.fullmatch(r"-?[\d.]+|true|false", finding["input"]):
        return f"{name} must be {expected}, not the text {shown(finding['input'])}; remove its quotes"
    return f"{name} must be {expected}, not {shown(finding['input'])}"
