"""The recorder: the mosaik simulator that hands every event to the run's journal. It always runs in process."""

from typing import Any

from thermofleet.sims.base import Inputs, Simulator, only, reported


class RecorderSimulator(Simulator):
    model = "Recorder"
    triggers = ("operator_events", "grid_events", "failures")

    def prepare(self, **parameters: Any) -> None:
        self._record = parameters["record"]

    def act(self, time: int, inputs: Inputs) -> None:
        if failure := only(inputs, "failures"):
            raise reported(failure)
        for attribute in ("operator_events", "grid_events"):
            for event in only(inputs, attribute) or []:
                self._record(event)

    def fail(self, error: Exception) -> None:
        raise error  # a listener's exception is the caller's own, and reaches the caller as it is
