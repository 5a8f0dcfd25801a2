"""Numbers as people write them. pandas converts them, once the file has shown which decimal mark it uses."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd

from thermofleet.arrays import Array

Cell = str | float
Cells = Sequence[Cell] | Array

_VOTERS = 5000
_EMPTY = frozenset(("", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "n/e", "nan", "null", "none", "#n/a"))
_TIDY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019'", "--     ", "£$€")
_COUNT_MARKS = re.compile(r"^(HE|H|SP|Q) ?|(?<=\d) ?([ABXab*]|DST)$")
_ACCOUNTANTS = re.compile(r"\((.*)\)|(.*)-")
# Thousands must be grouped properly, so that 1,5 is never 15. pandas does not check this.
_SHAPES = {
    mark: re.compile(
        rf"[+-]?(?:\d+|[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", r"\."))
}


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_empty(cell: Cell) -> bool:
    """Whether a cell is blank, or holds one of the usual signs for no value."""
    return cell.lower() in _EMPTY if isinstance(cell, str) else math.isnan(cell)


def is_number(cell: Cell) -> bool:
    return cell.replace(".", "", 1).isdecimal() or bool(_marks(cell)) if isinstance(cell, str) else math.isfinite(cell)


def _bare(cell: str) -> str:
    """A number without its currency or per cent sign. Accountants write -5 as (5) or 5-."""
    text = cell[:80].translate(_TIDY).removesuffix("%").strip()
    return f"-{found[1] or found[2]}" if (found := _ACCOUNTANTS.fullmatch(text)) else text


@lru_cache(maxsize=50_000)
def _marks(cell: str) -> str:
    """The decimal marks with which a cell is a number."""
    text = _bare(cell)
    return "".join(mark for mark in ".," if len(text) <= 64 and _SHAPES[mark].fullmatch(text))


def parse(cells: Cells, decimal: str | None = None) -> Array:
    """The cells' values, or NaN. Without `decimal` either mark serves, as it may for hours and other small numbers."""

    def plain(cell: Cell) -> Cell:
        if not isinstance(cell, str):
            return cell
        mark = next((mark for mark in _marks(cell) if decimal in (None, mark)), None)
        return re.sub("[ ,]" if mark == "." else "[ .]", "", _bare(cell)).replace(",", ".") if mark else math.nan

    column, values = pd.Series(cells, dtype=object), None
    with suppress(ValueError):  # most columns need no tidying
        values = None if decimal == "," else column.astype(float)
    if values is None:
        values = column.map({cell: plain(cell) for cell in column.unique()}).astype(float)
    return np.where(np.isfinite(values), values, np.nan)


def counts(cells: Cells) -> Array:
    """Hours or periods, which may be written HE01, and 3A, 3B or 02X where the clocks go back."""
    return parse([_COUNT_MARKS.sub("", cell) if isinstance(cell, str) else cell for cell in cells])


def _marked(cells: Cells) -> list[str]:
    return [cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)][:_VOTERS]


def first_ambiguous(columns: Iterable[Cells]) -> str | None:
    """A cell such as 1.234, whose value depends on the decimal mark."""
    return next((cell for cells in columns for cell in _marked(cells) if _marks(cell) == ".,"), None)


def shown_decimal(columns: Sequence[Cells]) -> str | None:
    """The decimal mark that the cells show, if they agree on one. A stray slip is then reported in its own row."""
    votes = Counter(_marks(cell) for cells in columns for cell in _marked(cells))
    if votes["."] or votes[","]:
        return next((mark for mark, other in (".,", ",.") if votes[mark] > 10 * votes[other]), None)
    marks = {_decimal_from_thousands(cells) for cells in columns if votes[".,"]} - {None}
    return marks.pop() if len(marks) == 1 else None


def _decimal_from_thousands(cells: Cells) -> str | None:
    """In a column that runs 964, 987, 1.012, the point can only mark thousands."""
    texts = {cell.lstrip("-") for cell in cells if isinstance(cell, str)}
    bare = [text for text in texts if text.isdecimal()]
    marks = {text[1] for text in texts if re.fullmatch(r"1[.,]\d{3}", text)}
    hundreds_marked = any(re.fullmatch(r"\d{3}[.,]\d{3}", text) for text in texts)
    if len(marks) != 1 or hundreds_marked or any(len(text) > 3 for text in bare):
        return None
    return {".": ",", ",": "."}[marks.pop()] if sum(len(text) == 3 for text in bare) >= 2 else None
