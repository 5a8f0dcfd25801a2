"""A run's first and last sections: what it saved, how it converged, and how to run it again."""

from itertools import accumulate

from thermofleet.inputs.loading import to_toml
from thermofleet.report import colours
from thermofleet.report.blocks import Block, Code, Section, Table, Text, Tile, Tiles
from thermofleet.report.charts import Chart, Dash, Json, Series, Values, line
from thermofleet.report.view import RunView
from thermofleet.report.wording import figure
from thermofleet.results.headline import headline, percent, verdict
from thermofleet.results.tables import of_type
from thermofleet.telemetry.events import Iteration, PricesPosted
from thermofleet.wording import amount, count

LONGEST_SCENARIO = 300_000  # characters; a longer one is left to scenario.toml
GAP = "At most this share of the cost could still be saved by better prices."
FIRM = "The firm saving credits the fleet only with the response that it holds at each slot's worst instant."


def saving(run: RunView) -> Section:
    summary = run.summary
    blocks: list[Block] = [Text(_answer(run), "lead")]
    if judgement := verdict(summary):
        blocks.append(Text(judgement, "alarm" if summary["objections"] else "caution"))
    blocks += [Text(warning, "caution") for warning in summary["warnings"]]
    caption = "The thermostat day has the same system and devices, with each device left to its own thermostat."
    table = Table("Against the thermostat", ("", "Thermostat", "Coordinated"), headline(summary), caption, half=True)
    if not run.groups:
        return Section("Saving", [*blocks, table])
    return Section("Saving", [*blocks, _tiles(run), table, _running_saving(run)])


def _answer(run: RunView) -> str:
    share, firm = run.summary["saving_fraction"], run.summary["firm_saving_fraction"]
    if not run.groups:
        return "This scenario has no fleet, so there is nothing to save. It shows what the system costs by itself."
    if share is None:
        served = run.summary["generation_cost"]["thermostat"] is not None
        reason = "costs nothing" if served else "cannot be served"
        return f"No saving can be given: the thermostat day, against which it is measured, {reason}."
    devices = count(sum(run.groups.values()), "device")
    cause = f"Putting {devices} on the tariff" if run.summary["method"] == "tariff" else f"Coordinating {devices}"
    if run.summary["status"] != "complete":
        cause = f"So far, {cause[0].lower()}{cause[1:]}"
    answer = f"{cause} {'raises' if share < 0 else 'cuts'} the cost of generation by {percent(abs(share))}."
    if run.scenario.security is None or share < 0:
        return answer
    if firm is None or firm <= 0:
        return f"{answer} None of that is firm."
    return f"{answer} Secured at every instant, the firm saving is {percent(firm)}."


def _tiles(run: RunView) -> Tiles:
    summary, cost = run.summary, run.summary["generation_cost"]

    def saved(day: str) -> str:
        known = cost["thermostat"] is not None and cost[day] is not None
        return figure(cost["thermostat"] - cost[day], 0, run.currency) if known else ""

    starts = summary["starts_per_day"]
    tiles = [
        Tile("Saving", percent(summary["saving_fraction"]), saved("coordinated")),
        Tile("Firm saving", percent(summary["firm_saving_fraction"]), saved("firm")),
        Tile("Starts a day", figure(starts["coordinated"]), f"thermostat {figure(starts['thermostat'])}"),
        Tile(
            "Largest swing",
            amount(summary["largest_swing_mw"], "MW"),
            f"thermostat {amount(summary['thermostat_swing_mw'], 'MW')}",
        ),
    ]
    if limit := summary["nadir_limit_hz"]:
        tiles.append(Tile("Worst nadir", figure(summary["worst_nadir_hz"], 2, "Hz"), f"limit {limit:g} Hz"))
    return Tiles(tiles)


