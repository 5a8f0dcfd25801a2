"""The columns that one series needs, read from a whole file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.series import numbers
from thermofleet.inputs.series.headers import Header, cell_at, find_header, listed
from thermofleet.inputs.series.numbers import Cell
from thermofleet.inputs.series.roles import Roles, end_column, find_roles
from thermofleet.inputs.series.sheets import Row, Sheet
from thermofleet.inputs.series.units import Conversion, conversion
from thermofleet.inputs.source import SeriesFile


@dataclass(frozen=True, eq=False)
class Extract:
    """`values` has a row for each of `columns`, with NaN for a cell that is not a number."""

    source: SeriesFile
    format: str
    header: Header
    roles: Roles
    check_roles: Roles
    columns: list[int]
    units: list[Conversion]
    row_numbers: list[int]
    cells: dict[int, list[Cell]]
    values: Array
    misshapen: dict[int, int]
    until: int | None

    def row(self, index: int) -> str:
        return f"row {self.row_numbers[index]}"

    def time_text(self, index: int) -> str:
        """A row's time as the file spells it."""
        cells = (self.cells[column][index] for column in self.roles.values())
        return repr(" ".join(cell[:40] if isinstance(cell, str) else f"{cell:.15g}" for cell in cells))

    def is_empty(self, index: int) -> bool:
        return all(numbers.is_empty(self.cells[column][index]) for column in self.columns)


def extract(sheets: Sequence[Sheet], source: SeriesFile, key_unit: str) -> Extract:
    sheet, header = _choose_sheet(sheets, source)
    columns = [header.find(name) for name in source.column or ()]
    if len(set(columns)) < len(columns):
        raise InputError("column names one column twice")
    roles, check_roles = find_roles(header, source.time_column, columns)
    until = end_column(header, roles)
    timing = {*roles.values(), *check_roles.values(), *([] if until is None else [until])}
    columns = columns or [_only_column(header, timing)]

    cells: dict[int, list[Cell]] = {column: [] for column in sorted({*columns, *timing})}
    row_numbers: list[int] = []
    misshapen = {}
    fewest = int(np.quantile([_filled_width(row) for row in header.sample], 0.2, method="higher"))
    named = max((column + 1 for column, name in enumerate(header.names) if name), default=0)
    for row in sheet.rows(list(cells)):
        if row.comment or row.number < header.first_row or (header.row and row.cells == header.row.cells):
            continue
        # A cell too many or too few shifts its neighbours into the wrong columns.
        width = len(row.cells)
        if sheet.delimiter and width != len(header.names) and (width < fewest or _filled_width(row) > named):
            misshapen[len(row_numbers)] = width
        row_numbers.append(row.number)
        for column, kept in cells.items():
            kept.append(cell_at(row, column))

    units = [conversion(header.labels[column], header.preamble, key_unit, source) for column in columns]
    if len({(unit.factor, unit.energy) for unit in units}) > 1 and any("assumed" in unit.unit for unit in units):
        raise InputError("some of the columns to add up state a unit and some do not; set unit")
    # Powers in MW or kW run into thousands. Powers in GW, prices and temperatures seldom do.
    large = key_unit == "MW" and units[0].factor <= 1
    decimal = source.decimal or _decimal(sheet, header, [cells[column] for column in columns], timing, large)
    values = np.array([[numbers.number(cell, decimal) for cell in cells[column]] for column in columns])
    values[:, list(misshapen)] = math.nan
    format = sheet.format + (", decimal commas" if decimal == "," else "")
    return Extract(
        source, format, header, roles, check_roles, columns, units, row_numbers, cells, values, misshapen, until
    )


def _filled_width(row: Row) -> int:
    return max((place for place, cell in enumerate(row.cells, 1) if cell != ""), default=0)


def _choose_sheet(sheets: Sequence[Sheet], source: SeriesFile) -> tuple[Sheet, Header]:
    names = [sheet.name for sheet in sheets]
    if source.sheet is not None:
        sheets = [sheet for sheet in sheets if sheet.name.strip().casefold() == source.sheet.strip().casefold()]
        if not sheets:
            raise InputError(
                f"it has no sheet {source.sheet!r}; "
                + (f"it has {listed(names)}" if any(names) else "it is not a workbook")
            )
    tables, faults = [], []
    for sheet in sheets:
        try:
            tables.append((sheet, find_header(sheet, source.column or ())))
        except InputError as fault:
            faults.append(fault)
    if not tables:
        raise faults[0] if faults else InputError("it has no sheets")
    fitting = [(sheet, header) for sheet, header in tables if all(map(header.has, source.column or ()))]
    if len(fitting) > 1:
        raise InputError(f"the sheets {listed([sheet.name for sheet, _ in fitting])} could each be meant; set sheet")
    return fitting[0] if fitting else max(tables, key=lambda table: len(table[1].sample))


def _only_column(header: Header, timing: set[int]) -> int:
    def numeric(column: int) -> bool:
        cells = header.cells(column)
        return sum(map(numbers.is_number, cells)) > len(cells) / 2

    choices = [column for column in range(len(header.names)) if column not in timing and numeric(column)]
    choices = [column for column in choices if header.names[column]] or choices  # pandas leaves its index unnamed
    if not choices:
        raise InputError("it has no column of numbers besides the time")
    if len(choices) > 1:
        unnamed = "" if header.row else " (it has no header, so they go by place; for decimal commas set decimal)"
        raise InputError(f"set column to one of {listed([header.names[column] for column in choices])}{unnamed}")
    return choices[0]


def _decimal(sheet: Sheet, header: Header, chosen: list[list[Cell]], timing: set[int], large: bool) -> str:
    """The mark that the chosen columns show, or else the other columns, or else the one that is far more likely."""
    others = [header.cells(column) for column in range(len(header.names)) if column not in timing]
    if shown := numbers.shown_decimal(chosen) or numbers.shown_decimal(others):
        return shown
    example = numbers.first_ambiguous(cell for cells in chosen for cell in cells)
    if example is None:
        return "."
    if "," in example:
        likely = sheet.delimiter == "," and large
    else:
        likely = sheet.delimiter == "," or (sheet.delimiter != ";" and not large)
    if likely:
        return "."
    raise InputError(
        f"{example!r} may be {numbers.number(example, '.'):g} or {numbers.number(example, ','):g}; "
        'set decimal = "." for the first or decimal = "," for the second'
    )
