"""The HJB equation, solved backward in time on the chain.

With `Q_m = cost_m + P_m V_m` for mode `m`, a free device's values are

    V_off = min(Q_off, start_cost + E_on)        V_on = min(Q_on, E_off)

where `E_m` is the value of entering mode `m`. Without a lock-out that is `Q_m`. With a lock-out of `L` steps it is the
last of `L` stages, stage `j` being the value of `j` forced steps in the mode, followed by freedom.

With neither a lock-out nor a start cost, `V_off = V_on`. The mode is then no part of the state, which halves the work.
"""

import numpy as np

from thermofleet.arrays import Array, Floats
from thermofleet.tcl_fleet.chain import DOWN, OFF, ON, UP, Chain, Distribution, Tables, empty_tables, tabulate, weigh
from thermofleet.tcl_fleet.simd import LANES, Row, floats, fma, kernel, load, rows, store, to_bits, total, where

RECENTRE_STEPS = 64  # float32 resolves a step's cost only while the values stay small


def solve(chain: Chain, initial: Distribution, energy: Floats, response: Floats) -> tuple[float, Array]:
    """The least expected cost from `initial`, in money, summed over the block's models; and the decisions.

    `energy` and `response` are [step]: the prices of a MW for one step. The decisions are [step, mode, node], with bit
    `i` set where model `i`, free and in that mode (OFF first), chooses to be ON. Where the mode does not matter there
    is only one, so ON is always the last.
    """
    nodes, tables = len(chain.nodes), empty_tables(len(chain.nodes))
    modes = 2 if chain.start_cost or max(chain.min_off_steps, chain.min_on_steps) > 1 else 1
    decisions = np.empty((len(energy), modes, nodes), np.uint16)
    off, on = (rows((stages + 1) * (nodes + 1)) for stages in (chain.min_off_steps, chain.min_on_steps))
    if modes == 1:
        cost, on = _sweep_without_modes(chain, energy, response, off, tables, decisions), off
    else:
        cost = _sweep(chain, energy, response, off, on, tables, decisions)
    for mass, values in zip(initial, (off, on), strict=True):
        cost += (mass * values.reshape(-1, nodes + 1, LANES)[: len(mass), :nodes] * chain.used).sum(dtype=float)
    return float(cost), decisions


@kernel
def _sweep_without_modes(
    chain: Chain,
    energy: Floats,
    response: Floats,
    values: Floats,
    tables: Tables,
    decisions: Array,
) -> float:
    nodes, steps = len(chain.nodes), len(energy)
    power, used = load(chain.power_mw, 0), load(chain.used, 0)
    moves, share, state_cost = tables.moves, tables.share, tables.state_cost
    removed = 0.0

    tabulate(chain, len(chain.changes) - 1, tables)
    for node in range(nodes):
        store(values, node, chain.ending[steps] * tables.terminal[node])

    for step in range(steps - 1, -1, -1):
        minute, within = divmod(step + 1, chain.steps_per_minute)
        changed = step + 1 < steps and within == 0 and chain.changes[minute]
        if changed:
            tabulate(chain, minute - 1, tables)
        if changed or chain.ending[step + 1] > 0:
            weigh(chain, step, tables)
        bill, reward = power * energy[step], power * -response[step]

        value, back = load(values, 0), floats(0)
        for node in range(nodes):
            following = load(values, node + 1)
            above = following - value
            off = fma(load(moves, 4 * node + OFF + UP), above, load(moves, 4 * node + OFF + DOWN) * back)
            on = fma(load(moves, 4 * node + ON + DOWN), back, fma(reward, load(share, node), bill))
            on = fma(load(moves, 4 * node + ON + UP), above, on)
            store(values, node, value + (min(on, off) + state_cost[node]))
            decisions[np.uint64(step), 0, np.uint64(node)] = to_bits(on < off)
            value, back = following, value - following

        if step % RECENTRE_STEPS == 0:
            least = _least(values, nodes)
            _lower(values, nodes, least)
            removed += total(least * used)

    return removed


