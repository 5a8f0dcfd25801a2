"""A sweep's rows as sections: its totals, a chart for each result, and a table of its runs."""

from collections.abc import Sequence

from thermofleet.report import colours
from thermofleet.report.blocks import Block, Section, Table, Text, Tiles
from thermofleet.report.charts import FROM_ZERO, Chart
from thermofleet.report.sweep_grid import MOST_PANELS, Grid
from thermofleet.report.sweep_headline import headline
from thermofleet.report.sweep_results import (
    FIRM_SHARE,
    SIDE_EFFECTS,
    Result,
    Row,
    currency_of,
    differs_on_mean_response,
    money,
    on_mean_response,
    value_of,
)
from thermofleet.wording import amount, count, setting


def sections(varied: Sequence[str], rows: Sequence[Row]) -> list[Section]:
    complete = [row for row in rows if row["status"] == "complete"]
    if not complete:
        return [
            Section("Saving", [Text("No run completed, so there is nothing to draw.", "alarm")]),
            _runs(varied, rows),
        ]
    grid = Grid(varied, rows) if varied else None
    tiles, texts = headline(varied, rows)
    lines = [tiles[:3], tiles[3:]] if len(tiles) > 5 else [tiles]  # a year's money needs the width
    saving: list[Block] = [*map(Tiles, lines), *texts]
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
    saving += _saving_charts(grid, rows)
    if len(grid.panels) > MOST_PANELS:
        saving.append(Text(f"The first {MOST_PANELS} of {len(grid.panels):,} panels are drawn. Runs lists every run."))
    others = [chart for result in _side_effects(rows) for chart in grid.charts(result)]
    return [Section("Saving", saving), *([Section("Side effects", others)] if others else []), _runs(varied, rows)]


def _saving_charts(grid: Grid, rows: Sequence[Row]) -> list[Chart]:
    currency = currency_of(rows)
    results = money(currency)
    if grid.hue:
        charts, apart = [], [results.firm, results.response, results.prices, results.net]
    else:
        pairs = (results.firm, colours.COORDINATED), (results.response, colours.AMBER), (results.net, colours.GREEN)
        series = [grid.series(result.name, grid.values(result), colour) for result, colour in pairs] + grid.marks()
        caption = (
            "Prices add the difference between the firm saving and response alone. The net saving is after the "
            "extra wear and the deferred energy."
        )
        charts = [Chart("Saving of each run", caption, currency, series, grid.x.axis(), FROM_ZERO, finest=3)]
        apart = [results.prices]
    apart += [FIRM_SHARE, *[on_mean_response(currency)] * differs_on_mean_response(rows)]
    return charts + [chart for result in apart for chart in grid.charts(result)]


def _side_effects(rows: Sequence[Row]) -> list[Result]:
    """Those that some run has, beyond a solver's rounding."""
    return [result for result in SIDE_EFFECTS if any(abs(value_of(row, result.key) or 0) > 1e-8 for row in rows)]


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
    currency = currency_of(rows)
    savings = [result._replace(text=amount) for result in money(currency)] + [FIRM_SHARE]
    if differs_on_mean_response(rows):
        savings.append(on_mean_response(currency)._replace(text=amount))

    def table(title: str, results: Sequence[Result], caption: str) -> Table:
        cells = [
            [*values, *("n/a" if (value := value_of(row, each.key)) is None else each.text(value) for each in results)]
            for values, row in zip(settings, rows, strict=True)
        ]
        return Table(title, [*varied, *(result.name for result in results)], cells, caption)

    unit = currency or "each run's own currency"
    blocks.append(table("Every run", savings, f"Money is in {unit}. sweep.csv has every figure in full."))
    if effects := _side_effects(rows):
        blocks.append(table("Side effects of every run", effects, ""))
    return Section("Runs", blocks)
