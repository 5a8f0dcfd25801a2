"""The columns that one series reads, in its key's unit, and what is wrong with any row's value."""

from dataclasses import dataclass

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.fields import SeriesRange
from thermofleet.inputs.series import numbers, units
from thermofleet.inputs.series.layouts import Layout
from thermofleet.inputs.series.tables import Table, listed
from thermofleet.inputs.source import SeriesFile

_NO_TEMPERATURE = (-99, -99.9, -99.99, -999, -999.9, -9999, 999.9, 9999, 9999.9)


@dataclass
class Values:
    """`cells` is [column, row], with NaN for what is not a number. `blank` is [row]."""

    table: Table
    columns: list[int]
    timing: set[int]
    layout: Layout
    source: SeriesFile
    key_unit: str
    allowed: SeriesRange
    never_zero: bool

    def __post_init__(self) -> None:
        table, texts = self.table, [self.table.column(column) for column in self.columns]
        shares = [np.array([isinstance(cell, str) and cell[-1:] == "%" for cell in cells]) for cells in texts]
        in_shares = [
            2 * share.sum() > np.count_nonzero(cells != "") for share, cells in zip(shares, texts, strict=True)
        ]
        self.units = list(map(self._unit, self.columns, in_shares))
        self.has_energy = any(unit.energy for unit in self.units)
        if len({unit[1:] for unit in self.units}) > 1 and any("assumed" in unit.unit for unit in self.units):
            raise InputError("some of the columns to add up state a unit and some do not; set unit")
        self.decimal = self.source.decimal or self._decimal(texts)
        self.cells = np.array([numbers.parse(cells, self.decimal) for cells in texts])
        self.cells[(np.array(shares) != np.array(in_shares)[:, None]) & (self.cells != 0)] = np.nan
        self.blank = np.isnan(self.cells).all(axis=0)
        self.blank[self.blank] = [
            all(numbers.is_empty(cells[row]) for cells in texts) for row in np.flatnonzero(self.blank)
        ]
        # A cell too many or too few shifts its neighbours into the wrong columns.
        _, widths, filled = table.shapes.T
        named = max((column + 1 for column, name in enumerate(table.names) if name), default=0)
        uneven = (widths < np.quantile(filled[:400], 0.2, method="higher")) | (filled > named)
        self.misshapen = uneven & (widths != len(table.names)) & bool(table.sheet.delimiter)
        self.cells[:, self.misshapen] = np.nan
        self.markers = (*_NO_TEMPERATURE, self.layout.missing or np.nan) if self.key_unit == "°C" else ()

    def _unit(self, column: int, in_shares: bool) -> units.Conversion:
        table, name = self.table, self.table.names[column]
        if in_shares:
            return units.percentages(name, self.key_unit, self.source)
        legend = f"{self.layout.unit[1] * (name.lower() == self.layout.unit[0])} {table.legend(column)}".strip()
        for place, other in enumerate(table.names):
            if other.lower() in ("unit", "units", f"{name.lower()}-units"):
                stated = sorted(filter(units.is_unit, set(map(str, table.column(place)))))
                if len(stated) > 1 and not self.source.unit:
                    raise InputError(f"its rows are in {listed(stated)}; set where to pick those of one {other}")
                legend = stated[0] if stated else legend
        return units.conversion(table.labels[column], legend, table.preamble, self.key_unit, self.source)

    def _decimal(self, texts: list[Array]) -> str:
        """The mark that the chosen columns show, or else the other columns, or else the one that is far more likely."""
        others = (
            self.table.first_cells(column) for column in range(len(self.table.names)) if column not in self.timing
        )
        if shown := numbers.shown_decimal(texts) or numbers.shown_decimal(list(others)):
            return shown
        example, delimiter = numbers.first_ambiguous(texts), self.table.sheet.delimiter
        # Powers in MW or kW run into thousands. Powers in GW, prices and temperatures seldom do.
        large = self.key_unit == "MW" and self.units[0].factor <= 1 and "%" not in self.units[0].unit
        if not example or (delimiter == "," and large) or ("." in example and delimiter != ";" and not large):
            return "."
        readings = " or ".join(f"{numbers.parse([example], mark)[0]:g}" for mark in ".,")
        raise InputError(
            f'{example!r} may be {readings}; set decimal = "." for the first or decimal = "," for the second'
        )

    def converted(self, rows: Array, hours: Array) -> tuple[Array, Array]:
        """The sum of the columns in these rows, which last `hours`, and whether each sum can be used."""
        total = np.zeros(len(rows))
        with np.errstate(over="ignore", invalid="ignore"):
            for cells, unit in zip(self.cells[:, rows], self.units, strict=True):
                values = (cells - unit.zero) * unit.factor / (hours if unit.energy else 1)
                if unit.factor != 1 or unit.zero:  # so that 21.036 GW is 21036 MW, and not one bit more
                    values = np.array([float(f"{value:.14g}") for value in values])
                total += values
            total *= 1 if self.source.scale is None else self.source.scale
            total += self.source.offset or 0
        unpublished = np.isin(self.cells[:, rows], self.markers).any(axis=0)
        if self.never_zero:
            # Solar in a sum is rightly 0 at night, so only one column counts: the largest, or a first that is all 0.
            peaks = np.nan_to_num(abs(self.cells)).max(axis=1)
            unpublished |= (self.cells[peaks.argmax() if peaks[0] else 0, rows] == 0) | (total == 0)
        return total, (total >= self.allowed.low) & (total <= self.allowed.high) & ~unpublished

    def problem(self, row: int, value: float) -> tuple[str, bool]:
        """What is wrong with a row, and whether that amounts to a gap."""
        table, (low, high) = self.table, (self.allowed.low, self.allowed.high)
        if self.misshapen[row]:
            width, expected = table.shapes[row, 1], len(table.names)
            advice = "; a number that holds the delimiter needs quotes" if width > expected else ""
            return f"has {width} cells, but the table has {expected} columns{advice}", False
        unread = [
            (table.names[one], table.cell(row, one)) for one in np.array(self.columns)[np.isnan(self.cells[:, row])]
        ]
        for name, cell in sorted(unread, key=lambda pair: numbers.is_empty(pair[1])):
            if numbers.is_empty(cell):
                return f"has no value in column {name!r}" + (f" (it says {str(cell)!r})" if cell else ""), True
            return f"has {str(cell)[:40]!r} in column {name!r}, which is not a number like the others", False
        for marker in np.intersect1d(self.cells[:, row], self.markers).tolist():
            return f"has {marker:g}, which weather files use for no value", True
        if not low <= value <= high:
            return f"gives {value:g}, but this key must be " + (
                f"at least {low:g}" if value < low else f"at most {high:g}"
            ), False
        return "has zero demand, like a forecast row or a meter drop-out", True
