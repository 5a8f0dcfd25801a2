"""Finds the table among a file's sheets, titles and other tables, and the columns and rows that the user named."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.schema import nearest
from thermofleet.inputs.series.dates import moment
from thermofleet.inputs.series.layouts import LAYOUTS
from thermofleet.inputs.series.numbers import Cell, is_empty, is_number, parse, text_of
from thermofleet.inputs.series.sheets import Block, Row, Sheet, data_places, is_datum, is_timed
from thermofleet.inputs.series.units import is_unit
from thermofleet.inputs.source import SeriesFile

_ZONE_NAME = re.compile(r"(?i)time[ _]?zone|utc[ _]?offset([ _]?\w+)?")


@dataclass(frozen=True, eq=False)
class Table:
    """`labels` are the names with any row of units joined on. `sample` is the first rows of data.

    `kept` is [row]: each row's place among those of `blocks`, which are several if files were joined end to end.
    """

    sheet: Sheet
    headed: bool
    names: list[str]
    labels: list[str]
    preamble: str
    sample: list[Row]
    blocks: list[Block]
    kept: Array
    shapes: Array
    _columns: dict[int, Array] = field(default_factory=dict)

    def column(self, place: int, rows: slice = slice(None)) -> Array:
        if place not in self._columns:
            self._columns[place] = np.array([cell for block in self.blocks for cell in block.column(place)], object)
        return self._columns[place][self.kept[rows]]

    def cell(self, index: int, column: int) -> Cell:
        return self.column(column, slice(index, index + 1))[0]

    def first_cells(self, column: int) -> list[Cell]:
        """The sample's cells in a column, without the empty ones."""
        return [cell for row in self.sample if not is_empty(cell := _cell_at(row, column))]

    def row(self, index: int) -> str:
        return f"row {self.shapes[index, 0]}"

    def legend(self, column: int) -> str:
        """What the preamble says of a column by name, as in `electricity in kW`."""
        name = re.escape(self.names[column])
        found = re.search(rf"(?im)(?<![\w.])(?<!\w ){name} in ([^,;|\n]+)|^{name}(?::|\s\s)(.*)", self.preamble)
        return (found[1] or found[2]) if found and name else ""

    def find(self, name: str) -> int:
        found = _matches(name, self.names) or _matches(name, [] if self.headed else _places(len(self.names)))
        if len(found) > 1:
            raise InputError(f"{name!r} fits columns {' and '.join(str(place + 1) for place in found)}; rename one")
        if not found:
            raise InputError(f"it has no column {name!r}; {_suggestion(name, self.names, 'columns')}")
        return found[0]


def listed(names: Sequence[str]) -> str:
    shown = [repr(name[:60]) for name in names if name]
    return ", ".join(shown[:12]) + (f" and {len(shown) - 12} more" if len(shown) > 12 else "")


def _suggestion(name: str, names: Sequence[str], kind: str) -> str:
    return f"did you mean {near!r}?" if (near := nearest(name, names)) else f"its {kind} are {listed(names)}"


def find_table(sheets: Sequence[Sheet], source: SeriesFile) -> Table:
    """The one table that has the wanted columns. Tables with the same header count as one, unless `table` is set."""
    wanted, names = source.column or (), [sheet.name for sheet in sheets]
    if source.sheet is not None:
        sheets = [sheet for sheet in sheets if sheet.name.strip().casefold() == source.sheet.strip().casefold()]
        if not sheets:
            advice = f"it has {listed(names)}" if any(names) else "it is not a workbook"
            raise InputError(f"it has no sheet {source.sheet!r}; {advice}")
    places = [tuple(_locate(block, wanted) for block in sheet.blocks) for sheet in sheets]
    tables = [table for pair in zip(sheets, places, strict=True) for table in _tables(*pair, source.table_at_row)]
    if not tables:
        there = f" at row {source.table_at_row}" if source.table_at_row else ""
        raise InputError(f"it has no rows of numbers{there}" if any(places) else "it is empty")
    fitting = [table for table in tables if all(_matches(name, table.names) for name in wanted)]
    if len(titles := list(dict.fromkeys(table.sheet.name for table in fitting))) > 1:
        raise InputError(f"the sheets {listed(titles)} could each be meant; set sheet")
    if len(fitting) > 1:
        choices = (f"table_at_row = {table.shapes[0, 0]} for {listed(table.names)}" for table in fitting[:5])
        raise InputError(f"it has {len(fitting)} tables that could each be meant; set {', or '.join(choices)}")
    return fitting[0] if fitting else max(tables, key=lambda table: len(table.kept))


