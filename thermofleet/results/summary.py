"""`summary.json`: a run in a few numbers."""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta
from statistics import fmean
from typing import Any

from thermofleet.inputs.horizon import utc_text
from thermofleet.results.overloads import overload_warnings
from thermofleet.results.tables import DAYS, day_of, of_type
from thermofleet.results.verdict import LEAST_SAVING, objections
from thermofleet.telemetry.events import (
    DayName,
    Dispatch,
    Event,
    GroupSlot,
    Iteration,
    PowerFlow,
    PricesPosted,
    RunFinished,
    RunStarted,
    Slot,
)
from thermofleet.wording import amount

FORMAT = 1
BINDING_SHARE = 1 - 1e-4
DEFERRED_SHARE = 0.1  # of the saving: more deserves a warning
SIMULTANEOUS_SHARE = 5e-3  # of a store's power: less is the solver's rounding

Summary = dict[str, Any]


def _total(values: Iterable[float | None]) -> float | None:
    """The sum, which does not exist if any term does not."""
    terms = list(values)
    return None if None in terms else math.fsum(term or 0.0 for term in terms)


def _saving(before: float | None, after: float | None) -> float | None:
    return None if before is None or after is None or abs(before) < 1e-3 else (before - after) / abs(before)


def summarise(events: Sequence[Event], finishing: bool = False) -> Summary:
    """An unfinished run has no totals, since part of a day would pass for the whole."""
    if isinstance(events[-1], RunFinished):
        return events[-1].summary
    started, slots = of_type(events, RunStarted)[0], of_type(events, Slot)
    summary: Summary = {
        "format": FORMAT,
        "run_id": started.run_id,
        "status": "complete" if finishing else "incomplete",
        "name": started.name,
        "currency": started.currency,
        "method": started.scenario["coordination"]["method"],
        "slots": len(slots),
        "iterations": len(of_type(events, Iteration)),
    }
    if not finishing:
        return summary
    posted = of_type(events, PricesPosted)[0]
    summary |= {"simulated_devices": posted.simulated_devices, "bounds": posted.bounds.model_dump()}
    summary |= _system(started, slots) | _devices(started, slots) | _network(started, slots, of_type(events, PowerFlow))
    summary["objections"] = objections(summary, max(slot.demand_mw for slot in slots))
    summary["warnings"] = [*started.scenario["notes"], *posted.warnings, *_warnings(summary, slots)]
    summary["warnings"] += overload_warnings(events)
    return summary


def _system(started: RunStarted, slots: list[Slot]) -> Summary:
    def by_day(quantity: Callable[[Dispatch], float]) -> dict[str, float | None]:
        dispatches = {day: [day_of(slot, day).dispatch for slot in slots] for day in DAYS}
        return {day: _total(quantity(served) if served else None for served in dispatches[day]) for day in DAYS}

    def starts_of(chosen: Iterable[Slot]) -> list[str]:
        return [utc_text(slot.start_utc) for slot in chosen]

    cost = by_day(lambda dispatch: dispatch.cost) | {"firm": _total(slot.firm_cost for slot in slots)}
    served = [(slot, slot.coordinated.dispatch) for slot in slots if slot.coordinated.dispatch]
    worst, dispatch = max(served, key=lambda pair: pair[1].worst_nadir_hz or 0)
    worst_at = utc_text(worst.start_utc + timedelta(seconds=worst.coordinated.worst_instant_s))
    security = started.scenario["security"] or {}
    least_mw = {name: SIMULTANEOUS_SHARE * store["power_mw"] for name, store in started.scenario["storage"].items()}
    return {
        "saving_fraction": _saving(cost["thermostat"], cost["coordinated"]),
        "firm_saving_fraction": _saving(cost["thermostat"], cost["firm"]),
        "generation_cost": cost,
        "worst_nadir_hz": dispatch.worst_nadir_hz,
        "worst_nadir_utc": worst_at if security else None,
        "nadir_limit_hz": security.get("nadir_hz"),
        "largest_loss_mw": security.get("largest_loss_mw"),
        "co2_t": by_day(lambda dispatch: dispatch.co2_t),
        "curtailed_mwh": by_day(lambda dispatch: dispatch.curtailed_mw * started.slot_minutes / 60),
        "infeasible_slots": {
            "thermostat": starts_of(slot for slot in slots if slot.thermostat.dispatch is None),
            "firm": starts_of(slot for slot in slots if slot.firm_cost is None),
        },
        "simultaneous_charge_slots": starts_of(
            slot
            for slot, dispatch in served
            if any(min(s.charge_mw, s.discharge_mw) > least_mw[name] > 0 for name, s in dispatch.storage.items())
        ),
    }


