"""A sweep's rows as sections: its totals, a chart for each result, and a table of its runs."""

import math
from collections.abc import Sequence

import numpy as np

from thermofleet.report import colours
from thermofleet.report.blocks import Block, Section, Table, Text, Tile, Tiles
from thermofleet.report.charts import FROM_ZERO, Chart
from thermofleet.report.sweep_grid import FIRM, MOST_PANELS, OTHERS, SAVING, Grid, Result, Row, value_of
from thermofleet.report.sweep_periods import DATE, START, apart, hours_covered
from thermofleet.report.wording import figure, setting
from thermofleet.results.headline import percent
from thermofleet.wording import count


def sections(varied: Sequence[str], rows: Sequence[Row]) -> list[Section]:
    complete = [row for row in rows if row["status"] == "complete"]
    if not complete:
        return [
            Section("Saving", [Text("No run completed, so there is nothing to draw.", "alarm")]),
            _runs(varied, rows),
        ]
    grid = Grid(varied, rows) if varied else None
    saving: list[Block] = _total(rows) if list(varied) == [DATE] else _extremes(varied, complete)
    if missing := len(rows) - len(complete):
        saving.append(
            Text(f"{missing:,} of {count(len(rows), 'run')} gave no result. The last section says why.", "caution")
        )
    if objected := sum(bool(row.get("objections")) for row in complete):
        text = f"{objected:,} of the {count(len(complete), 'result')} could not be had in practice."
        saving.append(Text(f"{text} The objections column of sweep.csv says why.", "alarm"))
    if warned := [row["warnings"] for row in complete if row.get("warnings")]:
        text = f"{len(warned):,} of the {count(len(complete), 'result')} came with warnings, which sweep.csv lists."
        saving.append(Text(f"{text} The first: {warned[0]}", "caution"))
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
    """Costs are added before they are divided, so a dear day weighs more than a cheap one.

    A case keeps only its horizon's costs, which cannot be split by day. So of runs that overlap, some are left out.
    """
    costed = [row for row in rows if value_of(row, "generation_cost.thermostat") is not None]
    counted, tiles = apart(costed), []
    for label, key in (("Total saving", "generation_cost.coordinated"), ("Total firm saving", "generation_cost.firm")):
        pairs = [(value_of(row, "generation_cost.thermostat"), value_of(row, key)) for row in counted]
        costs = [(before, after) for before, after in pairs if before is not None and after is not None]
        before, saved = math.fsum(cost for cost, _ in costs), math.fsum(a - b for a, b in costs)
        money = figure(saved, 0, next((row["currency"] for row in rows if row.get("currency")), ""))
        note = f"{money} over {len(costs):,} of {count(len(rows), 'date')}" if costs else "no date has one"
        tiles.append(Tile(label, percent(saved / abs(before) if before else None), note))
    distinct = {row[START]: row for row in costed}.values()
    if shares := [share for row in distinct if (share := value_of(row, SAVING.key)) is not None]:
        note = f"from {percent(min(shares))} to {percent(max(shares))}"
        tiles.append(Tile("Median saving", percent(float(np.median(shares))), note))
    text = "A total is the money saved over the thermostat's cost on the same dates, so dear days weigh more."
    blocks: list[Block] = [Tiles(tiles), Text(text)]
    if len(counted) < len(costed):
        text = (
            f"The runs overlap in time, so the totals take only {len(counted):,} of the {len(costed):,}, and count no "
            f"hour twice. They hold {setting(round(hours_covered(counted), 2))} of the "
            f"{setting(round(hours_covered(costed), 2))} hours that the runs cover."
        )
        blocks.append(Text(text, "caution"))
    return blocks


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
        ["; ".join(values), f"{row['status'].capitalize()}: {row.get('error') or 'no reason was recorded'}"]
        for values, row in zip(settings, rows, strict=True)
        if row["status"] != "complete"
    ]
    if failures:
        blocks.append(Table("Runs with no result", ("; ".join(varied), "Why"), failures, wordy=True))
    results = (SAVING, FIRM, *OTHERS)

    def cell(row: Row, result: Result) -> str:
        value = value_of(row, result.key)
        return "n/a" if value is None else result.text(value)

    cells = [
        [*values, *(cell(row, result) for result in results), row["status"]]
        for values, row in zip(settings, rows, strict=True)
    ]
    header = [*varied, *(result.name for result in results), "Status"]
    return Section("Runs", [*blocks, Table("Every run", header, cells, "sweep.csv has every figure in full.")])
