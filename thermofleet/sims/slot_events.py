"""A realised slot's event, and what the grid is told of it."""

from dataclasses import replace

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.cases import Case, CaseName, DayName, cases
from thermofleet.exchange import FleetSlot, LivedSlot, Posting, Prices
from thermofleet.operator.dispatch import Served
from thermofleet.operator.fleet_profile import FleetProfile
from thermofleet.operator.frequency import Swing
from thermofleet.operator.plant import Plant, Stores
from thermofleet.operator.system import System
from thermofleet.sims.messages import DayInjections, Injections
from thermofleet.sims.postings import fleet_price
from thermofleet.telemetry import events


def population(lived: LivedSlot, day: DayName) -> FleetSlot:
    """What the devices did on one of the two days."""
    return lived.coordinated if day == "coordinated" else lived.thermostat


def as_profile(fleet: FleetSlot) -> FleetProfile:
    """A slot that has been lived, as a profile of that one slot."""
    return FleetProfile(fleet.zone_mw[:, None], fleet.response_mw[:, None], fleet.least_response_mw[:, None])


def _without_response(fleet: FleetSlot) -> FleetSlot:
    groups = {
        name: group.model_copy(update={"response_mw": 0.0, "response_revenue": 0.0})
        for name, group in fleet.groups.items()
    }
    none, by_minute = np.zeros_like(fleet.response_mw), np.zeros_like(fleet.minute_response_mw)
    return replace(
        fleet,
        response_mw=none,
        least_response_mw=none,
        worst_instant_s=0.0,
        minute_response_mw=by_minute,
        groups=groups,
    )


def _by_service(system: System, sited: Plant | Stores, response_mw: Floats) -> Floats:
    return np.bincount(sited.service, response_mw, system.services).astype(float)


def _dispatch(system: System, served: Served, credited_mw: Floats, least_mw: Floats) -> events.Dispatch:
    """One slot of a schedule, by technology. The fleet's response, credited and at its least, is by service."""
    (schedule, at), plant, stores, security = served, system.plant, system.stores, system.security
    slot = schedule.window.slots.start + at
    output, available = schedule.output_mw[:, at], schedule.window.capacity_mw[:, at] * plant.max_output[:, slot]
    committed = np.where(plant.commitment_matters[:, 0], schedule.committed_mw[:, at], output)
    generators = (plant.by_name(mw).tolist() for mw in (output, committed, schedule.response_mw[:, at]))
    by_store = schedule.charge_mw, schedule.discharge_mw, schedule.store_response_mw, schedule.stored_mwh
    held = _by_service(system, plant, schedule.response_mw[:, at]), _by_service(system, stores, by_store[2][:, at])
    prices = Prices(schedule.prices.energy[:, at, None], schedule.prices.response[:, at, None])
    inertia = nadir = None
    services = {}
    if security and schedule.swing:
        spinning_mws = float((plant.inertia_s[:, 0] * committed).sum())
        spinning_mws += security.demand_inertia_s * float(schedule.window.demand_mw[:, at].sum())
        inertia = (spinning_mws - security.lost_inertia_s * security.largest_loss_mw) / security.nominal_hz
        loss, response = np.array([security.largest_loss_mw]), (held[0] + held[1] + least_mw)[:, None]
        worst = Swing(system.ramps, loss, schedule.swing.damping[at, None], np.array([inertia]), response)
        nadir = float(worst.nadir_hz(security.nominal_hz)[0])
        columns = (column.tolist() for column in (*held, credited_mw, prices.response[:, 0, 0]))
        services = {
            name: events.ServiceSlot(generators_mw=plant_mw, storage_mw=store_mw, fleet_mw=fleet_mw, price=price)
            for name, plant_mw, store_mw, fleet_mw, price in zip(system.scenario.services, *columns, strict=True)
        }
    both_ways = stores.by_name(np.minimum(schedule.charge_mw[:, at], schedule.discharge_mw[:, at])).tolist()
    split = np.flatnonzero(np.bincount(stores.owner) > 1)
    emitted = plant.co2_t_per_mwh[:, 0] * output + plant.no_load_co2_t_per_mwh[:, 0] * committed
    return events.Dispatch(
        cost=float(schedule.cost[at]),
        co2_t=float(emitted.sum() * system.horizon.slot_hours),
        curtailed_mw=float(np.maximum(available - output, 0)[plant.curtailable[:, slot]].sum()),
        generators={
            name: events.GeneratorSlot(mw=mw, committed_mw=committed_mw, response_mw=response_mw)
            for name, mw, committed_mw, response_mw in zip(plant.names, *generators, strict=True)
        },
        storage={
            name: events.StorageSlot(
                charge_mw=charge, discharge_mw=discharge, response_mw=response_mw, energy_mwh=level
            )
            for name, charge, discharge, response_mw, level in zip(
                stores.names, *(stores.by_name(figure[:, at]).tolist() for figure in by_store), strict=True
            )
        },
        simultaneous_mw={stores.names[store]: both_ways[store] for store in split},
        response_mw=float((held[0] + held[1] + credited_mw).sum()),
        inertia_mws_per_hz=inertia,
        worst_nadir_hz=nadir,
        marginal_energy_price=prices.energy[:, 0].tolist(),
        mean_energy_price=_by_demand(prices.energy[:, 0], schedule.window.demand_mw[:, at], system),
        marginal_response_price=float(fleet_price(system, prices)[0]),
        inertia_price=None if schedule.inertia_price is None else float(schedule.inertia_price[at]),
        flow_mw=schedule.flow_mw[:, at].tolist(),
        link_mw=dict(zip((link.name for link in system.layout.links), schedule.link_mw[:, at].tolist(), strict=True)),
        services=services,
        lost_load_mw=float(schedule.lost_load_mw[:, at].sum()),
        missing_response_mw=float(schedule.missing_response_mw[at]),
        secure=served.secure,
    )


