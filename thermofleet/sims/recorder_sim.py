"""The recorder: the mosaik simulator that hands every event to the run's journal. It always runs in process."""

from thermofleet.sims.base import Inbox, Simulator, reported
from thermofleet.sims.journal import Journal
from thermofleet.sims.messages import EVENTS, FAILURE


class RecorderSimulator(Simulator):
    """Records events, keeps checkpoints, and raises the failures of simulators in other processes."""

    model = "Recorder"
    triggers = ("operator_events", "grid_events", "operator_state", "fleet_state", "failures")

    def prepare(self, setup: Journal) -> None:
        """Take the run's journal."""
        self._journal, self._fleet_state = setup, ""

    def act(self, time: int, inbox: Inbox) -> None:
        """Record the operator's events, then the grid's, then any checkpoint."""
        if failure := inbox.read(FAILURE, "failures"):
            raise reported(failure)
        for source in ("operator_events", "grid_events"):
            for event in inbox.read(EVENTS, source) or []:
                self._journal.record(event)
        # The fleet lives a plan's last slot before the operator serves it, so its state comes first.
        self._fleet_state = inbox.text("fleet_state") or self._fleet_state
        if operator_state := inbox.text("operator_state"):
            self._journal.checkpoint(operator_state, self._fleet_state)
            self._fleet_state = ""

    def fail(self, error: Exception) -> None:
        """Raise the error as it is."""
        raise error  # a listener's exception is the caller's own, and reaches the caller as it is
