"""Everything that can be checked before a run starts, and so before its folder exists."""

from typing import NamedTuple

import numpy as np

from thermofleet.inputs.cautions import cautions
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.scenario import Scenario
from thermofleet.operator.commitment import CommitmentSolver
from thermofleet.operator.dispatch import plan_window
from thermofleet.operator.system import FleetLimits, System
from thermofleet.tcl_fleet.build import build_groups
from thermofleet.tcl_fleet.group import Group


class Setting(NamedTuple):
    """What a run needs besides its scenario."""

    network: Layout | None
    zones: Layout
    """What the prices and the commitment see: the network under `constrain`, and otherwise one zone."""
    fleet: FleetLimits
    warnings: list[str]


def layouts(scenario: Scenario) -> tuple[Layout | None, Layout]:
    """The network, if there is one, and the price zones."""
    if scenario.network.case == "none":
        return None, Layout.single_zone(scenario)
    from thermofleet.grid.siting import read_layout

    network = read_layout(scenario)
    return network, network if scenario.network.mode == "constrain" else Layout.single_zone(scenario)


def fleet_limits(scenario: Scenario, zones: Layout, groups: list[Group]) -> FleetLimits:
    """What the operator is told of the fleet."""
    steady_mw = np.zeros((len(zones.buses), scenario.plans[-1].stop))
    service = np.array([group.service for group in groups], dtype=int)
    offered_mw = [group.rating_mw * (group.table.response_rule != "none") for group in groups]
    return FleetLimits(
        groups=tuple(group.name for group in groups),
        service=service,
        rating_mw=sum((group.rating_mw * group.zone_shares for group in groups), steady_mw[:, 0]),
        response_rating_mw=np.bincount(service, offered_mw, len(scenario.services)).astype(float),
        steady_mw=sum((group.steady_mw() for group in groups), steady_mw),
    )


def preflight(scenario: Scenario, on_cluster: bool = False, thorough: bool = False) -> Setting:
    """Raises `InputError` for a bad network, a hopeless device, too little memory or an infeasible day.

    With `thorough`, it also warns of a day that is feasible only if the fleet helps.
    """
    network, zones = layouts(scenario)
    groups, warnings = build_groups(scenario, zones, check_memory=not on_cluster)
    fleet = fleet_limits(scenario, zones, groups)
    solver = CommitmentSolver(System(scenario, zones, fleet))
    window = plan_window(solver.system, scenario.plans[0])
    if scenario.operation is None:  # rolling plans shed load instead
        solver.check_feasible(window)
    if thorough and (shortfalls := solver.serve(window, fleet.steady().during(window.slots)).shortfalls):
        advice = (
            "A saving is measured against thermostats, so there may be none to give, and the run may fail. "
            "Add plant or storage, or ease the limit, until this warning goes."
        )
        warnings.append(str(solver.infeasible("The day cannot be served without the fleet's help", shortfalls, advice)))
    if network:
        from thermofleet.grid.cautions import network_cautions

        warnings += network_cautions(scenario)
    return Setting(network, zones, fleet, [*cautions(scenario), *warnings])