def _by_demand(price: Floats, demand_mw: Floats, system: System) -> float:
    """The mean of the zones' prices, weighted by their inflexible demand."""
    weights = demand_mw / demand_mw.sum() if system.loads_mw and demand_mw.sum() > 0 else system.layout.demand
    return float((price * weights).sum())


def _counts(system: System, served: Served) -> bool:
    """Without rolling plans, a slot that breaks a limit has no dispatch."""
    return bool(system.operation) or not served.faults


def _case_slot(system: System, case: Case, lived: LivedSlot, served: Served) -> events.DaySlot:
    fleet = population(lived, case.day)
    fleet = _without_response(fleet) if case.credit == "none" else fleet
    credited_mw = as_profile(fleet).credited(case.credit).response_mw[:, 0]
    return events.DaySlot(
        fleet_mw=float(fleet.zone_mw.sum()),
        fleet_response_mw=float(fleet.response_mw.sum()),
        fleet_response_min_mw=float(fleet.least_response_mw.sum()),
        dispatch=_dispatch(system, served, credited_mw, fleet.least_response_mw) if _counts(system, served) else None,
        worst_instant_s=fleet.worst_instant_s,
        largest_swing_mw=fleet.largest_swing_mw,
        minute_mw=fleet.minute_mw.tolist(),
        minute_response_mw=fleet.minute_response_mw.tolist(),
        groups=fleet.groups,
    )


def slot_event(
    system: System, posting: Posting, place: int, lived: LivedSlot, served: dict[CaseName, Served], extra_load_mw: float
) -> events.Slot:
    """The event of the slot that has this `place` in the posting's plan."""
    scenario, plant, slot, by_name = system.scenario, system.plant, lived.slot, cases(system.scenario.firm_credit)
    described: dict[Case, events.DaySlot] = {}
    for name, case in by_name.items():
        described[case] = described.get(case) or _case_slot(system, case, lived, served[name])
    firm, passive = (
        events.CaseSlot(**{key: getattr(described[by_name[name]], key) for key in events.CaseSlot.model_fields})
        for name in ("firm", "passive")
    )
    posted = Prices(posting.common.energy[:, place, None], posting.common.response[:, place, None])
    loads_mw = float(sum(mw[slot] for mw in system.loads_mw.values()))
    schedule, at = served["coordinated"]
    forecasts = zip(
        plant.names, plant.by_name(plant.forecast_mw[:, slot]), plant.by_name(plant.capacity_mw[:, slot]), strict=True
    )
    return events.Slot(
        **events.UNSTAMPED,
        slot=slot,
        plan=posting.plan,
        start_utc=system.horizon.starts_utc[slot],
        demand_mw=float(system.demand_mw[slot]) + extra_load_mw + loads_mw,
        extra_load_mw=extra_load_mw,
        energy_price=_by_demand(posted.energy[:, 0], schedule.window.demand_mw[:, at], system),
        zone_energy_price=posted.energy[:, 0].tolist(),
        response_price=float(fleet_price(system, posted)[0]),
        service_price=dict(zip(scenario.services, posted.response[:, 0, 0].tolist(), strict=True))
        if system.security
        else {},
        coordinated=described[by_name["coordinated"]],
        thermostat=described[by_name["thermostat"]],
        firm=firm,
        passive=passive,
        firm_cost=firm.dispatch.cost if firm.dispatch else None,
        demand_forecast_mw=None if scenario.demand.forecast_mw is None else float(system.forecast_mw[slot]) + loads_mw,
        capacity_forecasts={
            name: events.Forecast(forecast_mw=forecast_mw, outturn_mw=outturn_mw)
            for name, forecast_mw, outturn_mw in forecasts
            if scenario.generators[name].forecast_mw is not None
        },
    )


def injections(system: System, lived: LivedSlot, served: dict[CaseName, Served], extra_load_mw: float) -> Injections:
    """Where each of the two days puts each technology's and each store's power."""

    def by_zone(sited: Plant | Stores, mw: Floats) -> dict[str, Floats]:
        table = np.zeros((len(sited.names), system.zones))
        table[sited.owner, sited.zone] = mw
        return dict(zip(sited.names, table, strict=True))

    days: dict[DayName, DayInjections] = {}
    for day in ("coordinated", "thermostat"):
        if _counts(system, served[day]):
            (schedule, at), fleet = served[day], population(lived, day)
            committed = np.where(system.plant.commitment_matters, schedule.committed_mw, schedule.output_mw)
            days[day] = DayInjections(
                output_mw=by_zone(system.plant, schedule.output_mw[:, at]),
                committed_mw=by_zone(system.plant, committed[:, at]),
                storage_mw=by_zone(system.stores, schedule.discharge_mw[:, at] - schedule.charge_mw[:, at]),
                fleet_mw=fleet.zone_mw,
                group_mw={name: group.mw for name, group in fleet.groups.items()},
                link_mw=schedule.link_mw[:, at],
                lost_load_mw=schedule.lost_load_mw[:, at],
            )
    slot, loads_mw = lived.slot, {name: float(mw[lived.slot]) for name, mw in system.loads_mw.items()}
    return Injections(
        slot, system.horizon.starts_utc[slot], float(system.demand_mw[slot]) + extra_load_mw, loads_mw, days
    )
