"""Frequency security: the nadir in each case, and who holds each response service at what price."""

import datetime as dt
from functools import partial

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.cases import CaseName
from thermofleet.inputs.security import DEFAULT_SERVICE, Security
from thermofleet.report import colours
from thermofleet.report.blocks import Block, Section, Table, Text
from thermofleet.report.charts import BY_MINUTE, FROM_ZERO, Chart, area, line
from thermofleet.report.clock import local_text
from thermofleet.report.system import NEGLIGIBLE_MW, generated, stored
from thermofleet.report.view import RunView
from thermofleet.wording import amount, count, figure

TITLE = "Frequency security"
HOLDERS = {
    "fleet_mw": ("Fleet", colours.COORDINATED),
    "generators_mw": ("Generators", colours.USUAL["ccgt"]),
    "storage_mw": ("Stores", colours.USUAL["batter"]),
}


def security(run: RunView) -> Section:
    limits = run.scenario.security
    if limits is None:
        text = "This scenario has no [security] table, so the commitment is purely economic and buys no response."
        return Section(TITLE, [Text(text)])
    nadirs = [
        *run.each_case("worst_nadir_hz"),
        line("Limit", [limits.nadir_hz] * len(run.slots), colours.ALARM, run.by_slot, "dash", 1.3),
    ]
    caption = "How far the frequency would fall if the loss came at each slot's instant of least response."
    around = {"autorangeoptions": {"include": [0.9 * limits.nadir_hz, 1.1 * limits.nadir_hz]}}
    nadir = Chart("Worst nadir", caption, "Hz below nominal", nadirs, y=around, half=True, finest=3, daily="highest")
    caption = "The spinning mass that slows the fall. With less of it, the system needs more response."
    inertia = Chart(
        "Inertia", caption, "MW s/Hz", run.each_case("inertia_mws_per_hz"), y=FROM_ZERO, half=True, finest=2
    )
    return Section(TITLE, [Text(_worst(run, limits)), nadir, inertia, *_response(run), *_services(run)])


def _worst(run: RunView, limits: Security) -> str:
    text = f"The system is secured against a sudden loss of {amount(limits.largest_loss_mw, 'MW')}. "
    if run.summary["worst_nadir_hz"] is not None:
        worst_at = local_text(dt.datetime.fromisoformat(run.summary["worst_nadir_utc"]), run.started.timezone)
        text += f"At the worst instant, {worst_at}, that loss would take the frequency down "
        text += f"{figure(run.summary['worst_nadir_hz'], 2, 'Hz')}. "
    text += f"The limit of {limits.nadir_hz:g} Hz "
    if past := int((~(run.dispatched("worst_nadir_hz").round(2) <= round(limits.nadir_hz, 2))).sum()):
        return f"{text}is passed, to the nearest 0.01 Hz, in {past:,} of {count(len(run.slots), 'slot')}."
    return f"{text}holds, to the nearest 0.01 Hz, in every slot."


def _response(run: RunView) -> list[Block]:
    held = [(t, generated(run, t, "response_mw") + stored(run, t, "response_mw")) for t in run.technologies()]
    series = [area(each.name, mw, each.colour, run.by_slot) for each, mw in held if mw.max() > NEGLIGIBLE_MW]
    mean, least = (run.slots("coordinated", key) for key in ("fleet_response_mw", "fleet_response_min_mw"))
    if mean.any():
        credited = run.dispatched("response_mw") - np.sum([mw for _, mw in held], axis=0)
        series.insert(0, area("Fleet", credited, colours.COORDINATED, run.by_slot))
    total = run.dispatched("response_mw", case="thermostat")
    series.append(line("Total with thermostats", total, colours.INK, run.by_slot, "dot", 1.5))
    caption = "Who stands ready to make up the largest loss, in the coordinated case."
    blocks: list[Block] = [Chart("Response held", caption, "MW", series, half=True, finest=3)]
    if not mean.any():
        return blocks
    fleet = [
        line("Slot mean", mean, colours.INK, run.by_slot, width=1),
        line("Slot's worst instant", least, colours.AMBER, run.by_slot, width=1.5),
    ]
    if run.shows_minutes:
        minutes = run.slots("coordinated", "minute_response_mw").ravel()
        fleet.insert(0, line("By the minute", minutes, colours.COORDINATED, BY_MINUTE, width=1.3))
    if "passive" in run.cases:
        passive = run.slots("passive", "fleet_response_min_mw")
        fleet.append(line("Passive, worst instant", passive, colours.GREEN, run.by_slot, width=1.5))
    caption = "The saving credits each slot's mean. The firm saving credits only its worst instant."
    caption = "The operator credits only each slot's worst instant." if run.firm_credit else caption
    return [*blocks, Chart("The fleet's response", caption, "MW", fleet, y=FROM_ZERO, half=True, digits=4)]


def _total(run: RunView, service: str, case: CaseName) -> Floats:
    return sum((run.dispatched("services", service, key, case=case) for key in HOLDERS), np.zeros(len(run.slots)))


def services_held(run: RunView) -> list[str]:
    """The services that anyone holds, in any case."""
    names = run.slots.names("coordinated", "dispatch", "services")
    return [name for name in names if any((_total(run, name, case) > NEGLIGIBLE_MW).any() for case in run.cases)]


def _services(run: RunView) -> list[Block]:
    """With only the default service, the charts above and the response price already say all of this."""
    names = services_held(run)
    if names in ([], [DEFAULT_SERVICE]):
        return []
    unit, rows, charts = f"{run.currency}/MW/h", [], []
    for name in names:
        of = partial(run.dispatched, "services", name)
        own = run.scenario.services[name]
        ramp = f"{own.delay_s:g} to {own.delivery_s:g} s"
        rows.append([name, ramp, figure(of("price").mean(), 2), *(amount(of(key).mean()) for key in HOLDERS)])
        layers = [
            area(label, of(key), colour, run.by_slot)
            for key, (label, colour) in HOLDERS.items()
            if of(key).max() > NEGLIGIBLE_MW
        ]
        total = _total(run, name, "thermostat")
        layers.append(line("Total with thermostats", total, colours.INK, run.by_slot, "dot", 1.5))
        charts.append(Chart(f"{name}: holders", "As credited.", "MW", layers, y=FROM_ZERO, half=True, finest=2))
        prices = run.each_case("services", name, "price")
        if run.slots.has("service_price", name):
            prices.append(line("Posted", run.slots("service_price", name), colours.INK, run.by_slot, "dot", 1.2))
        caption = "What one more MW would save in each case."
        charts.append(Chart(f"{name}: price", caption, unit, prices, y=FROM_ZERO, half=True, finest=2))
    header = ["Service", "Arrives", f"Price, {unit}", *(f"{label}, MW" for label, _ in HOLDERS.values())]
    caption = "Means over the run, in the coordinated case. The sooner a MW arrives, the more of the fall it stops."
    return [Table("Services", header, rows, caption), *(chart for chart in charts if not chart.all_zero)]
