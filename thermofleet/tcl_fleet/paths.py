"""Paths of the state's equation under a policy, for *packs* of up to 32 devices that share a model and a delay.

A step is the exact Ornstein-Uhlenbeck transition for the mode chosen at its start. A pack is taken through a
*stretch* of steps in three passes, each small enough to stay in registers: its noise, its switching, and its sums.
Steps and slots are counted from the horizon's start, in real time.
"""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array, Floats, Indices
from thermofleet.tcl_fleet import noise
from thermofleet.tcl_fleet.kernels import inlined, kernel
from thermofleet.tcl_fleet.policy import Policy
from thermofleet.tcl_fleet.response import COEFFICIENTS, DEGREE, OFFSET, SCALE
from thermofleet.tcl_fleet.simd import (
    LANES,
    PACK,
    Row,
    count_bits,
    floats,
    fma,
    fold,
    join,
    load,
    load_pack,
    rows,
    store,
    to_bits,
    to_mask,
    total,
    where,
    words,
)

# Columns of `Motion.transition`.
DECAY, RISE, FALL, DEVIATION = range(4)
# Columns of `Motion.band`. The first two are a thermostat's edge, when OFF and when ON.
HIGH, LOW, TARGET = range(3)
# Columns of `Sums.by_slot`.
STARTS, OUTSIDE, SQUARED = range(3)

FAR = 1e30  # °C
STRETCH = 64  # steps, whose history then stays in the first cache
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


