"""The power system's sections: prices and dispatch."""

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.cases import DAYS, CaseName
from thermofleet.report import colours
from thermofleet.report.blocks import Block, Section, Text
from thermofleet.report.charts import FROM_ZERO, Chart, area, band, heat, line
from thermofleet.report.view import RunView, Technology
from thermofleet.wording import figure

MOST_CLUSTERS = 4
MOST_ZONES = 40
NEGLIGIBLE_MW = 0.05


def prices(run: RunView) -> Section:
    zonal = run.slots("zone_energy_price").T
    energy = [line("Posted", run.slots("energy_price"), colours.COORDINATED, run.by_slot)]
    if len(zonal) > 1:
        edges = {"Cheapest zone": zonal.min(axis=0), "Dearest zone": zonal.max(axis=0)}
        energy.insert(0, band("Range of the zones", edges, colours.COORDINATED, 0.2, run.by_slot))
        caption = "What devices pay for energy. The line is the mean of the zones, weighted by demand."
    else:
        marginal = run.dispatched("marginal_energy_price")[:, 0]
        energy.append(line("Marginal", marginal, colours.INK, run.by_slot, "dot", 1.2))
        caption = "Devices pay the posted price. The marginal price is the cost of one more MWh on the realised day."
    blocks: list[Block] = [Chart("Energy price", caption, f"{run.currency}/MWh", energy, finest=2)]
    if len(zonal) > 1:
        blocks.append(_zones(run, zonal))
    if run.scenario.security:
        marginal = run.dispatched("marginal_response_price")
        response = [
            line("Posted", run.slots("response_price"), colours.COORDINATED, run.by_slot),
            line("Marginal", marginal, colours.INK, run.by_slot, "dot", 1.2),
        ]
        caption = "What a device earns for standing ready to switch off after a loss."
        unit = f"{run.currency}/MW/h"
        of_response = Chart("Response price", caption, unit, response, y=FROM_ZERO, half=True, finest=2)
        caption = "What one more MW s/Hz of inertia would save the operator in an hour."
        unit, inertia = f"{run.currency}/h per MW s/Hz", run.each_case("inertia_price")
        of_inertia = Chart("Price of inertia", caption, unit, inertia, y=FROM_ZERO, half=True, finest=3)
        charts = {"the fleet's response": of_response, "inertia": of_inertia}
        blocks += [chart for chart in charts.values() if not chart.all_zero]
        if free := [name for name, chart in charts.items() if chart.all_zero]:
            blocks.append(Text(f"The price of {' and of '.join(free)} is zero in every slot: more would save nothing."))
    return Section("Prices", blocks)


def _zones(run: RunView, zonal: Floats) -> Chart:
    apart = zonal - run.slots("energy_price")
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
        power = {day: run.fleet_power(day) for day in DAYS}
        lines = [line(day.capitalize(), mw, colours.CASES[day], at, width=1.3) for day, (mw, at) in power.items()]
        caption = "What the whole fleet draws" + (", by the minute." if run.shows_minutes else ".")
        caption += "" if run.shows_minutes else " minutes.csv has every minute."
        blocks.append(Chart("Fleet power", caption, "MW", lines, y=FROM_ZERO, digits=4))
    technologies = run.technologies()
    blocks += [_generation(run, technologies), *_units(run)]
    if stores := [technology for technology in technologies if technology.stores]:
        levels = [line(each.name, stored(run, each, "energy_mwh"), each.colour, run.at_ends) for each in stores]
        caption = "The energy in each store at each slot's end."
        blocks.append(Chart("Storage", caption, "MWh", levels, y=FROM_ZERO, half=True, finest=2))

    def totals(key: str, unit: str) -> str:
        before, after = (figure(run.summary[key][day], 0, unit) for day in DAYS)
        return f"In all, {after} against the thermostat's {before}."

    least_mwh = NEGLIGIBLE_MW * run.slot_hours * len(run.slots)
    if any((mwh or 0) > least_mwh for mwh in run.summary["curtailed_mwh"].values()):
        caption = f"Unused capacity that costs nothing to run, such as wind. {totals('curtailed_mwh', 'MWh')}"
        curtailed = run.each_case("curtailed_mw")
        blocks.append(Chart("Curtailment", caption, "MW", curtailed, y=FROM_ZERO, half=True, finest=2))
    if any(run.summary["co2_t"].values()):
        emitted = run.each_case("co2_t", scale=1 / run.slot_hours)
        caption = f"What the generators emit. {totals('co2_t', 't')}"
        blocks.append(Chart("CO2", caption, "t/h", emitted, y=FROM_ZERO, half=True, finest=2))
    return Section("Dispatch", blocks)


def generated(run: RunView, technology: Technology, key: str) -> Floats:
    """[slot]: one field of the technology's generators, added up."""
    return sum((run.dispatched("generators", name, key) for name in technology.generators), np.zeros(len(run.slots)))


def stored(run: RunView, technology: Technology, key: str) -> Floats:
    """[slot]: one field of the technology's stores, added up."""
    return sum((run.dispatched("storage", name, key) for name in technology.stores), np.zeros(len(run.slots)))


def _generation(run: RunView, technologies: list[Technology]) -> Chart:
    series = [
        area(
            each.name,
            generated(run, each, "mw") + stored(run, each, "discharge_mw"),
            each.colour,
            run.by_slot,
            below=-stored(run, each, "charge_mw") if each.stores else None,
        )
        for each in technologies
    ]
    if (lost := run.dispatched("lost_load_mw")).max() > NEGLIGIBLE_MW:
        series.append(area("Lost load", lost, colours.ALARM, run.by_slot))
    demand = run.slots("demand_mw") + run.slots("coordinated", "fleet_mw")
    series.append(
        line("Demand with the fleet" if run.groups else "Demand", demand, colours.INK, run.by_slot, width=1.3)
    )
    caption = "Output by technology in the coordinated case."
    caption += " Storage charges below the axis." if run.scenario.storage else ""
    return Chart("Generation", caption, "MW", series, finest=3)


def units_on(run: RunView, case: CaseName) -> dict[str, Floats]:
    """[slot], for each technology that is made of units."""
    return {
        name: run.dispatched("generators", name, "committed_mw", case=case) / generator.unit_mw
        for name, generator in run.scenario.generators.items()
        if generator.unit_mw
    }


def _units(run: RunView) -> list[Chart]:
    on = {case: units_on(run, case) for case in run.cases}
    names = list(on["coordinated"])
    charts = {f"{name}: units on": [name] for name in names} if len(names) <= MOST_CLUSTERS else {"Units on": names}
    caption = "The units that each case keeps running."
    caption += " units.csv has each technology." if len(names) > MOST_CLUSTERS else ""
    caption += "" if run.scenario.commitment.whole_units else " They are relaxed here, so part of one can be on."

    def chart(title: str, chosen: list[str]) -> Chart:
        counts = {case: np.sum([on[case][name] for name in chosen], axis=0) for case in on}
        lines = [run.case_line(case, values) for case, values in counts.items()]
        steps = {"dtick": 1} if np.nanmax(list(counts.values())) <= 6 else {}
        return Chart(title, caption, "Units", lines, y=FROM_ZERO | steps, half=True, finest=2)

    return [chart(title, chosen) for title, chosen in charts.items()]
