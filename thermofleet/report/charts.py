"""Charts as Plotly's figure JSON. It is built directly, since Plotly's own classes take seconds to import and check."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from thermofleet.arrays import Array
from thermofleet.report.colours import faded
from thermofleet.wording import decimals_for, shortened

Json = dict[str, Any]
Values = Sequence[float | None] | Array
Dash = Literal["solid", "dash", "dot"]
FROM_ZERO: Json = {"rangemode": "tozero"}

# Plotly reads tags and entities in every label, %{...} in some, and $...$ as TeX.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "%": "&#37;", "$": "&#36;"})


def literal(text: str, most: int = 40) -> str:
    """A label that Plotly shows as it is written."""
    return shortened(text, most).translate(_ENTITIES)


@dataclass(frozen=True)
class Series:
    """One entry of a legend, and the traces that it shows and hides."""

    name: str
    colour: str
    swatch: Dash | Literal["area", "cross", "none"]
    traces: list[Json]


# A trace has either `x`, or a `timing` from which the page's script makes it. See `assets/charts.js`.
def by_slot(minutes: int) -> Json:
    return {"timing": {"every": minutes, "at": "span"}}


def at_slot_ends(minutes: int) -> Json:
    return {"timing": {"every": minutes, "at": "end"}}


BY_MINUTE: Json = {"timing": {"every": 1, "at": "middle"}}


def _scatter(name: str, y: Values, where: Json, **style: Any) -> Json:
    return {"type": "scatter", "mode": "lines", "name": literal(name), "y": y, **where, **style}


def line(
    name: str, y: Values, colour: str, where: Json, dash: Dash = "solid", width: float = 1.8, dots: bool = False
) -> Series:
    pattern = {"solid": "solid", "dash": "6px,4px", "dot": "2px,3px"}[dash]
    trace = _scatter(name, y, where, line={"color": colour, "width": width, "dash": pattern})
    if dots:
        trace |= {"mode": "lines+markers", "marker": {"size": 6 if len(y) <= 40 else 3.5}}
    return Series(name, colour, dash, [trace])


def together(name: str, *parts: Series) -> Series:
    """Several lines of one style under one entry of the legend."""
    return Series(name, parts[0].colour, parts[0].swatch, [trace for part in parts for trace in part.traces])


def area(name: str, y: Values, colour: str, where: Json, below: Values | None = None) -> Series:
    """A layer of a stack. `below`, such as a store's charging, goes on a second stack under the axis."""
    style = {"line": {"width": 0, "color": colour}, "fillcolor": colour}
    traces = [_scatter(name, y, where, stackgroup="above", **style)]
    if below is not None:
        traces.append(_scatter(f"{name}, charging", below, where, stackgroup="below", **style))
    return Series(name, colour, "area", traces)


def band(name: str, edges: dict[str, Values], colour: str, opacity: float, where: Json) -> Series:
    """The space between two named edges."""
    fill = faded(colour, opacity)
    low, high = (_scatter(label, y, where, line={"width": 0, "color": fill}) for label, y in edges.items())
    return Series(name, fill, "area", [low, high | {"fill": "tonexty", "fillcolor": fill}])


def bars(name: str, y: Values, colour: str, x: Sequence[Any]) -> Series:
    trace = {"type": "bar", "name": literal(name), "x": list(x), "y": y, "marker": {"color": colour}}
    return Series(name, colour, "area", [trace])


def step(name: str, change: float, base: float, label: str, colour: str, place: int) -> Series:
    """One labelled bar of a waterfall, from `base` to `base + change`."""
    style = {"base": [base], "text": [label], "textposition": "outside", "cliponaxis": False, "hoverinfo": "skip"}
    return Series(name, colour, "none", [bars(name, [change], colour, [place]).traces[0] | style])


def crosses(name: str, x: Sequence[Any], colour: str) -> Series:
    """Marks along the foot of a chart, where a value is missing. They have an axis of their own, so imply none."""
    marker = {"symbol": "x-thin", "size": 8, "line": {"width": 2, "color": colour}}
    style = {"mode": "markers", "marker": marker, "yaxis": "y2", "hoverinfo": "skip", "cliponaxis": False}
    return Series(name, colour, "cross", [_scatter(name, [0] * len(x), {"x": list(x)}, **style)])


