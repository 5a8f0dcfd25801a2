"""The fleet as a mosaik simulator."""

from functools import partial
from typing import Any

import numpy as np

from thermofleet.exchange import Cohort, FleetSlot, OutlookRequest, Posting, Prices, Question
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.loading import from_dict
from thermofleet.sims.base import Inputs, Simulator, only
from thermofleet.tcl_fleet.fleet import Fleet


def _described(lived: FleetSlot, responds: bool) -> dict[str, Any]:
    idle = {} if responds else {"response_mw": 0.0, "response_revenue": 0.0}
    return {
        "fleet_mw": float(lived.zone_mw.sum()),
        "zone_mw": lived.zone_mw.tolist(),
        "fleet_response_mw": float(lived.response_mw.sum()) * responds,
        "fleet_response_min_mw": float(lived.least_response_mw.sum()) * responds,
        "worst_instant_s": lived.worst_instant_s * responds,
        "largest_swing_mw": lived.largest_swing_mw,
        "minute_mw": lived.minute_mw.tolist(),
        "minute_response_mw": (lived.minute_response_mw * responds).tolist(),
        "groups": {name: group.model_dump() | idle for name, group in lived.groups.items()},
    }


class FleetSimulator(Simulator):
    model = "Fleet"
    triggers = ("prices",)
    outputs = ("answer", "realised", "fleet_mw", "response_mw")
    _fleet: Fleet | None = None

    def prepare(self, **parameters: Any) -> None:
        scenario, scheduler = from_dict(parameters["scenario"]), parameters.get("scheduler")
        parts_for = None
        if scheduler:
            from thermofleet.cluster.parts import ClusterParts

            parts_for = partial(ClusterParts, scheduler)
        self._fleet = Fleet.start(scenario, Layout.from_json(parameters["zones"]), parts_for)
        self._warnings = self._fleet.outlook(OutlookRequest(thermostats=False)).warnings
        self._slots = scenario.horizon.slot_count

    def act(self, time: int, inputs: Inputs) -> int | None:
        assert self._fleet
        if time == 0:
            request = only(inputs, "prices")
            return None if request is None else self._answer(self._fleet, request)
        lived = self._fleet.live(time - 1)
        coordinated, thermostat = _described(lived.coordinated, True), _described(lived.thermostat, False)
        self.sent = {
            "realised": {"slot": time - 1, "coordinated": coordinated, "thermostat": thermostat},
            "fleet_mw": coordinated["fleet_mw"],
            "response_mw": coordinated["fleet_response_mw"],
        }
        return time + 1 if time < self._slots else None

    def _answer(self, fleet: Fleet, request: dict[str, Any]) -> int | None:
        response = np.tile(np.array(request["response_price"])[:, None], (fleet.services, 1, 1))
        prices = Prices(np.array(request["energy_price"]), response)
        how = {key: request[key] for key in ("exact", "simulate", "samples", "iteration")}
        answer = fleet.answer(Question(plan=0, prices=prices, **how))
        offers = None
        if sites := answer.expected:
            least_mw = sites.least_response_mw.min(axis=2)
            offers = [
                {
                    "zone": int(zone),
                    "own_cost": float(sites.own_cost[site]),
                    "mw": sites.mw[site].tolist(),
                    "response_mw": sites.response_mw[site].tolist(),
                    "least_response_mw": (least_mw[group] * fleet.groups[group].zone_shares[zone]).tolist(),
                }
                for site, (group, zone) in enumerate(zip(sites.group, sites.zone, strict=True))
            ]
        self.sent["answer"] = {
            "value": answer.value,
            "offers": offers,
            "sampled_mw": answer.sampled and answer.sampled.mw.tolist(),
            "sampled_response_mw": answer.sampled and answer.sampled.response_mw.sum(axis=0).tolist(),
            "simulated_devices": fleet.simulated_devices,
            "warnings": self._warnings + answer.warnings,
        }
        if not request["final"]:
            return None
        forecast = fleet.outlook(OutlookRequest(request["forecast_thermostats"])).thermostat
        self.sent["answer"]["thermostat_mw"] = forecast and forecast.mw.tolist()
        fleet.post(Posting(0, [Cohort(request["iteration"], prices, np.ones(len(fleet.groups)))], prices))
        return 1

    def finalize(self) -> None:
        if self._fleet:
            self._fleet.close()
            self._fleet = None
