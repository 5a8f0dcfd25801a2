"""The forward (Kolmogorov) equation: the exact distribution of devices on the chain under given decisions.

Mass that has just switched is *locked*, and is moved apart from the rest until its lock-out ends. It fills only a few
nodes. Mass that could not reach a node where it would switch back in that time is let go free at once.
"""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array, Floats, Indices
from thermofleet.tcl_fleet.chain import (
    DOWN,
    OFF,
    ON,
    STAY_OFF,
    STAY_ON,
    UP,
    Chain,
    Distribution,
    Tables,
    empty_tables,
    switching,
    tabulate,
    weigh,
)
from thermofleet.tcl_fleet.kernels import kernel
from thermofleet.tcl_fleet.simd import LANES, Row, floats, fma, load, rows, store, to_mask, total, where

NEGLIGIBLE = 1e-13  # tails of probability are cut here, which keeps them short, and clear of slow subnormal numbers


class Profile(NamedTuple):
    """What some devices are expected to do, summed over them."""

    power_mw: Floats
    """[step]."""
    response_mw: Floats
    """[step]."""
    own_cost: float
    """In money: discomfort, violation, start and terminal costs."""
    at_edge: float
    """The mean number of them at either end of the grid."""


class Masses(NamedTuple):
    """One mode's probabilities at one step. Each array of rows has a spare row after its last node."""

    mass: Floats
    """[place, node, lane]. Place 0 is free, and what is locked until step `t` is in place `1 + t % min_steps`."""
    support: Indices
    """[place, 2]: the range of nodes outside which each is zero."""
    switching: Indices
    """[step, 2]: the range of nodes where any model leaves this mode."""

    @classmethod
    def of(cls, initial: Floats, min_steps: int, steps: int) -> "Masses":
        """At the first of so many steps, from `initial` [stage, node, lane]."""
        stages, nodes, _ = initial.shape
        mass, support = rows((1 + min_steps) * (nodes + 1)), np.tile([nodes, 0], (1 + min_steps, 1))
        places = [0, *range(2, stages + 1)]
        mass.reshape(-1, nodes + 1, LANES)[places, :nodes], support[places] = initial, (0, nodes)
        return cls(mass, support, np.empty((steps, 2), np.int64))


def expect(chain: Chain, initial: Distribution, decisions: Array) -> Profile:
    """The profile of one device of each model, on its own clock, under the decisions of `hjb.solve`."""
    nodes, steps = len(chain.nodes), len(decisions)
    off, on = Masses.of(initial.off, chain.min_off_steps, steps), Masses.of(initial.on, chain.min_on_steps, steps)
    power_mw, response_mw = np.empty(steps), np.empty(steps)
    own_cost, at_edge = _sweep(chain, decisions, off, on, rows(2 * nodes), empty_tables(nodes), power_mw, response_mw)
    return Profile(power_mw, response_mw, own_cost, at_edge)


@kernel
def _sweep(
    chain: Chain,
    decisions: Array,
    off: Masses,
    on: Masses,
    switched: Floats,
    tables: Tables,
    power_mw: Floats,
    response_mw: Floats,
) -> tuple[float, float]:
    """Fill in the power and the response by step, and return the own cost and the mean mass at the grid's ends."""
    nodes, steps = len(chain.nodes), len(decisions)
    used = load(chain.used, 0)
    power = load(chain.power_mw, 0) * used
    started, stopped = switched[: nodes * LANES], switched[nodes * LANES :]
    own_cost = at_edge = 0.0
    for step in range(steps):
        off.switching[step, 0], off.switching[step, 1] = switching(decisions[step, 0], STAY_OFF)
        on.switching[step, 0], on.switching[step, 1] = switching(decisions[step, -1], STAY_ON)

    for step in range(steps):
        minute, within = divmod(step, chain.steps_per_minute)
        changed = within == 0 and chain.changes[minute]
        if changed:
            tabulate(chain, minute, tables)
        if changed or chain.ending[step] > 0:
            weigh(chain, step, tables)

        starts, starting = _leave(off, step, decisions[step, 0], STAY_OFF, started)
        _, stopping = _leave(on, step, decisions[step, -1], STAY_ON, stopped)
        _enter(on, step, started, starting)
        _enter(off, step, stopped, stopping)
        ends = load(off.mass, 0) + load(on.mass, 0) + load(off.mass, nodes - 1) + load(on.mass, nodes - 1)
        at_edge += total(ends * used)

        _, _, off_cost = _move(off, step, tables, OFF)
        running, offered, on_cost = _move(on, step, tables, ON)
        power_mw[step], response_mw[step] = total(running * power), total(offered * power)
        own_cost += total(fma(starts, chain.start_cost * chain.alive[step], off_cost + on_cost) * used)

    for masses in (off, on):
        for place in range(len(masses.support)):
            for node in range(nodes):
                mass = total(load(masses.mass, place * (nodes + 1) + node) * used)
                own_cost += chain.ending[steps] * tables.terminal[node] * mass
    return own_cost, at_edge / steps


