"""Records of one kind, kept as one array for each field. A year's slots take tens of megabytes, not gigabytes."""

import math
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.exchange import Record


class _Column:
    def __init__(self, width: int | None) -> None:
        self.values, self.width = array("d"), width

    def pad_to(self, records: int) -> None:
        if missing := records * (self.width or 1) - len(self.values):
            self.values.extend([math.nan] * missing)


class Columns:
    """`columns("coordinated", "dispatch", "cost")` is that field of every record so far, as [record].

    A list of numbers gives [record, item]. A number that a record lacks is NaN, and a flag is 0 or 1. Text is not kept.
    """

    def __init__(self) -> None:
        self._tree: dict[str, Any] = {}
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, record: Record | Mapping[str, Any]) -> None:
        self._take(self._tree, vars(record) if isinstance(record, Record) else record)
        self._count += 1

    def _take(self, branch: dict[str, Any], fields: Mapping[str, Any]) -> None:
        for name, value in fields.items():
            kind = type(value)
            if kind in (float, int, bool):
                column = branch.get(name) or branch.setdefault(name, _Column(None))
                if len(column.values) != self._count:
                    column.pad_to(self._count)
                column.values.append(value)
            elif kind is list and value and type(value[0]) is float:
                column = branch.get(name) or branch.setdefault(name, _Column(len(value)))
                column.pad_to(self._count)
                column.values.extend(value)
            elif kind is dict:
                self._take(branch.setdefault(name, {}), value)
            elif isinstance(value, Record):
                self._take(branch.setdefault(name, {}), vars(value))

    def _find(self, path: tuple[str, ...]) -> Any:
        found: Any = self._tree
        for name in path:
            found = found.get(name) if found else None
        return found

    def __call__(self, *path: str) -> Floats:
        if (column := self._find(path)) is None:
            return np.full(self._count, np.nan)
        column.pad_to(self._count)
        return np.array(column.values).reshape((self._count, column.width) if column.width else self._count)

    def has(self, *path: str) -> bool:
        """Whether any record has something there."""
        return bool(self._find(path))

    def names(self, *path: str) -> list[str]:
        """The keys of a table, such as a dispatch's generators."""
        return list(self._find(path) or ())
