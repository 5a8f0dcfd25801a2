"""Which devices are simulated, and how they are cut into batches.

The cut depends on the scenario alone, so the results are the same on any number of threads or workers.
"""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array, Floats, Indices
from thermofleet.tcl_fleet.group import Block, Group
from thermofleet.tcl_fleet.paths import Packs
from thermofleet.tcl_fleet.simd import LANES, PACK, PACK_BITS

DISTINCT_DELAYS = 512  # a pack shares one delay, so packs are filled only as far as leaves this many
FEWEST_IN_GROUP = 2000
BATCHES = 16
BATCH_PACKS = (256, 4096)  # fewer would spend their time in Python
GOLDEN = (5**0.5 - 1) / 2
# Multiples of these, modulo 1, each fill the unit interval evenly, and independently of the others.
STRIDES = (GOLDEN, 2**0.5 - 1, 3**0.5 - 1)


class Batch(NamedTuple):
    """Packs of one block, which one thread simulates together."""

    block: int
    """A place in `blocks_of`."""
    packs: Packs


def apportion(total: int, weights: Floats) -> Indices:
    """Whole numbers in proportion to the weights that add up to `total`."""
    return np.diff(np.rint(np.cumsum(weights) / weights.sum() * total).astype(np.int64), prepend=0)


