"""Paths of the state's equation under a policy, for *packs* of up to 32 devices that share a model and a delay.

A step is the exact Ornstein-Uhlenbeck transition for the mode chosen at its start. A pack stays in registers for a
whole slot. Steps and slots are counted from the horizon's start, in real time.
"""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array, Floats, Indices
from thermofleet.tcl_fleet import noise
from thermofleet.tcl_fleet.kernels import kernel
from thermofleet.tcl_fleet.policy import Policy
from thermofleet.tcl_fleet.response import COEFFICIENTS, DEGREE, OFFSET, SCALE
from thermofleet.tcl_fleet.simd import (
    floats,
    fma,
    fold,
    load,
    load_pack,
    store,
    to_bits,
    to_mask,
    total,
    where,
    words,
)

# Columns of `Motion.transition`.
DECAY, RISE, FALL, DEVIATION = range(4)
# Columns of `Motion.band`.
LOW, HIGH, TARGET = range(3)
# Columns of `Sums.by_slot`.
STARTS, OUTSIDE, SQUARED = range(3)

FLUSH_PACKS = 256  # float32 sums are moved into float64 this often


class Motion(NamedTuple):
    """A block's physics in the slots of one plan."""

    transition: Floats
    """[slot, lane, 4]: a step takes `y` to `DECAY * y + RISE - FALL * on + DEVIATION * noise`."""
    curves: Floats
    """[slot, lane, term]: the response share; see `response`."""
    band: Floats
    """[slot, 3]."""
    power: Floats
    """[lane], relative to the group's `power_w`."""
    first_slot: int
    slot_steps: int
    min_on_steps: int
    min_off_steps: int


class Packs(NamedTuple):
    """Which devices are simulated. Each array is [pack]."""

    lane: Indices
    """The pack's model within its block."""
    delay_steps: Indices
    """How far its clock is set back."""
    present: Array
    """A bit for each of its 32 places that holds a device."""
    weight: Floats
    """The share of its group that each device stands for."""
    first: int
    """The first pack's number within its group, which keys the noise."""


class State(NamedTuple):
    """All that devices carry from one step to the next. Their noise is a function of the slot and of their number."""

    y: Floats
    """[pack * 32]: states, in °C."""
    on: Array
    """[pack]: a bit a device."""
    locked_steps: Indices
    """[pack * 32]: steps for which each device must still keep its mode. Empty without a lock-out."""
    shed_steps: Indices
    """[pack * 32]: steps for which a trip still holds each device OFF. Empty without a trip."""


class Sums(NamedTuple):
    """Sums over devices, each weighted by its share of the group, for the steps and slots simulated."""

    power: Floats
    """[step], relative to the group's rating."""
    response: Floats
    """[step], likewise."""
    by_slot: Floats
    """[slot, 3]: starts, steps outside the band, and squared distance from the target, summed over steps."""


