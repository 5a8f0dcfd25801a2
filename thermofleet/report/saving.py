"""A run's first section: what it saved in money, and where that comes from."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.cases import CaseName
from thermofleet.report import colours
from thermofleet.report.blocks import Block, Section, Table, Text, Tile, Tiles
from thermofleet.report.charts import Chart, bars, line, named_ticks, step
from thermofleet.report.clock import calendar_parts
from thermofleet.report.view import RunView
from thermofleet.results.headline import headline, percent, verdict
from thermofleet.wording import amount, count, figure, rounded

FIRM = "The firm saving credits the fleet only with the response that it holds at each slot's worst instant."
CASE_MEANINGS = {
    "thermostat": "devices are left alone, and give no response",
    "passive": "they stay on their thermostats, but offer response",
    "coordinated": "they follow prices",
    "firm": "they follow prices, and only the response of a slot's worst instant counts",
}


class Money(NamedTuple):
    """A run's savings against the thermostat case. `None` is one that the run cannot give."""

    total: float | None
    firm: float | None
    response_alone: float | None
    prices_add: float | None
    net: float | None


def money_of(summary: dict[str, Any]) -> Money:
    """From the cases' costs, so that it reads a summary of release 0.1.0 too, which has no passive case."""

    def between(before: CaseName, after: CaseName) -> float | None:
        first, second = (summary["generation_cost"].get(case) for case in (before, after))
        return None if first is None or second is None else first - second

    saved = (between("thermostat", case) for case in ("coordinated", "firm", "passive"))
    return Money(next(saved), next(saved), next(saved), between("passive", "firm"), summary.get("net_saving"))


def saving(run: RunView) -> Section:
    summary, money = run.summary, money_of(run.summary)
    blocks: list[Block] = [Text(_answer(run, money), "lead")]
    if judgement := verdict(summary):
        blocks.append(Text(judgement, "alarm" if summary["objections"] else "caution"))
    blocks += [Text(warning, "caution") for warning in summary["warnings"]]
    caption = "The thermostat case has the same system and devices, with each device left to its own thermostat."
    table = Table("Against the thermostat", ("", "Thermostat", "Coordinated"), headline(summary), caption, half=True)
    if not run.groups:
        return Section("Saving", [*blocks, table])
    blocks += [_tiles(run, money), *_interval(run), table, *_sources(run, money), *_cases(run)]
    return Section("Saving", [*blocks, _running_saving(run), *_calendar(run)])


def _answer(run: RunView, money: Money) -> str:
    share, firm = run.summary["saving_fraction"], run.summary["firm_saving_fraction"]
    if not run.groups:
        return "This scenario has no fleet, so there is nothing to save. It shows what the system costs by itself."
    if share is None or money.total is None:
        served = run.summary["generation_cost"]["thermostat"] is not None
        reason = "costs nothing" if served else "cannot be served"
        return f"No saving can be given: the thermostat case, against which it is measured, {reason}."

    def sum_of(value: float) -> str:
        return f"{rounded(abs(value))} {run.currency}"

    devices = count(sum(run.groups.values()), "device")
    cause = f"Putting {devices} on the tariff" if run.summary["method"] == "tariff" else f"Coordinating {devices}"
    if run.summary["status"] != "complete":
        cause = f"So far, {cause[0].lower()}{cause[1:]}"
    answer = f"{cause} {'raises' if share < 0 else 'cuts'} the cost of generation by {sum_of(money.total)}, "
    answer += f"or {percent(abs(share))}."
    left = ""
    if money.net is not None and money.net >= 0:
        left = f" After wear and deferred energy, {sum_of(money.net)} is left."
    elif money.net is not None:
        left = f" After wear and deferred energy, it is a loss of {sum_of(money.net)}."
    if run.scenario.security is None:
        return answer + left
    if share >= 0 and not run.firm_credit:
        if firm is None or money.firm is None or firm <= 0:
            answer += " None of that is firm."
        else:
            answer += f" Secured at every instant, the firm saving is {sum_of(money.firm)}, or {percent(firm)}."
    if money.response_alone is None or money.prices_add is None:
        return answer
    answer += f" Response alone, with no prices, {'costs' if money.response_alone < 0 else 'saves'} "
    answer += f"{sum_of(money.response_alone)}, and prices {'lose' if money.prices_add < 0 else 'add'} "
    return f"{answer}{sum_of(money.prices_add)}.{left}"