def _devices(started: RunStarted, slots: list[Slot]) -> Summary:
    hours = started.slot_minutes / 60
    days = len(slots) * hours / 24
    counts = {name: group.devices for name, group in slots[0].coordinated.groups.items()}

    def household(lived: list[GroupSlot]) -> dict[str, float]:
        return {
            "energy_kwh": math.fsum(group.mw * 1000 * hours / group.devices for group in lived),
            "bill": math.fsum(group.bill for group in lived),
            "response_revenue": math.fsum(group.response_revenue for group in lived),
            "starts_per_day": math.fsum(group.starts for group in lived) / days,
            "out_of_band_fraction": math.fsum(group.out_of_band_fraction for group in lived) / len(lived),
            "rms_deviation_c": math.sqrt(math.fsum(group.rms_deviation_c**2 for group in lived) / len(lived)),
        }

    stored_mwh = {day: math.fsum(group.stored_mwh for group in day_of(slots[-1], day).groups.values()) for day in DAYS}
    households: Summary = {}
    for name in counts:
        both = {day: household([day_of(slot, day).groups[name] for slot in slots]) for day in DAYS}
        households[name] = {key: {day: both[day][key] for day in DAYS} for key in both["coordinated"]}

    def fleet_mean(key: str, day: DayName) -> float:
        return math.fsum(households[name][key][day] * count / sum(counts.values()) for name, count in counts.items())

    return {
        "fleet_energy_mwh": {day: math.fsum(day_of(slot, day).fleet_mw for slot in slots) * hours for day in DAYS},
        "deferred_energy_mwh": stored_mwh["thermostat"] - stored_mwh["coordinated"],
        "largest_swing_mw": max(slot.coordinated.largest_swing_mw for slot in slots),
        "thermostat_swing_mw": max(slot.thermostat.largest_swing_mw for slot in slots),
        **{key: {day: fleet_mean(key, day) for day in DAYS} for key in ("starts_per_day", "out_of_band_fraction")},
        "households": households,
    }


def _network(started: RunStarted, slots: list[Slot], flows: list[PowerFlow]) -> Summary:
    if not started.buses:
        return {"network": None}
    by_day = {day: [flow for flow in flows if flow.day == day] for day in DAYS}
    margin = started.scenario["network"].get("rating_margin", 0.0)

    def binds(dispatch: Dispatch | None) -> bool:
        pairs = zip(dispatch.flow_mw if dispatch else [], started.branch_limit_mw, strict=False)
        return any(limit is not None and abs(mw) >= BINDING_SHARE * (1 - margin) * limit for mw, limit in pairs)

    def losses_mwh(day: DayName) -> float | None:
        lost = _total(flow.losses_mw for flow in by_day[day]) if len(by_day[day]) == len(slots) else None
        return None if lost is None else lost * started.slot_minutes / 60

    loadings = {day: [f.max_loading_percent for f in by_day[day] if f.max_loading_percent is not None] for day in DAYS}
    return {
        "network": {
            "max_loading_percent": {day: max(loadings[day], default=None) for day in DAYS},
            "overloaded_slots": {day: sum(loading > 100 for loading in loadings[day]) for day in DAYS},
            "unconverged_slots": {day: sum(not flow.converged for flow in by_day[day]) for day in DAYS},
            "congested_slots": {day: sum(binds(day_of(slot, day).dispatch) for slot in slots) for day in DAYS},
            "losses_mwh": {day: losses_mwh(day) for day in DAYS},
        }
    }


def _deferred_energy(summary: Summary, slots: list[Slot]) -> list[str]:
    """Devices that end the horizon depleted have only put consumption off, yet the saving counts it."""
    cost, mwh = summary["generation_cost"], summary["deferred_energy_mwh"]
    day, label = ("firm", "firm saving") if (summary["firm_saving_fraction"] or 0) > 0 else ("coordinated", "saving")
    if (summary["saving_fraction"] or 0) < LEAST_SAVING or mwh <= 0:
        return []
    price = fmean(fmean(slot.coordinated.dispatch.marginal_energy_price) for slot in slots if slot.coordinated.dispatch)
    share = mwh * price / (cost["thermostat"] - cost[day])
    if share < DEFERRED_SHARE:
        return []
    return [
        f"The fleet ends with {amount(mwh)} MWh less in store than thermostats, which is worth about "
        f"{share * 100:.0f} % of the {label}. That is only put off; use more days or a higher terminal_cost."
    ]


def _warnings(summary: Summary, slots: list[Slot]) -> list[str]:
    def listed(starts: list[str]) -> str:
        return f"{len(starts)} of {summary['slots']} slots, the first at {starts[0]}"

    warnings = _deferred_energy(summary, slots)
    if starts := summary["infeasible_slots"]["thermostat"]:
        warnings.append(f"The thermostat day cannot be served in {listed(starts)}, so no saving can be given.")
    if starts := summary["infeasible_slots"]["firm"]:
        warnings.append(f"The fleet's least response does not secure {listed(starts)}, so there is no firm saving.")
    if starts := summary["simultaneous_charge_slots"]:
        warnings.append(f"Storage charges and discharges at once in {listed(starts)}.")
    if summary["network"] and (count := sum(summary["network"]["unconverged_slots"].values())):
        warnings.append(f"{count} AC power flows did not converge, and are left out of the network's figures.")
    return warnings
