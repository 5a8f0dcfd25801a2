"""The case's DC lines and the scenario's links, as the flows that an operator can set."""

import numpy as np

from thermofleet.errors import InputError
from thermofleet.grid.buses import bus_place
from thermofleet.grid.case import Grid
from thermofleet.inputs.layout import DcLink
from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.schema import dotted


def read_links(scenario: Scenario, grid: Grid) -> tuple[DcLink, ...]:
    """The case's DC lines, then the scenario's links. A DC line with no limits is held at its set point."""
    links, by_slot = [], scenario.by_slot
    for label, start, end, set_mw, min_mw, max_mw, efficiency, loss_mw in zip(
        *(column.tolist() for column in grid.case.dc_lines), strict=True
    ):
        least, most = (min_mw, max_mw) if np.isfinite([min_mw, max_mw]).all() else (set_mw, set_mw)
        links.append(DcLink(label, start, end, by_slot(least), by_slot(most), by_slot(0.0), efficiency, loss_mw))
    for name, link in scenario.links.items():
        table = dotted(("links", name))
        if name in grid.case.dc_lines.label:
            raise InputError(f"{table} has the name of a DC line of {scenario.network.case}; choose another")
        start = bus_place(f"{table}.from_bus", link.from_bus, grid, scenario.network.case)
        end = bus_place(f"{table}.to_bus", link.to_bus, grid, scenario.network.case)
        if start == end:
            raise InputError(f"{table} has bus {grid.buses[start]} at both ends")
        max_mw = by_slot(link.max_mw)
        min_mw = -max_mw if link.min_mw is None else by_slot(link.min_mw)
        links.append(DcLink(name, start, end, min_mw, max_mw, by_slot(link.linear_cost), link.efficiency))
    return tuple(links)
