"""Warnings about a network that can be run, but perhaps not as its author meant."""

from collections.abc import Iterator

import numpy as np

from thermofleet.grid.case import Grid, read_case
from thermofleet.grid.links import read_links
from thermofleet.grid.model import some
from thermofleet.inputs.scenario import Scenario


def network_cautions(scenario: Scenario) -> list[str]:
    """For a scenario that has a network."""
    grid, network = read_case(scenario.network), scenario.network
    found = [*grid.case.omissions.unread]
    found += _when_constrained(scenario, grid) if network.mode == "constrain" else _when_monitored(scenario, grid)
    if scenario.security is not None and len(grid.references) > 1:
        found.append(
            f"its {len(grid.references)} islands are secured as one system, with all their inertia and response, "
            "though they share no frequency"
        )
    return [f"network.case {network.case}: {sentence}." for sentence in found]


def _when_monitored(scenario: Scenario, grid: Grid) -> Iterator[str]:
    if len(grid.references) > 1:
        yield (
            "its DC lines keep their set points, so in the AC power flows each island's generators make up its "
            'imbalance, whatever was dispatched. network.mode = "constrain" dispatches the DC lines'
        )
    if scenario.network.rating_margin:
        yield 'network.rating_margin has no effect unless network.mode = "constrain"'


def _when_constrained(scenario: Scenario, grid: Grid) -> Iterator[str]:
    branches, lines = grid.case.branches, grid.case.dc_lines
    yield from grid.case.omissions.unkept_limits
    if len(unrated := branches.label[np.isinf(branches.limit_mw)]):
        yield f"there is no rating, and so no limit, for {some(unrated)}"
    if len(fixed := lines.label[~np.isfinite(lines.min_mw + lines.max_mw)]):
        yield f"a DC line with no limits stays at its set point: {some(fixed)}"
    if gaining := [link.name for link in read_links(scenario, grid) if link.efficiency < 1 and link.min_mw.min() < 0]:
        yield (
            f"a lossy link gains energy when it runs backwards, as {some(gaining)} may. "
            "Give it a least flow of 0, and add a second link for the other way"
        )
