"""pandapower's AC power flow as a mosaik simulator."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.grid.power_flow import FlowResult, PowerFlowSolver
from thermofleet.grid.siting import read_layout
from thermofleet.sims.base import Inbox, Simulator
from thermofleet.sims.messages import EVENTS, GRID_SETUP, INJECTIONS, DayInjections, Injections
from thermofleet.telemetry.events import UNSTAMPED, Event, PowerFlow


class GridSimulator(Simulator):
    """Checks each day's dispatch, slot by slot. Nothing that it finds feeds back."""

    model = "Grid"
    triggers = (INJECTIONS.name,)
    outputs = (EVENTS.name, "max_loading_percent")

    def prepare(self, setup: str) -> None:
        """Build the network from a `GridSetup`."""
        scenario = GRID_SETUP.unpack(setup).scenario
        self._layout, self._solver = read_layout(scenario), PowerFlowSolver(scenario)
        self._by_bus = scenario.network.mode == "constrain"

    def act(self, time: int, inbox: Inbox) -> None:
        """Solve a power flow for each day in the slot's `Injections`."""
        if given := inbox.read(INJECTIONS):
            flows = [
                PowerFlow(
                    **UNSTAMPED, slot=given.slot, start_utc=given.start_utc, day=day, **asdict(self._solve(given, mw))
                )
                for day, mw in given.days.items()
            ]
            self.send(EVENTS, list[Event](flows))
            self.sent["max_loading_percent"] = flows[0].max_loading_percent

    def _solve(self, given: Injections, day: DayInjections) -> FlowResult:
        layout = self._layout
        demand = given.demand_mw * layout.demand
        for name, mw in given.loads_mw.items():
            demand = demand + mw * layout.loads.get(name, layout.demand)
        demand = demand + (day.fleet_mw if self._by_bus else self._sited(day.group_mw, layout.fleet))
        if self._by_bus:
            demand -= day.lost_load_mw
        elif day.lost_load_mw.any():  # a single zone sheds from every bus alike
            demand *= 1 - day.lost_load_mw.sum() / demand.sum()
        stores = self._sited(day.storage_mw, layout.storage)
        return self._solver.solve(
            self._sited(day.output_mw, layout.generators) + np.maximum(stores, 0),
            demand + np.maximum(-stores, 0),
            self._sited(day.committed_mw, layout.generators),
            day.link_mw if self._by_bus else None,
        )

    def _sited(self, mw: Mapping[str, Floats | float], shares: Mapping[str, Floats]) -> Floats:
        """[bus], in MW. A single-zone dispatch is spread by each technology's shares."""
        parts = (values * (1 if self._by_bus else shares[name]) for name, values in mw.items())
        return np.asarray(sum(parts, np.zeros(len(self._layout.buses))))
