"""Where and when the network binds or is overloaded."""

from collections.abc import Callable

import numpy as np

from thermofleet.arrays import Array
from thermofleet.report import colours
from thermofleet.report.blocks import Block, Section, Table, Text
from thermofleet.report.charts import FROM_ZERO, Chart, Series, crosses, heat, line, together
from thermofleet.report.view import RunView
from thermofleet.results.tables import DAYS, of_type
from thermofleet.results.totals import BINDING_SHARE
from thermofleet.telemetry.events import PowerFlow
from thermofleet.wording import count, figure

MOST_BRANCHES = 12


def network(run: RunView) -> Section:
    totals = run.summary["network"]
    if not totals:
        return Section("Network", [Text("This scenario has no network: everything meets at one bus.")])
    solved = {(flow.day, flow.slot): flow for flow in of_type(run.events, PowerFlow) if flow.converged}
    slots, constrained = range(len(run.slots)), run.scenario.network.mode == "constrain"
    blocks: list[Block] = [Text(_overview(run, constrained))]
    if not run.started.branches:
        return Section("Network", blocks)
    if constrained and len(_rated(run)):
        blocks += _binding(run)
    marks = _unconverged(run)
    if not solved:
        return Section("Network", [*blocks, Text("No AC power flow converged, so there is none to show.", "caution")])

    def both(quantity: Callable[[PowerFlow], float | None]) -> list[Series]:
        return run.both_days(lambda day: [quantity(solved[day, s]) if (day, s) in solved else None for s in slots])

    if len(_rated(run)):
        rating = line("Rating", [100] * len(slots), colours.ALARM, run.by_slot, "dash", 1.3)
        highest = [*both(lambda flow: flow.max_loading_percent), rating, *marks]
        caption = "The most loaded branch in each slot's AC power flow."
        blocks.append(Chart("Highest loading", caption, "% of rating", highest, y=FROM_ZERO, finest=1, daily="highest"))
    loading = np.full((len(run.started.branches), len(slots)), np.nan)
    for (day, slot), flow in solved.items():
        if day == "coordinated":
            loading[:, slot] = np.array(flow.loading_percent, dtype=float)
    if np.isfinite(loading).any():
        blocks += _overloads(run, loading)
    extremes = zip(both(lambda flow: min(flow.voltage_pu)), both(lambda flow: max(flow.voltage_pu)), strict=True)
    voltages = [together(lowest.name, lowest, top) for lowest, top in extremes]
    caption = "The lowest and the highest voltage of any bus."
    blocks.append(Chart("Voltage", caption, "per unit", voltages + marks, half=True))
    before, after = (figure(totals["losses_mwh"][day], 0, "MWh") for day in DAYS)
    caption = "The costs above leave these out."
    if None not in totals["losses_mwh"].values():
        caption = f"In all, {after} against the thermostat's {before}. {caption}"
    losses = both(lambda flow: flow.losses_mw) + marks
    blocks.append(Chart("Losses", caption, "MW", losses, y=FROM_ZERO, half=True))
    return Section("Network", blocks)


def _rated(run: RunView) -> Array:
    """The indices of the branches that have a rating, and so a limit and a loading."""
    return np.flatnonzero(np.isfinite(np.array(run.started.branch_limit_mw, dtype=float)))


def _overview(run: RunView, constrained: bool) -> str:
    totals, started = run.summary["network"], run.started

    def slots(key: str) -> str:
        before, after = (totals[key][day] for day in DAYS)
        return f"{after:,} of {count(len(run.slots), 'slot')} ({before:,} on the thermostat day)"

    text = f"The network has {count(len(started.buses), 'bus', 'buses')} and "
    text += f"{count(len(started.branches), 'branch', 'branches')}. "
    if not started.branches:
        return text + "Each bus balances by itself, or through DC links."
    if unrated := len(started.branches) - len(_rated(run)):
        text += f"It gives no rating for {count(unrated, 'branch', 'branches')}, so no limit or loading applies there. "
    if constrained and len(_rated(run)):
        margin = run.scenario.network.rating_margin
        limits = f"{100 * (1 - margin):g} % of the ratings" if margin else "their limits"
        text += f"The commitment keeps DC flows within {limits}, and one binds in {slots('congested_slots')}. "
    elif not constrained:
        text += "It is only monitored: the commitment ignores its limits, and the saving assumes no redispatch. "
    if any(loading is not None for loading in totals["max_loading_percent"].values()):
        text += f"The AC power flow finds a branch overloaded in {slots('overloaded_slots')}. "
        if constrained and any(totals["overloaded_slots"].values()):
            text += "AC loading also counts reactive power and losses, so it can pass a limit that the DC flow meets. "
    if any(totals["unconverged_slots"].values()):
        text += f"It did not converge in {slots('unconverged_slots')}, whose loadings are unknown."
    return text.strip()


