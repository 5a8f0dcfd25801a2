"""The operator as a mosaik simulator."""

import math
from typing import Any

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.cautions import cautions
from thermofleet.inputs.horizon import utc_text
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.loading import from_dict
from thermofleet.operator.bundle import BoundedRound
from thermofleet.operator.commitment import NO_GUARANTEE, Commitment, Offer
from thermofleet.operator.negotiation import Negotiation, Question, summed
from thermofleet.operator.redispatch import Redispatch, by_zone, describe
from thermofleet.operator.system import FleetLimits, System, quantities
from thermofleet.sims.base import Inputs, Simulator, only

Payload = dict[str, Any]


def _offers(payloads: list[Payload], response: str = "response_mw") -> list[Offer]:
    return [Offer(item["zone"], np.array(item["mw"]), np.array(item[response]), item["own_cost"]) for item in payloads]


def _prices(prices: Array) -> Payload:
    return {"energy_price": prices[:-1].tolist(), "response_price": prices[-1].tolist()}


def _round(event: Payload) -> BoundedRound:
    """The inverse of `OperatorSimulator._iteration_event`. JSON keeps every bit of a float."""
    prices = np.array([*event["energy_price"], event["response_price"]])
    fleet, operator = (
        quantities(np.array(event[f"{side}_mw"]), np.array(event[f"{side}_response_mw"]))
        for side in ("fleet", "operator")
    )
    bounds = event["lower"], event["upper"], event["generation_cost"]
    return BoundedRound(event["iteration"], prices, fleet, operator, *bounds, _offers(event["offers"]))


