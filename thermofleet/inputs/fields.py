"""The kinds of value that a scenario key can hold."""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator


class Table(BaseModel):
    """An immutable table of a scenario, in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def key(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    """Declare a key. A default of `...` makes it required. The scenario reference is generated from these."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, **limits)


def _whole(value: Any) -> Any:
    """Accept 2e7 for 20000000, since TOML reads the first as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(strict=True)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True)]


Numbers = Annotated[tuple[Number, ...], PlainSerializer(list)]


def _as_texts(value: Any) -> Any:
    """One text stands for a list of one, and a header such as 1 or 2025 may be given unquoted."""
    texts = value if isinstance(value, list | tuple) else [value]
    return tuple(str(text) if type(text) is int else text for text in texts)


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


def _known_zone(name: str) -> str:
    # Matching by name keeps out `localtime`, which would make a result depend on the machine.
    if known := zone_names().get(name.lower()):
        return known
    raise ValueError(f"{name!r} is not a time zone; use a name such as 'Europe/London' or 'UTC'")


@cache
def zone_names() -> dict[str, str]:
    """Every IANA name, by its lower case."""
    names = (resources.files("tzdata") / "zones").read_text(encoding="utf-8").split()
    return {name.lower(): name for name in names}


Zone = Annotated[str, AfterValidator(_known_zone)]


@dataclass(frozen=True)
class SeriesRange:
    """Marks a key as a series and checks its values."""

    low: float = -1e12
    high: float = 1e12

    def __call__(self, value: Any) -> float | tuple[float, ...]:
        if isinstance(value, list | tuple):
            return tuple(self._number(item, f"value {place} ") for place, item in enumerate(value, 1))
        return self._number(value, "")

    def _number(self, value: Any, place: str) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e308:
            kinds = "a number" if place else "a number, a list with one value a slot, or a table with a file"
            raise ValueError(f"{place}must be {kinds}, not {value!r:.60}")
        if not self.low <= value <= self.high:
            limit = f"at least {self.low:g}" if value < self.low else f"at most {self.high:g}"
            raise ValueError(f"{place}must be {limit}, not {value:g}")
        return float(value)


Values = float | tuple[float, ...]
_AS_LIST = PlainSerializer(lambda value: list(value) if isinstance(value, tuple) else value)

Series = Annotated[Values, PlainValidator(SeriesRange()), _AS_LIST]
NonNegativeSeries = Annotated[Values, PlainValidator(SeriesRange(low=0)), _AS_LIST]
ShareSeries = Annotated[Values, PlainValidator(SeriesRange(0, 1)), _AS_LIST]
TemperatureSeries = Annotated[Values, PlainValidator(SeriesRange(-273, 2000)), _AS_LIST]


def _as_shares(value: Any) -> Any:
    """One bus, or a list of buses, stands for equal shares."""
    if isinstance(value, int | str) and not isinstance(value, bool):
        value = [value]
    return {str(bus): 1.0 for bus in value} if isinstance(value, list | tuple) else value


Buses = Annotated[dict[str, Annotated[Number, Field(ge=0)]], BeforeValidator(_as_shares)]
