"""Writing result files so that each is whole or absent, and so that text stays text in a spreadsheet."""

import csv
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self, TextIO

from thermofleet.errors import InputError, ThermofleetError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk, or any other refusal to write, into a message."""
    try:
        yield
    except OSError as error:
        raise ThermofleetError(f"cannot write {path}: {error.strerror or error}") from None


def make_folder(path: Path) -> None:
    """Create a folder and its parents, or say why not."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create the folder {path}: {error.strerror}") from None


@contextmanager
def _whole_or_absent(path: Path) -> Iterator[TextIO]:
    partial = path.with_name(f".{path.name}.partial")
    with writing(path):
        try:
            with partial.open("w", encoding="utf-8", newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Replace a file with this text, as UTF-8."""
    with _whole_or_absent(path) as file:
        file.write(text)


def write_json(path: Path, data: Any) -> None:
    """Replace a file with strict JSON, which has no NaN."""
    write_text(path, json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula. An apostrophe keeps it text."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """The columns are every key of any row. `None` is an empty cell, and floats keep every digit."""
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(key)) for key in columns] for row in rows)
    write_text(path, text.getvalue())


class CsvFiles(ExitStack):
    """Several tables, written side by side and a row at a time. Each takes its columns from its first row."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self._writers: dict[str, Any] = {}

    def __enter__(self) -> Self:
        return self

    def write(self, table: str, row: Mapping[str, Any]) -> None:
        """Add a row to `TABLE.csv`."""
        if table not in self._writers:
            file = self.enter_context(_whole_or_absent(self._folder / f"{table}.csv"))
            self._writers[table] = csv.writer(file, lineterminator="\n")
            self._writers[table].writerow(map(_cell, row))
        self._writers[table].writerow([_cell(value) if type(value) is str else value for value in row.values()])
