"""A run's tables, as rows of plain values. Every row of a table has the same columns."""

from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import cached_property, partial
from typing import Any, NamedTuple

from thermofleet.cases import CASES, CaseName, DayName
from thermofleet.cases import DAYS as DAYS
from thermofleet.inputs.horizon import utc_text
from thermofleet.telemetry.events import (
    QUANTILES,
    CaseSlot,
    DaySlot,
    Dispatch,
    Event,
    GeneratorSlot,
    Iteration,
    PowerFlow,
    RunStarted,
    Slot,
    StorageSlot,
)
from thermofleet.telemetry.log import Kind
from thermofleet.telemetry.log import each as each

Row = dict[str, Any]


def of_type(events: Sequence[Event], kind: type[Kind]) -> list[Kind]:
    """As `each`, but all at once."""
    return list(each(events, kind))


def day_of(slot: Slot, day: DayName) -> DaySlot:
    """What one of the two populations did in a slot."""
    return slot.coordinated if day == "coordinated" else slot.thermostat


def mean_energy_price(dispatch: Dispatch) -> float | None:
    """The marginal price, weighted by demand. A run with zones that release 0.1 stored does not have it."""
    one_zone = len(dispatch.marginal_energy_price) == 1
    return dispatch.marginal_energy_price[0] if one_zone else dispatch.mean_energy_price


class Realised(NamedTuple):
    """A slot with its power flows."""

    slot: Slot
    flows: dict[str, PowerFlow]
    """By day."""

    def dispatches(self) -> Iterator[tuple[CaseName, Dispatch]]:
        """That of each case that could be served."""
        for name in CASES:
            if (case := self.slot.case(name)) and case.dispatch:
                yield name, case.dispatch


def realised(events: Sequence[Event]) -> Iterator[Realised]:
    """Each slot in turn."""
    last = None
    for event in each(events, Slot, PowerFlow):
        if isinstance(event, PowerFlow) and last:
            last.flows[event.day] = event
        elif isinstance(event, Slot):
            if last:
                yield last
            last = Realised(event, {})
    if last:
        yield last


class _Run:
    """What the rows need to know of the whole run."""

    def __init__(self, started: RunStarted) -> None:
        self.started, self.scenario = started, started.scenario
        self.rolling = bool(self.scenario.get("operation"))

    @cached_property
    def unit_mw(self) -> dict[str, float]:
        return {name: table["unit_mw"] for name, table in self.scenario["generators"].items() if table.get("unit_mw")}


def _dispatch_columns(run: _Run, dispatch: Dispatch | None) -> Row:
    def figures(record: Any, *keys: str, prefix: str = "") -> Row:
        return {prefix + key: getattr(record, key, None) for key in keys}

    row = figures(dispatch, "inertia_mws_per_hz", "response_mw")
    for name in run.scenario["generators"]:
        row |= figures(dispatch and dispatch.generators[name], *GeneratorSlot.model_fields, prefix=f"{name}_")
    for name in run.scenario["storage"]:
        store = dispatch.storage[name] if dispatch else None
        row[f"{name}_mw"] = store and store.discharge_mw - store.charge_mw
        row |= figures(store, *StorageSlot.model_fields, prefix=f"{name}_")
    row |= figures(
        dispatch, "cost", "co2_t", "curtailed_mw", "worst_nadir_hz", "inertia_price", "marginal_response_price"
    )
    row["marginal_energy_price"] = dispatch and mean_energy_price(dispatch)
    return row | (figures(dispatch, "lost_load_mw", "missing_response_mw", "secure") if run.rolling else {})


def _case_rows(name: CaseName, run: _Run, lived: Realised) -> Iterator[Row]:
    slot = lived.slot
    case: CaseSlot | None = slot.case(name)
    if case is None:
        return
    row: Row = {
        "start_utc": utc_text(slot.start_utc),
        "demand_mw": slot.demand_mw,
        "fleet_mw": case.fleet_mw,
        "fleet_response_mw": case.fleet_response_mw,
        "fleet_response_min_mw": case.fleet_response_min_mw,
    }
    if name == "coordinated":
        row["thermostat_mw"] = slot.thermostat.fleet_mw
        row |= {"energy_price": slot.energy_price, "response_price": slot.response_price}
    row |= _dispatch_columns(run, case.dispatch)
    if name == "coordinated":
        row |= {"firm_cost": slot.firm_cost, "extra_load_mw": slot.extra_load_mw}
        if run.rolling:
            row |= {"plan": slot.plan, "demand_forecast_mw": slot.demand_forecast_mw}
        for generator, mw in slot.capacity_forecasts.items():
            row |= {f"{generator}_forecast_mw": mw.forecast_mw, f"{generator}_available_mw": mw.outturn_mw}
    if run.started.buses and name in DAYS:
        flow = lived.flows.get(name)
        row |= {
            "max_loading_percent": flow and flow.max_loading_percent,
            "losses_mw": flow and flow.losses_mw,
            "min_voltage_pu": flow and min(flow.voltage_pu, default=None),
            "max_voltage_pu": flow and max(flow.voltage_pu, default=None),
            "power_flow_converged": flow and flow.converged,
        }
    yield row


