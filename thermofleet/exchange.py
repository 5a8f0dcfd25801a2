"""All that passes between the operator and the fleet: prices one way, and sums over devices the other.

For each plan, the operator sends a `Question` and gets an `Answer` until the negotiation ends, and then sends a
`Posting`. The fleet follows it, and reports a `LivedSlot` after each slot.

The axes are the same everywhere:

- `zone`: the price zones, in the order of `Layout.buses`;
- `service`: the response services, in the order of `Scenario.services`;
- `group`: the groups of devices that are not empty, in the scenario's order;
- `slot`: the slots of one plan, counted from its first.
"""

from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from thermofleet.arrays import Floats, Indices

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def part_of_minute(slot_minutes: int, parts: int) -> Indices:
    """[minute of a slot]: the part that each minute is in, when a slot is cut into nearly equal parts."""
    return np.arange(slot_minutes) * parts // slot_minutes


@dataclass(frozen=True)
class Prices:
    """What a device pays for energy, and what it earns for response."""

    energy: Floats
    """[zone, slot], in money/MWh."""
    response: Floats
    """[service, slot, part], in money/MW/h. A slot has several parts only where dips within it are priced."""

    def response_by_minute(self, slot_minutes: int) -> Floats:
        """[service, slot, minute of the slot], in money/MW/h."""
        return self.response[:, :, part_of_minute(slot_minutes, self.response.shape[2])]

    def response_by_slot(self, slot_minutes: int) -> Floats:
        """[service, slot], in money/MW/h: what a MW earns if it is held through the whole slot."""
        whole = self.response.shape[2] == 1
        return self.response[:, :, 0] if whole else self.response_by_minute(slot_minutes).mean(axis=2)

    def towards(self, other: Self, share: float) -> Self:
        """The prices that lie this share of the way to the other's."""
        energy = (1 - share) * self.energy + share * other.energy
        return type(self)(energy, (1 - share) * self.response + share * other.response)

    def largest(self) -> float:
        """The size of the price that is furthest from zero."""
        return float(max(np.abs(self.energy).max(), np.abs(self.response).max()))


@dataclass(frozen=True)
class Quantities:
    """What the fleet consumes and what it offers."""

    mw: Floats
    """[zone, slot]: mean power."""
    response_mw: Floats
    """[service, slot]."""

    def during(self, slots: slice) -> Self:
        """A copy of some of the slots."""
        return type(self)(self.mw[:, slots].copy(), self.response_mw[:, slots].copy())


@dataclass(frozen=True)
class OutlookRequest:
    """The operator's first message, which asks for the fleet's `Outlook`."""

    thermostats: bool
    """Whether the operator needs a forecast of the thermostats, which takes a simulation of the whole run."""
    kind: Literal["outlook_request"] = "outlook_request"


@dataclass(frozen=True)
class Outlook:
    """What the fleet would do on its thermostats, from a sample whose noise the realised day does not share.

    Its slots are those of the whole run, with any that plans add past the horizon's end.
    """

    thermostat: Quantities | None
    """Mean power, and the least response of any instant in each slot. `None` unless asked for."""
    noise_mw: float
    """The most that the standard deviation of the realised fleet's power can be, from its finite sample."""
    simulated_devices: int
    warnings: list[str]
    kind: Literal["outlook"] = "outlook"


@dataclass(frozen=True)
class Question:
    """What would the fleet do at these prices?"""

    plan: int
    """The place in `Scenario.plans` of the plan that is being negotiated."""
    iteration: int
    prices: Prices
    exact: bool = True
    """Whether to solve the forward equations, which give the exact expectation."""
    simulate: bool = False
    """Whether to simulate devices on fresh noise."""
    samples: int | None = None
    """How many devices to draw for that. `None` takes every simulated device."""
    kind: Literal["question"] = "question"


@dataclass(frozen=True)
class Expectation:
    """The exact expected answer of each site, which is one group's devices in one zone."""

    group: Indices
    """[site]."""
    zone: Indices
    """[site]."""
    mw: Floats
    """[site, slot]: mean power."""
    response_mw: Floats
    """[site, slot]: mean response, in the group's service."""
    own_cost: Floats
    """[site], in money: discomfort, violation, start and terminal costs, summed over the devices."""
    least_response_mw: Floats
    """[group, slot, minute of the slot]: the group's least response at any instant of that minute."""


@dataclass(frozen=True)
class Answer:
    """The fleet's reply to a `Question`."""

    value: float
    """The devices' least cost at the prices, bills included, in money: their part of the lower bound."""
    expected: Expectation | None
    """If the question was `exact`."""
    sampled: Quantities | None
    """Slot means over simulated devices, if the question asked to `simulate`."""
    warnings: list[str] = field(default_factory=list)
    kind: Literal["answer"] = "answer"


@dataclass(frozen=True)
class Cohort:
    """The devices that follow the prices of one iteration."""

    iteration: int
    prices: Prices
    shares: Floats
    """[group]: the share of each group, alike in every zone. Over a posting's cohorts they sum to 1, and may be 0."""


@dataclass(frozen=True)
class Posting:
    """The outcome of a plan's negotiation, which the fleet follows until the next."""

    plan: int
    cohorts: list[Cohort]
    common: Prices
    """The prices of every household's bill, whatever its cohort."""
    kind: Literal["posting"] = "posting"


class Record(BaseModel):
    """An immutable part of an event. Its numbers are finite."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class GroupSlot(Record):
    """One group of devices in one slot."""

    devices: int
    mw: float
    response_mw: float
    bill: float
    """What one device pays for energy in the slot, at the posted prices."""
    response_revenue: float
    """What one device earns for response in the slot."""
    starts: float
    """Starts of one device in the slot."""
    out_of_band_fraction: float
    rms_deviation_c: float
    """From the target."""
    temperature_c: list[float]
    """The 1, 5, 25, 50, 75, 95 and 99 % quantiles at the slot's end."""
    stored_mwh: float
    """The electricity that the group's temperatures are worth at the slot's end, counted from the target."""
    min_c: float
    max_c: float
    switch_on_c: float
    """Where an OFF device starts: the mean over the slot for the group's first model and zone."""
    switch_off_c: float
    """Where an ON device stops."""


@dataclass(frozen=True)
class FleetSlot:
    """What one population of devices did in one slot, with the response that its groups' rules would offer."""

    zone_mw: Floats
    """[zone]: mean power."""
    response_mw: Floats
    """[service]: mean response."""
    least_response_mw: Floats
    """[service]: each service's least response at any instant of the slot."""
    worst_instant_s: float
    """Seconds from the slot's start to the instant of least total response."""
    largest_swing_mw: float
    """The largest change of power within a minute that ends in this slot."""
    minute_mw: Floats
    """[minute of the slot]."""
    minute_response_mw: Floats
    """[minute of the slot], summed over services."""
    groups: dict[str, GroupSlot]


@dataclass(frozen=True)
class LivedSlot:
    """One slot, lived twice by the same devices on the same noise: following prices, and on their thermostats."""

    slot: int
    """Counted from the horizon's start."""
    coordinated: FleetSlot
    thermostat: FleetSlot
