"""The events of a run. Every other result derives from them.

A run opens with `run_started` and ends with `run_finished`. In between, each plan gives an `iteration` for each round
of its negotiation, `prices_posted`, with whole units a `units_committed` for each dispatch, and then for each slot that
follows the plan a `slot` and, with a network, a `power_flow` for each of the two days.

Numbers are always finite, and `None` where a quantity does not exist. A field with a default may be absent from an
event that an earlier release stored.
"""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, Field, TypeAdapter

from thermofleet.cases import CaseName
from thermofleet.cases import DayName as DayName
from thermofleet.exchange import QUANTILES as QUANTILES
from thermofleet.exchange import GroupSlot, Record

FORMAT = 1

BySlot = list[float]
ByZoneAndSlot = list[list[float]]

UNSTAMPED: dict[str, Any] = {"run_id": "unstamped", "seq": 0, "time": dt.datetime(1970, 1, 1, tzinfo=dt.UTC)}
"""The envelope that a simulator gives an event, until the run's journal numbers it."""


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

    group: int = 0
    """Its place among the groups that are not empty."""
    zone: int
    mw: BySlot
    response_mw: BySlot
    own_cost: float
    """Discomfort, violation, start and terminal costs, summed over the devices."""


class ServiceRound(Record):
    """One response service in one iteration."""

    price: list[list[float]]
    """By slot and part of the slot, in money/MW/h."""
    fleet_mw: BySlot
    operator_mw: BySlot


class Iteration(Envelope):
    type: Literal["iteration"] = "iteration"
    plan: int = 0
    first_slot: int = 0
    """The plan's first slot, from which the lists below count. They may reach past the horizon's end."""
    iteration: int
    """Counted from 0 in each plan."""
    energy_price: ByZoneAndSlot
    response_price: BySlot
    """That of the fleet's service, or the mean by rating if it gives several."""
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
    """Kept by `bundle` alone, whose later iterations build on them, and only in a run of one plan."""
    services: dict[str, ServiceRound] = {}
    """Empty if an earlier release stored the event."""
    mixture_cost: float | None = None
    """The cost of the best mixture of the answers so far, where it was computed."""
    least_response_mw: list[list[list[float]]] = []
    """By group, slot and minute. Kept with `offers`, under firm credit or with cohorts."""
    limited_flows: list[int] = []
    """The branch limits that the operator has had to add: `b` for branch `b`, and `b + branches` for its reverse."""
    warnings: list[str] = []


class Bounds(Record):
    lower: float
    upper: float | None
    gap: float | None


class PostedCohort(Record):
    """The devices that follow the prices of one iteration."""

    iteration: int
    shares: dict[str, float]
    """The share of each group."""
    energy_price: ByZoneAndSlot
    service_price: dict[str, list[list[float]]]
    """By slot and part of the slot."""


class PricesPosted(Envelope):
    type: Literal["prices_posted"] = "prices_posted"
    plan: int = 0
    first_slot: int = 0
    """The plan's first slot, from which the lists below count. They may reach past the horizon's end."""
    iteration: int
    """The iteration whose prices are posted, or that of the largest cohort."""
    energy_price: ByZoneAndSlot
    """The prices of every household's bill."""
    response_price: BySlot
    service_price: dict[str, BySlot] = {}
    cohorts: list[PostedCohort] = []
    """What the devices follow. Empty if an earlier release stored the event: they then follow the prices above."""
    expected_mw: BySlot
    """The forward equation's profile at these prices."""
    expected_response_mw: BySlot
    bounds: Bounds
    simulated_devices: int
    warnings: list[str]


class CommittedCluster(Record):
    """The units of one technology in one zone."""

    generator: str
    zone: int
    unit_mw: float
    on: list[int]
    """By slot."""
    started: list[float]
    """By slot."""


