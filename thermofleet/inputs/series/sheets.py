"""A file's cells, whatever its format. The format is told from the content, not from the name."""

import csv
import datetime as dt
import itertools
import math
import numbers
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from thermofleet.errors import InputError
from thermofleet.inputs import files, limits
from thermofleet.inputs.series.dates import moment
from thermofleet.inputs.series.numbers import Cell, is_number, number

HEAD_ROWS = 400
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces", "\0": "one column"}
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|#{3,}\s*($|[,;\t]))|//|```)")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF, not a table",
    b"<!doctype html": "a web page, not a table; the download may have failed",
    b"<html": "a web page, not a table; the download may have failed",
}


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]
    comment: bool = False


@dataclass(frozen=True, eq=False)
class Sheet:
    """`rows(columns)` yields the rows that are not blank. Cells of other columns may be left empty."""

    format: str
    head: list[Row]
    rows: Callable[[Sequence[int]], Iterator[Row]]
    name: str = ""
    delimiter: str = ""
    header_first: bool = False


def read_sheets(path: Path, encoding: str | None, decimal: str | None) -> list[Sheet]:
    content = files.read_bytes(path, limits.DATA_MB)
    for start, problem in _OTHER_FORMATS.items():
        if content[:100].lstrip().lower().startswith(start.lower()):
            raise InputError(f"{path} is {problem}")
    reader = {b"PK\x03\x04": _workbook, b"PAR1": _parquet}.get(content[:4])
    if reader is None:
        return [_text(*files.decode(content, path, encoding), path, decimal)]
    try:
        return reader(path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file makes these libraries raise almost anything
        raise InputError(f"{path} is damaged and cannot be read ({error})") from None


def is_datum(cell: Cell) -> bool:
    return is_number(cell) or moment(cell) is not None


def _refuse_beyond(path: Path, count: float, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"{path} has more than the limit of {limit:,} {things}; cut it down to what the run needs")


def _text(text: str, encoding: str, path: Path, decimal: str | None) -> Sheet:
    _refuse_beyond(path, text.count("\n"), limits.ROWS, "rows")
    head_lines = list(itertools.islice(_lines(text), HEAD_ROWS))
    delimiter = _delimiter([line[:2000].strip("\n") for line in head_lines if not _COMMENT.match(line)], decimal)
    if delimiter != " ":
        _refuse_beyond(path, max((line.count(delimiter) for line in head_lines), default=0), limits.COLUMNS, "columns")

    def rows(_: Sequence[int]) -> Iterator[Row]:
        comments: set[int] = set()

        def lines() -> Iterator[str]:
            for place, line in enumerate(_lines(text), 1):
                if found := _COMMENT.match(line):
                    comments.add(place)
                    line = line[found.end(1) :].replace('"', "")  # a lone quote would swallow the rows below
                yield line.strip() if delimiter == " " else line

        reader, place = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), 1
        try:
            for cells in reader:
                if any(stripped := [cell.strip() for cell in cells]):
                    yield Row(place, stripped, place in comments)
                place = reader.line_num + 1
        except csv.Error:
            raise InputError(f"row {place} has a quote that is never closed, or a cell that is too long") from None

    try:
        head = list(itertools.islice(rows(()), HEAD_ROWS))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Sheet(f"{encoding}, {_DELIMITERS[delimiter]}", head, rows, delimiter=delimiter)


