"""From the unit that a column is in to the unit of the key that reads it."""

import re
from typing import NamedTuple

from thermofleet.errors import InputError
from thermofleet.inputs.source import SeriesFile

_MEGA = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "TW": 1e6}
_PREFIXES = {"kilo": "k", "mega": "M", "giga": "G", "tera": "T", "k": "k", "m": "M", "g": "G", "t": "T"}
_POWER = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[MGT]W|[MG]w|Kw|kW))"
    r"(?i:(kilo|mega|giga|tera)watts?([ -]?hours?)?|([kmgt])w(?:(h)(?!/h)|h/h|e|p)?)(?![a-z])"
)
_WATTS = re.compile(r"[(\[](?:W|[Ww]atts?)(h)?[)\]]|_[Ww](h)?$")
_NOT_POWER = re.compile(
    r"(?i)%|\bper ?cent|\bp\.u\b|[(\[]pu[)\]]|(?:[万萬億千百]|10\^\d|thousands?|millions?) ?[kMG]?W"
)
_DEGREES = {
    "°F": re.compile(r"(?i)(?:°|º|deg\w*)[ _]?F\b|℉|fahrenheit|[(\[]F[)\]]|[_ ]F$|(?-i:[a-z]F$)"),
    "K": re.compile(r"(?i)kelvin|[(\[]K[)\]]|[_ ]K$"),
    "°C": re.compile(r"(?i)(?:°|º|deg\w*)[ _]?C\b|℃|celsius|[(\[]C[)\]]|[_ ]C$"),
}
_SCALES = {"°C": (1.0, 0.0), "°F": (5 / 9, 32.0), "K": (1.0, 273.15)}


class Conversion(NamedTuple):
    """value = (cell - zero) * factor. An `energy` is then divided by the hours that its row covers."""

    unit: str
    factor: float = 1.0
    zero: float = 0.0
    energy: bool = False


def is_unit(text: str) -> bool:
    text = text.strip("()[] ")
    return bool(_POWER.fullmatch(text) or re.fullmatch(r"[^\d]|Wh|.*/.W.*", text) or _degrees(f"{text}."))


def _power_units(text: str) -> list[str]:
    units = [
        f"{_PREFIXES[(found[1] or found[3]).lower()]}W{'h' if found[2] or found[4] else ''}"
        for found in _POWER.finditer(text)
    ]
    return units or ["Wh" if found[1] or found[2] else "W" for found in _WATTS.finditer(text)]


def conversion(label: str, legend: str, preamble: str, key_unit: str, source: SeriesFile) -> Conversion:
    """How to convert the column with this label, of which the file says `legend` elsewhere.

    A unit that the file states is never passed over.
    """
    if source.unit and key_unit != ("°C" if source.unit in _SCALES else "MW"):
        kind = "temperatures" if source.unit in _SCALES else "powers"
        raise InputError(f"unit = {source.unit!r} is for {kind}, and this key is in {key_unit or 'no unit'}; use scale")
    if legend and not (source.unit or _power_units(label) or _degrees(label)):
        label = f"{label} ({legend.strip()})"
    stated = _power_units(label)[-1:]
    if key_unit == "MW":
        return _power(label, stated[0] if stated else None, preamble, source)
    if key_unit == "°C":
        if source.unit and _degrees(label) not in (None, source.unit):
            raise InputError(f"unit = {source.unit!r}, but the header says {label!r}; remove unit or mend the header")
        if unit := source.unit or _degrees(label):
            return Conversion(unit + ("" if source.unit else " from the header"), *_SCALES[unit])
        if other := re.search(r"(?i)°F|fahrenheit|kelvin", preamble):
            raise InputError(f"the lines above its header mention {other[0]}; set unit to say what {label!r} is in")
    if stated and source.scale is None and not (stated[0].startswith("MW") and "MW" in key_unit):
        raise InputError(
            f"{label!r} is stated in {stated[0]}, but this key is in {key_unit or 'no unit'}; set scale to convert it"
        )
    return Conversion(key_unit)


def percentages(name: str, key_unit: str, source: SeriesFile) -> Conversion:
    """A cell such as 48% is 0.48, as it is in a spreadsheet."""
    if key_unit and source.scale is None:
        raise InputError(
            f"{name!r} holds percentages, but this key is in {key_unit}; set scale to what 100% stands for"
        )
    return Conversion("%, as shares of 1", 0.01 * _MEGA.get(source.unit or "MW", 1))


def _degrees(label: str) -> str | None:
    return next((unit for unit, pattern in _DEGREES.items() if pattern.search(label)), None)


def _power(label: str, stated: str | None, preamble: str, source: SeriesFile) -> Conversion:
    if (
        source.scale is None
        and not source.unit
        and (other := _NOT_POWER.search(label))
        and (not stated or other[0].upper().endswith("W"))
    ):
        raise InputError(f"{label!r} is stated in {other[0]}, but this key is in MW; set scale to convert it")
    if source.unit and stated and source.unit.removesuffix("h") != stated.removesuffix("h"):
        raise InputError(
            f"unit = {source.unit!r}, but the header {label!r} says {stated}; remove unit or mend the header"
        )
    if not source.unit and not stated and (others := [unit for unit in _power_units(preamble) if unit != "MW"]):
        raise InputError(f"the lines above its header mention {others[0]}; set unit to say what {label!r} is in")
    unit = source.unit or stated or "MW"
    factor = _MEGA[unit.removesuffix("h")]
    if not source.unit and unit != "MW" and source.scale != 1 and source.scale in (factor, 2 * factor, 4 * factor):
        raise InputError(
            f"{label!r} is converted from {unit} already, so scale = {source.scale:g} would convert it twice; "
            "remove scale, or set unit as well if both are meant"
        )
    origin = "" if source.unit else " from the header" if stated else " assumed"
    return Conversion(unit + origin, factor, energy=unit.endswith("h"))