class Scratch(NamedTuple):
    """The kernels' working memory."""

    y: Floats
    """[step of a stretch, 32]: first the increments, and then the states at each step's start."""
    on: Floats
    """[step of a stretch, 32]: 1 or 0."""
    offered: Floats
    """[step of a slot, 16]: the response of the packs so far. It is left zeroed."""
    zeros: Indices
    """[step of a stretch + 1]."""

    @classmethod
    def empty(cls, slot_steps: int) -> "Scratch":
        """Zeros, for slots of so many steps."""
        memory, size = rows(2 * STRETCH * PACK // LANES + slot_steps), STRETCH * PACK
        return cls(memory[:size], memory[size : 2 * size], memory[2 * size :], np.zeros(STRETCH + 1, np.uint32))


class _Rule(NamedTuple):
    """What one pack follows through a stretch; see `Policy`."""

    edges: Floats
    first: Indices
    """[step + 1]."""


@kernel
def simulate(
    motion: Motion,
    policy: Policy,
    cohort: Indices,
    packs: Packs,
    state: State,
    keys: Array,
    steps: tuple[int, int],
    scratch: Scratch,
    sums: Sums,
) -> None:
    """Advance `state` over a range of `steps`, adding into `sums`. A pack moves only while its clock is the policy's.

    `cohort` is [pack], and `keys` is [slot, word] from `noise`.
    """
    locks, tripped = len(state.locked_steps) > 0, len(state.shed_steps) > 0
    first_slot = steps[0] // motion.slot_steps
    for slot in range(first_slot, (steps[1] - 1) // motion.slot_steps + 1):
        start, stop = max(steps[0], slot * motion.slot_steps), min(steps[1], (slot + 1) * motion.slot_steps)
        place, by_slot = slot - motion.first_slot, sums.by_slot[slot - first_slot]
        for pack in range(len(packs.lane)):
            lane, delay, weight = packs.lane[pack], packs.delay_steps[pack], packs.weight[pack]
            transition, rating = motion.transition[place, lane], weight * motion.power[lane]
            begin, end = max(start, policy.begin + delay), min(stop, policy.end + delay)
            stream = noise.seed(keys[slot], packs.first + pack)
            for _ in range(begin % motion.slot_steps if begin < end else 0):
                stream = noise.advance(stream)

            for first in range(begin, end, STRETCH):
                count, own = min(STRETCH, end - first), first - delay - policy.begin
                stream = noise.fill(stream, transition[RISE], transition[DEVIATION], scratch.y, count)
                if len(policy.first):
                    rule = _Rule(policy.edges, policy.first[cohort[pack], lane, own : own + count + 1])
                else:
                    rule = _Rule(motion.band[place:], scratch.zeros)
                power = sums.power[first - steps[0] : first - steps[0] + count]
                given = motion, place, rule, packs, state, pack, scratch, rating, power
                # Each call is compiled for its own constants, so the usual cases do not pay for the others.
                if tripped or rule.first[count] - rule.first[0] > count:
                    starts = _switch(*given, locks, True)
                else:
                    starts = _switch(*given, True, False) if locks else _switch(*given, False, False)
                _offer(motion.curves[place, lane], rating, scratch, first - start, count)
                outside, squared = _discomfort(motion.band[place], to_mask(packs.present[pack]), scratch.y, count)
                by_slot[STARTS] += weight * starts
                by_slot[OUTSIDE] += weight * outside
                by_slot[SQUARED] += weight * squared

            if (pack + 1) % FLUSH_PACKS == 0 or pack + 1 == len(packs.lane):
                for step in range(stop - start):
                    sums.response[start - steps[0] + step] += total(load(scratch.offered, step))
                    store(scratch.offered, step, 0)


@inlined
def _switch(
    motion: Motion,
    place: int,
    rule: _Rule,
    packs: Packs,
    state: State,
    pack: int,
    scratch: Scratch,
    rating: float,
    power: Floats,
    locks: bool,
    unusual: bool,
) -> float:
    """Take a pack through the stretch whose increments are in `scratch`, adding into `power` [step].

    `place` is the slot's in `motion`. A stretch is `unusual` if a step has several edges, or in a trip. Returns the
    number of starts.
    """
    transition, edges = motion.transition[place, packs.lane[pack]], rule.edges
    decay, fall, high = transition[DECAY], transition[FALL], motion.band[place, HIGH]
    # An empty place is never ON, nor outside the band.
    y = where(to_mask(packs.present[pack]), load_pack(state.y, pack), np.nan)
    # Without AVX-512 a mask is slow to carry from step to step. LLVM would make one of `on`, if it knew `half`.
    on, half = where(to_mask(state.on[pack]), 1.0, 0.0), 0.5 + 0 * rating
    free_at = floats(load_pack(state.locked_steps, pack)) if locks else on
    before, starts = state.on[pack], 0

    for step in range(len(power)):
        # A device is ON in this step if its state is above `threshold`.
        edge = np.uint64(rule.first[np.uint64(step)])
        threshold = where(on > half, edges[edge, 1], edges[edge, 0])
        while unusual and (edge := edge + np.uint64(1)) < rule.first[step + 1]:
            passed = y > where(on > half, edges[edge, 1], edges[edge, 0])
            threshold = where(passed, where(y > threshold, np.inf, -np.inf), threshold)
        if locks:
            threshold = where(free_at > step, fma(on, -2 * FAR, FAR), threshold)
        if unusual and len(state.shed_steps):
            shed = where(y < high, load_pack(state.shed_steps, pack), 0)
            threshold = where(shed > 0, FAR, threshold)
            store(state.shed_steps, pack, max(shed, 1) - 1)
        was, on, bits = on, where(y > threshold, 1.0, 0.0), to_bits(y > threshold)
        if locks:
            change = on - was
            free_at = max(free_at, max(change * (step + motion.min_on_steps), change * -(step + motion.min_off_steps)))
        power[np.uint64(step)] += rating * count_bits(bits)
        starts, before = starts + count_bits(bits & ~before), bits

        moved = fma(on, -fall, fma(decay, y, load_pack(scratch.y, step)))
        store(scratch.y, step, y)
        store(scratch.on, step, on)
        y = moved

    store(state.y, pack, y)
    state.on[pack] = before
    if locks:
        store(state.locked_steps, pack, words(max(free_at - len(power), 0)))
    return starts


@kernel
def _offer(curve: Floats, rating: float, scratch: Scratch, first: int, count: int) -> None:
    """Add the stretch's response into `scratch.offered`, from row `first`."""
    offset, scale = curve[OFFSET], curve[SCALE]
    for step in range(count):
        share = min(max(fma(scale, load_pack(scratch.y, step), offset), 0), 1)
        if len(curve) > COEFFICIENTS:
            value = fma(curve[COEFFICIENTS], share, curve[COEFFICIENTS + 1])
            for term in range(COEFFICIENTS + 2, COEFFICIENTS + DEGREE + 1):
                value = fma(value, share, curve[term])
            share = min(max(value, 0), 1)
        offered = fold(load_pack(scratch.on, step) * share)
        store(scratch.offered, first + step, fma(offered, rating, load(scratch.offered, first + step)))


@kernel
def _discomfort(band: Floats, present: Row, history: Floats, count: int) -> tuple[float, float]:
    """Over the stretch: the device-steps outside the band, and the sum of squared distances from the target."""
    low, high, target = band[LOW], band[HIGH], band[TARGET]
    outside, squared = floats(0), join(floats(0), floats(0))
    for step in range(count):
        y = load_pack(history, step)
        outside += fold(where((y < low) | (y > high), 1.0, 0.0))
        squared = fma(y - target, y - target, squared)
    return total(outside), total(where(present, squared, 0))


@kernel
def histogram(packs: Packs, y: Floats, bottom: float, top: float, shares: Floats, place: Floats) -> None:
    """Add the devices' weights into `shares` [bin], whose end bins take the states beyond. `place` is a spare pack."""
    scale, last = np.float32(len(shares) / (top - bottom)), np.float32(len(shares) - 1)
    for pack in range(len(packs.lane)):
        store(place, 0, min(max((load_pack(y, pack) - bottom) * scale, 0), last))
        for lane in range(total(to_mask(packs.present[pack]))):
            shares[np.uint32(place[lane])] += packs.weight[pack]
