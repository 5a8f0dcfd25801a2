"""The forward (Kolmogorov) equation: the exact distribution of devices on the chain under given decisions."""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array, Floats
from thermofleet.tcl_fleet.chain import DOWN, OFF, ON, UP, Chain, Distribution, Tables, empty_tables, tabulate, weigh
from thermofleet.tcl_fleet.simd import Row, floats, fma, kernel, load, rows, store, to_mask, total, where

NEGLIGIBLE = 1e-20  # tails are cut here, before they become subnormal numbers, which are slow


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


def expect(chain: Chain, initial: Distribution, decisions: Array) -> Profile:
    """The profile of one device of each model, on its own clock, under the decisions of `hjb.solve`."""
    nodes, steps = len(chain.nodes), len(decisions)
    off, on = (rows(_stages(steps) * nodes) for steps in (chain.min_off_steps, chain.min_on_steps))
    off[: initial.off.size], on[: initial.on.size] = initial.off.ravel(), initial.on.ravel()
    power_mw, response_mw = np.empty(steps), np.empty(steps)
    own_cost, at_edge = _sweep(chain, decisions, off, on, empty_tables(nodes), power_mw, response_mw)
    return Profile(power_mw, response_mw, own_cost, at_edge)


@kernel
def _stages(min_steps: int) -> int:
    """A single forced step is no constraint, since the step in which a device switches is one."""
    return min_steps + 1 if min_steps > 1 else 1


@kernel
def _sweep(
    chain: Chain,
    decisions: Array,
    off: Floats,
    on: Floats,
    tables: Tables,
    power_mw: Floats,
    response_mw: Floats,
) -> tuple[float, float]:
    """Stage `j` of `off` and `on` holds the mass that must keep that mode for `j` steps, this one included."""
    nodes, steps = len(chain.nodes), len(decisions)
    used = load(chain.used, 0)
    power = load(chain.power_mw, 0) * used
    off_stages, on_stages = _stages(chain.min_off_steps), _stages(chain.min_on_steps)
    just_off, just_on = (off_stages - 1) * nodes, (on_stages - 1) * nodes
    own_cost = at_edge = 0.0

    for step in range(steps):
        minute, within = divmod(step, chain.steps_per_minute)
        changed = within == 0 and chain.changes[minute]
        if changed:
            tabulate(chain, minute, tables)
        if changed or chain.ending[step] > 0:
            weigh(chain, step, tables)

        starts = floats(0)
        for node in range(nodes):
            free_off, free_on = load(off, node), load(on, node)
            starting = where(to_mask(decisions[step, 0, node]), free_off, 0)
            stopping = where(to_mask(decisions[step, -1, node]), 0, free_on)
            store(off, node, free_off - starting)
            store(on, node, free_on - stopping)
            store(off, just_off + node, load(off, just_off + node) + stopping)
            store(on, just_on + node, load(on, just_on + node) + starting)
            starts += starting
        at_edge += total((load(off, 0) + load(on, 0) + load(off, nodes - 1) + load(on, nodes - 1)) * used)

        _, _, off_cost = _move(off, off_stages, tables, OFF)
        running, offered, on_cost = _move(on, on_stages, tables, ON)
        power_mw[step], response_mw[step] = total(running * power), total(offered * power)
        own_cost += total(fma(starts, chain.start_cost * chain.alive[step], off_cost + on_cost) * used)

    for node in range(nodes):
        mass = floats(0)
        for stage in range(off_stages):
            mass += load(off, stage * nodes + node)
        for stage in range(on_stages):
            mass += load(on, stage * nodes + node)
        own_cost += chain.ending[steps] * tables.terminal[node] * total(mass * used)
    return own_cost, at_edge / steps


@kernel
def _move(mass: Floats, stages: int, tables: Tables, mode: int) -> tuple[Row, Row, Row]:
    """Move one mode's mass through a step and a stage. Returns its sum, and its sums of share and of cost."""
    moves, state_cost = tables.moves, tables.state_cost
    nodes = len(state_cost)
    if stages > 1:  # both of the first two stages are free after this step
        for node in range(nodes):
            store(mass, nodes + node, load(mass, nodes + node) + load(mass, node))
    summed = offered = cost = floats(0)
    for stage in range(min(1, stages - 1), stages):
        source, target = stage * nodes, max(stage - 1, 0) * nodes
        here, inflow = load(mass, source), floats(0)
        for node in range(nodes):
            upper = min(node + 1, nodes - 1)
            above = load(mass, source + upper)
            # Net flows between neighbours conserve mass in float32, where probabilities summing to 1 would not.
            outflow = load(moves, 4 * node + mode + UP) * here - load(moves, 4 * upper + mode + DOWN) * above
            if upper == node:
                outflow = floats(0)
            moved = here + (inflow - outflow)
            store(mass, target + node, where(moved > NEGLIGIBLE, moved, 0))
            summed += here
            offered = fma(here, load(tables.share, node), offered)
            cost = fma(here, state_cost[node], cost)
            here, inflow = above, outflow
    if stages > 1:
        for node in range(nodes):
            store(mass, (stages - 1) * nodes + node, 0)
    return summed, offered, cost
