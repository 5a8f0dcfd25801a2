"""Operating without foresight: the plans, their forecasts against the outturn, and what could not be served."""

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.report import colours
from thermofleet.report.blocks import Block, Section, Text
from thermofleet.report.charts import FROM_ZERO, Chart, line
from thermofleet.report.system import NEGLIGIBLE_MW
from thermofleet.report.view import RunView
from thermofleet.wording import amount, count

TITLE = "Plans and forecasts"
MOST_FORECASTS = 6


def operation(run: RunView) -> Section:
    rules = run.scenario.operation
    if rules is None:
        return Section(TITLE, [])
    text = f"The operator made {count(len(run.plans), 'plan')}, one every {rules.every_hours:g} h, each looking "
    text += f"{rules.plan_hours:g} h ahead. Every case had the same forecasts."
    return Section(TITLE, [Text(text), _shortfall(run), *_unserved(run), *_forecasts(run)])


def _shortfall(run: RunView) -> Text:
    def of(case: str) -> str:
        insecure = int((run.slots(case, "dispatch", "secure") == 0).sum())
        lost_mwh = float(np.nansum(run.slots(case, "dispatch", "lost_load_mw"))) * run.slot_hours
        lost = f"{amount(lost_mwh, 'MWh')} of load lost" if lost_mwh > NEGLIGIBLE_MW else "no load lost"
        return f"{case}, {count(insecure, 'slot')} and {lost}"

    if not any((run.dispatched("secure", case=case) == 0).any() for case in run.cases):
        return Text("Every slot was served and secured, in every case.")
    text = f"Some slots could not be served or secured: {'; '.join(map(of, run.cases))}. "
    return Text(f"{text}What is missing is priced, so it is part of each case's cost and of the saving.", "caution")


def _unserved(run: RunView) -> list[Block]:
    kinds = [
        ("Lost load", "lost_load_mw", "Demand that was not served."),
        ("Missing response", "missing_response_mw", "The part of the largest loss that a slot is not secured against."),
    ]
    return [
        Chart(title, caption, "MW", run.each_case(key), y=FROM_ZERO, half=True, finest=2, daily="highest")
        for title, key, caption in kinds
        if any((run.dispatched(key, case=case) > NEGLIGIBLE_MW).any() for case in run.cases)
    ]


def _forecasts(run: RunView) -> list[Block]:
    """Each series is a forecast and an outturn, as [slot] in MW."""
    supply = {
        f"{name}: forecast and outturn": tuple(
            run.slots("capacity_forecasts", name, key) for key in ("forecast_mw", "outturn_mw")
        )
        for name in run.slots.names("capacity_forecasts")
    }
    shortage = sum((forecast - outturn for forecast, outturn in supply.values()), np.zeros(len(run.slots)))
    largest = sorted(supply, key=lambda name: -np.abs(np.subtract(*supply[name])).sum())[:MOST_FORECASTS]
    shown = {name: supply[name] for name in supply if name in largest}
    if run.slots.has("demand_forecast_mw"):
        forecast, outturn = run.slots("demand_forecast_mw"), run.slots("demand_mw")
        shown, shortage = {"Demand: forecast and outturn": (forecast, outturn)} | shown, shortage + outturn - forecast
    if not shown:
        return [Text("No series has a forecast, so each plan knew its own hours exactly.")]

    def both(title: str, forecast: Floats, outturn: Floats) -> Chart:
        lines = [
            line("Forecast", forecast, colours.AMBER, run.by_slot, width=1.5),
            line("Outturn", outturn, colours.INK, run.by_slot, width=1.3),
        ]
        caption = f"The error's mean size is {amount(np.abs(outturn - forecast).mean(), 'MW')}, "
        return Chart(
            title, f"{caption}before a plan corrects it by the latest error.", "MW", lines, half=True, finest=2
        )

    caption = "Above zero, more was needed from other plant than the forecasts said. "
    caption += f"Its mean size is {amount(np.abs(shortage).mean(), 'MW')}."
    error = [line("Error", shortage, colours.INK, run.by_slot, width=1.3)]
    net = Chart("Error of net demand", caption, "MW", error, half=True, finest=2, daily="highest")
    return [*(both(title, *pair) for title, pair in shown.items()), net]
