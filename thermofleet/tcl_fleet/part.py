"""One share of a fleet's work. A local run has one part, and a cluster has one on each worker."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

import numpy as np

from thermofleet.arrays import Array
from thermofleet.tcl_fleet import crowd, noise, paths, policy
from thermofleet.tcl_fleet.devices import Devices
from thermofleet.tcl_fleet.group import Block, Group
from thermofleet.tcl_fleet.physics import generator

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

BINS = 400
PACK_STEPS_PER_CALL = 2**24  # a kernel cannot be interrupted, so each call is kept to a tenth of a second
# Sums over devices travel as integers in these units. Integer addition is associative, so the totals do not depend
# on how the devices were divided.
UNIT = 2.0**-34
# Streams of random numbers. Stream 0 draws the models.
NEGOTIATION, REALISATION, TRIP, FORECAST = 1, 2, 3, 4
FORECAST_DEVICES = 100_000
# A cluster's worker sets this for one task. The environment would not do: the worker's other tasks share it.
THREAD_LIMIT: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def thread_count() -> int:
    """`NUMBA_NUM_THREADS` as it is now, or else every processor that this process may use, within `THREAD_LIMIT`."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = int(os.environ.get("NUMBA_NUM_THREADS") or usable or 1)
    return min(count, THREAD_LIMIT.get() or count)


def fixed(values: Array) -> Array:
    return np.rint(values / UNIT).astype(np.int64)


class BlockAnswer(NamedTuple):
    value: float
    """The least cost of the block's devices, their bills included."""
    by_slot: Array | None
    """[3, slot]: the expected power, response, and least response of any step, in MW. `None` unless asked for."""
    own_cost: float
    edge_devices: float


class Tally(NamedTuple):
    """A group's sums over one slot in `UNIT`s, with power relative to the group's rating."""

    power: Array
    response: Array
    zone_power: Array
    """Summed over the slot's steps."""
    by_slot: Array
    histogram: Array


