"""The whole fleet: it answers prices, and then lives the day."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from thermofleet.arrays import Array
from thermofleet.tcl_fleet.crowd import group_sizes
from thermofleet.tcl_fleet.group import Group
from thermofleet.tcl_fleet.outcome import Day
from thermofleet.tcl_fleet.part import UNIT, FleetPart, Tally

EDGE_SHARE = 2e-3  # of device-time at the ends of the grid, past which the ends distort the policy


class Parts(Protocol):
    """Wherever a fleet's parts live."""

    def call(self, method: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Call a method of `FleetPart` on every part, and return the results in the parts' order."""

    def close(self) -> None: ...


class LocalParts:
    def __init__(self, groups: list[Group], seed: int, devices: int | str, parts: int = 1) -> None:
        self.parts = [FleetPart(groups, seed, devices, part, parts) for part in range(parts)]

    def call(self, method: Callable[..., Any], *arguments: Any) -> list[Any]:
        return [method(part, *arguments) for part in self.parts]

    def close(self) -> None:
        self.call(FleetPart.close)


@dataclass
class GroupAnswer:
    """The exact expectation of one group in one zone."""

    zone: int
    by_slot: Array
    """[3, slot]: power, response, and a floor under the response of any instant, in MW."""
    own_cost: float


@dataclass(frozen=True)
class Answer:
    value: float
    """The devices' least cost at the prices, bills included: their part of the lower bound."""
    offers: list[GroupAnswer] | None
    sampled_mw: Array | None
    """[zone, slot]."""
    sampled_response_mw: Array | None
    warnings: list[str]


class Fleet:
    """Energy prices are [zone, slot] and response prices [slot], in money for a MW for an hour."""

    def __init__(self, groups: list[Group], devices: int | str, slot_minutes: int, parts: Parts) -> None:
        self.groups, self.parts, self._slot_minutes = groups, parts, slot_minutes
        self.simulated_devices = sum(group_sizes(groups, devices))
        self._blocks = [block for index, group in enumerate(groups) for block in group.blocks(index)]
        self._days: list[Day] = []

    def answer(
        self,
        energy_price: Array,
        response_price: Array,
        *,
        exact: bool = True,
        simulate: bool = False,
        samples: int | None = None,
        iteration: int = 0,
    ) -> Answer:
        """Solve every HJB equation; then the forward equations if `exact`, and paths on fresh noise if `simulate`.

        The paths are those of `samples` devices drawn at random, or else of every simulated device.
        """
        simulate = simulate and bool(self.groups)
        replies = self.parts.call(FleetPart.answer, energy_price, response_price, exact, iteration, simulate, samples)
        by_block = {index: answer for answers, _ in replies for index, answer in answers.items()}
        offers: dict[tuple[int, int], GroupAnswer] = {}
        at_edge = np.zeros(len(self.groups))
        for index, block in enumerate(self._blocks if exact else []):
            offer = offers.setdefault(block[:2], GroupAnswer(block.zone, np.zeros((3, len(response_price))), 0.0))
            offer.by_slot += by_block[index].by_slot
            offer.own_cost += by_block[index].own_cost
            at_edge[block.group] += by_block[index].edge_devices / self.groups[block.group].count
        warnings = [
            f"fleet.{group.physics.name} spends {share:.1%} of its time at the ends of its temperature grid, so its "
            "policy and the bounds are distorted. Raise violation_cost or grid_margin_c."
            for group, share in zip(self.groups, at_edge, strict=True)
            if share > EDGE_SHARE
        ]
        mw = response_mw = None
        if simulate:
            mw, by_zone = self._in_mw([sums for _, sums in replies])
            response_mw = by_zone.sum(axis=0)
        value = float(sum(by_block[index].value for index in range(len(self._blocks))))
        return Answer(value, list(offers.values()) if exact else None, mw, response_mw, warnings)

    def thermostat_mw(self, shape: tuple[int, ...]) -> Array:
        """[zone, slot]: a forecast of the thermostat day, which knows nothing of the noise that it will meet."""
        return np.asarray(self._in_mw(self.parts.call(FleetPart.thermostats, shape))[0])

    def _in_mw(self, sums_by_part: list[Array]) -> Array:
        scales = np.array([UNIT * group.rating_mw / group.mesh.slot_steps for group in self.groups])
        return np.asarray((np.sum(sums_by_part, axis=0) * scales[:, None, None, None]).sum(axis=0))

    def post(self, energy_price: Array, response_price: Array, quantiles: tuple[float, ...]) -> None:
        """Fix the prices, and put the devices at the start of the coordinated day and of the thermostat day."""
        found = self.parts.call(FleetPart.post, energy_price, response_price, True)
        by_group = {index: thresholds for part in found for index, thresholds in part.items()}
        planned = [by_group[index] for index in range(len(self.groups))]
        bands = [np.stack([g.physics.conditions.high, g.physics.conditions.low], axis=1) for g in self.groups]
        self._days = [
            Day(self.groups, self._slot_minutes, energy_price, response_price, thresholds, quantiles)
            for thresholds in (planned, bands)
        ]

    def live(self, slot: int) -> list[dict[str, Any]]:
        """Live the next slot, and describe it for the coordinated day and for the thermostat day."""
        replies = self.parts.call(FleetPart.live, slot)
        days = [[_added(parts) for parts in zip(*by_part, strict=True)] for by_part in zip(*replies, strict=True)]
        if slot == 0:
            for day in self._days:
                day.begin(thermostats=days[1])
        return [day.describe(slot, tallies) for day, tallies in zip(self._days, days, strict=True)]


def _added(tallies: tuple[Tally, ...]) -> Tally:
    return Tally(*(np.sum(column, axis=0) for column in zip(*tallies, strict=True)))
