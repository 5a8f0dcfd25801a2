"""Palettes that colour-blind readers can tell apart: Okabe and Ito's, and Paul Tol's "muted"."""

from collections.abc import Sequence

COORDINATED = "#0072b2"
THERMOSTAT = "#80868f"
INK = "#1c2430"
ALARM = "#d55e00"
AMBER = "#e69f00"
GREEN = "#009e73"
OTHER = "#c4c8ce"

CASES = {"thermostat": THERMOSTAT, "passive": GREEN, "coordinated": COORDINATED, "firm": AMBER}
SERIES = (COORDINATED, AMBER, GREEN, "#cc79a7", "#56b4e9", ALARM, INK, "#999933")

USUAL = {
    "nuclear": "#332288",
    "ccgt": "#ddcc77",
    "ocgt": "#cc6677",
    "wind": "#44aa99",
    "hydro": "#88ccee",
    "coal": "#882255",
    "solar": "#999933",
    "biomass": "#117733",
    "batter": "#aa4499",
}
MOST_TECHNOLOGIES = len(USUAL)


def technology_colours(names: Sequence[str]) -> list[str]:
    """A colour each. A familiar technology keeps its usual one, so that it looks the same in every report."""
    free = dict(USUAL)
    usual = [free.pop(next((word for word in free if word in name.lower()), ""), None) for name in names]
    spare = iter(free.values())
    return [colour or next(spare) for colour in usual]


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
