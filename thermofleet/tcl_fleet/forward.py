"""The forward (Kolmogorov) equation: the exact distribution of devices on the chain under given decisions."""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array
from thermofleet.tcl_fleet.chain import DOWN, OFF, ON, SHARE, TERMINAL, UP, Chain, tabulate, weigh
from thermofleet.tcl_fleet.simd import floats, fma, kernel, load, rows, store, to_mask, total, where

NEGLIGIBLE = 1e-20  # tails are cut here, before they become subnormal numbers, which are slow


class Expectation(NamedTuple):
    """Sums over the block's models, for one device of each, on the device's own clock."""

    power_mw: Array
    response_mw: Array
    own_cost: float
    edge_mass: float
    """The mean probability of being at either end of the grid."""


def expect(chain: Chain, decisions: Array) -> Expectation:
    nodes, steps = len(chain.nodes), len(decisions)
    off, on = (rows(_stages(steps) * nodes) for steps in (chain.min_off_steps, chain.min_on_steps))
    off[: len(chain.initial) // 2], on[: len(chain.initial) // 2] = np.split(chain.initial, 2)
    scratch = rows(4 * nodes), np.empty((nodes, 3), np.float32), np.empty(nodes, np.float32)
    power_mw, response_mw = np.empty(steps), np.empty(steps)
    own_cost, edge_mass = _sweep(chain, decisions, off, on, *scratch, power_mw, response_mw)
    return Expectation(power_mw, response_mw, own_cost, edge_mass)


@kernel
def _stages(min_steps: int) -> int:
    """A single forced step is no constraint, since the step in which a device switches is one."""
    return min_steps + 1 if min_steps > 1 else 1


@kernel
def _sweep(
    chain: Chain,
    decisions: Array,
    off: Array,
    on: Array,
    moves: Array,
    costs: Array,
    state_cost: Array,
    power_mw: Array,
    response_mw: Array,
) -> tuple[float, float]:
    """Stage `j` of `off` and `on` holds the mass that must keep that mode for `j` steps, this one included."""
    nodes, steps = len(chain.nodes), len(decisions)
    used = load(chain.used, 0)
    power = load(chain.power_mw, 0) * used
    off_stages, on_stages = _stages(chain.min_off_steps), _stages(chain.min_on_steps)
    just_off, just_on = (off_stages - 1) * nodes, (on_stages - 1) * nodes
    own_cost = edge_mass = 0.0

    for step in range(steps):
        minute, within = divmod(step, chain.steps_per_minute)
        changed = within == 0 and chain.changes[minute]
        if changed:
            tabulate(chain, minute, moves, costs)
        if changed or chain.ending[step] > 0:
            weigh(chain, step, costs, state_cost)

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
        edge_mass += total((load(off, 0) + load(on, 0) + load(off, nodes - 1) + load(on, nodes - 1)) * used)

        _, _, off_cost = _move(off, off_stages, moves, OFF, costs, state_cost)
        running, offered, on_cost = _move(on, on_stages, moves, ON, costs, state_cost)
        power_mw[step], response_mw[step] = total(running * power), total(offered * power)
        own_cost += total(fma(starts, chain.start_cost * chain.alive[step], off_cost + on_cost) * used)

    for node in range(nodes):
        mass = floats(0)
        for stage in range(off_stages):
            mass += load(off, stage * nodes + node)
        for stage in range(on_stages):
            mass += load(on, stage * nodes + node)
        own_cost += chain.ending[steps] * costs[node, TERMINAL] * total(mass * used)
    return own_cost, edge_mass / steps


@kernel
def _move(
    mass: Array, stages: int, moves: Array, mode: int, costs: Array, state_cost: Array
) -> tuple[Array, Array, Array]:
    """Move one mode's mass through a step and a stage. Returns its sum, and its sums of share and of cost."""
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
            offered = fma(here, costs[node, SHARE], offered)
            cost = fma(here, state_cost[node], cost)
            here, inflow = above, outflow
    if stages > 1:
        for node in range(nodes):
            store(mass, (stages - 1) * nodes + node, 0)
    return summed, offered, cost
