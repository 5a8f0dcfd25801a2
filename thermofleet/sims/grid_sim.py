"""pandapower's AC power flow as a mosaik simulator."""

from dataclasses import asdict
from typing import Any

import numpy as np

from thermofleet.arrays import Array
from thermofleet.grid.power_flow import PowerFlowSolver
from thermofleet.grid.siting import read_layout
from thermofleet.inputs.loading import from_dict
from thermofleet.sims.base import Inputs, Simulator, only


class GridSimulator(Simulator):
    model = "Grid"
    triggers = ("injections",)
    outputs = ("events", "max_loading_percent")

    def prepare(self, **parameters: Any) -> None:
        scenario = from_dict(parameters["scenario"])
        self._layout, self._solver = read_layout(scenario), PowerFlowSolver(scenario)
        self._by_bus = scenario.network.mode == "constrain"

    def act(self, time: int, inputs: Inputs) -> None:
        injections = only(inputs, "injections")
        if injections is None:
            return
        layout, events = self._layout, []
        for name, day in injections["days"].items():
            if day is None:  # an infeasible thermostat slot has no dispatch to check
                continue
            stores = self._sited(day["storage_mw"], layout.storage)
            fleet = np.array(day["fleet_zone_mw"]) if self._by_bus else self._sited(day["group_mw"], layout.fleet)
            result = self._solver.solve(
                self._sited(day["output_mw"], layout.generators) + np.maximum(stores, 0),
                injections["demand_mw"] * layout.demand + fleet + np.maximum(-stores, 0),
                self._sited(day["committed_mw"], layout.generators),
            )
            stamp = {
                "type": "power_flow",
                "slot": injections["slot"],
                "start_utc": injections["start_utc"],
                "day": name,
            }
            events.append(stamp | asdict(result))
        self.sent = {"events": events, "max_loading_percent": events[0]["max_loading_percent"]}

    def _sited(self, mw: dict[str, Any], shares: dict[str, Array]) -> Array:
        """MW by bus. A single-zone dispatch is spread by each technology's shares."""
        parts = (np.array(values) * (1 if self._by_bus else shares[name]) for name, values in mw.items())
        return sum(parts, np.zeros(len(self._layout.buses)))
