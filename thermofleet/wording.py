"""Numbers as a reader wants them, in messages, tables and pages."""

import math
from collections.abc import Sequence


def count(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun: "1 slot", "1,200 slots"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def amount(value: float, unit: str = "") -> str:
    """A whole number, or two digits of a small one, so that an island's megawatts are not all 0."""
    return (f"{value:,.0f} {unit}" if abs(value) >= 10 else f"{round(value, 4) + 0.0:.2g} {unit}").strip()


def figure(value: float | None, decimals: int = 0, unit: str = "") -> str:
    """A number to so many decimals, with no minus before a zero, or "n/a"."""
    return "n/a" if value is None else f"{round(value, decimals) + 0.0:,.{decimals}f} {unit}".strip()


def rounded(value: float | None) -> str:
    """A sum of money for a sentence: to the unit, or past a million to three digits."""
    if value is None or abs(value) < 1e6:
        return figure(value, 0 if not value or abs(value) >= 10 else 2)
    scale, word = (1e9, "billion") if abs(value) >= 1e9 else (1e6, "million")
    return figure(value / scale, decimals_for([value / scale], 3), word)


def decimals_for(values: Sequence[float], digits: int, most: int = 6) -> int:
    """The decimals that give the largest of the values so many significant digits."""
    largest = max(map(abs, values), default=0.0)
    return min(most, max(0, digits - 1 - math.floor(math.log10(largest)))) if largest else 0


def shortened(text: str, most: int) -> str:
    """Names that share a beginning tend to differ at the end, so the middle goes."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def setting(value: object) -> str:
    """A scenario's value, with every digit that could tell it from another."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:,}".removesuffix(".0") if abs(value) >= 10_000 else repr(value).removesuffix(".0")
    return str(value)
