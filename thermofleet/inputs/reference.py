"""Writes the manual's tables of keys from the schema: `python -m thermofleet.inputs.reference docs/scenario.md`."""

import json
import re
import sys
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from thermofleet.inputs import limits, schema
from thermofleet.inputs.checks import LONGEST_NAME
from thermofleet.inputs.fields import SeriesRange, Texts
from thermofleet.inputs.horizon import FIRST_YEAR, LAST_YEAR
from thermofleet.inputs.source import SeriesFile

_GENERATED = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
_KINDS = {"float": "number", "int": "whole number", "str": "text", "bool": "`true`, `false`", "date": "date"}
_KINDS |= {"tuple": "text or list", "dict": "buses"}
_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def regenerate(page: str) -> str:
    """The page with fresh tables between its markers."""
    blocks = {schema.dotted(path) or "top": _keys(table, path) for path, table in schema.tables()}
    blocks |= {"file": _keys(SeriesFile, ("demand", "mw")), "limits": _limits()}
    return _GENERATED.sub(lambda found: f"{found[1]}{blocks[found[2]]}{found[3]}", page)


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def _keys(table: type[BaseModel], path: schema.KeyPath) -> str:
    headed = {inner[: len(path) + 1] for inner, _ in schema.tables()}
    rows = [
        [
            f"`{name}`",
            _values(schema.hint_at(key), field),
            schema.unit_at(key),
            _default(field),
            field.description or "",
        ]
        for name, field in table.model_fields.items()
        if (key := (*path, name)) not in headed
    ]
    return _markdown(["Key", "Values", "Unit", "Default", "Meaning"], rows)


def _values(hint: Any, field: FieldInfo) -> str:
    kinds, bounds = [], {name: getattr(mark, name) for mark in field.metadata for name in _SIGNS if hasattr(mark, name)}
    for kind in schema.alternatives(hint):
        if isinstance(kind, SeriesRange):
            kinds.append("series")
            bounds = {name: bound for name, bound in (("ge", kind.low), ("le", kind.high)) if abs(bound) < 1e12}
        elif get_origin(kind) is Literal:
            kinds += [f"`{json.dumps(choice, ensure_ascii=False)}`" for choice in get_args(kind)]
        elif get_origin(kind) is dict and get_args(kind)[1] == Texts:
            kinds.append("table of labels")
        elif kind is not type(None):
            numbers = get_origin(kind) is tuple and get_args(kind)[0] is not str
            kinds.append("list of numbers" if numbers else _KINDS[kind.__name__])
    shown = (f"{int(bound):,}" if bound % 1 == 0 else f"{bound:g}" for bound in bounds.values())
    return ", ".join([*kinds, *(f"{_SIGNS[name]} {text}" for name, text in zip(bounds, shown, strict=True))])


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default is None else f"`{json.dumps(field.default).removesuffix('.0')}`"


def _limits() -> str:
    rows = [
        ["Years", f"{FIRST_YEAR} to {LAST_YEAR}"],
        ["A generator's, store's or group's name", f"{LONGEST_NAME} characters"],
        ["A scenario file", f"{limits.SCENARIO_MB} MB"],
        ["A network case file", f"{limits.CASE_MB} MB"],
        ["A data file", f"{limits.DATA_MB} MB, {limits.ROWS:,} rows, {limits.COLUMNS:,} columns"],
        ["An xlsx workbook", f"{limits.WORKBOOK_UNPACKED_MB} MB unpacked, {limits.WORKBOOK_CELLS:,} cells"],
        ["A Parquet file", f"{limits.PARQUET_UNPACKED_MB:,} MB unpacked"],
        ["A gap that `fill_gaps` fills", f"{limits.FILLED_GAP_HOURS} hours"],
    ]
    return _markdown(["What", "Limit"], rows)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]):
        page.write_text(regenerate(page.read_text(encoding="utf-8")), encoding="utf-8")
