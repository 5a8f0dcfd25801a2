"""Questions about the scenario's keys, answered from the tables' own declarations."""

import difflib
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel

from thermofleet.inputs.fields import SeriesRange
from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.source import SeriesFile

KeyPath = tuple[str, ...]


def dotted(path: Sequence[object]) -> str:
    """A key as the user would type it."""
    parts = map(str, path)
    return ".".join(part if re.fullmatch(r"[\w-]+", part) else json.dumps(part) for part in parts)


def nearest(word: str, choices: Iterable[str]) -> str | None:
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    # A key typed without its unit, such as `power` for `power_mw`, is too short to count as close.
    close = close or [choice for choice in by_lower if word and choice.startswith(word.lower())]
    return by_lower[close[0]] if close else None


@cache
def _hints(table: type[BaseModel]) -> dict[str, Any]:
    hints = get_type_hints(table, include_extras=True)
    return {name: hints[name] for name in table.model_fields}


def alternatives(hint: Any) -> list[Any]:
    """The types that a hint allows. A series stands as its `SeriesRange`."""
    if get_origin(hint) is Annotated:
        marks = [getattr(mark, "func", None) for mark in hint.__metadata__]
        return [mark for mark in marks if isinstance(mark, SeriesRange)] or alternatives(get_args(hint)[0])
    if get_origin(hint) in (Union, UnionType):
        return [kind for option in get_args(hint) for kind in alternatives(option)]
    return [hint]


@cache
def table_of(hint: Any) -> type[BaseModel] | None:
    """The table that a key holds, counting the file table that a series may be."""
    if is_series(hint):
        return SeriesFile
    return next((kind for kind in alternatives(hint) if isinstance(kind, type) and issubclass(kind, BaseModel)), None)


@cache
def entry_of(hint: Any) -> Any:
    """The hint for each entry of a table whose keys the user names, or None."""
    return next((get_args(kind)[1] for kind in alternatives(hint) if get_origin(kind) is dict), None)


def hint_at(path: Sequence[object]) -> Any:
    """The type of a key, or None where there is no such key."""
    hint: Any = Scenario
    for part in path:
        table = table_of(hint)
        hint = _hints(table).get(str(part)) if table else entry_of(hint)
    return hint


@cache
def is_series(hint: Any) -> bool:
    return any(isinstance(kind, SeriesRange) for kind in alternatives(hint))


def is_text(hint: Any) -> bool:
    """Whether a key holds text, or is a file's key that holds one name or several."""
    return str in alternatives(hint) or tuple[str, ...] in alternatives(hint)


def takes_word_none(hint: Any) -> bool:
    """Whether `none` is a value of the key, rather than a request to remove it."""
    kinds = alternatives(hint)
    if any(get_origin(kind) is Literal and "none" in get_args(kind) for kind in kinds):
        return True
    return str in kinds and NoneType not in kinds


def unit_at(path: KeyPath) -> str:
    table = table_of(hint_at(path[:-1]))
    extra = table.model_fields[path[-1]].json_schema_extra if table else None
    return str(extra["unit"]) if isinstance(extra, dict) else ""


def series_in(data: Any, hint: Any = Scenario, path: KeyPath = ()) -> Iterator[tuple[KeyPath, dict[str, Any]]]:
    """Each series key present in unchecked data, with the dictionary that holds it."""
    if not isinstance(data, dict):
        return
    table = table_of(hint)
    for name, value in data.items():
        inner = _hints(table).get(name) if table else entry_of(hint)
        if is_series(inner):
            yield (*path, name), data
        elif inner is not None:
            yield from series_in(value, inner, (*path, name))


def tables(hint: Any = Scenario, path: KeyPath = ()) -> Iterator[tuple[KeyPath, type[BaseModel]]]:
    """Every table of a scenario, with NAME for the part of its path that the user chooses."""
    if (entry := entry_of(hint)) is not None:
        yield from tables(entry, (*path, "NAME"))
    elif not is_series(hint) and (table := table_of(hint)):
        yield path, table
        for name, inner in _hints(table).items():
            yield from tables(inner, (*path, name))