@lru_cache(maxsize=32)
def _tables(sheet: Sheet, places: tuple[tuple[int | None, int], ...], at_row: int | None) -> list[Table]:
    """A sheet's tables. A small one without times, such as a site's position, is only a preamble to the others."""
    joined: dict[tuple[str, ...], Table] = {}
    preamble = ""
    for block, (place, first) in zip(sheet.blocks, places, strict=True):
        above = _preamble(block.head[: first if place is None else place])
        table = _table(sheet, block, place, first, f"{preamble}\n{above}".strip())
        preamble = f"{preamble}\n{_preamble(block.head) if not table or _is_minor(table) else above}"[-20_000:]
        if not table or (at_row and not block.head[0].number <= at_row <= table.shapes[-1, 0]):
            continue
        if earlier := joined.get(tuple(table.labels)):
            kept = np.append(earlier.kept, table.kept + sum(len(block.shapes) for block in earlier.blocks))
            shapes, blocks = np.vstack([earlier.shapes, table.shapes]), [*earlier.blocks, block]
            sample = (earlier.sample + table.sample)[:400]
            table = replace(table, sample=sample, blocks=blocks, kept=kept, shapes=shapes, _columns={})
        joined[tuple(table.labels)] = table
    tables = list(joined.values())
    return [table for table in tables if not _is_minor(table)] or tables[-1:]


def _is_minor(table: Table) -> bool:
    return len(table.kept) <= 20 and sum(map(is_timed, table.sample)) < 2


def _table(sheet: Sheet, block: Block, place: int | None, first: int, preamble: str) -> Table | None:
    rows = block.head
    sample = [row for row in rows[first:] if not row.comment and any(map(is_datum, row.cells))]
    if not sample:
        return None
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    if place is None:
        known = next((one.names for one in LAYOUTS if one.names and re.search(one.above, preamble, re.M)), ())
        names = [*known, *_places(width)[len(known) :]]
    else:
        names = _texts(rows[place]) + [""] * (0 if sheet.delimiter else width - len(rows[place].cells))
    labels = list(names)
    for row in [] if place is None else rows[place + 1 : first]:
        preamble += f"\n{_preamble([row])}" if row.comment or len(row.cells) == 1 < len(names) else ""
        for column, text in enumerate([] if row.comment else _texts(row)[: len(names)]):
            labels[column] += f" ({text.strip('()[]')})" if text else ""
    kept = block.shapes[:, 0] >= rows[first].number
    if len(names) == 1 and not is_datum(names[0]):  # in a wider table, a repeated header begins another block
        kept &= np.array(block.column(0), object) != names[0]
    return Table(
        sheet, place is not None, names, labels, preamble, sample, [block], np.flatnonzero(kept), block.shapes[kept]
    )


def _preamble(rows: list[Row]) -> str:
    """Rows as lines, with bars between cells. A small table that gives a zone adds lines such as `timezone: GMT`."""
    lines, names = [], list[str]()
    for cells in map(_texts, rows):
        below = [f"{name}: {cell}" for name, cell in zip(names, cells, strict=False) if _ZONE_NAME.fullmatch(name)]
        is_header = any(map(_ZONE_NAME.fullmatch, cells[1:])) and not any(map(is_datum, cells))
        is_values = below and len(cells) == len(names) and not is_header
        lines += (
            below if is_values else ["|".join(cell for cell in cells if not (is_header and _ZONE_NAME.match(cell)))]
        )
        names = cells if is_header else names if is_values else []
    return "\n".join(line.rstrip("|") for line in lines)


@lru_cache(maxsize=32)
def stacked(table: Table, where: tuple[tuple[str, tuple[str, ...]], ...]) -> dict[str, Table]:
    """The series that `where` picks from a table in which several are stacked, by their labels."""
    groups = {"": np.arange(len(table.kept))}
    for name, wanted in where:
        cells = np.array([text_of(cell) for cell in table.column(table.find(name))], object)
        labels = [label for label in dict.fromkeys(cells[np.concatenate(list(groups.values()))]) if label]
        chosen = labels if wanted == ("*",) else []
        if total := next((label for label in chosen if re.search(r"(?i)\b(total|sum|all)\b", label)), None):
            raise InputError(f"to add every {name} would count {total!r} twice; list those to add, of {listed(labels)}")
        for label in () if chosen else wanted:
            if len(found := _matches(label, labels)) != 1:
                raise InputError(f"no row has {label!r} in column {name!r}; {_suggestion(label, labels, 'labels')}")
            if labels[found[0]] in chosen:
                raise InputError(f"where names {label!r} twice")
            chosen.append(labels[found[0]])
        split = (
            (f"{key} {label}".strip(), rows[cells[rows] == label]) for key, rows in groups.items() for label in chosen
        )
        groups = {key: rows for key, rows in split if len(rows)}
    return {key: replace(table, kept=table.kept[rows], shapes=table.shapes[rows]) for key, rows in groups.items()}


