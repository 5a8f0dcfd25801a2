"""A sweep's rows as sections: its totals, a chart for each result, and a table of its runs."""

import datetime as dt
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from thermofleet.report import colours
from thermofleet.report.blocks import Block, Section, Table, Text, Tile, Tiles
from thermofleet.report.charts import FROM_ZERO, Chart, Json, Series, bars, crosses, heat, line, literal, named_ticks
from thermofleet.report.wording import count, figure, setting
from thermofleet.results.headline import percent

Row = dict[str, Any]
MOST_PANELS = 12
LOG_RATIO = 100  # values that span this factor go on a logarithmic axis


class Result(NamedTuple):
    key: str
    name: str
    unit: str
    caption: str
    text: Callable[[float], str]
    scale: float = 1


SAVING = Result("saving_fraction", "Saving", "%", "As a share of the thermostat day's generation cost.", percent, 100)
FIRM = Result(
    "firm_saving_fraction",
    "Firm saving",
    "%",
    "With only the response held at each slot's worst instant.",
    percent,
    100,
)
OTHERS = (
    Result("largest_swing_mw", "Largest swing", "MW", "Of the fleet's power, within a minute.", "{:,.0f} MW".format),
    Result("worst_nadir_hz", "Worst nadir", "Hz", "After a loss at the worst instant.", "{:.2f} Hz".format),
    Result("starts_per_day.coordinated", "Starts a day", "Starts", "Of the mean device.", "{:,.0f}".format),
    Result("bounds.gap", "Gap", "Share of the cost", "Between the bounds. Small means converged.", "{:.1e}".format),
)


def _is_date(value: Any) -> bool:
    try:
        return dt.date.fromisoformat(str(value)).isoformat() == str(value)
    except ValueError:
        return False


def _value(row: Row | None, key: str) -> float | None:
    return row.get(key) if row and row["status"] == "complete" else None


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
        axis: Json = {"title": {"text": literal(self.name, 44)}, "zeroline": False}
        if self.dated:
            day_ms = 86_400_000
            stops = [
                {"dtickrange": [None, 27 * day_ms], "value": "%-d %b\n%Y"},
                {"dtickrange": [27 * day_ms, None], "value": "%b\n%Y"},
            ]
            few = {"tickvals": self.places} if len(self.places) <= 5 else {}
            return (
                axis | {"type": "date", "hoverformat": "%a %-d %b %Y", "tickformatstops": stops, "tickangle": 0} | few
            )
        if not self.numeric or evenly:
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
        found = [_value(self.panels[panel].get((label, hue)), result.key) for label in self.x.labels]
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
        known = [value * result.scale for row in self._rows if (value := _value(row, result.key)) is not None]
        if not known:
            return []
        low, high = min(0, *known), max(0, *known)
        y: Json = FROM_ZERO
        if len(self.panels) > 1 and high > low:  # panels are compared by eye, so they share a scale
            y = {"range": [1.06 * low, 1.06 * high]}
        if result.key == "bounds.gap" and min(known) > 0 and (self.x.numeric or self.x.dated):
            y = {"type": "log", "range": [math.floor(math.log10(min(known))), math.floor(math.log10(high)) + 1]}
        return [self._chart(result, panel, y, low, high) for panel in list(self.panels)[:MOST_PANELS]]

    def _chart(self, result: Result, panel: str, y: Json, low: float, high: float) -> Chart:
        title, hue = f"{result.name}: {panel}" if panel else result.name, self.hue
        if hue and len(hue.labels) > len(colours.SERIES):
            z = np.array([self.values(result, panel, label) for label in hue.labels], dtype=float)
            where = {"x": self.x.places if self.x.dated else list(range(len(self.x.labels)))}
            cells = heat(hue.labels, z, where, {"colorscale": "Cividis", "zmin": low, "zmax": high})
            caption = f"{result.caption} A blank cell has no result."
            axes = self.x.axis(evenly=True), {"title": {"text": literal(hue.name)}}
            return Chart(f"{title} ({result.unit})", caption, result.unit, [cells], *axes, half=True, finest=9)
        pairs = zip(hue.labels if hue else [""], colours.SERIES, strict=False)
        series = [self.series(label or result.name, self.values(result, panel, label), c) for label, c in pairs]
        caption = result.caption + (f" Colours show {hue.name}." if hue else "")
        return Chart(title, caption, result.unit, series + self.marks(panel), self.x.axis(), y, half=True, finest=9)