def _unconverged(run: RunView) -> list[Series]:
    failed = sorted({flow.slot for flow in of_type(run.events, PowerFlow) if not flow.converged})
    return [crosses("Did not converge", run.middles(failed), colours.ALARM)] if failed else []


def _map(run: RunView, title: str, caption: str, loading: Array, shown: Array, limit: float) -> Chart:
    """Blues up to the limit, and an abrupt change to orange there."""
    top = max(float(np.nanmax(loading)), 105.0)
    scale = [[0, "#f4f8fb"], [limit / top, "#6fb0d8"], [limit / top, colours.AMBER], [1, "#8c2d04"]]
    names = [run.started.branches[branch] for branch in shown]
    cells = heat(names, loading[shown], run.by_slot, {"colorscale": scale, "zmin": 0, "zmax": top})
    return Chart(title, caption, "%", [cells], finest=2)


def _binding(run: RunView) -> list[Block]:
    rated = _rated(run)
    limits_mw = np.array(run.started.branch_limit_mw, dtype=float) * (1 - run.scenario.network.rating_margin)
    loading = 100 * np.abs(run.dispatched("flow_mw")).T / limits_mw[:, None]
    binds = loading >= 100 * BINDING_SHARE
    shown = rated[np.lexsort((-loading[rated].max(axis=1), -binds[rated].sum(axis=1)))[:MOST_BRANCHES]]
    caption = (
        "DC flow as a share of the limit, for the tightest branches on the coordinated day. Orange is at the limit."
    )
    # The change of colour lies just under the least binding value, as the chart rounds it.
    blocks: list[Block] = [_map(run, "Where and when it binds", caption, loading, shown, 100 * BINDING_SHARE - 0.005)]
    rows = [
        [run.started.branches[b], figure(limits_mw[b]), f"{binds[b].sum():,}", run.when(int(binds[b].argmax()))]
        for b in shown
        if binds[b].any()
    ]
    if rows:
        header = "Branch", "Limit, MW", "Slots", "First at"
        blocks.append(Table("Binding branches", header, rows, _some_of(len(rows), int(binds.any(axis=1).sum()))))
    return blocks


def _overloads(run: RunView, loading: Array) -> list[Block]:
    rated = _rated(run)
    peak, over = np.fmax.reduce(loading, axis=1), (loading > 100).sum(axis=1)
    shown = rated[np.argsort(-peak[rated], kind="stable")[:MOST_BRANCHES]]
    caption = "AC loading of the most loaded branches on the coordinated day. Orange is past the rating."
    caption += " A blank slot did not converge." if np.isnan(loading[rated]).any() else ""
    blocks: list[Block] = [_map(run, "Where and when it is loaded", caption, loading, shown, 100)]
    rows = [
        [run.started.branches[b], f"{over[b]:,}", figure(peak[b], 0, "%"), run.when(int(np.nanargmax(loading[b])))]
        for b in shown
        if over[b]
    ]
    if rows:
        header = "Branch", "Slots", "Peak", "Peak at"
        blocks.append(Table("Overloaded branches", header, rows, _some_of(len(rows), int((over > 0).sum()))))
    return blocks


def _some_of(shown: int, total: int) -> str:
    return f"The worst {shown} of {total:,}. branch_flows.csv has them all." if shown < total else ""