def _minutes(run: _Run, lived: Realised) -> Iterator[Row]:
    slot = lived.slot
    columns = zip(
        slot.coordinated.minute_mw, slot.coordinated.minute_response_mw, slot.thermostat.minute_mw, strict=True
    )
    for minute, (mw, response_mw, thermostat_mw) in enumerate(columns):
        start = utc_text(slot.start_utc + timedelta(minutes=minute))
        yield {"start_utc": start, "fleet_mw": mw, "fleet_response_mw": response_mw, "thermostat_mw": thermostat_mw}


def _groups(run: _Run, lived: Realised) -> Iterator[Row]:
    for day in DAYS:
        for name, group in day_of(lived.slot, day).groups.items():
            row: Row = {"start_utc": utc_text(lived.slot.start_utc), "day": day, "group": name, **vars(group)}
            quantiles = zip(QUANTILES, row.pop("temperature_c"), strict=True)
            yield row | {f"temperature_p{level * 100:02.0f}_c": value for level, value in quantiles}


def _services(run: _Run, lived: Realised) -> Iterator[Row]:
    start = utc_text(lived.slot.start_utc)
    for case, dispatch in lived.dispatches():
        for name, held in dispatch.services.items():
            posted = lived.slot.service_price[name] if case in ("coordinated", "firm") else None
            row = {"start_utc": start, "day": case, "service": name, "mw": held.mw, "price": held.price}
            yield row | {"posted_price": posted} | vars(held)


def _units(run: _Run, lived: Realised) -> Iterator[Row]:
    for case, dispatch in lived.dispatches() if run.unit_mw else ():
        for name, unit_mw in run.unit_mw.items():
            on = round(dispatch.generators[name].committed_mw / unit_mw, 6)
            yield {"start_utc": utc_text(lived.slot.start_utc), "day": case, "generator": name, "units_on": on}


def _zone_prices(run: _Run, lived: Realised) -> Iterator[Row]:
    slot, zones = lived.slot, run.started.zones
    if len(zones) > 1 and slot.coordinated.dispatch:
        start, marginal = utc_text(slot.start_utc), slot.coordinated.dispatch.marginal_energy_price
        for zone, posted, price in zip(zones, slot.zone_energy_price, marginal, strict=True):
            yield {"start_utc": start, "zone": zone, "energy_price": posted, "marginal_energy_price": price}


def _branch_flows(run: _Run, lived: Realised) -> Iterator[Row]:
    start = utc_text(lived.slot.start_utc)
    for day in DAYS:
        dispatch, ac = day_of(lived.slot, day).dispatch, lived.flows.get(day)
        for index, branch in enumerate(run.started.branches if dispatch else []):
            yield {
                "start_utc": start,
                "day": day,
                "branch": branch,
                "limit_mw": run.started.branch_limit_mw[index],
                "dc_flow_mw": dispatch.flow_mw[index] if dispatch and dispatch.flow_mw else None,
                "ac_flow_mw": ac.flow_mw[index] if ac and ac.converged else None,
                "ac_loading_percent": ac.loading_percent[index] if ac and ac.converged else None,
            }


def _link_flows(run: _Run, lived: Realised) -> Iterator[Row]:
    for case, dispatch in lived.dispatches():
        for name, mw in dispatch.link_mw.items():
            yield {"start_utc": utc_text(lived.slot.start_utc), "day": case, "link": name, "flow_mw": mw}


_BY_SLOT: dict[str, Callable[[_Run, Realised], Iterator[Row]]] = {
    "slots": partial(_case_rows, "coordinated"),
    "thermostat_slots": partial(_case_rows, "thermostat"),
    "passive_slots": partial(_case_rows, "passive"),
    "firm_slots": partial(_case_rows, "firm"),
    "minutes": _minutes,
    "groups": _groups,
    "services": _services,
    "units": _units,
    "zone_prices": _zone_prices,
    "branch_flows": _branch_flows,
    "link_flows": _link_flows,
}
_ITERATION_COLUMNS = (
    "iteration",
    "energy_imbalance_mw",
    "response_imbalance_mw",
    "step",
    "lower",
    "upper",
    "gap",
    "plan",
)
TABLES = (*_BY_SLOT, "iterations")


def all_rows(events: Sequence[Event], tables: Sequence[str] = TABLES) -> Iterator[tuple[str, Row]]:
    """Every row of some tables, with its table's name, from one pass over the events."""
    if "iterations" in tables:
        for event in each(events, Iteration):
            yield "iterations", {key: getattr(event, key) for key in _ITERATION_COLUMNS}
    run, wanted = _Run(next(each(events, RunStarted))), [name for name in tables if name in _BY_SLOT]
    for lived in realised(events) if wanted else ():
        for name in wanted:
            for row in _BY_SLOT[name](run, lived):
                yield name, row


def rows_of(events: Sequence[Event], table: str) -> Iterator[Row]:
    """The rows of one table."""
    return (row for _, row in all_rows(events, [table]))
