"""The power system's sections: prices, dispatch and response, and frequency security."""

import datetime as dt

import numpy as np

from thermofleet.arrays import Array
from thermofleet.report import colours
from thermofleet.report.blocks import Block, Section, Text
from thermofleet.report.charts import BY_MINUTE, FROM_ZERO, Chart, Series, area, band, heat, line
from thermofleet.report.clock import local_text
from thermofleet.report.view import DAY_COLOURS, RunView, Technology
from thermofleet.report.wording import figure
from thermofleet.results.tables import DAYS
from thermofleet.wording import amount, count

MOST_ZONES = 40
NEGLIGIBLE_MW = 0.05


def prices(run: RunView) -> Section:
    zonal = np.array([slot.zone_energy_price for slot in run.slots]).T
    energy = [line("Posted", [slot.energy_price for slot in run.slots], colours.COORDINATED, run.by_slot)]
    if len(zonal) > 1:
        edges = {"Cheapest zone": zonal.min(axis=0), "Dearest zone": zonal.max(axis=0)}
        energy.insert(0, band("Range of the zones", edges, colours.COORDINATED, 0.2, run.by_slot))
        caption = "What devices pay for energy. The line is the mean of the zones, weighted by demand."
    else:
        marginal = [dispatch.marginal_energy_price[0] for dispatch in run.dispatches]
        energy.append(line("Marginal", marginal, colours.INK, run.by_slot, "dot", 1.2))
        caption = "Devices pay the posted price. The marginal price is the cost of one more MWh on the realised day."
    blocks: list[Block] = [Chart("Energy price", caption, f"{run.currency}/MWh", energy, finest=2)]
    if len(zonal) > 1:
        blocks.append(_zones(run, zonal))
    if run.scenario.security:
        marginal = [dispatch.marginal_response_price for dispatch in run.dispatches]
        response = [
            line("Posted", [slot.response_price for slot in run.slots], colours.COORDINATED, run.by_slot),
            line("Marginal", marginal, colours.INK, run.by_slot, "dot", 1.2),
        ]
        caption = "What a device earns for standing ready to switch off after a loss."
        unit = f"{run.currency}/MW/h"
        blocks.append(Chart("Response price", caption, unit, response, y=FROM_ZERO, half=True, finest=2))
        inertia = run.both_dispatches(lambda dispatch: dispatch.inertia_price)
        caption = "What one more MW s/Hz of inertia would save the operator in an hour."
        unit = f"{run.currency}/h per MW s/Hz"
        blocks.append(Chart("Price of inertia", caption, unit, inertia, y=FROM_ZERO, half=True, finest=3))
    return Section("Prices", blocks)


def _zones(run: RunView, zonal: Array) -> Chart:
    apart = zonal - np.array([slot.energy_price for slot in run.slots])
    shown = np.sort(np.argsort(-np.abs(apart).max(axis=1), kind="stable")[:MOST_ZONES])
    reach = max(float(np.abs(apart).max()), 0.01)
    scale = {"colorscale": [[0, colours.COORDINATED], [0.5, "#f7f7f7"], [1, colours.ALARM]], "zmin": -reach}
    cells = heat([run.started.zones[zone] for zone in shown], apart[shown], run.by_slot, scale | {"zmax": reach})
    unit = f"{run.currency}/MWh"
    caption = f"Each zone's posted price less the mean, in {unit}. Prices part where a branch is at its limit."
    if len(shown) < len(zonal):
        caption += f" These {len(shown)} zones part furthest. zone_prices.csv has all {len(zonal):,}."
    return Chart("Energy price by zone", caption, unit, [cells], y={"title": {"text": "Bus"}}, finest=2)


def dispatch(run: RunView) -> Section:
    blocks: list[Block] = []
    if run.groups:
        power = [line(day.capitalize(), run.by_minute(day), DAY_COLOURS[day], BY_MINUTE, width=1.3) for day in DAYS]
        caption = "What the whole fleet draws, by the minute."
        blocks.append(Chart("Fleet power", caption, "MW", power, y=FROM_ZERO, digits=4))
    blocks.append(_generation(run))
    if run.scenario.security:
        blocks += _response(run)
    stores = [technology for technology in run.technologies if technology.stores]
    if stores:
        levels = [line(each.name, _stored(run, each, "energy_mwh"), each.colour, run.at_ends) for each in stores]
        caption = "The energy in each store at each slot's end."
        blocks.append(Chart("Storage", caption, "MWh", levels, y=FROM_ZERO, half=True, finest=2))

    def totals(key: str, unit: str) -> str:
        before, after = (figure(run.summary[key][day], 0, unit) for day in DAYS)
        return f"In all, {after} against the thermostat's {before}."

    hours = run.started.slot_minutes / 60
    if any((mwh or 0) > NEGLIGIBLE_MW * hours * len(run.slots) for mwh in run.summary["curtailed_mwh"].values()):
        caption = f"Unused capacity that costs nothing to run, such as wind. {totals('curtailed_mwh', 'MWh')}"
        curtailed = run.both_dispatches(lambda served: served.curtailed_mw)
        blocks.append(Chart("Curtailment", caption, "MW", curtailed, y=FROM_ZERO, half=True, finest=2))
    if any(run.summary["co2_t"].values()):
        emitted = run.both_dispatches(lambda served: served.co2_t / hours)
        caption = f"What the generators emit. {totals('co2_t', 't')}"
        blocks.append(Chart("CO2", caption, "t/h", emitted, y=FROM_ZERO, half=True, finest=2))
    return Section("Dispatch and response", blocks)