def _tiles(run: RunView, money: Money) -> Tiles:
    summary, secured = run.summary, run.scenario.security is not None

    def tile(label: str, value: float | None, note: str) -> Tile:
        return Tile(f"{label}, {run.currency}", rounded(value).replace(" million", "m").replace(" billion", "bn"), note)

    tiles = [tile("Firm saving" if secured else "Saving", money.firm, percent(summary["firm_saving_fraction"]))]
    if secured and money.response_alone is not None:
        tiles.append(tile("Response alone", money.response_alone, "needs no prices"))
        net = summary.get("net_price_saving")
        tiles.append(tile("Prices add", money.prices_add, "" if net is None else f"{rounded(net)} net"))
    elif secured and not run.firm_credit:
        tiles.append(tile("Saving", money.total, percent(summary["saving_fraction"])))
    if money.net is not None:
        tiles.append(tile("Net saving", money.net, "after wear, deferral"))
    starts = summary["starts_per_day"]
    tiles.append(Tile("Starts a day", figure(starts["coordinated"]), f"thermostat {figure(starts['thermostat'])}"))
    if limit := summary["nadir_limit_hz"]:
        tiles.append(Tile("Worst nadir", figure(summary["worst_nadir_hz"], 2, "Hz"), f"limit {limit:g} Hz"))
    return Tiles(tiles)


def _interval(run: RunView) -> list[Text]:
    if not (interval := run.summary.get("saving_interval")):
        return []
    low, high = (percent(share, 3) for share in interval)
    text = "Whole units are committed only to within a proven gap, and a saving is the difference of two such costs. "
    text += f"Within those gaps, the saving lies between {low} and {high}."
    if len(run.plans) > 1:
        text += " That is a guide and not a proof: it applies each case's widest gap in any plan to the whole run."
    return [Text(text)]


def _sources(run: RunView, money: Money) -> list[Chart]:
    """A waterfall: each step starts where the one before it ends."""
    if money.net is None or money.firm is None:
        return []
    wear = run.summary["wear_cost"]
    steps = [("Saving", money.firm, colours.COORDINATED)]
    if run.scenario.security and money.response_alone is not None and money.prices_add is not None:
        steps = [("Response alone", money.response_alone, colours.GREEN), ("Prices add", money.prices_add, steps[0][2])]
    steps.append(("Extra wear", wear["thermostat"] - wear["coordinated"], colours.ALARM))
    steps.append(("Deferred energy", -run.summary["deferred_energy_cost"], colours.AMBER))
    bases = [0, *np.cumsum([value for _, value, _ in steps[:-1]]).tolist(), 0]
    steps.append(("Net saving", money.net, colours.INK))
    series = [
        step(name, value, base, rounded(value), colour, place)
        for place, ((name, value, colour), base) in enumerate(zip(steps, bases, strict=True))
    ]
    ticks = [name.replace(" ", "<br>") for name, _, _ in steps]
    x = {"tickvals": list(range(len(steps))), "ticktext": ticks, "showgrid": False, "tickangle": 0}
    caption = "Wear is the cost of the devices' extra starts. Deferred energy is what they must still buy afterwards."
    return [
        Chart("Where the saving comes from", caption, run.currency, series, x, half=True, finest=2, stacked_bars=True)
    ]


def _saved(run: RunView, case: CaseName) -> Floats:
    """[slot]: the thermostat's cost less the case's. NaN where either cannot be served."""
    return run.cost("thermostat") - run.cost(case)


def _running_saving(run: RunView) -> Chart:
    if np.isnan(run.cost("thermostat")).any():
        caption = "A gap is a slot that cannot be served."
        return Chart("Cost of each slot", caption, run.currency, run.each_case("cost"), half=True)
    names: dict[CaseName, str] = {"coordinated": "Firm saving" if run.firm_credit else "Saving"}
    if run.scenario.security:
        names |= {} if run.firm_credit else {"firm": "Firm saving"}
        names["passive"] = "Response alone"
    totals = {case: total for case in names if np.isfinite((total := _saved(run, case).cumsum())[-1])}
    series = [line(names[case], total, colours.CASES[case], run.at_ends) for case, total in totals.items()]
    caption = "The thermostat case's cost less each other case's, added up slot by slot."
    return Chart("Saving so far", caption, run.currency, series, half=True, finest=2, daily="end")


