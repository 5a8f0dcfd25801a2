"""The events of a run. Every other result derives from them.

In order: `run_started`, an `iteration` for each round of the negotiation, `prices_posted`, then for each slot a `slot`
and, with a network, a `power_flow` for each of the two days, and last `run_finished`. Numbers are always finite, and
`None` where a quantity does not exist.
"""

from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, Field, TypeAdapter

from thermofleet.exchange import QUANTILES as QUANTILES
from thermofleet.exchange import GroupSlot, Record

FORMAT = 1

BySlot = list[float]
ByZoneAndSlot = list[list[float]]
DayName = Literal["coordinated", "thermostat"]


class Envelope(Record):
    format: Literal[1] = 1
    """The version of the event format."""
    run_id: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")
    seq: int = Field(ge=0)
    """The event's place in its run, from 0 and without gaps."""
    time: AwareDatetime
    """When the event was recorded, by the wall clock."""


class RunStarted(Envelope):
    type: Literal["run_started"] = "run_started"
    name: str
    currency: str
    timezone: str
    slot_minutes: int
    start_utc: list[AwareDatetime]
    """The start of each slot."""
    zones: list[str]
    """The price zones: the buses under network limits, and otherwise the one zone `system`."""
    buses: list[str]
    branches: list[str]
    branch_limit_mw: list[float | None]
    """Each branch's rating, before any margin. `None` where there is none."""
    version: str
    """The version of Thermofleet."""
    scripted: bool = False
    """Whether a mosaik script of the user's built the world, which may then hold simulators that are not recorded."""
    scenario: dict[str, Any]
    """The scenario with every series resolved."""


class Offer(Record):
    """The exact expected answer of one group's devices in one zone."""

    zone: int
    mw: BySlot
    response_mw: BySlot
    own_cost: float
    """Discomfort, violation, start and terminal costs, summed over the devices."""


class Iteration(Envelope):
    type: Literal["iteration"] = "iteration"
    iteration: int
    """Counted from 0."""
    energy_price: ByZoneAndSlot
    response_price: BySlot
    fleet_mw: ByZoneAndSlot
    """The fleet's answer as the price rule sees it: expected or sampled."""
    fleet_response_mw: BySlot
    operator_mw: ByZoneAndSlot
    """What the operator wants the fleet to consume at these prices."""
    operator_response_mw: BySlot
    energy_imbalance_mw: float
    """Root mean square, over slots, of the fleet's total less the operator's."""
    response_imbalance_mw: float
    step: float | None
    """The Uzawa step, in money/MWh per MW."""
    lower: float
    """The lower bound that these prices give."""
    upper: float | None
    """The cost of the policy that these prices give, where it was computed and is feasible."""
    generation_cost: float | None = None
    """The part of `upper` that is not the devices' own costs."""
    gap: float | None
    """The relative gap that the run would report if it stopped here."""
    offers: list[Offer]
    """Kept by `bundle` alone, whose later iterations build on them."""


class Bounds(Record):
    lower: float
    upper: float | None
    gap: float | None


class PricesPosted(Envelope):
    type: Literal["prices_posted"] = "prices_posted"
    iteration: int
    """The iteration whose prices are posted."""
    energy_price: ByZoneAndSlot
    response_price: BySlot
    expected_mw: BySlot
    """The forward equation's profile at these prices."""
    expected_response_mw: BySlot
    bounds: Bounds
    simulated_devices: int
    warnings: list[str]


class GeneratorSlot(Record):
    mw: float
    committed_mw: float
    response_mw: float


class StorageSlot(Record):
    charge_mw: float
    discharge_mw: float
    response_mw: float
    energy_mwh: float
    """At the slot's end."""


class Dispatch(Record):
    """The operator's commitment for one realised slot. Security figures are `None` without `[security]`."""

    cost: float
    co2_t: float
    curtailed_mw: float
    """Unused capacity of the technologies that cost nothing to run."""
    generators: dict[str, GeneratorSlot]
    storage: dict[str, StorageSlot]
    response_mw: float
    """From generators, storage and the fleet."""
    inertia_mws_per_hz: float | None
    worst_nadir_hz: float | None
    """The largest deviation if the loss came at the slot's instant of least response."""
    marginal_energy_price: list[float]
    """By zone."""
    marginal_response_price: float
    inertia_price: float | None
    """Money an hour for one more MW s/Hz."""
    flow_mw: list[float]
    """DC flows by branch. Empty without network limits."""


class DaySlot(Record):
    """One slot of the coordinated day or of the thermostat day."""

    fleet_mw: float
    fleet_response_mw: float
    fleet_response_min_mw: float
    """At the slot's worst instant."""
    worst_instant_s: float
    """Seconds from the slot's start to that instant."""
    largest_swing_mw: float
    """The largest change of fleet power within a minute that ends in this slot."""
    minute_mw: list[float]
    minute_response_mw: list[float]
    groups: dict[str, GroupSlot]
    dispatch: Dispatch | None
    """`None` where the thermostat day cannot be served."""


class Slot(Envelope):
    type: Literal["slot"] = "slot"
    slot: int
    """Counted from 0."""
    start_utc: AwareDatetime
    demand_mw: float
    """Inflexible demand, with any extra load."""
    extra_load_mw: float
    """Load from other simulators."""
    energy_price: float
    """As posted. With several zones, their mean weighted by demand."""
    zone_energy_price: list[float]
    response_price: float
    coordinated: DaySlot
    thermostat: DaySlot
    firm_cost: float | None
    """The commitment's cost with only the least response credited, or `None` where that is infeasible."""


class PowerFlow(Envelope):
    """An AC power flow. If it did not converge, its figures are `None` and its lists are empty."""

    type: Literal["power_flow"] = "power_flow"
    slot: int
    start_utc: AwareDatetime
    day: DayName
    converged: bool
    max_loading_percent: float | None
    losses_mw: float | None
    loading_percent: list[float | None]
    """By branch. `None` where there is no rating."""
    flow_mw: list[float]
    """By branch, at its from end."""
    voltage_pu: list[float]
    """By bus."""


class RunFinished(Envelope):
    type: Literal["run_finished"] = "run_finished"
    summary: dict[str, Any]
    """The content of `summary.json`."""


Event = RunStarted | Iteration | PricesPosted | Slot | PowerFlow | RunFinished
EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])
