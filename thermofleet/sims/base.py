"""What the simulators share: one entity each, event-like attributes, and failures that survive a socket."""

from abc import abstractmethod
from typing import Any, ClassVar

import mosaik_api_v3

from thermofleet.errors import InfeasibleError, InputError, ThermofleetError

Inputs = dict[str, dict[str, Any]]
"""Values by attribute and then by source."""


class Simulator(mosaik_api_v3.Simulator):
    model: ClassVar[str]
    triggers: ClassVar[tuple[str, ...]]
    levels: ClassVar[tuple[str, ...]] = ()
    """Inputs that are read but cause no step."""
    outputs: ClassVar[tuple[str, ...]] = ()

    def __init__(self, remote: bool = False) -> None:
        outputs = [*self.outputs, "failure"]
        model: Any = {
            "public": True,
            "params": [],
            "attrs": [*self.triggers, *self.levels, *outputs],
            "trigger": list(self.triggers),
            "non-persistent": outputs,
        }
        super().__init__({"api_version": "3.0", "type": "hybrid", "models": {self.model: model}})
        self._remote = remote
        self._parameters: dict[str, Any] | None = None
        self.sent: dict[str, Any] = {}

    def init(self, sid: str, time_resolution: float = 1.0, **parameters: Any) -> Any:
        self._parameters = parameters
        return self.meta

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        if num != 1:
            raise ValueError(f"a {self.model} simulator holds one entity")
        return [{"eid": self.model.lower(), "type": model}]

    @abstractmethod
    def prepare(self, **parameters: Any) -> None:
        """Take the parameters of `world.start`. This is left to the first step, where a failure can be reported."""

    @abstractmethod
    def act(self, time: int, inputs: Inputs) -> int | None:
        """Fill `sent`, and return the time of the next step if the simulator wants one without any input."""

    def step(self, time: int, inputs: Any, max_advance: int) -> int | None:
        self.sent = {}
        try:
            if self._parameters is not None:
                parameters, self._parameters = self._parameters, None
                self.prepare(**parameters)
            return self.act(time, inputs.get(self.model.lower(), {}))
        except Exception as error:
            self.fail(error)
            return None

    def fail(self, error: Exception) -> None:
        if not isinstance(error, ThermofleetError):
            cause = "ran out of memory" if isinstance(error, MemoryError) else f"failed: {error!r}"
            error = ThermofleetError(f"the {self.model} simulator {cause}")
        if not self._remote:
            raise error
        # mosaik only logs a remote exception and returns as if all were well, so the recorder raises it instead.
        self.sent = {"failure": {"message": str(error), "kind": type(error).__name__}}

    def get_data(self, outputs: Any) -> Any:
        return {eid: {name: self.sent[name] for name in names if name in self.sent} for eid, names in outputs.items()}


def only(inputs: Inputs, attribute: str) -> Any:
    """The value from an attribute's one source, or `None`."""
    return next(iter(inputs.get(attribute, {}).values()), None)


def reported(failure: dict[str, str]) -> ThermofleetError:
    """The error that a simulator in another process sent as its `failure`."""
    kinds = {kind.__name__: kind for kind in (InputError, InfeasibleError)}
    return kinds.get(failure["kind"], ThermofleetError)(failure["message"])
