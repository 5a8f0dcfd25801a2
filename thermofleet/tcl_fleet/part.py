"""One share of a fleet's work. A local run has one part, and a cluster has one on each worker."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array, Floats, Indices
from thermofleet.exchange import Posting, Question
from thermofleet.inputs.operation import Plan
from thermofleet.tcl_fleet import noise, paths, policy, sample
from thermofleet.tcl_fleet.chain import Distribution
from thermofleet.tcl_fleet.devices import Devices, copy_of, drawn_state, first_state
from thermofleet.tcl_fleet.group import Group, blocks_of
from thermofleet.tcl_fleet.physics import FORECAST, HANDOVER, NEGOTIATION, REALISATION, generator
from thermofleet.tcl_fleet.policy import THERMOSTAT, Policy
from thermofleet.tcl_fleet.simd import PACK
from thermofleet.tcl_fleet.tally import BINS, UNIT, Tally, fixed
from thermofleet.tcl_fleet.threads import Item, Threads
from thermofleet.tcl_fleet.window import Handover, Window

PACK_STEPS_PER_CALL = 2**24  # a kernel cannot be interrupted, so each call is kept to a tenth of a second
UNTIL_THE_FIRST_PLAN = THERMOSTAT._replace(end=0)


class BlockAnswer(NamedTuple):
    """A block's answer to prices. All but the value are zero unless the question was exact."""

    value: float
    """The least cost of the block's devices, their bills included, in money."""
    mw: Floats
    """[slot]: mean power."""
    response_mw: Floats
    """[step]."""
    own_cost: float
    at_edge: float


class Census(NamedTuple):
    """A block's simulated devices as they enter a plan, in `UNIT`s of their group."""

    on_grid: Indices
    """As `Devices.on_grid`."""
    waiting: Indices
    """[2, step]: power and response until the last of them has entered."""