@kernel
def simulate(
    motion: Motion,
    policy: Policy,
    cohort: Indices,
    packs: Packs,
    state: State,
    keys: Array,
    steps: tuple[int, int],
    offered: Floats,
    sums: Sums,
) -> None:
    """Advance `state` over a range of `steps`, adding into `sums`. A pack moves only while its clock is the policy's.

    `cohort` is [pack], `keys` is [slot, word] from `noise`, and `offered` is a zeroed row for each step of a slot.
    """
    begin, end = steps
    first_slot = begin // motion.slot_steps
    for slot in range(first_slot, (end - 1) // motion.slot_steps + 1):
        start, stop = max(begin, slot * motion.slot_steps), min(end, (slot + 1) * motion.slot_steps)
        power, by_slot = sums.power[start - begin :], sums.by_slot[slot - first_slot]
        for flush in range(0, len(packs.lane), FLUSH_PACKS):
            some = range(flush, min(flush + FLUSH_PACKS, len(packs.lane)))
            _live(motion, policy, cohort, packs, state, keys[slot], some, (start, stop), power, offered, by_slot)
            for step in range(stop - start):
                sums.response[start - begin + step] += total(load(offered, step))
                store(offered, step, 0)


@kernel
def _live(
    motion: Motion,
    policy: Policy,
    cohort: Indices,
    packs: Packs,
    state: State,
    key: Array,
    some: range,
    steps: tuple[int, int],
    power: Floats,
    offered: Floats,
    by_slot: Floats,
) -> None:
    """`simulate` for `some` of the packs, and steps within one slot."""
    start, stop = steps
    slot = start // motion.slot_steps - motion.first_slot
    low, high, target = motion.band[slot, LOW], motion.band[slot, HIGH], motion.band[slot, TARGET]
    controlled, locks, tripped = len(policy.first) > 0, len(state.locked_steps) > 0, len(state.shed_steps) > 0
    min_on, min_off = motion.min_on_steps, motion.min_off_steps

    for pack in some:
        delay = packs.delay_steps[pack]
        begin, end = max(start, policy.begin + delay), min(stop, policy.end + delay)
        if begin >= end:
            continue
        lane, present = packs.lane[pack], to_mask(packs.present[pack])
        transition, curve = motion.transition[slot, lane], motion.curves[slot, lane]
        decay, rise, fall = transition[DECAY], transition[RISE], transition[FALL]
        linear, cubic = transition[DEVIATION] * noise.LINEAR, transition[DEVIATION] * noise.CUBIC
        rating = packs.weight[pack] * motion.power[lane]
        clock = start - delay - policy.begin
        first = policy.first[cohort[pack], lane] if controlled else state.shed_steps

        stream = noise.seed(key, packs.first + pack)
        for _ in range(begin % motion.slot_steps):
            stream = noise.advance(stream)
        y = where(present, load_pack(state.y, pack), np.nan)  # so an empty place is never ON, nor outside the band
        # What passes from step to step is held as floats, since masks are slow to keep on most processors.
        on = where(to_mask(state.on[pack]), 1.0, 0.0)
        squared = switches = free_at = on * 0
        outside = floats(0)
        if locks:
            free_at = floats(load_pack(state.locked_steps, pack)) + (begin - start)
        on_at_first = total(on)

        for step in range(begin - start, end - start):
            # A device is ON in this step if `margin` ends up above 0.
            if controlled:
                own = np.uint64(clock + step)
                edge, beyond = np.uint64(first[own]), first[own + np.uint64(1)]
                margin = y - where(on > 0, policy.edges[edge, 1], policy.edges[edge, 0])
                while (edge := edge + np.uint64(1)) < beyond:
                    margin = where(y > where(on > 0, policy.edges[edge, 1], policy.edges[edge, 0]), 0 - margin, margin)
            else:
                margin = y - where(on > 0, low, high)
            if locks:
                margin = where(free_at > step, on, margin)
            if tripped:
                shed = where(y < high, load_pack(state.shed_steps, pack), 0)
                margin = where(shed > 0, 0, margin)
                store(state.shed_steps, pack, max(shed, 1) - 1)
            power[np.uint64(step)] += rating * total(margin > 0)
            was, on = on, where(margin > 0, 1.0, 0.0)
            switches = fma(on - was, on - was, switches)
            if locks:
                free_at = max(free_at, max((on - was) * (step + min_on), (on - was) * -(step + min_off)))

            share = min(max(fma(curve[SCALE], y, curve[OFFSET]), 0), 1)
            if len(curve) > COEFFICIENTS:
                value = fma(curve[COEFFICIENTS], share, curve[COEFFICIENTS + 1])
                for term in range(COEFFICIENTS + 2, COEFFICIENTS + DEGREE + 1):
                    value = fma(value, share, curve[term])
                share = min(max(value, 0), 1)
            store(offered, step, fma(fold(on * share), rating, load(offered, step)))
            outside += fold(where((y < low) | (y > high), 1.0, 0.0))
            squared = fma(y - target, y - target, squared)

            y = fma(on, -fall, fma(decay, y, noise.increment(stream, rise, linear, cubic)))
            stream = noise.advance(stream)

        store(state.y, pack, y)
        state.on[pack] = to_bits(on > 0)
        if locks:
            store(state.locked_steps, pack, words(max(free_at - (end - start), 0)))
        by_slot[STARTS] += packs.weight[pack] * (total(switches) + total(on) - on_at_first) / 2
        by_slot[OUTSIDE] += packs.weight[pack] * total(outside)
        by_slot[SQUARED] += packs.weight[pack] * total(where(present, squared, 0))


@kernel
def histogram(packs: Packs, y: Floats, bottom: float, top: float, shares: Floats, place: Floats) -> None:
    """Add the devices' weights into `shares` [bin], whose end bins take the states beyond. `place` is a spare pack."""
    scale, last = np.float32(len(shares) / (top - bottom)), np.float32(len(shares) - 1)
    for pack in range(len(packs.lane)):
        store(place, 0, min(max((load_pack(y, pack) - bottom) * scale, 0), last))
        for lane in range(total(to_mask(packs.present[pack]))):
            shares[np.uint32(place[lane])] += packs.weight[pack]