def _calendar(run: RunView) -> list[Block]:
    """The firm saving of each day, or of each month."""
    period, parts = calendar_parts(run.started, len(run.slots))
    if len(parts) < 2 or len(run.started.start_utc) * run.slot_hours < 47 or np.isnan(_saved(run, "firm")).any():
        return []

    def totals(by_slot: Floats) -> Floats:
        return np.array([by_slot[part].sum() for part in parts.values()])

    before, firm, alone = totals(run.cost("thermostat")), totals(_saved(run, "firm")), totals(_saved(run, "passive"))
    name = "Firm saving" if run.scenario.security else "Saving"
    layers = [(name, firm, colours.COORDINATED)]
    columns = {
        "Thermostat's cost": [figure(value) for value in before],
        name: [figure(value) for value in firm],
        "Share": [
            percent(saved / abs(cost) if abs(cost) > 1e-3 else None) for saved, cost in zip(firm, before, strict=True)
        ],
    }
    if "passive" in run.cases and np.isfinite(alone).all():
        layers = [("Response alone", alone, colours.GREEN), ("Prices add", firm - alone, colours.COORDINATED)]
        columns |= {label: [figure(value) for value in values] for label, values, _ in layers}
    secured: CaseName = "firm" if "firm" in run.cases else "coordinated"
    if any(run.summary["co2_t"].values()) and (secured == "firm" or run.firm_credit or not run.scenario.security):
        avoided = totals(run.dispatched("co2_t", case="thermostat") - run.dispatched("co2_t", case=secured))
        columns["CO2 avoided, t"] = [figure(value) for value in avoided]
    rows = [list(row) for row in zip(parts, *columns.values(), strict=True)]
    series = [bars(label, values, colour, range(len(parts))) for label, values, colour in layers]
    x = named_ticks(list(parts)) | {"showgrid": False}
    caption = f"Before wear. Stores and devices carry energy from one {period} to the next, and its cost with it."
    return [
        Chart(f"Saving by {period}", caption, run.currency, series, x, finest=2, stacked_bars=True),
        Table(f"Each {period}", [period.capitalize(), *columns], rows, f"Money is in {run.currency}."),
    ]


def _cases(run: RunView) -> list[Table]:
    summary, cases = run.summary, run.cases
    if len(cases) == 2 and run.scenario.operation is None and not summary.get("commitment_gap"):
        return []  # the closing table has all of it

    def row(label: str, values: dict[CaseName, Any] | None, shown: Callable[[Any], str] = figure) -> list[list[str]]:
        cells = [(values or {}).get(case) for case in cases]
        known = any(cell is not None for cell in cells)
        return [[label, *("n/a" if cell is None else shown(cell) for cell in cells)]] if known else []

    cost = summary["generation_cost"]
    saved = {case: cost["thermostat"] - cost[case] for case in cases if None not in (cost["thermostat"], cost[case])}
    rows = row(f"Generation cost, {run.currency}", cost) + row(f"Saving, {run.currency}", saved)
    for label, key, hours in (("CO2, t", "co2_t", 1), ("Curtailed, MWh", "curtailed_mw", run.slot_hours)):
        totals = {case: hours * run.dispatched(key, case=case).sum() for case in cases}
        if any(total >= 0.5 for total in totals.values()):
            rows += row(label, {case: total for case, total in totals.items() if np.isfinite(total)})
    if run.scenario.security:
        nadirs = {case: run.dispatched("worst_nadir_hz", case=case).max() for case in cases}
        rows += row("Worst nadir, Hz", {case: hz for case, hz in nadirs.items() if np.isfinite(hz)}, "{:.2f}".format)
    if run.scenario.operation:
        rows += row("Insecure slots", summary["insecure_slots"])
        rows += row("Lost load, MWh", summary["lost_load_mwh"], amount)
    rows += row("Gap of the commitment", summary.get("commitment_gap"), "{:.1e}".format)
    caption = " ".join(f"{case.capitalize()}: {CASE_MEANINGS[case]}." for case in cases)
    return [Table("Every case", ["", *(case.capitalize() for case in cases)], rows, caption, half=True)]