class FleetPart:
    """It solves some of the fleet's blocks, and simulates some of its batches."""

    def __init__(self, groups: list[Group], seed: int, devices: int | str, part: int = 0, parts: int = 1) -> None:
        self.groups, self.seed, self.devices, self.part, self.parts = groups, seed, devices, part, parts
        self.blocks, self.threads = blocks_of(groups), Threads()
        self.windows: list[Window] = []
        """By group, for the plan that is being followed."""
        self.coordinated: list[Devices] = []
        self.thermostats: list[Devices] = []
        """The same devices on the same noise, which never hear of prices."""
        self._negotiated: list[Window] = []
        self._handovers: dict[int, Handover] = {}
        self._forecast: list[Devices] = []

    def close(self) -> None:
        """Free the threads and the devices."""
        self.threads.close()
        self.coordinated, self.thermostats = [], []

    # Before the first plan

    def forecast(self, slots: Plan, devices: int) -> list[Tally]:
        """[group]: the next slots of a sample of thermostats, whose noise is their own."""
        windows = [Window(group, slots) for group in self.groups]
        if slots.first == 0:
            batches = self._mine(sample.stratified(self.groups, self.blocks, devices, delays=False))
            self._forecast = [batch.follow(THERMOSTAT) for batch in self._populate(batches, windows, FORECAST)]
        return self._tally(self._forecast, windows)

    # A plan's negotiation

    def census(self, plan: Plan) -> dict[int, Census]:
        """By block: where this part's devices will be as they enter the plan, which starts now.

        Copies of them finish their old policies on other noise than the real devices will meet.
        """
        windows, found = self._windows(plan), dict[int, Census]()
        keys = self._keys(HANDOVER)

        def count(devices: Devices) -> Census:
            window = windows[devices.block.group]
            ghosts = replace(devices.copy(), keys=keys[devices.block.group])
            ghosts.follow(THERMOSTAT._replace(begin=window.first_step, end=window.first_step))
            sums = ghosts.advance(window, window.first_step + min(window.mesh.delay_steps, window.steps))
            return Census(fixed(ghosts.on_grid(window)), fixed(np.array([sums.power, sums.response])))

        for batch, new in zip(self._batches, self.threads.map(count, self.coordinated), strict=True):
            found[batch.block] = Census(*map(np.add, found[batch.block], new)) if batch.block in found else new
        return found

    def open(self, plan: Plan, censuses: dict[int, Census]) -> None:
        """Get ready for a plan's questions. The first plan needs no census."""
        windows, self._handovers = self._windows(plan), {}
        for index, (on_grid, waiting) in censuses.items():
            window = windows[self.blocks[index].group]
            mass = (on_grid / np.maximum(on_grid.sum(axis=(0, 1)), 1)).astype(np.float32)
            waiting_mw = np.pad(waiting * UNIT * window.group.rating_mw, [(0, 0), (0, window.steps - waiting.shape[1])])
            self._handovers[index] = Handover(Distribution(*np.split(mass, [window.mesh.min_off_steps])), waiting_mw)

    def answer(self, question: Question) -> tuple[dict[int, BlockAnswer], list[Tally]]:
        """The answers of this part's blocks and, by group, what its devices do if the question asks to simulate."""
        windows, stream = self._negotiated, (NEGOTIATION, question.iteration, *[question.plan] * bool(question.plan))
        batches = []
        if question.simulate and question.samples is None:
            batches = self._batches
        elif question.simulate and question.samples and self.groups:
            random = generator(self.seed, "", *stream)
            batches = self._mine(sample.drawn(self.groups, self.blocks, question.samples, random))
        owned, followed = set(self._mine(list(range(len(self.blocks))))), {batch.block for batch in batches}
        answers: dict[int, BlockAnswer] = {}
        policies: dict[int, Policy] = {}

        def solve(index: int) -> None:
            block = self.blocks[index]
            window, handover = windows[block.group], self._handover(index)
            value, decisions = window.solve(block, question.prices, handover)
            if not question.simulate:  # the methods that simulate post only their last prices
                window.remember(block, question.prices, decisions)
            if index in followed:
                policies[index] = policy.from_decisions(decisions, block.models, window.nodes, window.first_step)
            if index in owned and question.exact:
                mw, response_mw, own_cost, at_edge = window.profile(block, decisions, handover)
                by_slot = mw.reshape(window.plan.length, -1).mean(axis=1)
                answers[index] = BlockAnswer(value, by_slot, response_mw, own_cost, at_edge)
            elif index in owned:
                answers[index] = BlockAnswer(value, np.zeros(0), np.zeros(0), 0.0, 0.0)

        self.threads.map(solve, sorted(owned | followed))
        if not question.simulate:
            return answers, []
        population = self._populate(batches, windows, *stream)
        for batch, devices in zip(batches, population, strict=True):
            devices.follow(policies[batch.block])
        tallies = self._tally(population, windows)
        for index in owned if question.plan else ():  # drawn devices appear only as they enter the plan
            block = self.blocks[index]
            power, response = self._handovers[index].waiting_mw / self.groups[block.group].rating_mw
            tallies[block.group].add(block.zone, paths.Sums(power, response, np.zeros(tallies[0].by_slot.shape)))
        return answers, tallies

    def _handover(self, index: int) -> Handover:
        if index not in self._handovers:
            block = self.blocks[index]
            self._handovers[index] = self._negotiated[block.group].first_handover(block)
        return self._handovers[index]

    # Following the plans

    def start(self) -> None:
        """Put the devices at the horizon's start."""
        windows = [Window(group, Plan(0, 1, 1)) for group in self.groups]
        self.coordinated = self._populate(self._batches, windows, REALISATION)
        self.thermostats = [devices.copy().follow(THERMOSTAT) for devices in self.coordinated]

    def post(self, posting: Posting, plan: Plan) -> dict[int, Floats]:
        """Give each device its cohort's policy for the slots that are to be followed.

        Returns, for each group whose first device this part holds, [slot, mode]: the mean over the cohorts of the
        state above which that device's model is ON.
        """
        self.windows = windows = self._windows(plan)
        thresholds: dict[int, Floats] = {}
        followed = [
            [cohort for cohort in posting.cohorts if cohort.shares[group] > 0] for group in range(len(self.groups))
        ]
        shares = [np.array([cohort.shares[group] for cohort in own]) for group, own in enumerate(followed)]

        def solve(job: tuple[int, int]) -> Policy:
            block = self.blocks[job[0]]
            window = windows[block.group]
            steps = (plan.followed_until - plan.first) * window.mesh.slot_steps
            decisions = window.decide(block, followed[block.group][job[1]].prices, steps)
            return policy.from_decisions(decisions, block.models, window.nodes, window.first_step)

        policies: dict[int, list[Policy]] = {batch.block: [] for batch in self._batches}
        jobs = [(index, place) for index in policies for place in range(len(shares[self.blocks[index].group]))]
        for (index, _), solved in zip(jobs, self.threads.map(solve, jobs), strict=True):
            policies[index].append(solved)
        joined = {index: policy.of_cohorts(by_cohort) for index, by_cohort in policies.items()}

        cohorts = []
        for group, own in enumerate(shares):
            batches = [batch for batch in self._all_batches if self.blocks[batch.block].group == group]
            cohorts += sample.split(batches, own / own.sum(), posting.plan)
        for batch, devices, cohort in zip(self._batches, self.coordinated, self._mine(cohorts), strict=True):
            devices.follow(joined[batch.block], cohort)
            if batch.packs.first == 0:
                window, own = windows[devices.block.group], shares[devices.block.group]
                by_cohort = [policy.thresholds(solved, window.nodes) for solved in policies[batch.block]]
                by_step = np.average(by_cohort, axis=0, weights=own)
                thresholds[devices.block.group] = by_step.reshape(-1, window.mesh.slot_steps, 2).mean(axis=1)
        return thresholds

    def live(self, slot: int) -> tuple[list[Tally], list[Tally]]:
        """Live the next slot. Returns the tallies, by group, of the coordinated devices and of the thermostats."""

        def advance(devices: Devices) -> tuple[paths.Sums, Floats]:
            window, shares, spare = self.windows[devices.block.group], np.zeros(BINS), np.empty(PACK, np.float32)
            sums = devices.advance(window, (slot + 1) * window.mesh.slot_steps)
            paths.histogram(devices.packs, devices.state.y, window.nodes[0], window.nodes[-1], shares, spare)
            return sums, shares

        outcomes = iter(self.threads.map(advance, self.coordinated + self.thermostats))
        coordinated, thermostats = ([Tally.empty(group, 1) for group in self.groups] for _ in range(2))
        for population, tallies in ((self.coordinated, coordinated), (self.thermostats, thermostats)):
            for devices in population:
                sums, shares = next(outcomes)
                tallies[devices.block.group].add(devices.block.zone, sums)
                tallies[devices.block.group].histogram[:] += fixed(shares)
        return coordinated, thermostats

    def export(self) -> list[tuple[paths.State, paths.State]]:
        """By batch: a copy of the states of the coordinated devices and of the thermostats."""
        pairs = zip(self.coordinated, self.thermostats, strict=True)
        return [(copy_of(coordinated.state), copy_of(thermostats.state)) for coordinated, thermostats in pairs]

    def restore(self, slot: int, states: list[tuple[paths.State, paths.State]]) -> None:
        """Put the devices at a slot's start. `states` is what all of a fleet's parts exported, in their order."""
        for *both, pair in zip(self.coordinated, self.thermostats, self._mine(states), strict=True):
            for devices, state in zip(both, pair, strict=True):
                devices.state = copy_of(state)
                devices.step = slot * self.groups[devices.block.group].mesh.slot_steps

    # What those share

    def _mine(self, items: list[Item]) -> list[Item]:
        return items[len(items) * self.part // self.parts : len(items) * (self.part + 1) // self.parts]

    @cached_property
    def _all_batches(self) -> list[sample.Batch]:
        return sample.stratified(self.groups, self.blocks, self.devices)

    @property
    def _batches(self) -> list[sample.Batch]:
        return self._mine(self._all_batches)

    def _windows(self, plan: Plan) -> list[Window]:
        if not self._negotiated or self._negotiated[0].plan.slots != plan.slots:
            self._negotiated = [Window(group, plan) for group in self.groups]
        return self._negotiated

    def _keys(self, *stream: int) -> list[Array]:
        """By group, [slot, word]: the keys of one stream of noise."""
        return [
            generator(self.seed, group.name, *stream).integers(
                2**32, size=(len(group.physics.conditions.low), noise.KEY_WORDS), dtype=np.uint32
            )
            for group in self.groups
        ]

    def _populate(self, batches: list[sample.Batch], windows: list[Window], *stream: int) -> list[Devices]:
        """New devices at the windows' start. After the horizon's start, they are drawn from the plan's handover."""
        keys = self._keys(*stream)

        def create(batch: sample.Batch) -> Devices:
            block, packs = self.blocks[batch.block], batch.packs
            window = windows[block.group]
            random = generator(self.seed, window.group.name, *stream, packs.first)
            if window.plan.first:
                state = drawn_state(window, self._handovers[batch.block].distribution, packs, random)
                return Devices(block, packs, state, keys[block.group], window.first_step)
            state = first_state(window, block, packs, random)
            return Devices(block, packs, state, keys[block.group]).follow(UNTIL_THE_FIRST_PLAN)

        return self.threads.map(create, batches)

    def _tally(self, population: list[Devices], windows: list[Window]) -> list[Tally]:
        """[group]: live through the windows."""

        def live(devices: Devices) -> paths.Sums:
            window = windows[devices.block.group]
            slot_steps, end = window.mesh.slot_steps, window.first_step + window.steps
            stride = max(1, PACK_STEPS_PER_CALL // (len(devices.packs.lane) * slot_steps)) * slot_steps
            pieces = [devices.advance(window, min(step + stride, end)) for step in range(devices.step, end, stride)]
            return paths.Sums(*map(np.concatenate, zip(*pieces, strict=True)))

        tallies = [Tally.empty(window.group, window.plan.length) for window in windows]
        for devices, sums in zip(population, self.threads.map(live, population), strict=True):
            tallies[devices.block.group].add(devices.block.zone, sums)
        return tallies
