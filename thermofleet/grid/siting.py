"""Place a scenario's demand, loads, generators, stores, devices and links on the buses of its network."""

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.grid import gb_reduced
from thermofleet.grid.buses import bus_place
from thermofleet.grid.case import Grid, read_case
from thermofleet.grid.links import read_links
from thermofleet.grid.topology import components
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.system import Storage


def read_layout(scenario: Scenario) -> Layout:
    """The layout of a scenario that has a network. A fault in the case or in a `buses` key is an `InputError`."""
    grid, case_name = read_case(scenario.network), scenario.network.case

    def shares(table: str, buses: dict[str, float] | None, default: Array | None) -> Array:
        if buses is not None:
            return _given_shares(f"{table}.buses", buses, grid, case_name)
        if default is None:
            raise InputError(f"{table}.buses must be set: {_why_needed(table, case_name)}")
        return default / default.sum()

    def by_fuel(technology: str) -> Array | None:
        return gb_reduced.capacity_mw(technology) if case_name == gb_reduced.NAME else None

    load_mw = np.maximum(grid.case.buses.load_mw, 0)
    demand = shares("demand", scenario.demand.buses, load_mw if load_mw.any() else None)
    layout = Layout(
        buses=grid.buses,
        branches=tuple(grid.case.branches.label.tolist()),
        limit_mw=grid.case.branches.limit_mw.copy(),
        dc=grid.dc,
        demand=demand,
        generators={
            name: shares(f"generators.{name}", unit.buses, by_fuel(name)) for name, unit in scenario.generators.items()
        },
        storage={name: shares(f"storage.{name}", store.buses, demand) for name, store in scenario.storage.items()},
        fleet={name: shares(f"fleet.{name}", group.buses, demand) for name, group in scenario.fleet.items()},
        island=grid.island.copy(),
        links=read_links(scenario, grid),
        rating_margin=scenario.network.rating_margin,
        loads={name: shares(f"loads.{name}", load.buses, None) for name, load in scenario.loads.items() if load.buses},
    )
    _check_islands(scenario, layout, grid)
    return layout


def _why_needed(table: str, case_name: str) -> str:
    if table == "demand":
        return f"{case_name} has no load to take shares from"
    if case_name == gb_reduced.NAME:
        return f"{case_name} sites a technology only if its name tells one fuel: wind, nuclear, or gas, ccgt or ocgt"
    return f"on {case_name}, every generator needs a bus, a list of buses or a table of shares by bus"


def _given_shares(key: str, buses: dict[str, float], grid: Grid, case_name: str) -> Array:
    weights = np.zeros(len(grid.buses))
    largest = max(buses.values(), default=0.0)
    if largest == 0:
        raise InputError(f"{key} must give a positive share to at least one bus")
    for bus, weight in buses.items():
        weights[bus_place(key, bus, grid, case_name)] += weight / largest
    return weights / weights.sum()


def _gives_energy(store: Storage) -> bool:
    """Whether a store can give more than it takes."""
    return bool(np.any(store.inflow_mw)) or store.ends == "free"


def _check_islands(scenario: Scenario, layout: Layout, grid: Grid) -> None:
    """Islands that links join make a region. A dispatch on one bus needs one region, and any load needs a supply."""
    ends = np.array([(link.from_zone, link.to_zone) for link in layout.links], dtype=int).reshape(-1, 2)
    region = components(len(grid.references), layout.island[ends])[layout.island]
    fault = f"network.case {scenario.network.case}: it has an island:"
    if scenario.network.mode == "monitor" and (cut_off := region != np.bincount(region).argmax()).any():
        raise InputError(
            f"{fault} nothing in service joins {grid.name_buses(cut_off)} to the rest. Connect the island, "
            'take its buses out of service, or set network.mode = "constrain", which balances each island'
        )
    sources = [layout.storage[name] for name, store in scenario.storage.items() if _gives_energy(store)]
    supplied = np.isin(region, region[np.any([*layout.generators.values(), *sources], axis=0)])
    demanded = layout.demand * (np.any(scenario.demand.mw) or len(layout.loads) < len(scenario.loads))
    if (stranded := np.any([demanded, *layout.loads.values(), *layout.fleet.values()], axis=0) & ~supplied).any():
        raise InputError(
            f"{fault} no branch or link joins the load at {grid.name_buses(stranded)} to any of the scenario's "
            "generators. Site a generator there, add a link, or move the load with a buses key"
        )
