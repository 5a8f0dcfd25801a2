"""Numbers as people write them, with either decimal mark."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence

Cell = str | float

_VOTERS = 5000
_EMPTY = frozenset(("", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "n/e", "nan", "null", "none", "#n/a"))
_TIDY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019'", "--     ", "£$€")
_SHAPES = {
    mark: re.compile(
        rf"[+-]?(?:\d+|[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", r"\."))
}


def is_empty(cell: Cell) -> bool:
    """Whether a cell is blank, or holds one of the usual signs for no value."""
    return cell.lower() in _EMPTY if isinstance(cell, str) else math.isnan(cell)


def number(cell: Cell, decimal: str) -> float:
    """The cell's value, or NaN. Thousands must be grouped properly, so 1,5 is never 15."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else math.nan
    if len(cell) < 20 and cell.replace(decimal, "", 1).isdecimal():  # nearly every cell, and much quicker
        return float(cell.replace(",", "."))
    text = _signed(cell.translate(_TIDY).strip())
    if len(text) > 64 or not _SHAPES[decimal].fullmatch(text):
        return math.nan
    value = float(text.replace(" ", "").replace("," if decimal == "." else ".", "").replace(",", "."))
    return value if math.isfinite(value) else math.nan


def _signed(text: str) -> str:
    """Accountants write -5 as (5) or 5-."""
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def any_number(cell: Cell) -> float:
    """A value by whichever mark fits, for cells that have no thousands, such as hours."""
    value = number(cell, ".")
    return number(cell, ",") if math.isnan(value) else value


def is_number(cell: Cell) -> bool:
    return not math.isnan(any_number(cell))


def first_ambiguous(cells: Iterable[Cell]) -> str | None:
    """A cell such as 1.234, whose value depends on the decimal mark."""
    return next((cell for cell in _marked(cells) if _marks(cell) == ".,"), None)


def shown_decimal(columns: Sequence[Sequence[Cell]]) -> str | None:
    """The decimal mark that the cells show, if they agree on one."""
    votes = {".": 0, ",": 0, ".,": 0, "": 0}
    for cells in columns:
        for cell in itertools.islice(_marked(cells), _VOTERS):
            votes[_marks(cell)] += 1
    # A stray slip of the other kind is then reported in its own row.
    for mark, other in (".,", ",."):
        if votes[mark] > 10 * votes[other]:
            return mark
    if votes["."] or votes[","]:
        return None
    marks = {_decimal_from_thousands(cells) for cells in columns} - {None}
    return marks.pop() if len(marks) == 1 else None


def _marked(cells: Iterable[Cell]) -> Iterable[str]:
    return (cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))


def _marks(cell: str) -> str:
    return "".join(mark for mark in ".," if not math.isnan(number(cell, mark)))


def _decimal_from_thousands(cells: Sequence[Cell]) -> str | None:
    """In a column that runs 964, 987, 1.012, the point can only mark thousands."""
    texts = {cell.lstrip("-") for cell in cells if isinstance(cell, str)}
    bare = [text for text in texts if text.isdecimal()]
    marks = {text[1] for text in texts if re.fullmatch(r"1[.,]\d{3}", text)}
    hundreds_marked = any(re.fullmatch(r"\d{3}[.,]\d{3}", text) for text in texts)
    if len(marks) != 1 or hundreds_marked or any(len(text) > 3 for text in bare):
        return None
    return {".": ",", ",": "."}[marks.pop()] if sum(len(text) == 3 for text in bare) >= 2 else None
