"""Everything that can be checked before a run starts, and so before its folder exists."""

from typing import NamedTuple

import numpy as np

from thermofleet.inputs.cautions import cautions
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.scenario import Scenario
from thermofleet.operator.commitment import Commitment
from thermofleet.operator.system import FleetLimits, System, quantities
from thermofleet.tcl_fleet.build import build_groups


class Setting(NamedTuple):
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


def preflight(scenario: Scenario, on_cluster: bool = False, thorough: bool = False) -> Setting:
    """Raises `InputError` for a bad network, a hopeless device, too little memory or an infeasible day.

    With `thorough`, it also warns of a day that is feasible only if the fleet helps.
    """
    network, zones = layouts(scenario)
    groups, warnings = build_groups(scenario, zones, check_memory=not on_cluster)
    steady_mw = np.zeros((len(zones.buses), scenario.horizon.slot_count))
    fleet = FleetLimits(
        rating_mw=sum((group.rating_mw * group.zone_shares for group in groups), steady_mw[:, 0]),
        response_rating_mw=sum(group.rating_mw for group in groups if group.physics.table.response_rule != "none"),
        steady_mw=sum((group.steady_mw() for group in groups), steady_mw),
    )
    commitment = Commitment(System.of(scenario, zones, fleet))
    commitment.check_feasible()
    if thorough and (shortfalls := commitment.serve(quantities(steady_mw, 0 * steady_mw[0])).shortfalls):
        advice = "So there may be no saving to give, and the run may fail."
        warnings.append(
            str(commitment.infeasible("The day cannot be served without the fleet's help", shortfalls, advice))
        )
    if network:
        from thermofleet.grid.cautions import network_cautions

        warnings += network_cautions(scenario)
    return Setting(network, zones, fleet, [*cautions(scenario), *warnings])
