"""How several scenarios differ, key by key."""

from collections.abc import Iterator, Sequence
from typing import Any

from thermofleet.wording import count, decimals_for, figure, setting, shortened

ABSENT = "not set"


def differences(scenarios: Sequence[dict[str, Any]]) -> list[list[str]]:
    """A row for each dotted key that differs: the key, then its value in each scenario."""
    return list(_rows("", [{key: value for key, value in each.items() if key != "name"} for each in scenarios]))


def _rows(key: str, values: list[Any]) -> Iterator[list[str]]:
    values = [_plain(value) for value in values]
    if all(value == values[0] for value in values):
        return
    tables = [value for value in values if isinstance(value, dict)]
    if not tables:
        yield [key, *_told_apart(key, values)]
        return
    if len(tables) < len(values):  # one row for a table that some lack, not one for each of its keys
        yield [key, *("absent" if value is None else "present" for value in values)]
    for name in dict.fromkeys(name for table in tables for name in table):
        for row in _rows(f"{key}.{name}" if key else name, [table.get(name) for table in tables]):
            cells = iter(row[1:])
            yield [row[0], *(next(cells) if isinstance(value, dict) else ABSENT for value in values)]


def _is_series(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], str)


def _plain(value: Any) -> Any:
    """A constant series means the same as its number."""
    return value[0] if _is_series(value) and len(set(value)) == 1 else value


def _text(key: str, value: Any) -> str:
    if value is None or value == []:
        return ABSENT
    if _is_series(value):
        low, high, mean = (figure(v, decimals_for(value, 3)) for v in (min(value), max(value), sum(value) / len(value)))
        return f"{count(len(value), 'value')} from {low} to {high}, mean {mean}"
    if key == "network.data":
        return f"a case of {count(len(value), 'character')}"
    return shortened(" ".join(value) if isinstance(value, list) else setting(value), 200)


def _told_apart(key: str, values: list[Any]) -> list[str]:
    """Two series can differ and still have the same outline. Then they are numbered."""
    texts = [_text(key, value) for value in values]
    told = []
    for value, text in zip(values, texts, strict=True):
        alike = [v for place, v in enumerate(values) if texts[place] == text and values.index(v) == place]
        told.append(f"{text} (variant {alike.index(value) + 1})" if len(alike) > 1 else text)
    return told
