"""A run's last sections: how it converged, and how to run it again."""

import numpy as np

from thermofleet.inputs.loading import to_toml
from thermofleet.report import colours
from thermofleet.report.blocks import Block, Code, Section, Text
from thermofleet.report.charts import FROM_ZERO, Chart, Dash, Json, Series, Values, line
from thermofleet.report.view import RunView
from thermofleet.wording import count, figure

LONGEST_SCENARIO = 300_000  # characters; a longer one is left to scenario.toml
GAP = "At most this share of the cost could still be saved by better prices."


def by_iteration(name: str, values: Values, colour: str, dash: Dash = "solid") -> list[Series]:
    """A line through the values that a logarithmic axis can show, if there are any."""
    shown = {iteration: value for iteration, value in enumerate(values) if value is not None and value > 0}
    return [line(name, list(shown.values()), colour, {"x": list(shown)}, dash, dots=True)] if shown else []


def iteration_axis(iterations: int) -> Json:
    return {"title": {"text": "Iteration"}} | ({"dtick": 1} if iterations < 10 else {})


def _negotiated(run: RunView) -> str:
    method = f"The {run.summary['method']} method"
    if not run.plans:
        return f"{method} has run for {count(len(run.rounds), 'iteration')} so far."
    iteration, cohorts, lower, upper, gap = (run.plans(k)[0] for k in ("iteration", "cohorts", "lower", "upper", "gap"))
    text = f"{method} ran for {count(len(run.rounds), 'iteration')}, counted from 0, and posted the prices of "
    text += f"{cohorts:.0f} of them, each to a cohort of devices. " if cohorts > 1 else f"iteration {iteration:.0f}. "
    text += "The least possible cost, with the devices' own costs, is "
    if np.isnan(upper + gap):
        return f"{text}at least {figure(lower, 0, run.currency)}. No upper bound was found."
    return f"{text}between {figure(lower)} and {figure(upper, 0, run.currency)}: a gap of {gap:.1e}."


def _plan_by_plan(run: RunView) -> list[Block]:
    gaps, iterations = run.plans("gap"), np.bincount(run.rounds("plan").astype(int))
    text = f"The {run.summary['method']} method negotiated {count(len(run.plans), 'plan')} in "
    text += f"{count(len(run.rounds), 'iteration')}. Each plan has its own bounds, which hold for its own forecast."
    if np.isfinite(gaps).any():
        text += f" The widest gap between them is {np.nanmax(gaps):.1e}."
    if unbounded := int(np.isnan(gaps).sum()):
        text += f" No upper bound was found in {count(unbounded, 'plan')}."
    x = iteration_axis(len(iterations)) | {"title": {"text": "Plan"}}
    blocks: list[Block] = [Text(text)]
    if curve := by_iteration("Gap", gaps, colours.INK):
        blocks.append(Chart("Gap of each plan", GAP, "Share of the cost", curve, x, {"type": "log"}, half=True))
    caption = "Each negotiation starts from the prices of the one before."
    taken = by_iteration("Iterations", iterations, colours.COORDINATED)
    return [*blocks, Chart("Iterations of each plan", caption, "Iterations", taken, x, FROM_ZERO, half=True)]


def convergence(run: RunView) -> Section:
    if run.summary["method"] == "tariff" or not run.groups:
        reason = "The fleet answered a fixed tariff" if run.groups else "There is no fleet"
        return Section("Convergence", [Text(f"{reason}, so no prices were negotiated.")])
    rounds = run.rounds
    if rounds("plan").any():
        return Section("Convergence", _plan_by_plan(run))
    blocks: list[Block] = [Text(_negotiated(run))]

    def falling(title: str, caption: str, unit: str, curves: list[tuple[str, Values, str]]) -> None:
        shown = [series for name, y, colour in curves for series in by_iteration(name, y, colour)]
        if shown and len(rounds) > 1:
            blocks.append(Chart(title, caption, unit, shown, iteration_axis(len(rounds)), {"type": "log"}, half=True))

    falling(
        "Gap between the bounds",
        GAP,
        "Share of the cost",
        [("Gap", rounds("gap"), colours.INK)],
    )
    falling(
        "Disagreement",
        "What the fleet offers less what the operator wants, as a root mean square over the slots. "
        "It need not reach zero, so judge by the gap.",
        "MW",
        [
            ("Energy", rounds("energy_imbalance_mw"), colours.COORDINATED),
            ("Response", rounds("response_imbalance_mw"), colours.GREEN),
        ],
    )
    return Section("Convergence", blocks)


def again(run: RunView) -> Section:
    started = run.started
    blocks: list[Block] = [
        Text(
            f"Thermofleet {started.version} made this run, {started.run_id}, with seed {run.scenario.seed}. "
            "The file scenario.toml in its folder holds every input, with every series resolved. In that folder:"
        ),
        Code("thermofleet run scenario.toml --out again"),
    ]
    if run.slots("extra_load_mw").any():
        blocks.append(Text("Another simulator added load to this run, and the scenario does not hold it.", "caution"))
    if run.shows_minutes and len(toml := to_toml(run.scenario)) <= LONGEST_SCENARIO:
        blocks.append(Code(toml, folded_under="Show scenario.toml"))
    return Section("Run it again", blocks)
