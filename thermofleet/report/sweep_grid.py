"""A sweep's runs laid out by their varied keys, and a chart of each result over them."""

import datetime as dt
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from thermofleet.report import colours
from thermofleet.report.charts import (
    Chart,
    Json,
    Series,
    bars,
    crosses,
    heat,
    line,
    literal,
    named_ticks,
    whole_decades,
)
from thermofleet.report.sweep_results import Result, Row, value_of
from thermofleet.wording import setting

MOST_PANELS = 12
LOG_RATIO = 100  # values that span this factor go on a logarithmic axis


def _is_date(value: Any) -> bool:
    try:
        return dt.date.fromisoformat(str(value)).isoformat() == str(value)
    except ValueError:
        return False


class Key:
    """A varied key as an axis. Numbers and dates go in order, and words as they were given."""

    def __init__(self, name: str, rows: Sequence[Row]) -> None:
        values = list({setting(row[name]): row[name] for row in rows}.values())
        self.dated = all(map(_is_date, values))
        self.numeric = all(type(value) in (int, float) and math.isfinite(value) for value in values)
        values = sorted(values) if self.numeric else sorted(values, key=str) if self.dated else values
        self.name, self.labels = name, [setting(value) for value in values]
        self.places: list[Any] = values if self.numeric else self.labels if self.dated else list(range(len(values)))

    def axis(self, evenly: bool = False) -> Json:
        axis: Json = {"title": {"text": literal(self.name, 44)}}
        if self.dated:
            day_ms = 86_400_000
            stops = [
                {"dtickrange": [None, 27 * day_ms], "value": "%-d %b\n%Y"},
                {"dtickrange": [27 * day_ms, None], "value": "%b\n%Y"},
            ]
            few = {"tickvals": self.places} if len(self.places) <= 5 else {}
            eve = dt.date.fromisoformat(self.labels[0]) - dt.timedelta(days=1)
            axis["range"] = [f"{eve} 12:00", f"{self.labels[-1]} 12:00"]
            return (
                axis | {"type": "date", "hoverformat": "%a %-d %b %Y", "tickformatstops": stops, "tickangle": 0} | few
            )
        if self.numeric and evenly:
            names = {str(place): label for place, label in enumerate(self.labels)}
            return axis | {"labelalias": names, "tick0": 0, "dtick": math.ceil(len(names) / 3), "tickangle": 0}
        if not self.numeric:
            return axis | named_ticks(self.labels) | {"showgrid": False, "range": [-0.5, len(self.labels) - 0.5]}
        spread = self.places[0] > 0 and self.places[-1] >= LOG_RATIO * self.places[0]
        whole = all(place % 1 == 0 for place in self.places) and self.places[-1] - self.places[0] < 6
        axis |= {"type": "log", "dtick": 1} if spread else {"type": "linear"} | ({"dtick": 1} if whole else {})
        return axis | {"exponentformat": "B" if self.places[-1] >= 1 else "e", "hoverformat": ",.10~g"}


class Grid:
    """The runs laid out: one key along x, a second by colour, and a panel for each value of any others."""

    def __init__(self, varied: Sequence[str], rows: Sequence[Row]) -> None:
        keys = [Key(name, rows) for name in varied]
        keys.sort(key=lambda key: (len(key.labels) == 1, not key.dated, not key.numeric, -len(key.labels)))
        self.x, *rest = keys
        rest = sorted((key for key in rest if len(key.labels) > 1), key=lambda key: -len(key.labels))
        self.hue = rest[0] if rest else None
        self.panels: dict[str, dict[tuple[str, str], Row]] = {}
        for row in rows:
            panel = ", ".join(f"{key.name} = {setting(row[key.name])}" for key in rest[1:])
            place = setting(row[self.x.name]), setting(row[self.hue.name]) if self.hue else ""
            self.panels.setdefault(panel, {})[place] = row
        self._rows = rows

    def values(self, result: Result, panel: str = "", hue: str = "") -> list[float | None]:
        found = [value_of(self.panels[panel].get((label, hue)), result.key) for label in self.x.labels]
        return [None if value is None else value * result.scale for value in found]

    def series(self, name: str, values: list[float | None], colour: str) -> Series:
        if self.x.numeric or self.x.dated:
            return line(name, values, colour, {"x": self.x.places}, width=1.8 if len(values) <= 40 else 1, dots=True)
        return bars(name, values, colour, self.x.places)

    def marks(self, panel: str = "") -> list[Series]:
        failed = {label for (label, _), row in self.panels[panel].items() if row["status"] != "complete"}
        places = [place for label, place in zip(self.x.labels, self.x.places, strict=True) if label in failed]
        return [crosses("A run has no result", places, colours.ALARM)] if places else []

    def charts(self, result: Result) -> list[Chart]:
        known = [value * result.scale for row in self._rows if (value := value_of(row, result.key)) is not None]
        if not known:
            return []
        low, high = min(known), max(known)
        lines = self.x.numeric or self.x.dated
        ends = [low, high] if lines and result.key == "worst_nadir_hz" else [1.05 * low, 1.05 * high, 0]
        y: Json = {"autorangeoptions": {"include": ends}}  # panels are compared by eye, so they share a scale
        if "gap" in result.key and low > 0 and lines:
            y = {"type": "log", "range": whole_decades(known)}
        return [self._chart(result, panel, y, low, high) for panel in list(self.panels)[:MOST_PANELS]]

    def _chart(self, result: Result, panel: str, y: Json, low: float, high: float) -> Chart:
        title, hue = f"{result.name}: {panel}" if panel else result.name, self.hue
        if hue and len(hue.labels) > len(colours.SERIES):
            z = np.array([self.values(result, panel, label) for label in hue.labels], dtype=float)
            where = {"x": self.x.places if self.x.dated else list(range(len(self.x.labels)))}
            cells = heat(hue.labels, z, where, {"colorscale": "Cividis", "zmin": low, "zmax": high})
            caption = f"{result.caption} A blank cell has no result."
            axes = self.x.axis(evenly=True), {"title": {"text": literal(hue.name)}}
            return Chart(title, caption, result.unit, [cells], *axes, half=True, finest=9)
        pairs = zip(hue.labels if hue else [""], colours.SERIES, strict=False)
        series = [self.series(label or result.name, self.values(result, panel, label), c) for label, c in pairs]
        caption = result.caption + (f" Colours show {hue.name}." if hue else "")
        return Chart(title, caption, result.unit, series + self.marks(panel), self.x.axis(), y, half=True, finest=9)