def heat(rows: Sequence[str], z: Array, where: Json, scale: Json) -> Series:
    """`z` is [row, x], and `scale` has Plotly's keys for its colours."""
    bar = {"orientation": "h", "thickness": 10, "outlinewidth": 0, "y": 1, "yanchor": "bottom", "ypad": 6, "xpad": 0}
    trace = {"type": "heatmap", "y": list(range(len(rows))), "z": z, "ygap": 1, "colorbar": bar, "hoverongaps": False}
    return Series("", "", "none", [trace | where | scale | {"rows": list(rows)}])


def named_ticks(names: Sequence[str], most: int = 18) -> Json:
    """An axis whose places 0, 1, ... carry names. As categories, equal names would merge and numerals would sort."""
    return {"tickvals": list(range(len(names))), "ticktext": [literal(name, most) for name in names]}


def whole_decades(values: Sequence[float]) -> list[float]:
    """A range for a logarithmic axis that has a tick at each end."""
    return [math.floor(math.log10(min(values))) - 0.05, math.floor(math.log10(max(values))) + 1.05]


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    unit: str
    series: Sequence[Series]
    x: Json | None = None
    """The x axis, or `None` for the page's clock."""
    y: Json = field(default_factory=dict)
    half: bool = False
    """It shares a row on a wide screen."""
    finest: int = 6
    """The most decimals to keep, so that a solver's rounding is not magnified into a shape."""
    digits: int = 5
    daily: Literal["mean", "highest", "end"] = "mean"
    """What stands for a day, when the period shown is too long to draw each slot."""
    stacked_bars: bool = False

    @property
    def traces(self) -> list[Json]:
        return [trace | {"meta": place} for place, series in enumerate(self.series) for trace in series.traces]

    @property
    def all_zero(self) -> bool:
        """Whether every value rounds to zero or is missing."""
        return not any((np.abs(np.array(t["y"], dtype=float)).round(self.finest) > 0).any() for t in self.traces)

    @property
    def height_px(self) -> int:
        rows = self.traces[0].get("rows")
        return (100 if self.x is None else 130) + 19 * max(len(rows), 2) if rows else 260 if self.half else 320

    def figure(self) -> Json:
        traces = self.traces
        key = "z" if traces[0]["type"] == "heatmap" else "y"
        measured = [trace for trace in traces if "yaxis" not in trace]
        values = [np.array(trace[key], dtype=float) for trace in measured]
        decimals = decimals_for([np.nanmax(np.abs(part), initial=0) for part in values], self.digits, self.finest)
        logarithmic = self.y.get("type") == "log"
        for trace, part in zip(measured, values, strict=True):
            trace[key] = _listed(np.where(part > 0, part, np.nan) if logarithmic else part.round(decimals) + 0.0)
        y: Json = {"title": {"text": literal(self.unit)}, "hoverformat": f",.{decimals}~f", "tickformat": ",~f"}
        if logarithmic:
            positive = np.concatenate([part[part > 0] for part in values]).tolist() or [1]
            y |= {"hoverformat": ".3~g", "tickformat": ",~f" if min(positive) >= 1 else ".0e", "dtick": 1}
            y["range"] = whole_decades(positive)
        layout: Json = {"xaxis": self.x or {}, "yaxis": y | self.y}
        if self.stacked_bars:
            layout["barmode"] = "relative"
        if key == "z":
            rows = traces[0].pop("rows")
            traces[0]["hovertemplate"] = (
                f"%{{y}}<br>%{{x}}<br>%{{z:,.{decimals}~f}} {literal(self.unit)}<extra></extra>"
            )
            traces[0]["colorbar"] = traces[0]["colorbar"] | {
                "ticksuffix": " %" if self.unit == "%" else "",
                "exponentformat": "e",
            }
            axis = named_ticks(rows) | {"autorange": "reversed", "showgrid": False, "zeroline": False}
            layout |= {"yaxis": axis | self.y, "hovermode": "closest"}
        return {"data": traces, "layout": layout, "timed": self.x is None, "daily": self.daily}


def _listed(values: Array) -> list[Any]:
    """Whole numbers lose their ".0", which is a fifth of a long run's page."""
    cells = values.astype(object)
    whole = (values == values.round()) & (np.abs(values) < 2**53)
    cells[whole] = values[whole].astype(np.int64).astype(object)
    cells[~np.isfinite(values)] = None
    return list(cells.tolist())
