"""The whole fleet: it answers each plan's prices, and then lives by them. `thermofleet.exchange` has the messages."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol, Self

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.errors import InputError
from thermofleet.exchange import (
    Answer,
    Expectation,
    FleetSlot,
    LivedSlot,
    Outlook,
    OutlookRequest,
    Posting,
    Prices,
    Quantities,
    Question,
)
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.operation import Plan
from thermofleet.inputs.scenario import Scenario
from thermofleet.tcl_fleet import paths, sample
from thermofleet.tcl_fleet.build import build_groups
from thermofleet.tcl_fleet.group import Group, blocks_of
from thermofleet.tcl_fleet.outcome import Meter, group_slot
from thermofleet.tcl_fleet.part import BlockAnswer, Census, FleetPart
from thermofleet.tcl_fleet.tally import Tally

EDGE_SHARE = 2e-3  # of device-time at the ends of the grid, past which the ends distort the policy
FORECAST_DEVICES = 100_000
FORECAST_DAYS = 31  # a longer run's forecast takes fewer devices, and so no more time
FORECAST_SLOTS = 96  # at a time


class Parts(Protocol):
    """Wherever a fleet's parts live."""

    def call(self, method: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Call a function on every `FleetPart`, and return the results in the parts' order."""

    def close(self) -> None:
        """Free the parts' threads and devices."""


class LocalParts:
    """Parts in this process. One is enough, since it has its own threads."""

    def __init__(self, groups: list[Group], seed: int, devices: int | str, parts: int = 1) -> None:
        self.parts = [FleetPart(groups, seed, devices, part, parts) for part in range(parts)]

    def call(self, method: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Call a function on each part in turn."""
        return [method(part, *arguments) for part in self.parts]

    def close(self) -> None:
        """Close each part."""
        self.call(FleetPart.close)


PartsFor = Callable[[list[Group], int, int | str], Parts]
"""Makes the parts, given the groups, the seed and `realisation.devices`."""


@dataclass(frozen=True)
class FleetState:
    """All that a fleet carries from one slot into the next. Policies are solved again from their postings."""

    slot: int
    """The next to be lived."""
    postings: list[Posting]
    """The last, and those before it that a delayed device may still be following."""
    devices: list[tuple[paths.State, paths.State]]
    """By batch: the coordinated devices and the thermostats."""
    minute_before_mw: Floats
    """[2, instant]: their power in the last minute that was lived."""
    format: Literal[1] = 1


class Fleet:
    """For each plan in turn: `answer` any number of questions, `post` the outcome, and `live` its slots in order."""

    def __init__(self, scenario: Scenario, zones: int, groups: list[Group], parts: Parts, warnings: list[str]) -> None:
        self.groups, self.parts, self.plans = groups, parts, scenario.plans
        self.services = len(scenario.services)
        self.simulated_devices = sum(sample.group_sizes(groups, scenario.realisation.devices))
        self.slot = 0
        """The next to be lived."""
        self.postings: list[Posting] = []
        self._scenario, self._warnings, self._blocks = scenario, warnings, blocks_of(groups)
        self._meter = Meter(groups, zones, self.services, scenario.horizon.slot_minutes)
        self._minute_before_mw: Floats = np.zeros((2, self._meter.instants_per_minute))
        self._open_plan: int | None = None
        self._nodes: list[Floats] = []
        self._thresholds: dict[int, Floats] = {}

    @classmethod
    def start(cls, scenario: Scenario, zones: Layout, parts_for: PartsFor | None = None) -> Self:
        """The scenario's fleet at the horizon's start. By default it lives in this process."""
        groups, warnings = build_groups(scenario, zones, check_memory=parts_for is None)
        parts = (parts_for or LocalParts)(groups, scenario.seed, scenario.realisation.devices)
        return cls(scenario, len(zones.buses), groups, parts, warnings)

    def close(self) -> None:
        """Free the parts' threads and devices."""
        self.parts.close()

    def outlook(self, request: OutlookRequest) -> Outlook:
        """What the operator needs to know before it plans."""
        noise_mw = sample.noise_mw(self.groups, self._blocks, self._scenario.realisation.devices)
        thermostat = self._forecast() if request.thermostats else None
        return Outlook(thermostat, noise_mw, self.simulated_devices, list(self._warnings))

    def _forecast(self) -> Quantities:
        end, mw, least_mw = self.plans[-1].stop, [], []
        days = self._scenario.horizon.slot_count * self._scenario.horizon.slot_hours / 24
        devices = round(FORECAST_DEVICES * min(FORECAST_DAYS / days, 1))
        for first in range(0, end, FORECAST_SLOTS):
            stop = min(first + FORECAST_SLOTS, end)
            tallies = _by_group(self.parts.call(FleetPart.forecast, Plan(first, stop, stop), devices))
            mw.append(self._meter.zone_mw(tallies, stop - first))
            least_mw.append(self._meter.response_at_instants(tallies, stop - first).min(axis=2))
        return Quantities(np.hstack(mw), np.hstack(least_mw))

    def answer(self, question: Question) -> Answer:
        """Solve every HJB equation; then the forward equations if `exact`, and paths on fresh noise if `simulate`."""
        self._open(question.plan)
        slots, replies = self.plans[question.plan].length, self.parts.call(FleetPart.answer, question)
        by_index = {index: answer for answers, _ in replies for index, answer in answers.items()}
        answers = [by_index[index] for index in range(len(self._blocks))]
        sampled = None
        if question.simulate:
            tallies = _by_group([tallies for _, tallies in replies])
            sampled = Quantities(self._meter.zone_mw(tallies, slots), self._meter.response_mw(tallies, slots))
        expected = self._expectation(answers, slots) if question.exact else None
        return Answer(float(sum(answer.value for answer in answers)), expected, sampled, self._edge_warnings(answers))

    def _open(self, plan: int) -> None:
        """The first plan starts from the scenario's distribution, and each later one from a census of the devices."""
        if plan == self._open_plan:
            return
        censuses: dict[int, Census] = {}
        if plan:
            self._require_slot(self.plans[plan].first, f"negotiate plan {plan}")
            for found in self.parts.call(FleetPart.census, self.plans[plan]):
                for index, new in found.items():
                    censuses[index] = Census(*map(np.add, censuses[index], new)) if index in censuses else new
        self.parts.call(FleetPart.open, self.plans[plan], censuses)
        self._open_plan = plan

    def _expectation(self, answers: list[BlockAnswer], slots: int) -> Expectation:
        sites = {site: place for place, site in enumerate(dict.fromkeys(block[:2] for block in self._blocks))}
        (mw, response_mw), own_cost = np.zeros((2, len(sites), slots)), np.zeros(len(sites))
        by_step = [np.zeros(slots * group.mesh.slot_steps) for group in self.groups]
        for block, answer in zip(self._blocks, answers, strict=True):
            site = sites[block.group, block.zone]
            mw[site] += answer.mw
            response_mw[site] += answer.response_mw.reshape(slots, -1).mean(axis=1)
            own_cost[site] += answer.own_cost
            by_step[block.group] += answer.response_mw
        least_mw = np.zeros((len(self.groups), slots, self._scenario.horizon.slot_minutes))
        for least, response in zip(least_mw, by_step, strict=True):
            least[:] = response.reshape(*least.shape, -1).min(axis=2)
        group, zone = np.array(list(sites), int).reshape(-1, 2).T
        return Expectation(group, zone, mw, response_mw, own_cost, least_mw)

    def _edge_warnings(self, answers: list[BlockAnswer]) -> list[str]:
        at_edge = np.zeros(len(self.groups))
        for block, answer in zip(self._blocks, answers, strict=True):
            at_edge[block.group] += answer.at_edge / self.groups[block.group].count
        return [
            f"fleet.{group.name} spends {share:.1%} of its time at the ends of its temperature grid, so its "
            "policy and the bounds are distorted. Raise violation_cost or grid_margin_c."
            for group, share in zip(self.groups, at_edge, strict=True)
            if share > EDGE_SHARE
        ]

    def post(self, posting: Posting) -> None:
        """Have each device take up its cohort's policy when its own clock reaches the plan.

        Posting the first plan puts the devices at the horizon's start.
        """
        if posting.plan == 0:
            self.slot = 0
            self.parts.call(FleetPart.start)
        self._require_slot(self.plans[posting.plan].first, f"post plan {posting.plan}")
        self._follow(posting)

    def _follow(self, posting: Posting) -> None:
        plan = self.plans[posting.plan]
        found = self.parts.call(FleetPart.post, posting, plan)
        self._thresholds = {group: thresholds for part in found for group, thresholds in part.items()}
        self._nodes = [group.mesh.nodes_for(group.physics, plan) for group in self.groups]
        lag = max((group.mesh.delay_steps / group.mesh.slot_steps for group in self.groups), default=0)
        earlier = [past for past in self.postings if past.plan < posting.plan]
        self.postings = [
            *(past for past in earlier if self.plans[past.plan].followed_until + lag > plan.first),
            posting,
        ]
        self._open_plan = None

    def live(self, slot: int) -> LivedSlot:
        """Live the next slot twice: by the posted prices, and on thermostats."""
        self._require_slot(slot, f"live slot {slot}")
        if not self.postings or slot >= self.plans[self.postings[-1].plan].followed_until:
            raise ValueError(f"no plan has been posted for slot {slot}")
        coordinated, thermostats = map(_by_group, zip(*self.parts.call(FleetPart.live, slot), strict=True))
        if slot == 0:  # before the horizon all draw what thermostats first do, so a jump at its start is a swing
            self._minute_before_mw[:] = self._meter.power_at_instants(thermostats)[0]
        place = slot - self.plans[self.postings[-1].plan].first
        planned = [self._thresholds[group][place] for group in range(len(self.groups))]
        bands = [np.array([at.high[slot], at.low[slot]]) for at in (group.physics.conditions for group in self.groups)]
        common = self.postings[-1].common
        prices = Prices(common.energy[:, place : place + 1], common.response[:, place : place + 1])

        def describe(tallies: list[Tally], thresholds: list[Floats], minute_before_mw: Floats) -> FleetSlot:
            groups = {
                group.name: group_slot(group, slot, tallies[index], prices, self._nodes[index], thresholds[index])
                for index, group in enumerate(self.groups)
            }
            lived = self._meter.fleet_slot(tallies, minute_before_mw, groups)
            minute_before_mw[:] = self._meter.power_at_instants(tallies)[-len(minute_before_mw) :]
            return lived

        self.slot += 1
        before = self._minute_before_mw
        return LivedSlot(slot, describe(coordinated, planned, before[0]), describe(thermostats, bands, before[1]))

    def export(self) -> FleetState:
        """The state between two slots. It does not depend on how the fleet is divided into parts."""
        devices = [pair for part in self.parts.call(FleetPart.export) for pair in part]
        return FleetState(self.slot, list(self.postings), devices, self._minute_before_mw.copy())

    def restore(self, state: FleetState) -> None:
        """Carry on, bit for bit, from what a fleet of the same scenario exported. This one must be newly started."""
        if not state.postings:
            return
        batches = sample.stratified(self.groups, self._blocks, self._scenario.realisation.devices)
        if [len(batch.packs.lane) for batch in batches] != [len(pair[0].on) for pair in state.devices]:
            raise InputError("the stored state of the fleet is not that of this scenario's devices")
        self.parts.call(FleetPart.start)
        for posting in state.postings:
            self._follow(posting)
        self.parts.call(FleetPart.restore, state.slot, state.devices)
        self.slot, self._minute_before_mw = state.slot, state.minute_before_mw.copy()

    def _require_slot(self, slot: int, action: str) -> None:
        if self.slot != slot:
            raise ValueError(f"cannot {action}: the fleet is at the start of slot {self.slot}, not {slot}")


def _by_group(by_part: list[list[Tally]] | tuple[list[Tally], ...]) -> list[Tally]:
    return [Tally.total(tallies) for tallies in zip(*by_part, strict=True)]
