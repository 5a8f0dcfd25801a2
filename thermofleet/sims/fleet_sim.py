"""The fleet as a mosaik simulator."""

from functools import partial

from thermofleet.exchange import OutlookRequest, Question
from thermofleet.sims.base import Inbox, Simulator
from thermofleet.sims.messages import CHECKPOINT, FLEET_SETUP, LIVED, REPLY, REQUEST, Attribute
from thermofleet.tcl_fleet.fleet import Fleet, FleetState

STATE = Attribute[FleetState](CHECKPOINT, FleetState)


class FleetSimulator(Simulator):
    """Answers the operator's questions, and lives one slot at each step once prices are posted."""

    model = "Fleet"
    triggers = (REQUEST.name,)
    outputs = (REPLY.name, LIVED.name, CHECKPOINT, "fleet_mw", "response_mw")
    _fleet: Fleet | None = None

    def prepare(self, setup: str) -> None:
        """Start the fleet from a `FleetSetup`, and from any checkpoint in it."""
        given = FLEET_SETUP.unpack(setup)
        parts_for = None
        if given.scheduler:
            from thermofleet.cluster.parts import ClusterParts

            parts_for = partial(ClusterParts, given.scheduler)
        self._fleet = Fleet.start(given.scenario, given.zones, parts_for)
        if given.resumption.state:
            self._fleet.restore(STATE.unpack(given.resumption.state))
        self._plans, self._slots = given.scenario.plans, given.scenario.horizon.slot_count
        self._first_slot, self._checkpoints = given.resumption.first_slot, given.resumption.checkpoints

    def act(self, time: int, inbox: Inbox) -> int | None:
        """Meet the operator's request. A step with no request lives the next slot."""
        assert self._fleet
        request = inbox.read(REQUEST)
        if isinstance(request, OutlookRequest):
            self.send(REPLY, self._fleet.outlook(request))
        elif isinstance(request, Question):
            self.send(REPLY, self._fleet.answer(request))
        elif request:
            self._fleet.post(request)
            self._followed_until = self._plans[request.plan].followed_until
            return time + 1
        elif time:
            return self._live(self._fleet, time)
        return None

    def _live(self, fleet: Fleet, time: int) -> int | None:
        lived = fleet.live(self._first_slot + time - 1)
        self.send(LIVED, lived)
        self.sent["fleet_mw"] = float(lived.coordinated.zone_mw.sum())
        self.sent["response_mw"] = float(lived.coordinated.response_mw.sum())
        if lived.slot + 1 < self._followed_until:
            return time + 1
        if self._checkpoints and lived.slot + 1 < self._slots:
            self.send(STATE, fleet.export())
        return None

    def finalize(self) -> None:
        """Free the fleet's threads and devices."""
        if self._fleet:
            self._fleet.close()
            self._fleet = None
