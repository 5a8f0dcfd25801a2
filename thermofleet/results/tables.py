"""A run's tables, as rows of plain values."""

from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from typing import Any, TypeVar

from thermofleet.inputs.horizon import utc_text
from thermofleet.telemetry.events import (
    QUANTILES,
    DayName,
    DaySlot,
    Event,
    Iteration,
    PowerFlow,
    RunStarted,
    Slot,
)

Row = dict[str, Any]
Kind = TypeVar("Kind")
DAYS: tuple[DayName, ...] = ("thermostat", "coordinated")


def of_type(events: Sequence[Event], kind: type[Kind]) -> list[Kind]:
    return [event for event in events if isinstance(event, kind)]


def day_of(slot: Slot, day: DayName) -> DaySlot:
    return slot.coordinated if day == "coordinated" else slot.thermostat


def _flows(events: Sequence[Event]) -> dict[tuple[int, str], PowerFlow]:
    return {(flow.slot, flow.day): flow for flow in of_type(events, PowerFlow)}


def _day_rows(events: Sequence[Event], day: DayName) -> Iterator[Row]:
    flows = _flows(events)
    for slot in of_type(events, Slot):
        lived, dispatch = day_of(slot, day), day_of(slot, day).dispatch
        row: Row = {
            "start_utc": utc_text(slot.start_utc),
            "demand_mw": slot.demand_mw,
            "fleet_mw": lived.fleet_mw,
            "fleet_response_mw": lived.fleet_response_mw,
            "fleet_response_min_mw": lived.fleet_response_min_mw,
        }
        if day == "coordinated":
            row["thermostat_mw"] = slot.thermostat.fleet_mw
            row |= {"energy_price": slot.energy_price, "response_price": slot.response_price}
        if dispatch:
            row |= {"inertia_mws_per_hz": dispatch.inertia_mws_per_hz, "response_mw": dispatch.response_mw}
            for name, unit in dispatch.generators.items():
                row |= {f"{name}_{key}": value for key, value in unit}
            for name, store in dispatch.storage.items():
                row[f"{name}_mw"] = store.discharge_mw - store.charge_mw
                row |= {f"{name}_{key}": value for key, value in store}
            row |= {
                key: getattr(dispatch, key)
                for key in (
                    "cost",
                    "co2_t",
                    "curtailed_mw",
                    "worst_nadir_hz",
                    "inertia_price",
                    "marginal_response_price",
                )
            }
            if len(dispatch.marginal_energy_price) == 1:
                row["marginal_energy_price"] = dispatch.marginal_energy_price[0]
        if day == "coordinated":
            row |= {"firm_cost": slot.firm_cost, "extra_load_mw": slot.extra_load_mw}
        if flow := flows.get((slot.slot, day)):
            row |= {
                "max_loading_percent": flow.max_loading_percent,
                "losses_mw": flow.losses_mw,
                "min_voltage_pu": min(flow.voltage_pu, default=None),
                "max_voltage_pu": max(flow.voltage_pu, default=None),
                "power_flow_converged": flow.converged,
            }
        yield row


def iterations(events: Sequence[Event]) -> Iterator[Row]:
    columns = ("iteration", "energy_imbalance_mw", "response_imbalance_mw", "step", "lower", "upper", "gap")
    return ({key: getattr(event, key) for key in columns} for event in of_type(events, Iteration))


def minutes(events: Sequence[Event]) -> Iterator[Row]:
    for slot in of_type(events, Slot):
        for minute, mw in enumerate(slot.coordinated.minute_mw):
            yield {
                "start_utc": utc_text(slot.start_utc + timedelta(minutes=minute)),
                "fleet_mw": mw,
                "fleet_response_mw": slot.coordinated.minute_response_mw[minute],
                "thermostat_mw": slot.thermostat.minute_mw[minute],
            }


def groups(events: Sequence[Event]) -> Iterator[Row]:
    for slot in of_type(events, Slot):
        for day in DAYS:
            for name, group in day_of(slot, day).groups.items():
                row: Row = {"start_utc": utc_text(slot.start_utc), "day": day, "group": name, **dict(group)}
                quantiles = zip(QUANTILES, row.pop("temperature_c"), strict=True)
                yield row | {f"temperature_p{level * 100:02.0f}_c": value for level, value in quantiles}


def zone_prices(events: Sequence[Event]) -> Iterator[Row]:
    zones = of_type(events, RunStarted)[0].zones
    for slot in of_type(events, Slot) if len(zones) > 1 else []:
        assert slot.coordinated.dispatch
        marginal = slot.coordinated.dispatch.marginal_energy_price
        for zone, posted, realised in zip(zones, slot.zone_energy_price, marginal, strict=True):
            start = utc_text(slot.start_utc)
            yield {"start_utc": start, "zone": zone, "energy_price": posted, "marginal_energy_price": realised}


def branch_flows(events: Sequence[Event]) -> Iterator[Row]:
    started, flows = of_type(events, RunStarted)[0], _flows(events)
    for slot in of_type(events, Slot):
        for day in DAYS:
            dispatch, ac = day_of(slot, day).dispatch, flows.get((slot.slot, day))
            for index, branch in enumerate(started.branches if dispatch else []):
                yield {
                    "start_utc": utc_text(slot.start_utc),
                    "day": day,
                    "branch": branch,
                    "limit_mw": started.branch_limit_mw[index],
                    "dc_flow_mw": dispatch.flow_mw[index] if dispatch and dispatch.flow_mw else None,
                    "ac_flow_mw": ac.flow_mw[index] if ac and ac.converged else None,
                    "ac_loading_percent": ac.loading_percent[index] if ac and ac.converged else None,
                }


TABLES: dict[str, Callable[[Sequence[Event]], Iterator[Row]]] = {
    "slots": lambda events: _day_rows(events, "coordinated"),
    "thermostat_slots": lambda events: _day_rows(events, "thermostat"),
    "iterations": iterations,
    "minutes": minutes,
    "groups": groups,
    "zone_prices": zone_prices,
    "branch_flows": branch_flows,
}
