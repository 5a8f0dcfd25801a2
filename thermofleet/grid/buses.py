"""Finds the bus that a scenario's key names."""

from difflib import get_close_matches

from thermofleet.errors import InputError
from thermofleet.grid.case import Grid


def bus_place(key: str, bus: str, grid: Grid, case_name: str) -> int:
    """The bus's index in `Layout.buses`."""
    if bus not in grid.bus_places:
        raise InputError(f"{key}: {_why_unknown(bus, grid, case_name)}")
    return grid.bus_places[bus]


def _why_unknown(bus: str, grid: Grid, case_name: str) -> str:
    live, idle = grid.case.buses, grid.case.idle_buses
    if bus and not bus.isdigit() and len(twins := live.number[live.name == bus]):
        return f"several buses of {case_name} are named {bus!r}; use an index: {', '.join(map(str, twins))}"
    if bus and bus in (idle.number.astype(str) if bus.isdigit() else idle.name):
        return f"bus {bus!r} of {case_name} is out of service"
    known = ", ".join(grid.buses if len(grid.buses) <= 8 else (*grid.buses[:3], "...", grid.buses[-1]))
    close = [] if bus.isdigit() else get_close_matches(bus, grid.bus_places, n=1)
    return f"{case_name} has no bus {bus!r}; " + (f"did you mean {close[0]!r}?" if close else f"its buses are {known}")
