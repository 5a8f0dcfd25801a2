"""Paths of the SDE under a policy, for packs of up to 32 devices that share a model and a delay.

A step is the exact Ornstein-Uhlenbeck transition for the mode chosen at its start. A pack stays in registers for a
whole slot.
"""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array
from thermofleet.tcl_fleet import noise
from thermofleet.tcl_fleet.policy import Policy
from thermofleet.tcl_fleet.simd import (
    PACK,
    floats,
    fma,
    fold,
    kernel,
    load,
    load_pack,
    places,
    store,
    to_bits,
    to_mask,
    total,
    where,
)

# Columns of `Motion.transition`.
DECAY, RISE, FALL, DEVIATION = range(4)
# Columns of `Motion.band`.
LOW, HIGH, TARGET, SHARE_AT_ZERO, SHARE_SLOPE = range(5)
# Columns of `Sums.by_slot`.
STARTS, OUTSIDE, SQUARED = range(3)

FLUSH_PACKS = 256  # float32 sums are moved into float64 this often


class Motion(NamedTuple):
    """A block's physics in real time."""

    transition: Array
    """[slot, lane, 4]: a step takes `y` to `DECAY * y + RISE - FALL * on + DEVIATION * noise`."""
    band: Array
    """[slot, 5]."""
    power: Array
    """[lane], relative to the group's `power_w`."""
    slot_steps: int
    min_on_steps: int
    min_off_steps: int


class Packs(NamedTuple):
    """Which devices are simulated. Each array has one entry a pack."""

    lane: Array
    """The pack's model within its block."""
    delay_steps: Array
    present: Array
    """A bit for each lane that holds a device."""
    weight: Array
    """The share of its group that each device stands for."""
    first: int
    """The first pack's number within its group, which keys the noise."""


class State(NamedTuple):
    y: Array
    on: Array
    """A bit a device."""
    locked_steps: Array
    """Steps for which each device must still keep its mode. Empty without a lock-out."""
    shed: Array
    """A bit for each device that a trip holds OFF. Empty without a trip."""


class Sums(NamedTuple):
    """Weighted sums over devices, for the steps and slots simulated."""

    power: Array
    response: Array
    by_slot: Array
    """[slot, 3]: starts, steps outside the band, and squared distance from the target, summed over steps."""


@kernel
def simulate(
    motion: Motion,
    policy: Policy,
    packs: Packs,
    state: State,
    keys: Array,
    begin: int,
    end: int,
    offered: Array,
    sums: Sums,
) -> None:
    """Advance `state` from step `begin` to `end`, adding into `sums`. `offered` is a slot of zeroed rows."""
    first_slot = begin // motion.slot_steps
    for slot in range(first_slot, (end - 1) // motion.slot_steps + 1):
        start, stop = max(begin, slot * motion.slot_steps), min(end, (slot + 1) * motion.slot_steps)
        power, by_slot = sums.power[start - begin :], sums.by_slot[slot - first_slot]
        for flush in range(0, len(packs.lane), FLUSH_PACKS):
            some = range(flush, min(flush + FLUSH_PACKS, len(packs.lane)))
            _live(motion, policy, packs, state, keys[slot], some, slot, start, stop, power, offered, by_slot)
            for step in range(stop - start):
                sums.response[start - begin + step] += total(load(offered, step))
                store(offered, step, 0)


@kernel
def _live(
    motion: Motion,
    policy: Policy,
    packs: Packs,
    state: State,
    key: Array,
    some: range,
    slot: int,
    start: int,
    stop: int,
    power: Array,
    offered: Array,
    by_slot: Array,
) -> None:
    band = motion.band[slot]
    low, high, target = np.float32(band[LOW]), np.float32(band[HIGH]), np.float32(band[TARGET])
    share_at_zero, share_slope = np.float32(band[SHARE_AT_ZERO]), np.float32(band[SHARE_SLOPE])
    nobody = places() < 0
    controlled, locks, tripped = len(policy.first) > 0, len(state.locked_steps) > 0, len(state.shed) > 0

    for pack in some:
        lane, present = packs.lane[pack], to_mask(packs.present[pack])
        transition = motion.transition[slot, lane]
        decay, rise, fall = transition[DECAY], transition[RISE], transition[FALL]
        linear, cubic = transition[DEVIATION] * noise.LINEAR, transition[DEVIATION] * noise.CUBIC
        rating = packs.weight[pack] * motion.power[lane]
        clock = start - packs.delay_steps[pack] if controlled else start - stop

        stream = noise.seed(key, places() + (packs.first + pack) * PACK)
        for _ in range(start - slot * motion.slot_steps):
            stream = noise.advance(stream)
        y = where(present, load_pack(state.y, pack), np.nan)  # so an empty lane is never ON, nor outside the band
        on = to_mask(state.on[pack])
        locked = load_pack(state.locked_steps, pack) if locks else places()
        shed = to_mask(state.shed[pack]) if tripped else nobody
        starts = outside = 0
        squared = floats(places() * 0)

        for step in range(stop - start):
            if clock + step < 0:  # a thermostat, or a delayed device whose clock has not started
                wanted = y > where(on, low, high)
            else:
                own = np.uint64(clock + step)
                edge, beyond = np.uint64(policy.first[lane, own]), policy.first[lane, own + np.uint64(1)]
                wanted = y > where(on, policy.edges[edge, 1], policy.edges[edge, 0])
                while (edge := edge + np.uint64(1)) < beyond:
                    wanted ^= y > where(on, policy.edges[edge, 1], policy.edges[edge, 0])
            if locks:
                wanted = where(locked > 0, on, wanted)
            if tripped:
                shed &= y < high
                wanted &= ~shed
            if locks:
                entered = where(wanted, places() * 0 + motion.min_on_steps, motion.min_off_steps)
                locked = where(wanted ^ on, entered, max(locked, 1)) - 1
            starts += total(wanted & ~on)
            on = wanted

            power[np.uint64(step)] += rating * total(on)
            if controlled:
                share = min(max(fma(share_slope, y, share_at_zero), 0), 1)
                store(offered, step, fma(fold(where(on, share, 0)), rating, load(offered, step)))
            outside += total((y < low) | (y > high))
            away = y - target
            squared = fma(away, away, squared)

            y = fma(decay, y, noise.increment(stream, rise, linear, cubic))
            y = where(on, y - fall, y)
            stream = noise.advance(stream)

        store(state.y, pack, y)
        state.on[pack] = to_bits(on)
        if locks:
            store(state.locked_steps, pack, locked)
        if tripped:
            state.shed[pack] = to_bits(shed)
        by_slot[STARTS] += packs.weight[pack] * starts
        by_slot[OUTSIDE] += packs.weight[pack] * outside
        by_slot[SQUARED] += packs.weight[pack] * total(where(present, squared, 0))


@kernel
def histogram(packs: Packs, y: Array, bottom: float, top: float, shares: Array) -> None:
    """Add the devices' weights into equal bins. States beyond the ends count in the end bins."""
    scale, last = np.float32(len(shares) / (top - bottom)), np.float32(len(shares) - 1)
    place = np.empty(PACK, np.float32)
    for pack in range(len(packs.lane)):
        store(place, 0, min(max((load_pack(y, pack) - bottom) * scale, 0), last))
        for lane in range(total(to_mask(packs.present[pack]))):
            shares[np.uint32(place[lane])] += packs.weight[pack]