@kernel
def _sweep(
    chain: Chain,
    energy: Floats,
    response: Floats,
    off: Floats,
    on: Floats,
    tables: Tables,
    decisions: Array,
) -> float:
    """Fill in the decisions and the first step's values, less a constant whose sum over models is returned.

    `off` and `on` hold the free values and then each stage's, with a spare row after each.
    """
    nodes, steps = len(chain.nodes), len(energy)
    stride = nodes + 1
    locks = chain.min_on_steps > 1 or chain.min_off_steps > 1
    power, used = load(chain.power_mw, 0), load(chain.used, 0)
    moves, share, state_cost = tables.moves, tables.share, tables.state_cost
    removed = 0.0

    tabulate(chain, len(chain.changes) - 1, tables)
    for node in range(nodes):
        for stage in range(chain.min_off_steps + 1):
            store(off, stage * stride + node, chain.ending[steps] * tables.terminal[node])
        for stage in range(chain.min_on_steps + 1):
            store(on, stage * stride + node, chain.ending[steps] * tables.terminal[node])

    for step in range(steps - 1, -1, -1):
        minute, within = divmod(step + 1, chain.steps_per_minute)
        changed = step + 1 < steps and within == 0 and chain.changes[minute]
        if changed:
            tabulate(chain, minute - 1, tables)
        if changed or chain.ending[step + 1] > 0:
            weigh(chain, step, tables)
        bill, reward = power * energy[step], power * -response[step]
        start_cost = np.float32(chain.start_cost * chain.alive[step])

        for stage in range(chain.min_off_steps, 1, -1):
            _force(off, stage * stride, tables, OFF, floats(0), floats(0))
        for stage in range(chain.min_on_steps, 1, -1):
            _force(on, stage * stride, tables, ON, bill, reward)

        from_off, from_on = decisions[step, 0], decisions[step, 1]
        v_off, v_on = load(off, 0), load(on, 0)
        below_off = below_on = floats(0)
        for node in range(nodes):
            next_off, next_on = load(off, node + 1), load(on, node + 1)
            above_off, above_on = next_off - v_off, next_on - v_on
            q_off = fma(load(moves, 4 * node + OFF + UP), above_off, state_cost[node])
            q_off = v_off + (q_off - load(moves, 4 * node + OFF + DOWN) * below_off)
            q_on = fma(load(moves, 4 * node + ON + UP), above_on, fma(reward, load(share, node), bill))
            q_on = v_on + (q_on + state_cost[node] - load(moves, 4 * node + ON + DOWN) * below_on)
            enter_off, enter_on = q_off, q_on
            if locks:
                store(off, stride + node, q_off)
                store(on, stride + node, q_on)
                enter_off = load(off, chain.min_off_steps * stride + node)
                enter_on = load(on, chain.min_on_steps * stride + node)
            enter_on += start_cost
            starts, stays = enter_on < q_off, q_on < enter_off
            store(off, node, where(starts, enter_on, q_off))
            store(on, node, where(stays, q_on, enter_off))
            from_off[np.uint64(node)], from_on[np.uint64(node)] = to_bits(starts), to_bits(stays)
            v_off, v_on, below_off, below_on = next_off, next_on, above_off, above_on

        if step % RECENTRE_STEPS == 0:
            least = _least(off, nodes)
            _lower(off, (chain.min_off_steps + 1) * stride, least)
            _lower(on, (chain.min_on_steps + 1) * stride, least)
            removed += total(least * used)

    return removed


@kernel
def _least(values: Floats, count: int) -> Row:
    least = load(values, 0)
    for row in range(count):
        least = min(least, load(values, row))
    return least


@kernel
def _lower(values: Floats, count: int, by: Row) -> None:
    for row in range(count):
        store(values, row, load(values, row) - by)


@kernel
def _force(values: Floats, first: int, tables: Tables, mode: int, bill: Row, reward: Row) -> None:
    """Make the stage at row `first` one forced step followed by the stage before it."""
    moves, share, state_cost = tables.moves, tables.share, tables.state_cost
    source = first - len(state_cost) - 1
    value, below = load(values, source), floats(0)
    for node in range(len(state_cost)):
        following = load(values, source + node + 1)
        above = following - value
        cost = fma(reward, load(share, node), bill) + state_cost[node]
        change = fma(load(moves, 4 * node + mode + UP), above, cost) - load(moves, 4 * node + mode + DOWN) * below
        store(values, first + node, value + change)
        value, below = following, above
