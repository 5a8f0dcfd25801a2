"""What a run did to the devices and the households."""

from functools import partial
from typing import Any

import numpy as np

from thermofleet.cases import DAYS
from thermofleet.report import colours
from thermofleet.report.blocks import Block, Section, Table, Text
from thermofleet.report.charts import Chart, band, line, together
from thermofleet.report.view import RunView
from thermofleet.results.headline import percent
from thermofleet.telemetry.events import QUANTILES
from thermofleet.wording import count, decimals_for, figure

MOST_GROUPS = 12
TITLE = "Devices and households"


def devices(run: RunView) -> Section:
    if not run.groups:
        return Section(TITLE, [Text("This scenario has no devices.")])
    simulated, total = run.summary["simulated_devices"], sum(run.groups.values())
    sample = f"{simulated:,} of the {total:,} devices were" if simulated < total else "Every device was"
    blocks: list[Block] = [
        Text(
            f"{sample} simulated one by one. Shading shows how their temperatures are spread at each slot's end. "
            "The policy starts a device at one threshold and stops it at the other, and moves both with the prices."
        )
    ]
    largest = sorted(run.groups, key=lambda name: -run.slots("coordinated", "groups", name, "mw").sum())
    for name in (name for name in run.groups if name in largest[:MOST_GROUPS]):
        blocks += [_temperatures(run, name), _household(run, name)]
    if len(largest) > MOST_GROUPS:
        blocks.append(Text(f"These {MOST_GROUPS} groups use the most energy. groups.csv has all {len(largest)}."))
    return Section(TITLE, blocks)


def _temperatures(run: RunView, name: str) -> Chart:
    lived = partial(run.slots, "coordinated", "groups", name)
    quantile = dict(zip(QUANTILES, lived("temperature_c").T, strict=True))
    series = [
        band(
            f"Middle {1 - 2 * tail:.0%}".replace("%", " %"),
            {f"{level * 100:.0f} % are below": quantile[level] for level in (tail, round(1 - tail, 2))},
            colours.COORDINATED,
            opacity,
            run.at_ends,
        )
        for tail, opacity in ((0.01, 0.12), (0.05, 0.22), (0.25, 0.36))
    ]
    limits = together(
        "Band",
        line("Band's lower end", lived("min_c"), colours.INK, run.by_slot, "dash", 1.2),
        line("Band's upper end", lived("max_c"), colours.INK, run.by_slot, "dash", 1.2),
    )
    series += [
        line("Median", quantile[0.5], colours.COORDINATED, run.at_ends),
        limits,
        line("Switches off", lived("switch_off_c"), colours.INK, run.by_slot, width=1.2),
        line("Switches on", lived("switch_on_c"), colours.ALARM, run.by_slot, width=1.5),
    ]
    caption = "The thresholds are slot means"
    varied = run.scenario.fleet[name].model_count > 1 or len(run.started.zones) > 1
    caption += ", for the group's first model and zone." if varied else "."
    if np.abs(lived("switch_on_c") - lived("switch_off_c")).max() < 1e-6:
        caption += " Here they coincide, so a device switches rapidly around one temperature."
    return Chart(f"{name}: temperature", caption, "°C", series, y={"zeroline": False}, half=True, finest=2)


def household_rows(figures: dict[str, dict[str, float]], currency: str) -> list[list[str]]:
    """Rows of a label, the thermostat's figure and the coordinated one."""
    net = {day: figures["bill"][day] - figures["response_revenue"][day] for day in DAYS}
    money = max(2, decimals_for([figures[key][day] for key in ("bill", "response_revenue") for day in DAYS], 3))

    def row(label: str, values: dict[Any, float], decimals: int) -> list[str]:
        before, after = (values[day] for day in DAYS)
        return [label, figure(before, decimals), figure(after, decimals)]

    return [
        row("Energy, kWh", figures["energy_kwh"], decimals_for(list(figures["energy_kwh"].values()), 3)),
        row(f"Bill, {currency}", figures["bill"], money),
        row(f"Response revenue, {currency}", figures["response_revenue"], money),
        row(f"Bill less revenue, {currency}", net, money),
        row("Starts a day", figures["starts_per_day"], 1),
        ["Time outside the band", *(percent(figures["out_of_band_fraction"][day]) for day in DAYS)],
        row("Distance from the target, °C rms", figures["rms_deviation_c"], 2),
    ]


def _household(run: RunView, name: str) -> Table:
    rows = household_rows(run.summary["households"][name], run.currency)
    hours = len(run.slots) * run.slot_hours
    length = f"{hours:.4g} h" if hours <= 72 else f"{hours / 24:.3g} days"
    caption = (
        f"The mean of {count(run.groups[name], 'device')} over the run's {length}. "
        "Both bills are at the posted prices, with no network charges or taxes."
    )
    return Table(f"{name}: one household", ("", "Thermostat", "Coordinated"), rows, caption, half=True)
