"""What a page is made of. Every string here is plain text, which the template escapes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from thermofleet.report.charts import Chart


@dataclass(frozen=True)
class Text:
    text: str
    tone: Literal["plain", "lead", "caution", "alarm"] = "plain"


class Tile(NamedTuple):
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Tiles:
    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Table:
    """Each row's first cell names it. The others are figures, set to the right, unless the table is `wordy`."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    half: bool = False
    wordy: bool = False


@dataclass(frozen=True)
class Code:
    text: str
    folded_under: str = ""


Block = Text | Tiles | Table | Code | Chart


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
