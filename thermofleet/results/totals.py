"""Running totals over a run's slots. They keep a few numbers of each, so a year takes one pass and little memory."""

import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from thermofleet.cases import CASES, DAYS, CaseName, DayName
from thermofleet.inputs.horizon import utc_text
from thermofleet.results.overloads import Overloads
from thermofleet.results.tables import Realised, day_of, mean_energy_price
from thermofleet.telemetry.events import Dispatch, RunStarted, Slot

BINDING_SHARE = 1 - 1e-4
SIMULTANEOUS_SHARE = 5e-3  # of a store's power: less is the solver's rounding

Figures = dict[str, Any]


def total(terms: Iterable[float | None]) -> float | None:
    """The sum, which does not exist if any term does not."""
    values = list(terms)
    return None if None in values else math.fsum(term or 0.0 for term in values)


def less(left: float | None, *others: float | None) -> float | None:
    """The difference, which does not exist if any term does not."""
    return None if left is None or None in others else left - sum(other or 0.0 for other in others)


def split(by_case: dict[CaseName, float | None]) -> dict[str, float | None]:
    """What coordination saves of some quantity. `response_alone` and `prices_add` sum to `firm`."""
    return {
        "total": less(by_case["thermostat"], by_case["coordinated"]),
        "firm": less(by_case["thermostat"], by_case["firm"]),
        "response_alone": less(by_case["thermostat"], by_case["passive"]),
        "prices_add": less(by_case["passive"], by_case["firm"]),
    }


class SystemTotals:
    """Costs, emissions and security, by case."""

    def __init__(self, started: RunStarted) -> None:
        self._scenario, self._hours = started.scenario, started.slot_minutes / 60
        self._terms: dict[tuple[str, CaseName], list[float | None]] = defaultdict(list)
        self._infeasible: dict[CaseName, list[str]] = {"thermostat": [], "firm": []}
        self._insecure = dict.fromkeys(CASES, 0)
        self._simultaneous: list[str] = []
        self._worst: tuple[float | None, str] | None = None
        self.prices: list[float] = []
        """The coordinated day's marginal price of energy in each slot."""
        self.peak_demand_mw = 0.0

    def add(self, slot: Slot) -> None:
        """Take the next slot."""
        self.peak_demand_mw = max(self.peak_demand_mw, slot.demand_mw)
        for name in CASES:
            dispatch = case.dispatch if (case := slot.case(name)) else None
            self._terms["cost", name].append(slot.firm_cost if name == "firm" else getattr(dispatch, "cost", None))
            for key in ("co2_t", "curtailed_mw", "lost_load_mw"):
                self._terms[key, name].append(getattr(dispatch, key, None))
            if name in self._infeasible and self._terms["cost", name][-1] is None:
                self._infeasible[name].append(utc_text(slot.start_utc))
            self._insecure[name] += bool(case and not (dispatch and dispatch.secure))
        if dispatch := slot.coordinated.dispatch:
            self._add_coordinated(slot, dispatch)

    def _add_coordinated(self, slot: Slot, dispatch: Dispatch) -> None:
        if (price := mean_energy_price(dispatch)) is not None:
            self.prices.append(price)
        if self._worst is None or (dispatch.worst_nadir_hz or 0) > (self._worst[0] or 0):
            at = slot.start_utc + timedelta(seconds=slot.coordinated.worst_instant_s)
            self._worst = dispatch.worst_nadir_hz, utc_text(at)
        for name, store in dispatch.storage.items():
            both_ways_mw = dispatch.simultaneous_mw.get(name, min(store.charge_mw, store.discharge_mw))
            if both_ways_mw > SIMULTANEOUS_SHARE * self._scenario["storage"][name]["power_mw"] > 0:
                self._simultaneous.append(utc_text(slot.start_utc))
                break

    def _by_case(self, key: str, factor: float = 1.0) -> dict[CaseName, float | None]:
        sums = {name: total(self._terms[key, name]) for name in CASES}
        return {name: None if value is None else value * factor for name, value in sums.items()}

    def figures(self) -> Figures:
        """These totals, under their keys in the summary."""
        security = self._scenario["security"] or {}
        co2_t, curtailed_mwh = self._by_case("co2_t"), self._by_case("curtailed_mw", self._hours)
        nadir_hz, nadir_utc = self._worst or (None, None)
        return {
            "generation_cost": self._by_case("cost"),
            "firm_credit": security.get("credit") == "firm",
            "worst_nadir_hz": nadir_hz,
            "worst_nadir_utc": nadir_utc if security else None,
            "nadir_limit_hz": security.get("nadir_hz"),
            "largest_loss_mw": security.get("largest_loss_mw"),
            "co2_t": {day: co2_t[day] for day in DAYS},
            "co2_saving_t": split(co2_t),
            "curtailed_mwh": {day: curtailed_mwh[day] for day in DAYS},
            "lost_load_mwh": self._by_case("lost_load_mw", self._hours),
            "insecure_slots": self._insecure,
            "infeasible_slots": self._infeasible,
            "simultaneous_charge_slots": self._simultaneous,
        }


