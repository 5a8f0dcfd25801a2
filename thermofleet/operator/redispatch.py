"""The realised day: the operator serves each slot as it comes."""

from dataclasses import replace
from typing import Any

import numpy as np

from thermofleet.arrays import Array
from thermofleet.operator.commitment import Commitment, Schedule, Shortfall
from thermofleet.operator.frequency import nadir_hz
from thermofleet.operator.model import Carried, Window
from thermofleet.operator.system import System


class Redispatch:
    """Knows the present slot exactly. Where slots are linked, it looks ahead on a forecast and carries its state on."""

    def __init__(self, commitment: Commitment, forecast: Array, look_ahead_hours: float) -> None:
        system = commitment.system
        self._commitment, self._forecast = commitment, forecast
        self._ahead = round(look_ahead_hours / system.horizon.slot_hours) * system.links_slots
        # Each window ends with the stores where the plan for the whole horizon has them, so none is drained unseen.
        self._planned_mwh = commitment.serve(forecast).stored_mwh if len(system.stores) else forecast[:0]
        self._planned_mwh[:, -1] = commitment.whole.final_mwh
        self._before: Carried | None = None

    def serve(self, slot: int, fleet: Array, demand_mw: float) -> tuple[Schedule, list[Shortfall]]:
        """A schedule that starts at this slot, and the slot's fault if it cannot be served."""
        system = self._commitment.system
        slots = slice(slot, min(slot + 1 + self._ahead, len(system.demand_mw)))
        forecast, demand = self._forecast[:, slots].copy(), system.demand_mw[slots].copy()
        forecast[:, 0], demand[0] = fleet, demand_mw
        window = Window(slots, demand, self._before, self._planned_mwh[:, slots.stop - 1])
        schedule = self._commitment.serve(forecast, window)
        if schedule.shortfalls and slots.stop < len(system.demand_mw):  # a level on the way is only a plan
            schedule = self._commitment.serve(forecast, replace(window, may_miss=True))
        self._before = schedule.carried(0)
        return schedule, [found for found in schedule.shortfalls if found.slot == slot]


def describe(
    system: System, slot: int, schedule: Schedule, demand_mw: float, fleet_response_mw: float, least_response_mw: float
) -> dict[str, Any]:
    """The schedule's first slot, by technology."""
    units, stores, security = system.units, system.stores, system.security

    def by_name(sited: Any, **columns: Array) -> dict[str, dict[str, float]]:
        return {
            name: {key: float(values[sited.owner == index, 0].sum()) for key, values in columns.items()}
            for index, name in enumerate(sited.names)
        }

    output = schedule.output_mw[:, 0]
    free = (units.linear_cost[:, slot] + units.no_load_cost[:, slot] <= 0) & (units.quadratic_cost[:, slot] == 0)
    others_response = float(schedule.response_mw[:, 0].sum() + schedule.store_response_mw[:, 0].sum())
    inertia = worst_nadir = None
    if security:
        spinning = float((units.inertia_s[:, 0] * schedule.committed_mw[:, 0]).sum())
        inertia = (spinning - security.lost_inertia_s * security.largest_loss_mw) / security.nominal_hz
        worst_nadir = nadir_hz(security, demand_mw, inertia, others_response + least_response_mw)
    return {
        "cost": float(schedule.cost[0]),
        "co2_t": float((units.co2_t_per_mwh[:, 0] * output).sum() * system.horizon.slot_hours),
        "curtailed_mw": float(np.maximum(units.capacity_mw[:, slot] - output, 0)[free].sum()),
        "generators": by_name(
            units, mw=schedule.output_mw, committed_mw=schedule.committed_mw, response_mw=schedule.response_mw
        ),
        "storage": by_name(
            stores,
            charge_mw=schedule.charge_mw,
            discharge_mw=schedule.discharge_mw,
            response_mw=schedule.store_response_mw,
            energy_mwh=schedule.stored_mwh,
        ),
        "response_mw": others_response + fleet_response_mw,
        "inertia_mws_per_hz": inertia,
        "worst_nadir_hz": worst_nadir,
        "marginal_energy_price": schedule.prices[:-1, 0].tolist(),
        "marginal_response_price": float(schedule.prices[-1, 0]) if security else 0.0,
        "inertia_price": None if schedule.inertia_price is None else float(schedule.inertia_price[0]),
        "flow_mw": schedule.flow_mw[:, 0].tolist(),
    }


def by_zone(system: System, schedule: Schedule) -> dict[str, dict[str, list[float]]]:
    """Where the schedule's first slot puts each technology's and each store's power."""

    def spread(sited: Any, values: Array) -> dict[str, list[float]]:
        return {
            name: np.bincount(sited.zone, values[:, 0] * (sited.owner == index), system.zones).tolist()
            for index, name in enumerate(sited.names)
        }

    return {
        "output_mw": spread(system.units, schedule.output_mw),
        "committed_mw": spread(system.units, schedule.committed_mw),
        "storage_mw": spread(system.stores, schedule.discharge_mw - schedule.charge_mw),
    }