class OperatorSimulator(Simulator):
    model = "Operator"
    triggers = ("answer", "realised")
    levels = ("extra_load_mw",)
    outputs = ("prices", "events", "injections", "energy_price", "response_price")

    def prepare(self, **parameters: Any) -> None:
        self._scenario = from_dict(parameters["scenario"])
        rating_mw, response_rating_mw, steady_mw = (
            parameters[key] for key in ("rating_mw", "response_rating_mw", "steady_mw")
        )
        limits = FleetLimits(np.array(rating_mw), response_rating_mw, np.array(steady_mw))
        self._system = System.of(self._scenario, Layout.from_json(parameters["zones"]), limits)
        self._commitment = Commitment(self._system)
        self._negotiation = Negotiation(self._scenario, self._commitment)
        self._negotiation.rounds += map(_round, parameters.get("past_iterations", []))
        self._question: Question | None = None
        self._extra_load_mw: dict[str, float] = {}

    def act(self, time: int, inputs: Inputs) -> None:
        for source, mw in inputs.get("extra_load_mw", {}).items():
            if mw is not None and not (isinstance(mw, int | float) and math.isfinite(mw)):
                raise InputError(f"{source} sent {mw!r} as extra_load_mw at time {time}, which is not a number")
            if mw is not None:
                self._extra_load_mw[source] = float(mw)
        answer, realised = only(inputs, "answer"), only(inputs, "realised")
        if realised:
            self._serve(realised)
        elif answer and self._question:
            self._hear(self._question, answer)
            self._ask()
        elif answer:
            self._post(answer)
        elif time == 0:
            self._ask()

    def _ask(self) -> None:
        self._question = self._negotiation.question()
        chosen = self._question or self._negotiation.chosen()
        asked = self._question or Question(chosen.iteration, chosen.prices, True, False, None)
        how = {key: value for key, value in asked._asdict().items() if key != "prices"}
        how |= {"final": self._question is None, "forecast_thermostats": self._system.links_slots}
        self.sent["prices"] = _prices(asked.prices) | how

    def _hear(self, question: Question, answer: Payload) -> None:
        offers = None if answer["offers"] is None else _offers(answer["offers"])
        sampled = answer["sampled_mw"] and quantities(
            *(np.array(answer[f"sampled_{x}"]) for x in ("mw", "response_mw"))
        )
        self.sent["events"] = [
            self._iteration_event(self._negotiation.hear(question, answer["value"], offers, sampled))
        ]

    def _iteration_event(self, done: BoundedRound) -> Payload:
        imbalance = done.agents - done.operator
        return _prices(done.prices) | {
            "type": "iteration",
            "iteration": done.iteration,
            "fleet_mw": done.agents[:-1].tolist(),
            "fleet_response_mw": (0 - done.agents[-1]).tolist(),
            "operator_mw": done.operator[:-1].tolist(),
            "operator_response_mw": (0 - done.operator[-1]).tolist(),
            "energy_imbalance_mw": float(np.sqrt(np.mean(imbalance[:-1].sum(axis=0) ** 2))),
            "response_imbalance_mw": float(np.sqrt(np.mean(imbalance[-1] ** 2))),
            "step": self._negotiation.step(done.iteration),
            "lower": done.lower,
            "upper": done.upper,
            "generation_cost": done.generation_cost,
            "gap": self._negotiation.bounds().gap,
            "offers": [
                offer._asdict() | {"mw": offer.mw.tolist(), "response_mw": offer.response_mw.tolist()}
                for offer in done.offers
            ],
        }

    def _post(self, answer: Payload) -> None:
        chosen = self._negotiation.chosen()
        thermostat_mw = np.array(answer["thermostat_mw"] or self._system.fleet.steady_mw)
        self._posted = chosen.prices
        expected, firm = (
            summed(_offers(answer["offers"], response), chosen.prices.shape)
            for response in ("response_mw", "least_response_mw")
        )
        self._coordinated, self._firm, self._thermostat = (
            Redispatch(self._commitment, forecast, self._scenario.realisation.look_ahead_hours)
            for forecast in (expected, firm, quantities(thermostat_mw, np.zeros(thermostat_mw.shape[1])))
        )
        event = _prices(chosen.prices) | {
            "type": "prices_posted",
            "iteration": chosen.iteration,
            "expected_mw": expected[:-1].sum(axis=0).tolist(),
            "expected_response_mw": (0 - expected[-1]).tolist(),
            "bounds": self._negotiation.bounds()._asdict(),
            "simulated_devices": answer["simulated_devices"],
            "warnings": [*cautions(self._scenario), *answer["warnings"], *self._negotiation.warnings()],
        }
        self.sent["events"] = [event]

    def _serve(self, realised: Payload) -> None:
        system, slot = self._system, realised["slot"]
        extra_mw = sum(mw for _, mw in sorted(self._extra_load_mw.items()))
        demand_mw = float(system.demand_mw[slot]) + extra_mw
        days: Payload = {}
        injections: Payload = {}
        for name, redispatch in (("coordinated", self._coordinated), ("thermostat", self._thermostat)):
            day = realised[name]
            response_mw, least_mw = day["fleet_response_mw"], day["fleet_response_min_mw"]
            schedule, faults = redispatch.serve(slot, np.array([*day["zone_mw"], -response_mw]), demand_mw)
            if faults and name == "coordinated":
                raise self._commitment.infeasible("what the fleet did cannot be served", faults, NO_GUARANTEE)
            days[name] = day | {
                "dispatch": None if faults else describe(system, slot, schedule, demand_mw, response_mw, least_mw)
            }
            fleet_mw = {"fleet_zone_mw": day["zone_mw"], "group_mw": {k: v["mw"] for k, v in day["groups"].items()}}
            injections[name] = None if faults else by_zone(system, schedule) | fleet_mw

        day = realised["coordinated"]
        firm, faults = self._firm.serve(slot, np.array([*day["zone_mw"], -day["fleet_response_min_mw"]]), demand_mw)
        stamp = {"slot": slot, "start_utc": utc_text(system.horizon.starts_utc[slot]), "demand_mw": demand_mw}
        posted = {
            "energy_price": float((self._posted[:-1, slot] * system.layout.demand).sum()),
            "response_price": float(self._posted[-1, slot]),
        }
        event = stamp | posted | days
        event |= {"type": "slot", "extra_load_mw": extra_mw, "zone_energy_price": self._posted[:-1, slot].tolist()}
        event["firm_cost"] = None if faults else float(firm.cost[0])
        self.sent = posted | {"events": [event], "injections": stamp | {"days": injections}}