class FleetPart:
    def __init__(self, groups: list[Group], seed: int, devices: int | str, part: int = 0, parts: int = 1) -> None:
        self.groups, self.seed, self.devices, self.part, self.parts = groups, seed, devices, part, parts
        self.blocks = [block for index, group in enumerate(groups) for block in group.blocks(index)]
        self.days: list[list[Devices]] = []
        self._threads = thread_count()
        self._pool = ThreadPoolExecutor(self._threads, "thermofleet")

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self.days = []

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        items = list(items)
        return list((self._pool.map if self._threads > 1 and len(items) > 1 else map)(work, items))

    def _mine(self, items: list[Item]) -> list[Item]:
        return items[len(items) * self.part // self.parts : len(items) * (self.part + 1) // self.parts]

    def _plan(self, block: Block, energy_price: Array, response_price: Array) -> tuple[float, Array]:
        return self.groups[block.group].plan(block, energy_price[block.zone], response_price)

    def answer(
        self,
        energy_price: Array,
        response_price: Array,
        exact: bool,
        iteration: int,
        simulate: bool,
        samples: int | None,
    ) -> tuple[dict[int, BlockAnswer], Array | None]:
        """This part's blocks' answers, and, if asked, its devices' [group, service, zone, slot] sums over steps."""
        batches = []
        if simulate and samples is None:
            batches = self._mine(crowd.stratified(self.groups, self.blocks, self.devices))
        elif simulate and samples:
            random = generator(self.seed, "", NEGOTIATION, iteration)
            batches = self._mine(crowd.drawn(self.groups, self.blocks, samples, random))
        owned, followed = set(self._mine(list(range(len(self.blocks))))), {batch.block for batch in batches}
        answers: dict[int, BlockAnswer] = {}
        policies: dict[int, policy.Policy] = {}

        def solve(index: int) -> None:
            block = self.blocks[index]
            group = self.groups[block.group]
            value, decisions = self._plan(block, energy_price, response_price)
            if index in followed:
                policies[index] = policy.from_decisions(decisions, block.models, group.mesh.nodes)
            if index in owned and exact:
                mw, response_mw, own_cost, edge_devices = group.profile(block, decisions)
                mw, response_mw = (series.reshape(group.mesh.slots, -1) for series in (mw, response_mw))
                by_slot = np.array([mw.mean(axis=1), response_mw.mean(axis=1), response_mw.min(axis=1)])
                answers[index] = BlockAnswer(value, by_slot, own_cost, edge_devices)
            elif index in owned:
                answers[index] = BlockAnswer(value, None, 0.0, 0.0)

        self.map(solve, sorted(owned | followed))
        if not simulate:
            return answers, None
        return answers, self._sample(self._populate(batches, policies, NEGOTIATION, iteration), energy_price.shape)

    def thermostats(self, shape: tuple[int, ...]) -> Array:
        """The sums that `answer` gives, for a sample of devices that follow their thermostats on noise of their own."""
        batches = self._mine(crowd.stratified(self.groups, self.blocks, FORECAST_DEVICES))
        policies = {batch.block: policy.THERMOSTAT for batch in batches}
        return self._sample(self._populate(batches, policies, FORECAST), shape)

    def _sample(self, day: list[Devices], shape: tuple[int, ...]) -> Array:
        sampled = np.zeros((len(self.groups), 2, *shape), np.int64)
        slot_work = max((len(devices.packs.lane) * devices.motion.slot_steps for devices in day), default=1)
        stride = max(1, PACK_STEPS_PER_CALL // slot_work)
        for first in range(0, shape[1], stride):
            last = min(shape[1], first + stride)
            ends = [(devices, last * devices.motion.slot_steps) for devices in day]
            for devices, sums in zip(day, self.map(lambda job: job[0].advance(job[1]), ends), strict=True):
                by_slot = np.array([sums.power, sums.response]).reshape(2, last - first, -1).sum(axis=2)
                sampled[devices.block.group, :, devices.block.zone, first:last] += fixed(by_slot)
        return sampled

    def _populate(self, batches: list[crowd.Batch], policies: dict[int, policy.Policy], *stream: int) -> list[Devices]:
        motions = {index: self.groups[self.blocks[index].group].motion(self.blocks[index]) for index in policies}
        keys = [
            generator(self.seed, group.physics.name, *stream).integers(
                2**32, size=(group.mesh.slots, noise.KEY_WORDS), dtype=np.uint32
            )
            for group in self.groups
        ]

        def create(batch: crowd.Batch) -> Devices:
            block = self.blocks[batch.block]
            group = self.groups[block.group]
            random = generator(self.seed, group.physics.name, *stream, batch.packs.first)
            motion, followed = motions[batch.block], policies[batch.block]
            return Devices(group, block, batch.packs, motion, followed, keys[block.group], random)

        return self.map(create, batches)

    def post(self, energy_price: Array, response_price: Array, baseline: bool) -> dict[int, Array]:
        """Set up the coordinated day and, if asked, the thermostat day of the same devices on the same noise.

        Returns the [slot, mode] thresholds of each group whose first device this part holds.
        """
        batches = self._mine(crowd.stratified(self.groups, self.blocks, self.devices))
        leading = {batch.block for batch in batches if batch.packs.first == 0}
        thresholds: dict[int, Array] = {}

        def solve(index: int) -> tuple[int, policy.Policy]:
            block = self.blocks[index]
            mesh = self.groups[block.group].mesh
            _, decisions = self._plan(block, energy_price, response_price)
            if index in leading:
                by_slot = np.split(decisions, mesh.slots)
                thresholds[block.group] = np.array([policy.thresholds(part, mesh.nodes).mean(0) for part in by_slot])
            return index, policy.from_decisions(decisions, block.models, mesh.nodes)

        policies = dict(self.map(solve, sorted({batch.block for batch in batches})))
        self.days = [self._populate(batches, policies, REALISATION)]
        if baseline:
            self.days.append([devices.twin(policy.THERMOSTAT) for devices in self.days[0]])
        return thresholds

    def live(self, slot: int) -> list[list[Tally]]:
        """[day][group]: live the next slot."""

        def advance(devices: Devices) -> tuple[paths.Sums, Array]:
            sums = devices.advance((slot + 1) * devices.motion.slot_steps)
            nodes, shares = self.groups[devices.block.group].mesh.nodes, np.zeros(BINS)
            paths.histogram(devices.packs, devices.state.y, nodes[0], nodes[-1], shares)
            return sums, shares

        outcomes = iter(self.map(advance, [devices for day in self.days for devices in day]))
        tallies = [[_empty_tally(group) for group in self.groups] for _ in self.days]
        for day, by_group in zip(self.days, tallies, strict=True):
            for devices in day:
                sums, shares = next(outcomes)
                tally = by_group[devices.block.group]
                tally.power[:] += fixed(sums.power)
                tally.response[:] += fixed(sums.response)
                tally.zone_power[devices.block.zone] += fixed(sums.power).sum()
                tally.by_slot[:] += fixed(sums.by_slot[0] / devices.motion.slot_steps)
                tally.histogram[:] += fixed(shares)
        return tallies


def _empty_tally(group: Group) -> Tally:
    lengths = group.mesh.slot_steps, group.mesh.slot_steps, len(group.zone_shares), 3, BINS
    return Tally(*(np.zeros(length, np.int64) for length in lengths))
