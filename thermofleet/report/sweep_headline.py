"""What a sweep comes to, in money: the totals over its dates, or else its best and worst runs."""

import math
from collections.abc import Sequence

import numpy as np

from thermofleet.report.blocks import Text, Tile
from thermofleet.report.sweep_periods import DATE, START, apart, hours_covered
from thermofleet.report.sweep_results import (
    FIRM_SHARE,
    Result,
    Row,
    currency_of,
    differs_on_mean_response,
    money,
    on_mean_response,
    value_of,
)
from thermofleet.results.headline import percent
from thermofleet.wording import count, setting

BASE = "generation_cost.thermostat"


def headline(varied: Sequence[str], rows: Sequence[Row]) -> tuple[list[Tile], list[Text]]:
    """The figures, and what a reader must know beside them."""
    tiles, texts = _totals(rows) if list(varied) == [DATE] else (_extremes(varied, rows), [])
    nets = [net for row in rows if (net := value_of(row, "net_price_saving")) is not None]
    if losing := sum(net < 0 for net in nets):
        text = f"In {losing:,} of the {count(len(nets), 'result')}, prices add less than they cost"
        texts.append(Text(f"{text} in wear and deferred energy.", "caution"))
    return tiles, texts


def _totals(rows: Sequence[Row]) -> tuple[list[Tile], list[Text]]:
    """Money is added before it is divided, so a dear day weighs more than a cheap one.

    A case keeps only its horizon's costs, which cannot be split by day. So of runs that overlap, some are left out.
    """
    costed = [row for row in rows if value_of(row, BASE) is not None]
    counted, currency = apart(costed), currency_of(rows)
    results = money(currency)
    # The parts must add up, so they are totalled over the same dates.
    whole = [row for row in counted if all(row.get(result.key) is not None for result in results)]

    def total(result: Result, over: Sequence[Row]) -> Tile:
        if not over:
            return Tile(result.name, "n/a", "no date has one")
        added, base = (math.fsum(row[key] for row in over) for key in (result.key, BASE))
        share = percent(added / abs(base) if base else None)
        return Tile(result.name, result.text(added), f"{share} over {len(over):,} of {count(len(rows), 'date')}")

    tiles = [total(result, whole) for result in results]
    if differs_on_mean_response(counted):
        tiles.append(total(on_mean_response(currency), counted))
    distinct = {row[START]: row for row in costed}.values()
    if shares := [share for row in distinct if (share := row.get(FIRM_SHARE.key)) is not None]:
        note = f"from {percent(min(shares))} to {percent(max(shares))}"
        tiles.append(Tile("Median share saved", percent(float(np.median(shares))), note))
    texts = [Text("Each share is of the thermostats' total cost on the same dates, so dear days weigh more.")]
    if len(counted) < len(costed):
        text = (
            f"The runs overlap in time, so the totals take only {len(counted):,} of the {len(costed):,}, and count no "
            f"hour twice. They hold {setting(round(hours_covered(counted), 2))} of the "
            f"{setting(round(hours_covered(costed), 2))} hours that the runs cover."
        )
        texts.append(Text(text, "caution"))
    return tiles, texts


def _extremes(varied: Sequence[str], rows: Sequence[Row]) -> list[Tile]:
    results, tiles = money(currency_of(rows)), []
    for label, pick, result in (
        ("Highest firm saving", max, results.firm),
        ("Lowest firm saving", min, results.firm),
        ("Most from response alone", max, results.response),
        ("Most that prices add", max, results.prices),
        ("Highest net saving", max, results.net),
    ):
        if known := [row for row in rows if value_of(row, result.key) is not None]:
            row = pick(known, key=lambda row: row[result.key])
            where = ", ".join(f"{key} = {setting(row[key])}" for key in varied)
            tiles.append(Tile(label, result.text(row[result.key]), where))
    return tiles