@kernel
def _leave(masses: Masses, step: int, decisions: Array, stay: int, left: Floats) -> tuple[Row, tuple[int, int]]:
    """Take the free mass that switches into `left` [node, lane]. Returns its sum, and its range of nodes."""
    summed = floats(0)
    first, stop = (
        max(masses.switching[step, 0], masses.support[0, 0]),
        min(masses.switching[step, 1], masses.support[0, 1]),
    )
    for node in range(first, stop):
        free = load(masses.mass, node)
        leaving = where(to_mask(np.uint16(decisions[node] ^ stay)), free, 0)
        store(masses.mass, node, free - leaving)
        store(left, node, leaving)
        summed += leaving
    return summed, _trimmed(left, 0, first, stop)


@kernel
def _enter(masses: Masses, step: int, entering: Floats, nodes: tuple[int, int]) -> None:
    """Add mass that has just switched to this mode, and lock it if the lock-out could come to matter."""
    min_steps, place = len(masses.support) - 1, 0
    for later in range(1, min(min_steps, len(masses.switching) - step)):  # mass moves at most one node in a step
        first, stop = masses.switching[step + later, 0], masses.switching[step + later, 1]
        if first < stop and nodes[0] - later < stop and first < nodes[1] + later:
            place = 1 + step % min_steps
            break
    _add(masses, place, entering, 0, nodes[0], nodes[1])


@kernel
def _add(masses: Masses, place: int, source: Floats, offset: int, first: int, stop: int) -> None:
    """Move a range of nodes, which starts `offset` rows into `source`, into a place."""
    if first < stop:
        start = place * (len(masses.mass) // (LANES * len(masses.support)))
        for node in range(first, stop):
            store(masses.mass, start + node, load(masses.mass, start + node) + load(source, offset + node))
            store(source, offset + node, 0)
        masses.support[place, 0] = min(masses.support[place, 0], first)
        masses.support[place, 1] = max(masses.support[place, 1], stop)


@kernel
def _trimmed(mass: Floats, offset: int, first: int, stop: int) -> tuple[int, int]:
    """A range of nodes without the empty rows at its ends."""
    while first < stop and not total(load(mass, offset + first) > 0):
        first += 1
    while first < stop and not total(load(mass, offset + stop - 1) > 0):
        stop -= 1
    return first, stop


@kernel
def _move(masses: Masses, step: int, tables: Tables, mode: int) -> tuple[Row, Row, Row]:
    """Move one mode's mass through a step. Returns its sum, and its sums of response share and of cost, before it."""
    mass, support, moves, state_cost = masses.mass, masses.support, tables.moves, tables.state_cost
    nodes, summed, offered, cost = len(state_cost), floats(0), floats(0), floats(0)
    for place in range(len(support)):
        if support[place, 0] >= support[place, 1]:
            continue
        start, first, stop = place * (nodes + 1), max(support[place, 0] - 1, 0), min(support[place, 1] + 1, nodes)
        here, inflow = load(mass, start + first), floats(0)
        for node in range(first, stop):
            above = load(mass, start + node + 1)
            # Net flows between neighbours conserve mass in float32, where probabilities summing to 1 would not.
            outflow = load(moves, 4 * node + mode + UP) * here - load(moves, 4 * node + 4 + mode + DOWN) * above
            moved = here + (inflow - outflow)
            store(mass, start + node, where(moved > NEGLIGIBLE, moved, 0))
            summed += here
            if mode == ON:
                offered = fma(here, load(tables.share, node), offered)
            cost = fma(here, state_cost[node], cost)
            here, inflow = above, outflow
        first, stop = _trimmed(mass, start, first, stop)
        support[place, 0], support[place, 1] = (first, stop) if first < stop else (nodes, 0)

    freed = 1 + (step + 1) % (len(support) - 1)
    _add(masses, 0, mass, freed * (nodes + 1), support[freed, 0], support[freed, 1])
    support[freed, 0], support[freed, 1] = nodes, 0
    return summed, offered, cost
