"""Every message between the simulators, and the one place where they become JSON.

Messages are internal. A mosaik script of your own reads and sends the plain numbers that docs/mosaik.md lists.
"""

from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Annotated, Any, Generic, TypeVar

from pydantic import Field, TypeAdapter

from thermofleet.arrays import Floats
from thermofleet.cases import DayName
from thermofleet.exchange import Answer, LivedSlot, Outlook, OutlookRequest, Posting, Question
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.scenario import Scenario
from thermofleet.operator.system import FleetLimits
from thermofleet.telemetry.events import Event, Iteration, PricesPosted, UnitsCommitted

Message = TypeVar("Message")


class Attribute(Generic[Message]):
    """A mosaik attribute, and the type of its messages."""

    def __init__(self, name: str, kind: Any) -> None:
        self.name, self._kind = name, kind

    @cached_property
    def _adapter(self) -> TypeAdapter[Message]:
        return TypeAdapter(self._kind)

    def pack(self, message: Message) -> str:
        """JSON, which keeps every bit of a float."""
        return self._adapter.dump_json(message).decode()

    def unpack(self, text: str) -> Message:
        """The message that `pack` was given."""
        return self._adapter.validate_json(text)


@dataclass(frozen=True)
class Resumption:
    """Where a simulator takes up a run."""

    first_slot: int = 0
    """That of a plan. It is mosaik's time 0."""
    state: str | None = None
    """What the simulator sent as its `CHECKPOINT` just before that plan."""
    checkpoints: bool = False
    """Whether to send one before each later plan."""


@dataclass(frozen=True)
class OperatorSetup:
    """What the operator starts from."""

    scenario: Scenario
    zones: Layout
    fleet: FleetLimits
    warnings: list[str]
    resumption: Resumption
    iterations: list[Iteration] = field(default_factory=list)
    """Those that an interrupted run of one plan has recorded."""
    posted: PricesPosted | None = None
    """What it then posted."""
    commitments: list[UnitsCommitted] = field(default_factory=list)
    """Those that an interrupted run has recorded since its checkpoint."""


@dataclass(frozen=True)
class FleetSetup:
    """What the fleet starts from. `scheduler` is a Dask cluster's address."""

    scenario: Scenario
    zones: Layout
    scheduler: str | None
    resumption: Resumption


@dataclass(frozen=True)
class GridSetup:
    """What the grid starts from."""

    scenario: Scenario


@dataclass(frozen=True)
class DayInjections:
    """One day's dispatch in one slot. Each array is [zone], in MW."""

    output_mw: dict[str, Floats]
    committed_mw: dict[str, Floats]
    storage_mw: dict[str, Floats]
    """Discharge less charge."""
    fleet_mw: Floats
    lost_load_mw: Floats
    group_mw: dict[str, float]
    """The fleet's power again, by group."""
    link_mw: Floats
    """[link]."""


@dataclass(frozen=True)
class Injections:
    """What the grid needs for the AC power flows of one slot."""

    slot: int
    start_utc: datetime
    demand_mw: float
    """With any extra load, and without `loads_mw`."""
    loads_mw: dict[str, float]
    days: dict[DayName, DayInjections]
    """The coordinated day first. A day that cannot be served is left out."""


@dataclass(frozen=True)
class Failure:
    """An error in another process."""

    kind: str
    message: str


Request = OutlookRequest | Question | Posting
Reply = Outlook | Answer

OPERATOR_SETUP = Attribute[OperatorSetup]("setup", OperatorSetup)
FLEET_SETUP = Attribute[FleetSetup]("setup", FleetSetup)
GRID_SETUP = Attribute[GridSetup]("setup", GridSetup)
REQUEST = Attribute[Request]("request", Annotated[Request, Field(discriminator="kind")])
REPLY = Attribute[Reply]("reply", Annotated[Reply, Field(discriminator="kind")])
LIVED = Attribute[LivedSlot]("lived", LivedSlot)
INJECTIONS = Attribute[Injections]("injections", Injections)
EVENTS = Attribute[list[Event]]("events", list[Annotated[Event, Field(discriminator="type")]])
FAILURE = Attribute[Failure]("failure", Failure)
CHECKPOINT = "checkpoint"
"""A simulator's own state, as JSON that only it reads."""
