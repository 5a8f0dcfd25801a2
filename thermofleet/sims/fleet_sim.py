"""The fleet as a mosaik simulator."""

from typing import Any

import numpy as np

from thermofleet.inputs.layout import Layout
from thermofleet.inputs.loading import from_dict
from thermofleet.sims.base import Inputs, Simulator, only
from thermofleet.tcl_fleet.build import build_groups
from thermofleet.tcl_fleet.fleet import Fleet, LocalParts, Parts
from thermofleet.telemetry.events import QUANTILES


class FleetSimulator(Simulator):
    model = "Fleet"
    triggers = ("prices",)
    outputs = ("answer", "realised", "fleet_mw", "response_mw")
    _fleet: Fleet | None = None

    def prepare(self, **parameters: Any) -> None:
        scenario, scheduler = from_dict(parameters["scenario"]), parameters.get("scheduler")
        groups, self._warnings = build_groups(scenario, Layout.from_json(parameters["zones"]), not scheduler)
        devices = scenario.realisation.devices
        parts: Parts
        if scheduler:
            from thermofleet.cluster.parts import ClusterParts

            parts = ClusterParts(scheduler, groups, scenario.seed, devices)
        else:
            parts = LocalParts(groups, scenario.seed, devices)
        self._fleet = Fleet(groups, devices, scenario.horizon.slot_minutes, parts)
        self._slots = scenario.horizon.slot_count

    def act(self, time: int, inputs: Inputs) -> int | None:
        assert self._fleet
        if time == 0:
            request = only(inputs, "prices")
            return None if request is None else self._answer(self._fleet, request)
        coordinated, thermostat = self._fleet.live(time - 1)
        self.sent = {
            "realised": {"slot": time - 1, "coordinated": coordinated, "thermostat": thermostat},
            "fleet_mw": coordinated["fleet_mw"],
            "response_mw": coordinated["fleet_response_mw"],
        }
        return time + 1 if time < self._slots else None

    def _answer(self, fleet: Fleet, request: dict[str, Any]) -> int | None:
        prices = np.array(request["energy_price"]), np.array(request["response_price"])
        answer = fleet.answer(*prices, **{key: request[key] for key in ("exact", "simulate", "samples", "iteration")})
        offers = [
            {"zone": offer.zone, "own_cost": offer.own_cost}
            | dict(zip(("mw", "response_mw", "least_response_mw"), offer.by_slot.tolist(), strict=True))
            for offer in answer.offers or []
        ]
        self.sent["answer"] = {
            "value": answer.value,
            "offers": offers if request["exact"] else None,
            "sampled_mw": None if answer.sampled_mw is None else answer.sampled_mw.tolist(),
            "sampled_response_mw": None if answer.sampled_response_mw is None else answer.sampled_response_mw.tolist(),
            "simulated_devices": fleet.simulated_devices,
            "warnings": self._warnings + answer.warnings,
        }
        if not request["final"]:
            return None
        forecast = fleet.thermostat_mw(prices[0].shape).tolist() if request["forecast_thermostats"] else None
        self.sent["answer"]["thermostat_mw"] = forecast
        fleet.post(*prices, QUANTILES)
        return 1

    def finalize(self) -> None:
        if self._fleet:
            self._fleet.parts.close()
            self._fleet = None
