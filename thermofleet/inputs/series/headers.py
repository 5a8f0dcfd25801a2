"""Finds the table among a sheet's titles and comments, and the columns that the user named."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from thermofleet.errors import InputError
from thermofleet.inputs.schema import nearest
from thermofleet.inputs.series.dates import moment
from thermofleet.inputs.series.numbers import Cell, any_number, is_empty, is_number
from thermofleet.inputs.series.sheets import Row, Sheet, is_datum
from thermofleet.inputs.series.units import is_unit


@dataclass(frozen=True)
class Header:
    """`labels` are the names with any row of units joined on. `sample` is the first rows of data."""

    row: Row | None
    names: list[str]
    labels: list[str]
    preamble: str
    first_row: int
    sample: list[Row]

    def cells(self, column: int) -> list[Cell]:
        """The sample's cells in a column, without the empty ones."""
        return [cell for row in self.sample if not is_empty(cell := cell_at(row, column))]

    def has(self, name: str) -> bool:
        return bool(_matches(name, self.names))

    def find(self, name: str) -> int:
        found = _matches(name, self.names)
        if len(found) > 1:
            raise InputError(f"{name!r} fits columns {' and '.join(str(place + 1) for place in found)}; rename one")
        if not found:
            near = nearest(name, self.names)
            advice = f"did you mean {near!r}?" if near else f"its columns are {listed(self.names)}"
            raise InputError(f"it has no column {name!r}; {advice}")
        return found[0]


def cell_at(row: Row, column: int) -> Cell:
    return row.cells[column] if column < len(row.cells) else ""


def listed(names: Sequence[str]) -> str:
    shown = [repr(name[:60]) for name in names if name]
    return ", ".join(shown[:12]) + (f" and {len(shown) - 12} more" if len(shown) > 12 else "")


def find_header(sheet: Sheet, wanted: Sequence[str]) -> Header:
    """The header is the row above the data that best names the columns in which the data lies."""
    rows = sheet.head
    if not rows:
        raise InputError("it is empty")
    place, first = (0, 1) if sheet.header_first else _locate(rows, wanted)
    sample = [row for row in rows[first:] if not row.comment and any(map(is_datum, row.cells))]
    if not sample:
        raise InputError("it has no rows of numbers")
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    preamble = "\n".join(" ".join(_texts(row)) for row in rows[: first if place is None else place])
    if place is None:
        names = [str(column + 1) for column in range(width)]
        return Header(None, names, names, preamble, rows[first].number, sample)
    names = _texts(rows[place])
    if not sheet.delimiter:
        names += [""] * (width - len(names))
    labels = list(names)
    for row in rows[place + 1 : first]:
        preamble += f"\n{' '.join(_texts(row))}" if row.comment or len(row.cells) == 1 < len(names) else ""
        for column, text in enumerate([] if row.comment else _texts(row)[: len(names)]):
            labels[column] += f" ({text.strip('()[]')})" if text else ""
    return Header(rows[place], names, labels, preamble, rows[first].number, sample)


def _locate(rows: list[Row], wanted: Sequence[str]) -> tuple[int | None, int]:
    """The places of the header, if there is one, and of the first row of data."""
    data = {
        place: {column for column, cell in enumerate(row.cells) if is_datum(cell)}
        for place, row in enumerate(rows)
        if not row.comment
    }
    lower = [columns for columns in data.values() if columns]
    if not lower:
        raise InputError("it has no rows of numbers")
    lower = lower[len(lower) // 2 :]
    counts = Counter(itertools.chain.from_iterable(lower))
    columns = {column for column, count in counts.items() if count >= max(counts.values()) / 2}

    def worded(place: int) -> list[str]:
        cells = (cell_at(rows[place], column) for column in columns - data.get(place, set()))
        return [str(cell) for cell in cells if not is_empty(cell)]

    def dated(place: int) -> bool:
        return any(not is_number(cell := cell_at(rows[place], column)) and moment(cell) for column in columns)

    pure = {place for place in data if not worded(place) and len(data[place] & columns) > len(columns) / 2}
    pairs = itertools.pairwise(data)
    body = next((one for one, other in pairs if one in pure and other in pure), min(pure, default=len(rows)))

    def merit(place: int) -> tuple[bool, bool, bool, int, int]:
        texts, words = _texts(rows[place]), worded(place)
        broad = sum(column < len(texts) and bool(texts[column]) for column in columns) >= len(columns) / 2
        named = bool(wanted) and all(_matches(name, texts) for name in wanted)
        return broad, named, not rows[place].comment, len({word for word in words if not is_unit(word)}), place

    candidates = [
        place
        for place in range(body)
        if worded(place) and not dated(place) and (not rows[place].comment or len(rows[place].cells) >= len(columns))
    ]
    # A stray word in the first rows of data must not pass for a header.
    candidates = [place for place in candidates if place <= min(pure, default=place) or merit(place)[1]]
    place = max(candidates, key=merit, default=None)
    if place is not None and not merit(place)[0]:
        place = None
    after = -1 if place is None else place
    first = next((other for other in data if other > after and len(data[other] & columns) >= len(columns) / 2), body)
    return place, first


def _texts(row: Row) -> list[str]:
    """A row as names. Our own results put an apostrophe before a name that a spreadsheet would take for a formula."""
    texts = (cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row.cells)
    return [re.sub(r"^'(?=[=+@-])", "", text) for text in texts]


def _matches(name: str, names: Sequence[str]) -> list[int]:
    """The columns that fit a name exactly, or else but for case and punctuation, or else but for a unit."""

    def loose(text: str) -> str:
        return "" if is_number(text) else re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())

    def bare(text: str) -> str:
        return loose(re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", text))

    for ours, theirs in ((str.strip, str.strip), (loose, loose), (loose, bare)):
        if (key := ours(name)) and (found := [place for place, other in enumerate(names) if theirs(other) == key]):
            return found
    # A spreadsheet may save the header 1 as 1.0.
    return [place for place, other in enumerate(names) if any_number(other) == any_number(name)]
