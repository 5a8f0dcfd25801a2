"""What the simulators share: one entity each, typed messages, and failures that survive a socket."""

from abc import abstractmethod
from typing import Any, ClassVar

import mosaik_api_v3

from thermofleet.errors import InfeasibleError, InputError, ThermofleetError
from thermofleet.sims.messages import FAILURE, Attribute, Failure, Message


class Inbox:
    """What has arrived for one step."""

    def __init__(self, by_attribute: dict[str, dict[str, object]]) -> None:
        self._by_attribute = by_attribute

    def by_source(self, name: str) -> dict[str, object]:
        """An attribute's values as they were sent."""
        return self._by_attribute.get(name, {})

    def text(self, name: str) -> str | None:
        """The JSON from an attribute's first source."""
        return next((str(value) for value in self.by_source(name).values() if value is not None), None)

    def read(self, attribute: Attribute[Message], renamed: str | None = None) -> Message | None:
        """The message on an attribute, which the connection may have `renamed`."""
        text = self.text(renamed or attribute.name)
        return None if text is None else attribute.unpack(text)


class Simulator(mosaik_api_v3.Simulator):
    """A hybrid mosaik simulator of one entity, whose outputs are events."""

    model: ClassVar[str]
    triggers: ClassVar[tuple[str, ...]]
    levels: ClassVar[tuple[str, ...]] = ()
    """Inputs that are read but cause no step."""
    outputs: ClassVar[tuple[str, ...]] = ()

    def __init__(self, remote: bool = False) -> None:
        outputs = [*self.outputs, FAILURE.name]
        model: Any = {
            "public": True,
            "params": [],
            "attrs": [*self.triggers, *self.levels, *outputs],
            "trigger": list(self.triggers),
            "non-persistent": outputs,
        }
        super().__init__({"api_version": "3.0", "type": "hybrid", "models": {self.model: model}})
        self._remote = remote
        self._setup: Any = None
        self.sent: dict[str, str | float | None] = {}

    def init(self, sid: str, time_resolution: float = 1.0, setup: Any = None, **_: Any) -> Any:
        """Keep the `setup` of `world.start` for `prepare`."""
        self._setup = setup
        return self.meta

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        """Make the one entity."""
        if num != 1:
            raise ValueError(f"a {self.model} simulator holds one entity")
        return [{"eid": self.model.lower(), "type": model}]

    @abstractmethod
    def prepare(self, setup: Any) -> None:
        """Take the `setup` of `world.start`. This is left to the first step, where a failure can be reported."""

    @abstractmethod
    def act(self, time: int, inbox: Inbox) -> int | None:
        """Send what there is to send, and return the time of the next step if one is wanted without any input."""

    def send(self, attribute: Attribute[Message], message: Message) -> None:
        """Put a message among this step's outputs."""
        self.sent[attribute.name] = attribute.pack(message)

    def step(self, time: int, inputs: Any, max_advance: int) -> int | None:
        """mosaik's step: `prepare` the first time, and then `act`."""
        self.sent = {}
        try:
            if self._setup is not None:
                setup, self._setup = self._setup, None
                self.prepare(setup)
            return self.act(time, Inbox(inputs.get(self.model.lower(), {})))
        except Exception as error:
            self.fail(error)
            return None

    def fail(self, error: Exception) -> None:
        """End the run with an error."""
        if not isinstance(error, ThermofleetError):
            cause = "ran out of memory" if isinstance(error, MemoryError) else f"failed: {error!r}"
            error = ThermofleetError(f"the {self.model} simulator {cause}")
        if not self._remote:
            raise error
        # mosaik only logs a remote exception and returns as if all were well, so the recorder raises it instead.
        self.sent = {}
        self.send(FAILURE, Failure(type(error).__name__, str(error)))

    def get_data(self, outputs: Any) -> Any:
        """What the last step sent, of the outputs that mosaik asks for."""
        return {eid: {name: self.sent[name] for name in names if name in self.sent} for eid, names in outputs.items()}


def reported(failure: Failure) -> ThermofleetError:
    """The error that a simulator in another process sent."""
    kinds = {kind.__name__: kind for kind in (InputError, InfeasibleError)}
    return kinds.get(failure.kind, ThermofleetError)(failure.message)