def group_sizes(groups: list[Group], devices: int | str) -> list[int]:
    """Give each group enough devices for its household figures, and share the rest by rating, for the least noise."""
    sizes = np.array([group.count for group in groups], dtype=np.int64)
    if isinstance(devices, int) and devices < sizes.sum():
        ratings = np.array([group.rating_mw for group in groups])
        floors = np.minimum(sizes, min(FEWEST_IN_GROUP, devices // len(groups)))
        room, whole = sizes - floors, np.zeros(len(groups), bool)
        while True:
            wanted = apportion(devices - floors.sum() - room[whole].sum(), ratings * ~whole)
            if not (wanted > room).any():
                break
            whole |= wanted > room
        sizes = floors + np.where(whole, room, wanted)
    # Every model in every zone is simulated at least once, even in a group that has fewer devices than that.
    least = [group.physics.models * np.count_nonzero(group.zone_shares) for group in groups]
    return [int(max(pair)) for pair in zip(sizes, least, strict=True)]


def _strata(blocks: list[Block], group: int) -> tuple[Indices, Indices, Floats]:
    """The block, lane and population of each *stratum*, which is one of a group's models in one zone."""
    own = [(index, block) for index, block in enumerate(blocks) if block.group == group]
    rows = [(index, lane, block.devices_per_model) for index, block in own for lane in range(block.models)]
    block_of, lane, population = np.array(rows).T
    return block_of.astype(np.int64), lane.astype(np.int64), population


def _pack(devices: Indices, fill: int) -> tuple[Indices, Indices, Indices]:
    """Cut sets of like devices into packs: each pack's set, its place within the set, and its size."""
    counts = -(-devices // fill)
    owner = np.repeat(np.arange(len(devices)), counts)
    place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    return owner, place, devices[owner] // counts[owner] + (place < devices[owner] % counts[owner])


def _batches(block_of: Indices, lane: Indices, delay_steps: Floats, size: Indices, weight: Floats) -> list[Batch]:
    length = int(np.clip(-(-len(lane) // BATCHES), *BATCH_PACKS))
    columns: tuple[Array, ...] = (
        lane.astype(np.uint8),
        delay_steps.astype(np.int32),
        np.iinfo(PACK_BITS).max >> (PACK - size).astype(PACK_BITS),
        weight,
    )
    ends = [*(np.flatnonzero(np.diff(block_of)) + 1).tolist(), len(lane)]
    batches = []
    for begin, end in zip([0, *ends], ends, strict=False):
        for first in range(begin, end, length):
            part = slice(first, min(first + length, end))
            lanes, delays, present, weights = (column[part].copy() for column in columns)
            batches.append(Batch(int(block_of[first]), Packs(lanes, delays, present, weights, first)))
    return batches


def stratified(groups: list[Group], blocks: list[Block], devices: int | str, delays: bool = True) -> list[Batch]:
    """Devices in proportion to each model and zone, with each model's delays spread evenly.

    Thermostats take no notice of `delays`, and without them every pack can be full.
    """
    batches = []
    for index, (group, size) in enumerate(zip(groups, group_sizes(groups, devices), strict=True)):
        block_of, lane, population = _strata(blocks, index)
        simulated = 1 + apportion(size - len(lane), population)
        fill = int(np.clip(size // DISTINCT_DELAYS, 1, PACK)) if delays and group.mesh.delay_steps else PACK
        stratum, place, pack_size = _pack(simulated, fill)
        phase = (0.5 + GOLDEN * stratum) % 1
        delay_steps = (place + phase) / np.bincount(stratum)[stratum] * (group.mesh.delay_steps + 1)
        weight = population / simulated / group.count
        batches += _batches(block_of[stratum], lane[stratum], delay_steps, pack_size, weight[stratum])
    return batches


def drawn(groups: list[Group], blocks: list[Block], samples: int, random: np.random.Generator) -> list[Batch]:
    """Devices drawn uniformly, with replacement, from the whole fleet."""
    counts = np.array([group.count for group in groups], dtype=float)
    batches = []
    for index, (group, size) in enumerate(zip(groups, random.multinomial(samples, counts / counts.sum()), strict=True)):
        if size == 0:
            continue
        block_of, lane, population = _strata(blocks, index)
        delays = group.mesh.delay_steps + 1
        kind = random.choice(len(lane), size, p=population / population.sum()) * delays
        kinds, simulated = np.unique(kind + random.integers(delays, size=size), return_counts=True)
        owner, _, pack_size = _pack(simulated, PACK)
        stratum, delay_steps = np.divmod(kinds[owner], delays)
        weight = np.full(len(owner), counts.sum() / samples / group.count)
        batches += _batches(block_of[stratum], lane[stratum], delay_steps, pack_size, weight)
    return batches


def split(batches: list[Batch], shares: Floats, plan: int) -> list[Indices]:
    """For each of one group's batches, [pack]: its cohort, where `shares` [cohort] sum to 1.

    Each cohort has its share of the group's weight to within a pack, and is spread evenly over zones, delays and
    models. It is also spread evenly over the cohorts of the last two plans, so it starts as the whole group does.
    """
    block = np.concatenate([np.full(len(batch.packs.lane), batch.block) for batch in batches])
    lane, _, present, weight = (np.concatenate([batch.packs[at] for batch in batches]) for at in range(4))
    _, first, stratum = np.unique(block * LANES + lane, return_index=True, return_inverse=True)
    place = np.arange(len(lane)) - first[stratum]  # within the stratum, and so in order of delay
    along, across = np.take(STRIDES, [plan, plan + 2], mode="wrap")
    dealt = np.argsort((place * along + stratum * across) % 1, kind="stable")
    weight = (weight * np.bitwise_count(present))[dealt]
    cohort = np.empty(len(lane), np.uint8)
    cohort[dealt] = np.searchsorted(np.cumsum(shares)[:-1], np.cumsum(weight) - weight / 2)
    return np.split(cohort, np.cumsum([len(batch.packs.lane) for batch in batches])[:-1])


def noise_mw(groups: list[Group], blocks: list[Block], devices: int | str) -> float:
    """The most that the standard deviation of the sample's power can be, which is with half of its devices ON."""
    variance = 0.0
    for index, (group, size) in enumerate(zip(groups, group_sizes(groups, devices), strict=True)):
        block_of, lane, population = _strata(blocks, index)
        power_mw = group.physics.power_w[[blocks[block].first_model for block in block_of] + lane] * 1e-6
        variance += ((population * power_mw / 2) ** 2 / (1 + apportion(size - len(lane), population))).sum()
    return float(np.sqrt(variance))
