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
    "pump": "#ee8866",
    "import": "#ffaabb",
}
_SHADES = 1, 0.8, 0.6


def technology_colours(names: Sequence[str]) -> dict[int, str]:
    """A colour by place in `names`, the earliest first, for as long as the colours last.

    A familiar technology keeps its usual one, so that it looks the same in every report. Its classes get darker shades.
    """
    families = [next((word for word in USUAL if word in name.lower()), "") for name in names]
    shades = {word: iter([_darker(colour, share) for share in _SHADES]) for word, colour in USUAL.items()}
    spare = iter([colour for word, colour in USUAL.items() if word not in families])
    found = [(next(shades[word], None) if word else None) or next(spare, None) for word in families]
    return {place: colour for place, colour in enumerate(found) if colour}


def _darker(colour: str, share: float) -> str:
    return "#" + bytes(round(share * part) for part in bytes.fromhex(colour[1:])).hex()


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