class DeviceTotals:
    """What the devices and their households did, by day."""

    def __init__(self, started: RunStarted) -> None:
        self._tables, self._hours = started.scenario["fleet"], started.slot_minutes / 60
        self._terms: dict[tuple[str, DayName, str], list[float]] = defaultdict(list)
        self._fleet_mw: dict[DayName, list[float]] = {day: [] for day in DAYS}
        self._swing_mw = dict.fromkeys(DAYS, 0.0)

    def add(self, slot: Slot) -> None:
        """Take the next slot."""
        self._last = slot
        for day in DAYS:
            lived = day_of(slot, day)
            self._fleet_mw[day].append(lived.fleet_mw)
            self._swing_mw[day] = max(self._swing_mw[day], lived.largest_swing_mw)
            for name, group in lived.groups.items():
                for key in ("mw", "bill", "response_revenue", "starts", "out_of_band_fraction"):
                    self._terms[name, day, key].append(getattr(group, key))
                self._terms[name, day, "squared_deviation"].append(group.rms_deviation_c**2)

    def _household(self, name: str, day: DayName, devices: int) -> dict[str, float]:
        def summed(key: str) -> float:
            return math.fsum(self._terms[name, day, key])

        slots = len(self._fleet_mw[day])
        return {
            "energy_kwh": summed("mw") * 1000 * self._hours / devices,
            "bill": summed("bill"),
            "response_revenue": summed("response_revenue"),
            "starts_per_day": summed("starts") / (slots * self._hours / 24),
            "out_of_band_fraction": summed("out_of_band_fraction") / slots,
            "rms_deviation_c": math.sqrt(summed("squared_deviation") / slots),
        }

    def figures(self) -> Figures:
        """These totals, under their keys in the summary."""
        counts = {name: group.devices for name, group in self._last.coordinated.groups.items()}
        households: Figures = {}
        for name, count in counts.items():
            both = {day: self._household(name, day, count) for day in DAYS}
            households[name] = {key: {day: both[day][key] for day in DAYS} for key in both["coordinated"]}

        def fleet_mean(key: str, day: DayName) -> float:
            return math.fsum(
                households[name][key][day] * count / sum(counts.values()) for name, count in counts.items()
            )

        def wear_cost(day: DayName) -> float:
            starts = {name: math.fsum(self._terms[name, day, "starts"]) * count for name, count in counts.items()}
            return math.fsum(starts[name] * self._tables[name]["start_cost"] for name in counts)

        stored_mwh = {
            day: math.fsum(group.stored_mwh for group in day_of(self._last, day).groups.values()) for day in DAYS
        }
        return {
            "fleet_energy_mwh": {day: math.fsum(self._fleet_mw[day]) * self._hours for day in DAYS},
            "deferred_energy_mwh": stored_mwh["thermostat"] - stored_mwh["coordinated"],
            "wear_cost": {day: wear_cost(day) for day in DAYS},
            "largest_swing_mw": self._swing_mw["coordinated"],
            "thermostat_swing_mw": self._swing_mw["thermostat"],
            **{key: {day: fleet_mean(key, day) for day in DAYS} for key in ("starts_per_day", "out_of_band_fraction")},
            "households": households,
        }


class NetworkTotals:
    """Loadings, congestion and losses, by day."""

    def __init__(self, started: RunStarted) -> None:
        self._started, self.overloads = started, Overloads(started)
        usable = BINDING_SHARE * (1 - started.scenario["network"].get("rating_margin", 0.0))
        self._binding_mw = [math.inf if limit is None else usable * limit for limit in started.branch_limit_mw]
        self._loadings: dict[DayName, list[float]] = {day: [] for day in DAYS}
        self._losses_mw: dict[DayName, list[float | None]] = {day: [] for day in DAYS}
        self._unconverged, self._congested = dict.fromkeys(DAYS, 0), dict.fromkeys(DAYS, 0)

    def add(self, lived: Realised) -> None:
        """Take the next slot."""
        for day in DAYS:
            flow, dispatch = lived.flows.get(day), day_of(lived.slot, day).dispatch
            self._losses_mw[day].append(flow.losses_mw if flow else None)
            if flow and dispatch:
                self._unconverged[day] += not flow.converged
                self._loadings[day] += [] if flow.max_loading_percent is None else [flow.max_loading_percent]
                self.overloads.add(flow, dispatch)
            flows = zip(dispatch.flow_mw if dispatch else [], self._binding_mw, strict=False)
            self._congested[day] += any(abs(mw) >= binding_mw for mw, binding_mw in flows)

    def figures(self) -> Figures:
        """These totals, under their keys in the summary."""
        if not self._started.buses:
            return {"network": None}
        losses_mw, hours = {day: total(self._losses_mw[day]) for day in DAYS}, self._started.slot_minutes / 60
        return {
            "network": {
                "max_loading_percent": {day: max(self._loadings[day], default=None) for day in DAYS},
                "overloaded_slots": {day: sum(loading > 100 for loading in self._loadings[day]) for day in DAYS},
                "unconverged_slots": self._unconverged,
                "congested_slots": self._congested,
                "losses_mwh": {day: None if mw is None else mw * hours for day, mw in losses_mw.items()},
            }
        }