def sections(varied: Sequence[str], rows: Sequence[Row]) -> list[Section]:
    complete = [row for row in rows if row["status"] == "complete"]
    if not complete:
        return [
            Section("Saving", [Text("No run completed, so there is nothing to draw.", "alarm")]),
            _runs(varied, rows),
        ]
    grid = Grid(varied, rows) if varied else None
    saving: list[Block] = _total(rows) if grid and grid.x.dated and len(varied) == 1 else _extremes(varied, complete)
    if missing := len(rows) - len(complete):
        saving.append(
            Text(f"{missing:,} of {count(len(rows), 'run')} gave no result. Runs, below, says why.", "caution")
        )
    if grid is None:
        return [Section("Saving", saving), _runs(varied, rows)]
    if grid.hue:
        saving += grid.charts(SAVING) + grid.charts(FIRM)
    else:
        pairs = (SAVING, colours.COORDINATED), (FIRM, colours.AMBER)
        series = [grid.series(result.name, grid.values(result), colour) for result, colour in pairs] + grid.marks()
        caption = f"{SAVING.caption} The firm saving credits only the response held at each slot's worst instant."
        saving.append(Chart("Saving of each run", caption, "%", series, grid.x.axis(), FROM_ZERO, finest=3))
    if len(grid.panels) > MOST_PANELS:
        saving.append(Text(f"The first {MOST_PANELS} of {len(grid.panels):,} panels are drawn. Runs lists every run."))
    others = [chart for result in OTHERS for chart in grid.charts(result)]
    return [Section("Saving", saving), *([Section("Side effects", others)] if others else []), _runs(varied, rows)]


def _total(rows: Sequence[Row]) -> list[Block]:
    """Costs are added before they are divided, so a dear day weighs more than a cheap one."""
    tiles = []
    for label, key in (("Total saving", "generation_cost.coordinated"), ("Total firm saving", "generation_cost.firm")):
        pairs = [(_value(row, "generation_cost.thermostat"), _value(row, key)) for row in rows]
        costs = [(before, after) for before, after in pairs if before is not None and after is not None]
        before, saved = math.fsum(cost for cost, _ in costs), math.fsum(a - b for a, b in costs)
        money = figure(saved, 0, next((row["currency"] for row in rows if row.get("currency")), ""))
        note = f"{money} over {len(costs):,} of {count(len(rows), 'date')}" if costs else "no date has one"
        tiles.append(Tile(label, percent(saved / abs(before) if before else None), note))
    if shares := [share for row in rows if (share := _value(row, SAVING.key)) is not None]:
        note = f"from {percent(min(shares))} to {percent(max(shares))}"
        tiles.append(Tile("Median saving", percent(float(np.median(shares))), note))
    text = "A total is the money saved over the thermostat's cost on the same dates, so dear days weigh more."
    return [Tiles(tiles), Text(text)]


def _extremes(varied: Sequence[str], rows: Sequence[Row]) -> list[Block]:
    tiles = []
    for word, pick, result in (("Highest", max, SAVING), ("Highest", max, FIRM), ("Lowest", min, SAVING)):
        if known := [row for row in rows if row.get(result.key) is not None]:
            row = pick(known, key=lambda row: row[result.key])
            where = ", ".join(f"{key} = {setting(row[key])}" for key in varied)
            tiles.append(Tile(f"{word} {result.name.lower()}", percent(row[result.key]), where))
    return [Tiles(tiles)]


def _runs(varied: Sequence[str], rows: Sequence[Row]) -> Section:
    blocks: list[Block] = []
    settings = [[setting(row[key]) for key in varied] for row in rows]
    failures = [
        [", ".join(values), f"{row['status'].capitalize()}: {row.get('error') or 'no reason was recorded'}"]
        for values, row in zip(settings, rows, strict=True)
        if row["status"] != "complete"
    ]
    if failures:
        blocks.append(Table("Runs with no result", (", ".join(varied), "Why"), failures, wordy=True))
    results = (SAVING, FIRM, *OTHERS)
    cells = [
        [*values, *("n/a" if (value := _value(row, r.key)) is None else r.text(value) for r in results), row["status"]]
        for values, row in zip(settings, rows, strict=True)
    ]
    header = [*varied, *(result.name for result in results), "Status"]
    return Section("Runs", [*blocks, Table("Every run", header, cells, "sweep.csv has every figure in full.")])
