"""`summary.json`: a run in a few numbers. docs/results.md defines each."""

import re
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from thermofleet.cases import CaseName
from thermofleet.results.tables import each, realised
from thermofleet.results.totals import DeviceTotals, NetworkTotals, SystemTotals, less, split
from thermofleet.results.verdict import LEAST_SAVING, objections
from thermofleet.telemetry.events import Event, Iteration, PricesPosted, RunFinished, RunStarted, Slot, UnitsCommitted
from thermofleet.wording import amount

FORMAT = 1
DEFERRED_SHARE = 0.1  # of the saving: more deserves a warning

Summary = dict[str, Any]


def summarise(events: Sequence[Event], finishing: bool = False) -> Summary:
    """An unfinished run has no totals, since part of a day would pass for the whole."""
    if isinstance(last := events[-1], RunFinished):
        return last.summary
    started = next(each(events, RunStarted))
    summary: Summary = {
        "format": FORMAT,
        "run_id": started.run_id,
        "status": "complete" if finishing else "incomplete",
        "name": started.name,
        "currency": started.currency,
        "method": started.scenario["coordination"]["method"],
        "slots": len(started.start_utc) if finishing else sum(1 for _ in each(events, Slot)),
        "iterations": sum(1 for _ in each(events, Iteration)),
    }
    if not finishing:
        return summary
    system, devices, network = SystemTotals(started), DeviceTotals(started), NetworkTotals(started)
    for lived in realised(events):
        system.add(lived.slot)
        devices.add(lived.slot)
        network.add(lived)
    negotiated, warnings = _negotiations(events)
    figures = system.figures() | devices.figures() | network.figures()
    gaps = _commitment_gaps(events)
    summary |= negotiated | _savings(figures, fmean(system.prices or [0.0]), gaps) | figures
    summary["objections"] = objections(summary, system.peak_demand_mw)
    summary["warnings"] = [*started.scenario["notes"], *warnings, *_warnings(summary), *network.overloads.warnings()]
    return summary


def _negotiations(events: Sequence[Event]) -> tuple[Summary, list[str]]:
    """The bounds are those of the plan with the widest gap. A warning that many plans give is given once."""
    plans, cohorts, bounds, devices, warnings = 0, 1, [], 0, dict[str, list[str]]()
    for posted in each(events, PricesPosted):
        plans, devices = plans + 1, posted.simulated_devices
        bounds.append(posted.bounds)
        for group in posted.cohorts[0].shares if posted.cohorts else ():
            cohorts = max(cohorts, sum(cohort.shares[group] > 0 for cohort in posted.cohorts))
        for text in posted.warnings:
            warnings.setdefault(re.sub(r"[\d.,]+ ?%", "", text), []).append(text)
    widest = max(bounds, key=lambda found: float("inf") if found.gap is None else found.gap)
    figures = {"plans": plans, "cohorts": cohorts, "simulated_devices": devices, "bounds": widest.model_dump()}
    return figures, [
        texts[0] + f" (So it is in {len(texts)} of {plans} plans.)" * (1 < len(texts) <= plans)
        for texts in warnings.values()
    ]


def _commitment_gaps(events: Sequence[Event]) -> dict[CaseName, float] | None:
    """The widest gap of any of each case's commitments, or `None` without whole units."""
    gaps: dict[CaseName, float] = {}
    for committed in each(events, UnitsCommitted):
        gaps |= {case: max(committed.gap, gaps.get(case, 0.0)) for case in committed.cases}
    return gaps or None


def _savings(figures: Summary, mean_price: float, gaps: dict[CaseName, float] | None) -> Summary:
    cost, wear = figures["generation_cost"], figures["wear_cost"]
    baseline = cost["thermostat"]

    def share(money: float | None) -> float | None:
        return None if money is None or abs(baseline) < 1e-3 else money / abs(baseline)

    saving: Summary = split(cost)
    side_effects = wear["coordinated"] - wear["thermostat"], figures["deferred_energy_mwh"] * mean_price
    interval = None
    if gaps and share(saving["total"]) is not None:
        # Either case's best commitment may cost up to its gap less than the one that was found.
        lowest = saving["total"] - gaps["thermostat"] * abs(baseline)
        interval = [share(lowest), share(saving["total"] + gaps["coordinated"] * abs(cost["coordinated"]))]
    return {
        "saving": saving,
        "net_saving": less(saving["firm"], *side_effects),
        "net_price_saving": less(saving["prices_add"], *side_effects),
        "deferred_energy_cost": side_effects[1],
        "saving_fraction": share(saving["total"]),
        "firm_saving_fraction": share(saving["firm"]),
        "passive_saving_fraction": share(saving["response_alone"]),
        "saving_interval": interval,
        "commitment_gap": gaps,
    }


def _deferred_energy(summary: Summary) -> list[str]:
    """Devices that end the horizon depleted have only put consumption off, yet the saving counts it."""
    saving, mwh = summary["saving"], summary["deferred_energy_mwh"]
    if (summary["saving_fraction"] or 0) < LEAST_SAVING or mwh <= 0:
        return []
    money, label = (saving["firm"], "firm saving") if (saving["firm"] or 0) > 0 else (saving["total"], "saving")
    if (share := summary["deferred_energy_cost"] / money) < DEFERRED_SHARE:
        return []
    return [
        f"The fleet ends with {amount(mwh)} MWh less in store than thermostats, which is worth about "
        f"{share * 100:.0f} % of the {label}. That is only put off; use more days or a higher terminal_cost."
    ]


def _warnings(summary: Summary) -> list[str]:
    def listed(starts: list[str]) -> str:
        return f"{len(starts)} of {summary['slots']} slots, the first at {starts[0]}"

    warnings, infeasible = _deferred_energy(summary), summary["infeasible_slots"]
    if starts := infeasible["thermostat"]:
        warnings.append(f"The thermostat day cannot be served in {listed(starts)}, so no saving can be given.")
    if starts := infeasible["firm"]:
        warnings.append(f"The fleet's least response does not secure {listed(starts)}, so there is no firm saving.")
    insecure, lost = summary["insecure_slots"], summary["lost_load_mwh"]
    if not any(infeasible.values()) and any(insecure.values()):
        warnings.append(
            f"{insecure['coordinated']} of {summary['slots']} slots could not be served securely, with "
            f"{amount(lost['coordinated'])} MWh of load lost; on thermostats, {insecure['thermostat']} with "
            f"{amount(lost['thermostat'])} MWh. The costs count what is missing at operation.lost_load_cost."
        )
    if summary["saving_interval"] and summary["households"]:
        low, high = summary["saving_interval"]
        if low <= 0 <= high:
            warnings.append(
                f"The saving may be nothing: within the commitments' gaps it lies between {low:.3%} and {high:.3%}. "
                "Lower commitment.gap, or raise commitment.time_limit_s."
            )
    if starts := summary["simultaneous_charge_slots"]:
        warnings.append(f"Storage charges and discharges at once in {listed(starts)}.")
    if summary["network"] and (count := sum(summary["network"]["unconverged_slots"].values())):
        warnings.append(f"{count} AC power flows did not converge, and are left out of the network's figures.")
    return warnings