def _lines(text: str) -> Iterator[str]:
    return (found[0] for found in re.finditer(r".*\n|.+", text))


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that yields the most numbers and times."""
    sample = [line for line in lines if re.search(r"\d", line)][-40:]

    def score(delimiter: str) -> int:
        rows = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in sample)
        return sum(is_datum(cell.strip()) for cells in rows if len(cells) > 1 for cell in cells)

    if _one_column([line.strip().strip('"') for line in lines if line.strip()], decimal):
        return "\0"
    best = max("\t;|,", key=score)
    return best if score(best) else " " if score(" ") > len(sample) else ","


def _one_column(lines: list[str], decimal: str | None) -> bool:
    """Whether each line is one number, though it may hold a comma as 21,036 and 21036,5 do."""
    values = [line for line in lines if is_number(line)]
    if not values or len(values) < len(lines) / 2:
        return False
    if not any("," in line for line in values):
        return True
    leads = [line.partition(",")[0] for line in values]
    counted = len(leads) > 2 and leads[0] in "01" and leads == [str(int(leads[0] or 0) + n) for n in range(len(leads))]
    header = lines[: lines.index(values[0])][-1:]
    if counted or (header and "," in header[0]):
        return False
    return bool(header or decimal) or not any(math.isnan(number(line, ".")) for line in values)


def _cell(value: Any) -> Cell:
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, dt.datetime) and value.year <= 1900:  # how a spreadsheet stores 24:00
        value = value - dt.datetime(1899, 12, 31, tzinfo=value.tzinfo)
    if isinstance(value, dt.timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value).strip()[:1000]


def _workbook(path: Path) -> list[Sheet]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        # zipfile never unpacks more than an entry declares, so the declared sizes can be trusted.
        unpacked_mb = sum(entry.file_size for entry in archive.infolist()) / 1e6
        _refuse_beyond(path, unpacked_mb, limits.WORKBOOK_UNPACKED_MB, "MB when unpacked")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{path} is a zip archive but not an xlsx workbook; unpack it, or save it as xlsx or CSV")
    sheets, cell_count = [], 0
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        for page in openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False).worksheets:
            page.reset_dimensions()  # some programs record a wrong size, which would cut the rows short
            kept = []
            for place, values in enumerate(page.iter_rows(values_only=True), 1):
                cell_count += len(values)
                _refuse_beyond(path, place, limits.ROWS, "rows")
                _refuse_beyond(path, cell_count, limits.WORKBOOK_CELLS, "cells")
                cells = [_cell(value) for value in values]
                while cells and cells[-1] == "":
                    cells.pop()
                _refuse_beyond(path, len(cells), limits.COLUMNS, "columns")
                if cells:
                    kept.append(Row(place, cells))
            sheets.append(_page(page.title, kept))
    return sheets


def _page(title: str, rows: list[Row]) -> Sheet:
    return Sheet(f"xlsx, sheet {title!r}", rows[:HEAD_ROWS], lambda _: iter(rows), name=title)


def _parquet(path: Path) -> list[Sheet]:
    import pyarrow
    import pyarrow.parquet

    with path.open("rb") as stream:
        file = pyarrow.parquet.ParquetFile(stream)
        names, size = file.schema_arrow.names, file.metadata
    _refuse_beyond(path, size.num_rows, limits.ROWS, "rows")
    _refuse_beyond(path, len(names), limits.COLUMNS, "columns")
    unpacked_mb = sum(size.row_group(group).total_byte_size for group in range(size.num_row_groups)) / 1e6
    _refuse_beyond(path, unpacked_mb, limits.PARQUET_UNPACKED_MB, "MB when unpacked")

    def rows(columns: Sequence[int]) -> Iterator[Row]:
        yield Row(0, names)
        places = itertools.count(1)
        try:
            with path.open("rb") as stream:
                wanted = [names[column] for column in columns]
                for batch in pyarrow.parquet.ParquetFile(stream).iter_batches(HEAD_ROWS, columns=wanted):
                    for values in zip(*(batch.column(name).to_pylist() for name in wanted), strict=True):
                        cells: list[Cell] = [""] * len(names)
                        for column, value in zip(columns, values, strict=True):
                            cells[column] = _cell(value)
                        yield Row(next(places), cells)
        except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
            raise InputError(f"it is damaged and cannot be read ({error})") from None

    head = list(itertools.islice(rows(range(len(names))), HEAD_ROWS))
    return [Sheet("Parquet", head, rows, header_first=True)]
