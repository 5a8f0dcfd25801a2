"""A batch of simulated devices and the state that it carries through a day."""

import copy
from typing import Self

import numpy as np

from thermofleet.arrays import Array
from thermofleet.tcl_fleet import paths
from thermofleet.tcl_fleet.group import Block, Group
from thermofleet.tcl_fleet.policy import Policy
from thermofleet.tcl_fleet.simd import LANES, PACK, PACK_BITS, rows


def _to_bits(flags: Array) -> Array:
    return np.packbits(flags.reshape(-1, PACK), axis=1, bitorder="little").view(PACK_BITS).ravel()


class Devices:
    def __init__(
        self,
        group: Group,
        block: Block,
        packs: paths.Packs,
        motion: paths.Motion,
        policy: Policy,
        keys: Array,
        random: np.random.Generator,
    ) -> None:
        """Devices at the horizon's start: uniform on their band, ON with their duty cycle, and free to switch."""
        self.block, self.packs, self.motion, self.policy, self.keys = block, packs, motion, policy, keys
        count = len(packs.lane)
        low, high = group.physics.initial_range()
        y = rows(count * PACK // LANES)
        y[:] = low + (high - low) * random.random(len(y), np.float32)
        duty = group.duty[0, block.first_model + packs.lane.astype(int)]
        on = _to_bits(random.random((count, PACK), np.float32) < duty[:, None]) & packs.present
        locks = max(motion.min_on_steps, motion.min_off_steps) > 1
        self.state = paths.State(y, on, rows(len(y) // LANES * locks, np.uint32), np.zeros(0, PACK_BITS))
        self.step = 0

    def advance(self, end: int) -> paths.Sums:
        """Live up to step `end`."""
        slot_steps, steps = self.motion.slot_steps, end - self.step
        slots = (end - 1) // slot_steps - self.step // slot_steps + 1
        sums = paths.Sums(np.zeros(steps), np.zeros(steps), np.zeros((slots, 3)))
        scratch = rows(slot_steps)
        paths.simulate(self.motion, self.policy, self.packs, self.state, self.keys, self.step, end, scratch, sums)
        self.step = end
        return sums

    def twin(self, policy: Policy) -> Self:
        """The same devices from here on, with the same noise, under a policy of their own."""
        other = copy.copy(self)
        other.policy, other.state = policy, paths.State(*(part.copy() for part in self.state))
        return other

    def shed(self, random: np.random.Generator) -> None:
        """Arm each device, ON or OFF, with probability equal to its response share, and hold the armed ones OFF."""
        y, on, locked_steps, _ = self.state
        band = self.motion.band[self.step // self.motion.slot_steps]
        armed = random.random(len(y), np.float32) < band[paths.SHARE_AT_ZERO] + band[paths.SHARE_SLOPE] * y
        self.state = paths.State(y, on, locked_steps, _to_bits(armed))

    def release(self) -> None:
        self.state.shed[:] = 0
