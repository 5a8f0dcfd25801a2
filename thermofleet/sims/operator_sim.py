"""The operator as a mosaik simulator."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from thermofleet.cases import Case, CaseName, cases
from thermofleet.errors import InputError
from thermofleet.exchange import Answer, LivedSlot, Outlook, OutlookRequest, Prices, Question
from thermofleet.operator.commitment import NO_GUARANTEE, CommitmentSolver
from thermofleet.operator.dispatch import Dispatcher, Handover, Served, plan_window
from thermofleet.operator.fleet_profile import FleetProfile
from thermofleet.operator.negotiation import Negotiation
from thermofleet.operator.opening import WarmStart
from thermofleet.operator.system import System
from thermofleet.sims import postings, slot_events
from thermofleet.sims.base import Inbox, Simulator
from thermofleet.sims.commitments import Commitments
from thermofleet.sims.messages import CHECKPOINT, EVENTS, INJECTIONS, LIVED, OPERATOR_SETUP, REPLY, REQUEST, Attribute
from thermofleet.telemetry.events import Event

NOISE_MARGIN = 3  # standard deviations of the realised fleet's power


@dataclass(frozen=True)
class OperatorState:
    """All that the operator carries from one plan to the next."""

    plan: int
    """The next."""
    start: WarmStart | None
    handovers: dict[CaseName, Handover]
    limited_flows: list[int]
    extra_load_mw: dict[str, float]


STATE = Attribute[OperatorState](CHECKPOINT, OperatorState)


class OperatorSimulator(Simulator):
    """Asks the fleet for its outlook. Then, for each plan, it negotiates, posts, and serves every case slot by slot."""

    model = "Operator"
    triggers = (REPLY.name, LIVED.name)
    levels = ("extra_load_mw",)
    outputs = (REQUEST.name, EVENTS.name, INJECTIONS.name, CHECKPOINT, "energy_price", "response_price")

    def prepare(self, setup: str) -> None:
        """Take an `OperatorSetup`, with whatever an interrupted run has left."""
        self._given = given = OPERATOR_SETUP.unpack(setup)
        self._scenario, self._plans = given.scenario, given.scenario.plans
        start = postings.start_after(given.scenario, given.iterations, given.posted)
        state = given.resumption.state
        self._carried = STATE.unpack(state) if state else OperatorState(0, start, {}, [], {})
        self._extra_load_mw = dict(self._carried.extra_load_mw)
        groups = [group for group in given.scenario.fleet.values() if group.count]
        self._measures_fleet = given.scenario.demand.includes_fleet and not all(g.steady_conditions for g in groups)

    def act(self, time: int, inbox: Inbox) -> None:
        """Serve a lived slot, or take the negotiation one message further."""
        self._events: list[Event] = []
        self._note_extra_load(time, inbox)
        reply, lived = inbox.read(REPLY), inbox.read(LIVED)
        if lived:
            self._serve(lived)
        elif isinstance(reply, Outlook):
            self._begin(reply)
        elif reply and self._question:
            self._hear(self._question, reply)
        elif reply:
            self._post(reply)
        elif time == 0:
            scenario = self._scenario
            lumpy = any(generator.unit_mw for generator in scenario.generators.values())
            plans_matter = scenario.links_slots or lumpy or len(scenario.services) > 1 or bool(scenario.operation)
            self.send(REQUEST, OutlookRequest(thermostats=plans_matter or self._measures_fleet))
        if self._events:
            self.send(EVENTS, self._events)

    def _note_extra_load(self, time: int, inbox: Inbox) -> None:
        for source, mw in inbox.by_source("extra_load_mw").items():
            if isinstance(mw, int | float) and math.isfinite(mw):
                self._extra_load_mw[source] = float(mw)
            elif mw is not None:
                raise InputError(f"{source} sent {mw!r} as extra_load_mw at time {time}, which is not a number")

    def _begin(self, outlook: Outlook) -> None:
        """Set up the system, and one dispatcher for all the cases that ask the same of it."""
        given, carried = self._given, self._carried
        self._outlook, self._thermostat = outlook, outlook.thermostat or given.fleet.steady()
        included_mw = self._thermostat.mw.sum(axis=0) if self._measures_fleet else None
        self._system = System(self._scenario, given.zones, given.fleet, included_mw)
        self._solver = CommitmentSolver(self._system, carried.limited_flows)
        self._noise_margin_mw = NOISE_MARGIN * outlook.noise_mw
        self._commitments = Commitments(self._solver, self._noise_margin_mw, given.commitments)
        paid = self._scenario.security is not None and given.fleet.response_rating_mw.any()
        self._sharing: dict[Case, list[CaseName]] = {}
        for name, case in cases(self._scenario.firm_credit).items():
            asked = Case(case.day if given.fleet.groups else "thermostat", case.credit if paid else "none")
            self._sharing.setdefault(asked, []).append(name)
        self._dispatchers = {
            name: dispatcher
            for names in self._sharing.values()
            for dispatcher in [
                Dispatcher(self._solver, partial(self._commitments.commit, names), carried.handovers.get(names[0]))
            ]
            for name in names
        }
        self._negotiate(carried.plan, carried.start)

    def _negotiate(self, plan: int, start: WarmStart | None) -> None:
        self._plan = self._commitments.plan = plan
        window = plan_window(self._system, self._plans[plan], self._dispatchers["coordinated"].handover())
        self._negotiation = Negotiation(self._solver, plan, window, self._noise_margin_mw, start)
        self._recorded_already = bool(start and start.settled)
        if recorded := [event for event in self._given.iterations if event.services]:
            self._negotiation.rounds += map(postings.round_of, recorded)
            self._solver.limited = np.array(recorded[-1].limited_flows, dtype=int)
        self._ask()

    def _ask(self) -> None:
        self._question = self._negotiation.question()
        if question := self._question or self._negotiation.closing_question():
            self.send(REQUEST, question)
        else:
            self._post(None)

    def _hear(self, question: Question, answer: Answer) -> None:
        self._negotiation.hear(question, answer)
        if not self._recorded_already:
            limited = self._solver.limited.tolist()
            self._events.append(postings.iteration_event(self._system, self._plan, self._negotiation, limited))
        self._ask()

    def _post(self, closing_answer: Answer | None) -> None:
        plan, outlook = self._plans[self._plan], self._outlook
        self._outcome = outcome = self._negotiation.outcome(closing_answer)
        self.send(REQUEST, outcome.posting)
        warnings = [] if self._plan else [*self._given.warnings, *outlook.warnings]
        self._events.append(
            postings.posted_event(self._system, plan.first, outcome, outlook.simulated_devices, warnings)
        )
        thermostat = self._thermostat.during(plan.slots)
        forecasts = {
            "coordinated": outcome.forecast,
            "thermostat": FleetProfile(thermostat.mw, thermostat.response_mw, thermostat.response_mw),
        }
        for case, names in self._sharing.items():
            self._dispatchers[names[0]].plan(plan, forecasts[case.day].credited(case.credit), self._negotiation.anchor)
        self._events += self._commitments.new_events()

    def _serve(self, lived: LivedSlot) -> None:
        system, plan = self._system, self._plans[self._plan]
        extra_mw = float(sum(mw for _, mw in sorted(self._extra_load_mw.items())))
        served: dict[CaseName, Served] = {}
        for case, names in self._sharing.items():
            fleet = slot_events.as_profile(slot_events.population(lived, case.day)).credited(case.credit)
            served |= dict.fromkeys(names, self._dispatchers[names[0]].serve(lived.slot, fleet, extra_mw))
        if (faults := served["coordinated"].faults) and not system.operation:
            what = "what the fleet did cannot be served" if system.fleet.groups else "the day cannot be served"
            raise self._solver.infeasible(what, faults, NO_GUARANTEE if system.fleet.groups else "")
        event = slot_events.slot_event(system, self._outcome.posting, lived.slot - plan.first, lived, served, extra_mw)
        self._events += [*self._commitments.new_events(), event]
        self.sent |= {"energy_price": event.energy_price, "response_price": event.response_price}
        if self._scenario.network.case != "none":
            self.send(INJECTIONS, slot_events.injections(system, lived, served, extra_mw))
        if lived.slot + 1 == plan.followed_until and self._plan + 1 < len(self._plans):
            self._next_plan(slice(plan.followed_until - plan.first, None))

    def _next_plan(self, overlap: slice) -> None:
        common, forecast = self._outcome.posting.common, self._outcome.forecast
        fleet = forecast.credited(cases(self._scenario.firm_credit)["coordinated"].credit).during(overlap)
        start = WarmStart(Prices(common.energy[:, overlap], common.response[:, overlap]), fleet)
        if self._given.resumption.checkpoints:
            handovers = {name: dispatcher.handover() for name, dispatcher in self._dispatchers.items()}
            limited = self._solver.limited.tolist()
            self.send(STATE, OperatorState(self._plan + 1, start, handovers, limited, self._extra_load_mw))
        self._negotiate(self._plan + 1, start)