def _generated(run: RunView, technology: Technology, key: str) -> Array:
    return np.array([sum(getattr(d.generators[name], key) for name in technology.generators) for d in run.dispatches])


def _stored(run: RunView, technology: Technology, key: str) -> Array:
    return np.array([sum(getattr(d.storage[name], key) for name in technology.stores) for d in run.dispatches])


def _generation(run: RunView) -> Chart:
    series = [
        area(
            each.name,
            _generated(run, each, "mw") + _stored(run, each, "discharge_mw"),
            each.colour,
            run.by_slot,
            below=-_stored(run, each, "charge_mw") if each.stores else None,
        )
        for each in run.technologies
    ]
    demand = [slot.demand_mw + slot.coordinated.fleet_mw for slot in run.slots]
    series.append(
        line("Demand with the fleet" if run.groups else "Demand", demand, colours.INK, run.by_slot, width=1.3)
    )
    caption = "Output by technology on the coordinated day."
    caption += " Storage charges below the axis." if run.scenario.storage else ""
    return Chart("Generation", caption, "MW", series, finest=3)


def _response(run: RunView) -> list[Block]:
    held = [(t, _generated(run, t, "response_mw") + _stored(run, t, "response_mw")) for t in run.technologies]
    series = [area(each.name, mw, each.colour, run.by_slot) for each, mw in held if mw.max() > NEGLIGIBLE_MW]
    credited = [slot.coordinated.fleet_response_mw for slot in run.slots]
    if any(credited):
        series.insert(0, area("Fleet", credited, colours.COORDINATED, run.by_slot))
    total = [slot.thermostat.dispatch.response_mw if slot.thermostat.dispatch else None for slot in run.slots]
    series.append(line("Total on the thermostat day", total, colours.INK, run.by_slot, "dot", 1.5))
    caption = "Who stands ready to make up the largest loss."
    blocks: list[Block] = [Chart("Response held", caption, "MW", series, half=True, finest=3)]
    if any(credited):
        minutes = [mw for slot in run.slots for mw in slot.coordinated.minute_response_mw]
        least = [slot.coordinated.fleet_response_min_mw for slot in run.slots]
        fleet = [
            line("By the minute", minutes, colours.COORDINATED, BY_MINUTE, width=1.3),
            line("Slot mean", credited, colours.INK, run.by_slot, width=1),
            line("Slot's worst instant", least, colours.AMBER, run.by_slot, width=1.5),
        ]
        caption = "The saving credits each slot's mean. The firm saving credits only its worst instant."
        blocks.append(Chart("The fleet's response", caption, "MW", fleet, y=FROM_ZERO, half=True, digits=4))
    return blocks


def security(run: RunView) -> Section:
    limits, summary = run.scenario.security, run.summary
    if limits is None:
        text = "This scenario has no [security] table, so the commitment is purely economic and buys no response."
        return Section("Frequency security", [Text(text)])
    worst_at = local_text(dt.datetime.fromisoformat(summary["worst_nadir_utc"]), run.started.timezone)
    past = sum(round(served.worst_nadir_hz or 0, 2) > limits.nadir_hz for served in run.dispatches)
    text = (
        f"The system is secured against a sudden loss of {amount(limits.largest_loss_mw, 'MW')}. "
        f"At the worst instant, {worst_at}, that loss would take the frequency down "
        f"{figure(summary['worst_nadir_hz'], 2, 'Hz')}. The limit of {limits.nadir_hz:g} Hz "
        + (
            f"is passed, to the nearest 0.01 Hz, in {past:,} of {count(len(run.slots), 'slot')}."
            if past
            else "holds in every slot."
        )
    )
    nadirs: list[Series] = [
        *run.both_dispatches(lambda served: served.worst_nadir_hz),
        line("Limit", [limits.nadir_hz] * len(run.slots), colours.ALARM, run.by_slot, "dash", 1.3),
    ]
    caption = "How far the frequency would fall if the loss came at each slot's instant of least response."
    around = {"autorangeoptions": {"include": [0.9 * limits.nadir_hz, 1.1 * limits.nadir_hz]}}
    nadir = Chart("Worst nadir", caption, "Hz below nominal", nadirs, y=around, half=True, finest=3)
    stored = run.both_dispatches(lambda served: served.inertia_mws_per_hz)
    caption = "The spinning mass that slows the fall. With less of it, the system needs more response."
    inertia = Chart("Inertia", caption, "MW s/Hz", stored, y=FROM_ZERO, half=True, finest=2)
    return Section("Frequency security", [Text(text), nadir, inertia])
