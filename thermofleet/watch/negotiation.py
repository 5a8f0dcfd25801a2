"""What the live page shows before the first slot: prices and quantities, as they move from iteration to iteration."""

import numpy as np

from thermofleet.report import colours
from thermofleet.report.blocks import Block, Section
from thermofleet.report.charts import FROM_ZERO, Chart, Json, line
from thermofleet.report.view import RunView


def negotiation(run: RunView) -> Section:
    rounds = run.negotiating
    first, latest = rounds[0], rounds[-1]
    # A negotiation need not cover the run's own horizon, so these charts do not use the page's clock.
    hours = (np.arange(len(latest.energy_price[0])) + 0.5) * run.started.slot_minutes / 60
    where: Json = {"x": hours.round(3).tolist()}
    axis: Json = {"title": {"text": f"Hours from the start{f' of plan {latest.plan}' if latest.plan else ''}"}}

    styles = [("First", first, colours.OTHER), ("Previous", rounds[-2:][0], colours.AMBER)][: len(rounds) - 1]
    prices = [
        line(name, np.mean(each.energy_price, axis=0), colour, where)
        for name, each, colour in [*styles, ("Latest", latest, colours.COORDINATED)]
    ]
    caption = "The operator moves its prices until the fleet takes what it wants the fleet to take."
    caption += " This is the plain mean of the zones." if len(latest.energy_price) > 1 else ""
    blocks: list[Block] = [
        Chart("Energy price by iteration", caption, f"{run.currency}/MWh", prices, axis, half=True, finest=2)
    ]
    if run.groups:
        sides = [
            line("The operator wants", np.sum(latest.operator_mw, axis=0), colours.INK, where, "dot", 1.5),
            line("The fleet takes", np.sum(latest.fleet_mw, axis=0), colours.COORDINATED, where),
        ]
        caption = "The fleet's consumption at the latest prices, as each side would have it."
        blocks.append(Chart("The two sides", caption, "MW", sides, axis, FROM_ZERO, half=True, finest=2))
    return Section("Negotiation", blocks)
