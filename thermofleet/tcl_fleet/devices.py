"""A batch of simulated devices: their state, and the policies that they follow."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from thermofleet.arrays import Array, Floats, Indices, Mask
from thermofleet.tcl_fleet import paths, response
from thermofleet.tcl_fleet.chain import Distribution
from thermofleet.tcl_fleet.group import Block
from thermofleet.tcl_fleet.policy import Policy
from thermofleet.tcl_fleet.simd import LANES, PACK, PACK_BITS, rows
from thermofleet.tcl_fleet.window import Window

NOBODY = np.zeros(0, np.uint32)


def to_bits(flags: Mask) -> Array:
    """[pack]: a bit for each device's flag."""
    return np.packbits(flags.reshape(-1, PACK), axis=1, bitorder="little").view(PACK_BITS).ravel()


def to_flags(bits: Array) -> Mask:
    """[pack * 32]: the inverse of `to_bits`."""
    return np.unpackbits(bits.view(np.uint8), bitorder="little").view(bool)


def copy_of(state: paths.State) -> paths.State:
    """A copy whose arrays start on a cache line."""
    y, locked_steps = rows(len(state.y) // LANES), rows(len(state.locked_steps) // LANES, np.uint32)
    y[:], locked_steps[:] = state.y, state.locked_steps
    return paths.State(y, state.on.copy(), locked_steps, state.shed_steps.copy())


def first_state(window: Window, block: Block, packs: paths.Packs, random: np.random.Generator) -> paths.State:
    """Devices at the horizon's start: uniform on their band, ON with their duty cycle, and free to switch."""
    count = len(packs.lane)
    low, high = window.group.physics.initial_range()
    y = rows(count * PACK // LANES)
    y[:] = low + (high - low) * random.random(len(y), np.float32)
    duty = window.duty[0, block.lanes[packs.lane]]
    on = to_bits(random.random((count, PACK), np.float32) < duty[:, None]) & packs.present
    return paths.State(y, on, rows(len(y) // LANES * window.mesh.has_lock_out, np.uint32), NOBODY)


def drawn_state(
    window: Window, distribution: Distribution, packs: paths.Packs, random: np.random.Generator
) -> paths.State:
    """Devices drawn from a distribution on the grid, each uniform within its cell."""
    mass = np.concatenate(distribution).reshape(-1, LANES)
    lanes, chosen = np.repeat(packs.lane, PACK), np.zeros(len(packs.lane) * PACK, int)
    for lane in np.unique(packs.lane):
        cumulative = np.cumsum(mass[:, lane], dtype=float)
        uniform = random.random(np.count_nonzero(lanes == lane)) * cumulative[-1]
        chosen[lanes == lane] = np.searchsorted(cumulative[:-1], uniform, side="right")
    stage, node = np.divmod(chosen, len(window.nodes))
    on = stage >= len(distribution.off)
    y = window.nodes[node] + window.mesh.spacing * (random.random(len(node)) - 0.5)
    locked_steps = stage - on * len(distribution.off) if window.mesh.has_lock_out else NOBODY
    return copy_of(paths.State(y, to_bits(on) & packs.present, locked_steps, NOBODY))


class Orders(NamedTuple):
    """A policy, and which of its cohorts each pack is in."""

    policy: Policy
    cohort: Indices
    """[pack], as uint8."""


@dataclass
class Devices:
    """Some packs of one block, at one real step, which is counted from the horizon's start."""

    block: Block
    packs: paths.Packs
    state: paths.State
    keys: Array
    """[slot, word]: the keys of their noise."""
    step: int = 0
    orders: list[Orders] = field(default_factory=list)
    """In order of time. A device stands still, and counts for nothing, while its clock is outside them all."""

    def follow(self, policy: Policy, cohort: Indices | None = None) -> Self:
        """Take up a policy as each clock reaches its beginning, and forget what every clock has left behind."""
        slowest = self.step - int(self.packs.delay_steps.max())
        self.orders = [
            Orders(old._replace(end=min(old.end, policy.begin)), cohorts)
            for old, cohorts in self.orders
            if max(old.begin, slowest) < min(old.end, policy.begin)
        ]
        self.orders.append(Orders(policy, np.zeros_like(self.packs.lane) if cohort is None else cohort))
        return self

    def advance(self, window: Window, end: int) -> paths.Sums:
        """Live up to step `end`, within the window."""
        motion, steps = window.motion(self.block), (self.step, end)
        slots = (end - 1) // motion.slot_steps - self.step // motion.slot_steps + 1
        sums = paths.Sums(np.zeros(end - self.step), np.zeros(end - self.step), np.zeros((slots, 3)))
        scratch = paths.Scratch.empty(motion.slot_steps)
        for policy, cohort in self.orders:
            if self.step < policy.end + window.mesh.delay_steps:
                paths.simulate(motion, policy, cohort, self.packs, self.state, self.keys, steps, scratch, sums)
        self.step = end
        return sums

    def copy(self) -> Self:
        """The same devices with the same noise, which go their own way from here."""
        return replace(self, state=copy_of(self.state))

    def on_grid(self, window: Window) -> Floats:
        """[stage, node, lane]: the share of the group in each state, with the OFF stages and then the ON stages."""
        mesh, state, nodes = window.mesh, self.state, window.nodes
        present = to_flags(self.packs.present)
        node = np.clip(np.rint((state.y[present] - nodes[0]) / mesh.spacing), 0, len(nodes) - 1).astype(int)
        stage = to_flags(state.on)[present] * mesh.min_off_steps
        if mesh.has_lock_out:
            stage += state.locked_steps[present]
        lane, weight = (np.repeat(column, PACK)[present] for column in (self.packs.lane, self.packs.weight))
        shape = mesh.min_off_steps + mesh.min_on_steps, len(nodes), LANES
        cell = (stage * len(nodes) + node) * LANES + lane
        return np.asarray(np.bincount(cell, weight, int(np.prod(shape))), float).reshape(shape)

    def shed(self, window: Window, random: np.random.Generator) -> None:
        """A trip. Each device, ON or OFF, is armed with a probability equal to its response share.

        An armed device is held OFF for its service's `sustain_s` and its own uniform share of `release_s`, or until
        it reaches the end of its band.
        """
        group, y = window.group, self.state.y.reshape(-1, PACK)
        curves = window.motion(self.block).curves[self.step // window.mesh.slot_steps - window.plan.first]
        armed = random.random(y.shape, np.float32) < response.share(curves[self.packs.lane, None], y)
        seconds = group.sustain_s + group.table.release_s * random.random(y.shape)
        steps = np.ceil(seconds * window.mesh.steps_per_minute / 60 - 1e-9)
        self.state = self.state._replace(shed_steps=(armed * steps).astype(np.uint32).ravel())
