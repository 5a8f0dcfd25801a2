"""Numbers in messages and tables."""


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def amount(value: float, unit: str = "") -> str:
    """A whole number, or two digits of a small one, so that an island's megawatts are not all 0."""
    return (f"{value:,.0f} {unit}" if abs(value) >= 10 else f"{round(value, 4) + 0.0:.2g} {unit}").strip()