def _cell_at(row: Row, column: int) -> Cell:
    return row.cells[column] if column < len(row.cells) else ""


def _places(count: int) -> list[str]:
    return [str(place + 1) for place in range(count)]


def _locate(block: Block, wanted: Sequence[str]) -> tuple[int | None, int]:
    """The places of the header, if there is one, and of the first row of data."""
    worded = _worded_rows(block).items() if wanted else ()
    return _header(block, tuple(place for place, texts in worded if all(_matches(name, texts) for name in wanted)))


@lru_cache(maxsize=256)
def _worded_rows(block: Block) -> dict[int, list[str]]:
    """The rows that could be a header, by place: those that lack a datum in a column where another row has one."""
    data = [set() if row.comment else data_places(row) for row in block.head]
    columns = set().union(*data)
    return {place: _texts(row) for place, row in enumerate(block.head) if columns - data[place]}


@lru_cache(maxsize=256)
def _header(block: Block, naming: tuple[int, ...]) -> tuple[int | None, int]:
    """As `_locate`, given the rows that name every wanted column.

    The header is the row above the data that best names the columns in which the data lies.
    """
    rows = block.head
    if rows[0].number == 0:  # Parquet's own names
        return 0, 1
    for layout in (layout for layout in LAYOUTS if layout.names):
        if found := re.search(layout.above, _preamble(rows[:20]), re.M):
            return None, found.string.count("\n", 0, found.end()) + 1
    data = {place: data_places(row) for place, row in enumerate(rows) if not row.comment}
    lower = [columns for columns in data.values() if columns]
    if not lower:
        return None, len(rows)
    lower = lower[len(lower) // 2 :]
    counts = Counter(itertools.chain.from_iterable(lower))
    columns = {column for column, count in counts.items() if count >= max(counts.values()) / 2}

    def worded(place: int) -> list[str]:
        cells = (_cell_at(rows[place], column) for column in columns - data.get(place, set()))
        return [str(cell) for cell in cells if not is_empty(cell)]

    def dated(place: int) -> bool:
        return any(not is_number(cell := _cell_at(rows[place], column)) and moment(cell) for column in columns)

    pure = {place for place in data if not worded(place) and len(data[place] & columns) > len(columns) / 2}
    pairs = itertools.pairwise(data)
    body = next((one for one, other in pairs if one in pure and other in pure), min(pure, default=len(rows)))

    def merit(place: int) -> tuple[bool, bool, bool, int, int]:
        texts, words = _texts(rows[place]), worded(place)
        broad = sum(column < len(texts) and bool(texts[column]) for column in columns) >= len(columns) / 2
        return (
            broad,
            place in naming,
            not rows[place].comment,
            len({word for word in words if not is_unit(word)}),
            place,
        )

    candidates = [
        place
        for place in range(body)
        if worded(place) and not dated(place) and (not rows[place].comment or len(rows[place].cells) >= len(columns))
    ]
    # A stray word in the first rows of data must not pass for a header.
    candidates = [place for place in candidates if place <= min(pure, default=place) or merit(place)[1]]
    place = max(candidates, key=merit, default=None)
    place = place if place is not None and merit(place)[0] else None
    after = -1 if place is None else place
    first = next((other for other in data if other > after and len(data[other] & columns) >= len(columns) / 2), body)
    return place, first


def _texts(row: Row) -> list[str]:
    """A row as names. Our own results put an apostrophe before a name that a spreadsheet would take for a formula."""
    return [re.sub(r"^'(?=[=+@-])", "", text_of(cell)) for cell in row.cells]


def _matches(name: str, names: Sequence[str]) -> list[int]:
    """The columns that fit a name exactly, or else but for case and punctuation, or else but for a unit."""

    def loose(text: str) -> str:
        return "" if is_number(text) else re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())

    def bare(text: str) -> str:
        return loose(re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", unicodedata.normalize("NFKC", text)))

    for ours, theirs in ((str.strip, str.strip), (loose, loose), (loose, bare)):
        if (key := ours(name)) and (found := [place for place, other in enumerate(names) if theirs(other) == key]):
            return found
    # A spreadsheet may save the header 1 as 1.0.
    return np.flatnonzero(parse(names) == parse([name])).tolist() if is_number(name) else []
