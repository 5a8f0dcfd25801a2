"""A file's cells, in a block for each table. The format is told from the content, not from the name."""

import csv
import datetime as dt
import itertools
import numbers
import pickle
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs import files, limits
from thermofleet.inputs.series.dates import moment
from thermofleet.inputs.series.numbers import Cell, is_empty, is_number, parse

HEAD_ROWS = 400
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces", "\0": "one column"}
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|#{3,}\s*($|[,;\t]))|//|```)")
_TIME = re.compile(r"(?i)date|time|hour|year|period|datum|zeit")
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
class Block:
    """Rows that may be one table. `shapes` is [row, (number, cells, cells up to the last filled)] without comments."""

    head: list[Row]
    shapes: Array
    column: Callable[[int], list[Cell]]


@dataclass(frozen=True, eq=False)
class Sheet:
    format: str
    blocks: list[Block]
    name: str = ""
    delimiter: str = ""


def read_sheets(path: Path, encoding: str | None, decimal: str | None) -> list[Sheet]:
    content = files.read_bytes(path, limits.DATA_MB)
    for start, problem in _OTHER_FORMATS.items():
        if content[:100].lstrip().lower().startswith(start.lower()):
            raise InputError(f"{path} is {problem}")
    reader = {b"PK\x03\x04": _workbook, b"PAR1": _parquet}.get(content[:4])
    if reader is None:
        return [_text(*files.decode(content, path, encoding), path, decimal)]
    with _undamaged(str(path)):
        return reader(path)


@contextmanager
def _undamaged(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file makes these libraries raise almost anything
        raise InputError(f"{name} is damaged and cannot be read ({error})") from None


def is_datum(cell: Cell) -> bool:
    return is_number(cell) or moment(cell) is not None


def data_places(row: Row) -> set[int]:
    return {place for place, cell in enumerate(row.cells) if is_datum(cell)}


def is_timed(row: Row) -> bool:
    """Whether a row has both a number and a date or a time of day."""
    return any(map(is_number, row.cells)) and any(moment(cell) for cell in row.cells if not is_number(cell))


def _refuse_beyond(path: Path, count: float, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"{path} has more than the limit of {limit:,} {things}; cut it down to what the run needs")


def _blocks(rows: Iterable[Row], path: Path) -> list[Block]:
    """Read the rows once. Each column is kept pickled, which takes a tenth of the memory of its separate cells."""

    def block(rows: Iterator[Row]) -> Block:
        head, shapes, chunks = list(itertools.islice(rows, HEAD_ROWS)), [np.zeros((0, 3), int)], []
        body = (row for row in itertools.chain(head, rows) if not row.comment)
        while chunk := list(itertools.islice(body, 2000)):
            shapes.append(np.array([(row.number, len(row.cells), _filled(row.cells)) for row in chunk]))
            _refuse_beyond(path, shapes[-1][:, 1].max(), limits.COLUMNS, "columns")
            columns = itertools.zip_longest(*(row.cells for row in chunk), fillvalue="")
            chunks.append((list(map(pickle.dumps, columns)), pickle.dumps([""] * len(chunk))))

        def column(place: int) -> list[Cell]:
            return [cell for kept, blank in chunks for cell in pickle.loads(kept[place] if kept[place:] else blank)]

        return Block(head, np.concatenate(shapes), column)

    return [block(row for _, row in run) for _, run in itertools.groupby(_by_table(rows), lambda pair: pair[0])]


def _filled(cells: Sequence[Cell]) -> int:
    return len(cells) if cells[-1] != "" else max(place for place, cell in enumerate(cells, 1) if cell != "")


def _by_table(rows: Iterable[Row]) -> Iterator[tuple[int, Row]]:
    """Each row with the number of its table. A new one begins where words, below data, name the columns of more."""
    table, count, last, held, names = 0, 0, Row(0, [""]), list[Row](), set[Cell]()
    for row in rows:
        if row.comment or not any(map(is_datum, reversed(row.cells))) or _mostly_words(row, last):
            held.append(row)
            continue
        # A short list of labelled figures is part of a header, and a stray remark within a table is no header.
        if held and (count > 12 or is_datum(last.cells[0]) or is_timed(last)):
            places = data_places(row)
            for cells in (above.cells for above in held if not above.comment):
                words = [cell for place, cell in enumerate(cells) if place in places and not is_empty(cell)]
                fresh = places != data_places(last) or names.intersection(words) or _TIME.search(str(words))
                if fresh and sum(not is_datum(word) for word in words) >= max(2, len(places) / 2):
                    table, count = table + 1, 0
                    break
        for above in held:
            names.update(() if count else above.cells)
            yield table, above
        yield table, row
        count, last, held = count + 1, row, []
    yield from ((table, row) for row in held)


def _mostly_words(row: Row, last: Row) -> bool:
    return len(row.cells) != len(last.cells) and len(data_places(row)) * 4 < _filled(row.cells) and not is_timed(row)


def _text(text: str, encoding: str, path: Path, decimal: str | None) -> Sheet:
    _refuse_beyond(path, text.count("\n"), limits.ROWS, "rows")
    head = [found[0][:2000] for found in itertools.islice(re.finditer(r".+", text), HEAD_ROWS)]
    delimiter, comments = _delimiter([line for line in head if not _COMMENT.match(line)], decimal), set()

    def lines() -> Iterator[str]:
        for place, line in enumerate((found[0] for found in re.finditer(r".*\n|.+", text)), 1):
            if found := _COMMENT.match(line):
                comments.add(place)
                line = line[found.end(1) :].replace('"', "")  # a lone quote would swallow the rows below
            yield line.strip() if delimiter == " " else line

    def rows() -> Iterator[Row]:
        reader, place = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), 1
        try:
            for cells in reader:
                if any(stripped := list(map(str.strip, cells))):
                    yield Row(place, stripped, place in comments)
                place = reader.line_num + 1
        except csv.Error:
            raise InputError(f"{path}: row {place} has a quote that is never closed, or too long a cell") from None

    return Sheet(f"{encoding}, {_DELIMITERS[delimiter]}", _blocks(rows(), path), delimiter=delimiter)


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
    return bool(header or decimal) or not np.isnan(parse(values, ".")).any()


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
                if any(cell != "" for cell in cells):
                    kept.append(Row(place, cells[: _filled(cells)]))
            sheets.append(Sheet(f"xlsx, sheet {page.title!r}", _blocks(kept, path), page.title))
    return sheets


def _parquet(path: Path) -> list[Sheet]:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(path.read_bytes()))
    names, size = file.schema_arrow.names, file.metadata
    _refuse_beyond(path, size.num_rows, limits.ROWS, "rows")
    _refuse_beyond(path, len(names), limits.COLUMNS, "columns")
    unpacked_mb = sum(size.row_group(group).total_byte_size for group in range(size.num_row_groups)) / 1e6
    _refuse_beyond(path, unpacked_mb, limits.PARQUET_UNPACKED_MB, "MB when unpacked")

    def column(place: int) -> list[Cell]:
        with _undamaged("it"):
            batches = file.iter_batches(HEAD_ROWS, columns=[names[place]])
            return [_cell(value) for batch in batches for value in batch.column(names[place]).to_pylist()]

    first = [row for batch in itertools.islice(file.iter_batches(HEAD_ROWS), 1) for row in batch.to_pylist()]
    head = [Row(0, names), *(Row(place, [_cell(row[name]) for name in names]) for place, row in enumerate(first, 1))]
    shapes = np.column_stack([np.arange(size.num_rows) + 1, np.full((size.num_rows, 2), len(names))])
    return [Sheet("Parquet", [Block(head, shapes, column)])]