def _running_saving(run: RunView) -> Block:
    before = [slot.thermostat.dispatch.cost for slot in run.slots if slot.thermostat.dispatch]
    if len(before) < len(run.slots):
        caption = "A gap is a slot that cannot be served."
        return Chart("Cost of each slot", caption, run.currency, run.both_dispatches(lambda d: d.cost), half=True)

    def so_far(name: str, costs: list[float], colour: str) -> Series:
        return line(name, list(accumulate(a - b for a, b in zip(before, costs, strict=True))), colour, run.at_ends)

    series = [so_far("Saving", [dispatch.cost for dispatch in run.dispatches], colours.COORDINATED)]
    firm = [slot.firm_cost for slot in run.slots if slot.firm_cost is not None]
    if secured := run.scenario.security is not None and len(firm) == len(before):
        series.append(so_far("Firm saving", firm, colours.AMBER))
    caption = FIRM if secured else "The thermostat day's cost less the coordinated day's, added up slot by slot."
    return Chart("Saving so far", caption, run.currency, series, half=True, finest=2)


def by_iteration(name: str, values: Values, colour: str, dash: Dash = "solid") -> list[Series]:
    """A line through the values that a logarithmic axis can show, if there are any."""
    shown = {iteration: value for iteration, value in enumerate(values) if value is not None and value > 0}
    return [line(name, list(shown.values()), colour, {"x": list(shown)}, dash, dots=True)] if shown else []


def iteration_axis(iterations: int) -> Json:
    return {"title": {"text": "Iteration"}} | ({"dtick": 1} if iterations < 10 else {})


def _negotiated(run: RunView, rounds: list[Iteration]) -> str:
    postings = of_type(run.events, PricesPosted)
    if not postings:
        return f"The {run.summary['method']} method has run for {count(len(rounds), 'iteration')} so far."
    posted = postings[0]
    bounds = posted.bounds
    text = f"The {run.summary['method']} method ran for {count(len(rounds), 'iteration')}, counted from 0, and posted "
    text += f"the prices of iteration {posted.iteration}. The least possible cost, with the devices' own costs, is "
    if bounds.upper is None or bounds.gap is None:
        text += f"at least {figure(bounds.lower, 0, run.currency)}. No upper bound was found."
    else:
        text += f"between {figure(bounds.lower)} and {figure(bounds.upper, 0, run.currency)}: "
        text += f"a gap of {bounds.gap:.1e}."
    return text


def convergence(run: RunView) -> Section:
    if run.summary["method"] == "tariff" or not run.groups:
        reason = "The fleet answered a fixed tariff" if run.groups else "There is no fleet"
        return Section("Convergence", [Text(f"{reason}, so no prices were negotiated.")])
    rounds = of_type(run.events, Iteration)
    blocks: list[Block] = [Text(_negotiated(run, rounds))]

    def falling(title: str, caption: str, unit: str, curves: list[tuple[str, Values, str]]) -> None:
        shown = [series for name, y, colour in curves for series in by_iteration(name, y, colour)]
        if shown and len(rounds) > 1:
            blocks.append(Chart(title, caption, unit, shown, iteration_axis(len(rounds)), {"type": "log"}, half=True))

    falling(
        "Gap between the bounds",
        GAP,
        "Share of the cost",
        [("Gap", [each.gap for each in rounds], colours.INK)],
    )
    falling(
        "Disagreement",
        "What the fleet offers less what the operator wants, as a root mean square over the slots. "
        "It need not reach zero, so judge by the gap.",
        "MW",
        [
            ("Energy", [each.energy_imbalance_mw for each in rounds], colours.COORDINATED),
            ("Response", [each.response_imbalance_mw for each in rounds], colours.GREEN),
        ],
    )
    return Section("Convergence", blocks)


def again(run: RunView) -> Section:
    started, toml = run.started, to_toml(run.scenario)
    blocks: list[Block] = [
        Text(
            f"Thermofleet {started.version} made this run, {started.run_id}, with seed {run.scenario.seed}. "
            "The file scenario.toml in its folder holds every input, with every series resolved. In that folder:"
        ),
        Code("thermofleet run scenario.toml --out again"),
    ]
    if any(slot.extra_load_mw for slot in run.slots):
        blocks.append(Text("Another simulator added load to this run, and the scenario does not hold it.", "caution"))
    if len(toml) <= LONGEST_SCENARIO:
        blocks.append(Code(toml, folded_under="Show scenario.toml"))
    return Section("Run it again", blocks)