class UnitsCommitted(Envelope):
    """Whole units, committed for the rest of a plan. A time limit makes this depend on the machine, so it is stored."""

    type: Literal["units_committed"] = "units_committed"
    plan: int
    first_slot: int
    """The plan's first slot, or a later one that the plan's commitment could not serve."""
    cases: list[CaseName]
    """Several, if they serve the same power and response."""
    clusters: list[CommittedCluster]
    cost: float
    lower_bound: float
    """No commitment of whole units costs less."""
    gap: float
    """The share of `cost` by which it may pass the least."""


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


class ServiceSlot(Record):
    """Who holds one response service, as credited, and what one more MW of it would save."""

    generators_mw: float
    storage_mw: float
    fleet_mw: float
    price: float
    """In money/MW/h."""

    @property
    def mw(self) -> float:
        return self.generators_mw + self.storage_mw + self.fleet_mw


class Dispatch(Record):
    """The operator's commitment for one realised slot. Security figures are `None` without `[security]`."""

    cost: float
    co2_t: float
    curtailed_mw: float
    """What curtailable plant, such as wind, could have given and did not."""
    generators: dict[str, GeneratorSlot]
    storage: dict[str, StorageSlot]
    simultaneous_mw: dict[str, float] = {}
    """For each store that is split among zones: what it both charges and discharges within a zone, summed."""
    response_mw: float
    """From generators, storage and the fleet, as credited."""
    inertia_mws_per_hz: float | None
    worst_nadir_hz: float | None
    """The largest deviation if the loss came at the slot's instant of least response."""
    marginal_energy_price: list[float]
    """By zone."""
    mean_energy_price: float | None = None
    """Their mean, weighted by demand."""
    marginal_response_price: float
    inertia_price: float | None
    """Money an hour for one more MW s/Hz."""
    flow_mw: list[float]
    """DC flows by branch. Empty without network limits."""
    link_mw: dict[str, float] = {}
    services: dict[str, ServiceSlot] = {}
    """Empty without `[security]`."""
    lost_load_mw: float = 0.0
    missing_response_mw: float = 0.0
    """The part of the largest loss that the slot is not secured against."""
    secure: bool = True
    """False if load was lost or a limit was passed, which only rolling plans allow."""


class CaseSlot(Record):
    """One slot of one case."""

    fleet_mw: float
    fleet_response_mw: float
    """The mean of what the fleet offers."""
    fleet_response_min_mw: float
    """The sum of each service's least at any instant."""
    dispatch: Dispatch | None
    """`None` where the case cannot be served."""


class DaySlot(CaseSlot):
    """One slot of the coordinated case or of the thermostat case, with what its population of devices did."""

    worst_instant_s: float
    """Seconds from the slot's start to the instant of least response."""
    largest_swing_mw: float
    """The largest change of fleet power within a minute that ends in this slot."""
    minute_mw: list[float]
    minute_response_mw: list[float]
    groups: dict[str, GroupSlot]


class Forecast(Record):
    """A series as it was forecast, before any correction, and as it turned out."""

    forecast_mw: float
    outturn_mw: float


class Slot(Envelope):
    type: Literal["slot"] = "slot"
    slot: int
    """Counted from 0."""
    plan: int = 0
    """The plan that the slot follows."""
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
    firm: CaseSlot | None = None
    passive: CaseSlot | None = None
    service_price: dict[str, float] = {}
    """As posted. Empty without `[security]`."""
    demand_forecast_mw: float | None = None
    """The forecast of `demand_mw`, if the scenario has one."""
    capacity_forecasts: dict[str, Forecast] = {}
    """For each generator that has a forecast."""

    def case(self, name: CaseName) -> CaseSlot | None:
        """`None` for `firm` and `passive` if an earlier release stored the event."""
        found: CaseSlot | None = getattr(self, name)
        return found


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


Event = RunStarted | Iteration | PricesPosted | UnitsCommitted | Slot | PowerFlow | RunFinished
EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])
