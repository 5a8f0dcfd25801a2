"""Place a scenario's demand, generators, stores and devices on the buses of its network."""

from difflib import get_close_matches

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.grid.case import GB_REDUCED, Case, gb_reduced_net, read_case
from thermofleet.inputs.layout import DcLink, Layout
from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.schema import dotted

GB_COST_BY_WORD = {"wind": 0.01, "nuclear": 118.0, "gas": 130.0, "ccgt": 130.0, "ocgt": 130.0}
"""`GBreducednetwork` names no fuels. These are inferred from its units' `cp1_eur_per_mw`."""


def read_layout(scenario: Scenario) -> Layout:
    """The layout of a scenario that has a network. A fault in the case or in a `buses` key is an `InputError`."""
    case, case_name = read_case(scenario.network), scenario.network.case

    def shares(table: str, buses: dict[str, float] | None, default: Array | None) -> Array:
        if buses is not None:
            return _given_shares(f"{table}.buses", buses, case, case_name)
        if default is None:
            raise InputError(f"{table}.buses must be set: {_why_needed(table, case_name)}")
        return default / default.sum()

    load_mw = np.maximum(case.load_mw, 0)
    demand = shares("demand", scenario.demand.buses, load_mw if load_mw.any() else None)
    return Layout(
        buses=case.buses,
        branches=case.branches,
        limit_mw=case.limit_mw.copy(),
        ptdf=case.dc.ptdf.copy(),
        offset_mw=case.dc.offset_mw.copy(),
        demand=demand,
        generators={
            name: shares(f"generators.{name}", unit.buses, _gb_capacity_mw(name) if case_name == GB_REDUCED else None)
            for name, unit in scenario.generators.items()
        },
        storage={name: shares(f"storage.{name}", store.buses, demand) for name, store in scenario.storage.items()},
        fleet={name: shares(f"fleet.{name}", group.buses, demand) for name, group in scenario.fleet.items()},
        island=np.zeros(len(case.buses), dtype=int),
        links=read_links(scenario, case),
        rating_margin=scenario.network.rating_margin,
    )


def read_links(scenario: Scenario, case: Case) -> tuple[DcLink, ...]:
    """The case's DC lines, then the scenario's links."""
    links = []
    for name, link in scenario.links.items():
        table = dotted(("links", name))
        start = _place(f"{table}.from_bus", link.from_bus, case, scenario.network.case)
        end = _place(f"{table}.to_bus", link.to_bus, case, scenario.network.case)
        if start == end:
            raise InputError(f"{table} has bus {case.buses[start]} at both ends")
        max_mw = scenario.by_slot(link.max_mw)
        min_mw = -max_mw if link.min_mw is None else scenario.by_slot(link.min_mw)
        links.append(DcLink(name, start, end, min_mw, max_mw, scenario.by_slot(link.linear_cost), link.efficiency))
    return tuple(links)


def _place(key: str, bus: str, case: Case, case_name: str) -> int:
    if bus not in case.bus_places:
        raise InputError(f"{key}: {_why_unknown(bus, case, case_name)}")
    return case.bus_places[bus]


def _why_needed(table: str, case_name: str) -> str:
    if table == "demand":
        return f"{case_name} has no load to take shares from"
    if case_name == GB_REDUCED:
        return f"{GB_REDUCED} sites a technology only if its name tells one fuel: wind, nuclear, or gas, ccgt or ocgt"
    return f"on {case_name}, every generator needs a bus, a list of buses or a table of shares by bus"


def _given_shares(key: str, buses: dict[str, float], case: Case, case_name: str) -> Array:
    weights = np.zeros(len(case.buses))
    largest = max(buses.values(), default=0.0)
    if largest == 0:
        raise InputError(f"{key} must give a positive share to at least one bus")
    for bus, weight in buses.items():
        weights[_place(key, bus, case, case_name)] += weight / largest
    return weights / weights.sum()


def _why_unknown(bus: str, case: Case, case_name: str) -> str:
    table = case.net.bus
    named = table[table.name == bus] if not bus.isdigit() else table[table.index.astype(str) == bus]
    if named.in_service.sum() > 1:
        return f"several buses of {case_name} are named {bus!r}; use an index: {', '.join(map(str, named.index))}"
    if len(named):
        return f"bus {bus!r} of {case_name} is out of service"
    known = ", ".join(case.buses if len(case.buses) <= 8 else (*case.buses[:3], "...", case.buses[-1]))
    close = [] if bus.isdigit() else get_close_matches(bus, case.bus_places, n=1)
    return f"{case_name} has no bus {bus!r}; " + (f"did you mean {close[0]!r}?" if close else f"its buses are {known}")


def _gb_capacity_mw(technology: str) -> Array | None:
    """By bus, the capacity of the units whose inferred fuel the technology's name tells."""
    costs = {cost for word, cost in GB_COST_BY_WORD.items() if word in technology.lower()}
    if len(costs) != 1:
        return None
    net = gb_reduced_net()
    capacity_mw = np.zeros(len(net.bus))
    units = net.poly_cost[net.poly_cost.cp1_eur_per_mw.round(2).isin(costs)]
    for table, index in zip(units.et, units.element, strict=True):
        capacity_mw[net.bus.index.get_loc(net[table].bus[index])] += net[table].max_p_mw[index]
    return capacity_mw
