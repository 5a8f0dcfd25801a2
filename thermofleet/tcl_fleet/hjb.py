"""The HJB equation, solved backward in time on the chain.

With `Q_m(t) = cost_m(t) + P_m V_m(t + 1)` for mode `m`, a free device's values are

    V_off = min(Q_off, start_cost + Q_on + D_on)        V_on = min(Q_on, Q_off + D_off)

where `D_m` is what the lock-out adds to the cost of entering mode `m`. It is the *regret* `R_m = Q_m - V_m` that a
device expects to meet, and cannot act on, in the later steps of its lock-out. For a lock-out of `j` steps,

    D_1 = 0        D_j(t) = P_m (D_j-1(t + 1) + R_m(t + 1))

Regret is zero except where a free device would switch, so each `D_j` is computed only near there.

With neither a lock-out nor a start cost, `V_off = V_on`. The mode is then no part of the state, which halves the work.
"""

import math
import threading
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
from thermofleet.tcl_fleet.simd import LANES, Row, floats, fma, load, rows, store, to_bits, total

RECENTRE_STEPS = 64  # float32 resolves a step's cost only while the values stay small
NEGLIGIBLE = 1e-25  # in money: tails are held here, above the subnormal numbers, which are slow


class _Memory(threading.local):
    """Each thread's room for decisions. The first touch of fresh memory would cost nearly as much as the solve."""

    def __init__(self) -> None:
        self._words = np.empty(0, np.uint16)

    def take(self, *shape: int) -> Array:
        if len(self._words) < math.prod(shape):
            self._words = np.empty(math.prod(shape), np.uint16)
        return self._words[: math.prod(shape)].reshape(shape)


_MEMORY = _Memory()


class Values(NamedTuple):
    """One mode's part of the solution at one step. Each array of rows has a spare row after its last node."""

    free: Floats
    """[node, lane]: `V`."""
    regret: Floats
    """[node, lane]: `R`."""
    locked: Floats
    """[place, node, lane]: `D_j` for each `j` short of the lock-out. At step `t` its place is `(t + j) % places`."""
    support: Indices
    """[place, 2]: the range of nodes outside which each is zero."""

    @classmethod
    def empty(cls, nodes: int, min_steps: int) -> "Values":
        """Zeros, for a mode whose lock-out is so many steps."""
        places = min_steps - 1
        locked = rows(max(places, 1) * (nodes + 1)).reshape(-1, (nodes + 1) * LANES)
        return cls(rows(nodes + 1), rows(nodes + 1), locked, np.tile([nodes, 0], (places, 1)))

    def expected(self, mass: Floats) -> Floats:
        """[lane]: the mean value at the first step, over `mass` [stage, node, lane]."""
        stages, nodes, _ = mass.shape
        places = np.arange(stages) % len(self.locked)
        extra = (self.regret + self.locked[places]) * (np.arange(stages) > 0)[:, None]
        values = (self.free + extra).reshape(stages, nodes + 1, LANES)[:, :nodes]
        return np.asarray((mass * values).sum(axis=(0, 1), dtype=float))


def solve(chain: Chain, initial: Distribution, energy: Floats, response: Floats) -> tuple[float, Array]:
    """The least expected cost from `initial`, in money, summed over the block's models; and the decisions.

    `energy` and `response` are [step]: the prices of a MW for one step. The decisions are [step, mode, node], with bit
    `i` set where model `i`, free and in that mode (OFF first), chooses to be ON. Where the mode does not matter there
    is only one, so ON is always the last. They last until this thread solves again, since their memory is reused.
    """
    nodes, tables = len(chain.nodes), empty_tables(len(chain.nodes))
    modes = 2 if chain.start_cost or max(chain.min_off_steps, chain.min_on_steps) > 1 else 1
    decisions = _MEMORY.take(len(energy), modes, nodes)
    off, on = Values.empty(nodes, chain.min_off_steps), Values.empty(nodes, chain.min_on_steps)
    if modes == 1:
        cost, on = _sweep_without_modes(chain, energy, response, off.free, tables, decisions), off
    else:
        cost = _sweep(chain, energy, response, off, on, tables, decisions)
    return cost + float((off.expected(initial.off) + on.expected(initial.on)) @ chain.used), decisions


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
    chain: Chain, energy: Floats, response: Floats, off: Values, on: Values, tables: Tables, decisions: Array
) -> float:
    """Fill in the decisions and the first step's values, less a constant whose sum over models is returned."""
    nodes, steps = len(chain.nodes), len(energy)
    locks = chain.min_on_steps > 1 or chain.min_off_steps > 1
    power, used = load(chain.power_mw, 0), load(chain.used, 0)
    moves, share, state_cost = tables.moves, tables.share, tables.state_cost
    starting = stopping = (nodes, 0)  # the ranges of nodes where, a step later, any model switches
    removed = 0.0

    tabulate(chain, len(chain.changes) - 1, tables)
    for node in range(nodes):
        store(off.free, node, chain.ending[steps] * tables.terminal[node])
        store(on.free, node, chain.ending[steps] * tables.terminal[node])

    for step in range(steps - 1, -1, -1):
        minute, within = divmod(step + 1, chain.steps_per_minute)
        changed = step + 1 < steps and within == 0 and chain.changes[minute]
        if changed:
            tabulate(chain, minute - 1, tables)
        if changed or chain.ending[step + 1] > 0:
            weigh(chain, step, tables)
        bill, reward = power * energy[step], power * -response[step]
        start_cost = np.float32(chain.start_cost * chain.alive[step])
        if locks:
            _lock(off, starting, moves, OFF)
            _lock(on, stopping, moves, ON)
        # The place that has now served a whole lock-out is used, and then cleared to be `D_1`.
        place_off, place_on = (step + 1) % len(off.locked), (step + 1) % len(on.locked)
        d_off, d_on = off.locked[place_off], on.locked[place_on]

        from_off, from_on = decisions[step, 0], decisions[step, 1]
        v_off, v_on = load(off.free, 0), load(on.free, 0)
        below_off = below_on = floats(0)
        for node in range(nodes):
            next_off, next_on = load(off.free, node + 1), load(on.free, node + 1)
            above_off, above_on = next_off - v_off, next_on - v_on
            q_off = fma(load(moves, 4 * node + OFF + UP), above_off, state_cost[node])
            q_off = v_off + (q_off - load(moves, 4 * node + OFF + DOWN) * below_off)
            q_on = fma(load(moves, 4 * node + ON + UP), above_on, fma(reward, load(share, node), bill))
            q_on = v_on + (q_on + state_cost[node] - load(moves, 4 * node + ON + DOWN) * below_on)
            enter_off, enter_on = q_off, q_on + start_cost
            if locks:
                enter_off, enter_on = enter_off + load(d_off, node), enter_on + load(d_on, node)
                store(off.regret, node, max(q_off - enter_on, 0))
                store(on.regret, node, max(q_on - enter_off, 0))
            store(off.free, node, min(enter_on, q_off))
            store(on.free, node, min(q_on, enter_off))
            from_off[np.uint64(node)], from_on[np.uint64(node)] = to_bits(enter_on < q_off), to_bits(q_on < enter_off)
            v_off, v_on, below_off, below_on = next_off, next_on, above_off, above_on
        if locks:
            starting, stopping = switching(from_off, STAY_OFF), switching(from_on, STAY_ON)
            _clear(off, place_off, nodes)
            _clear(on, place_on, nodes)

        if step % RECENTRE_STEPS == 0:
            least = _least(off.free, nodes)
            _lower(off.free, nodes, least)
            _lower(on.free, nodes, least)
            removed += total(least * used)

    return removed


@kernel
def _lock(values: Values, regretful: tuple[int, int], moves: Floats, mode: int) -> None:
    """Turn each `D_j` of a step later into this step's `D_j+1`, in its place. Regret is zero outside `regretful`."""
    regret = values.regret
    nodes = len(regret) // LANES - 1
    for place in range(len(values.support)):
        first = max(min(values.support[place, 0], regretful[0]) - 1, 0)
        stop = min(max(values.support[place, 1], regretful[1]) + 1, nodes)
        if first >= stop:
            continue
        values.support[place, 0], values.support[place, 1] = first, stop
        start = place * (nodes + 1)
        value, back = load(values.locked, start + first) + load(regret, first), floats(0)
        for node in range(first, stop):
            following = load(values.locked, start + node + 1) + load(regret, node + 1)
            moved = fma(load(moves, 4 * node + mode + DOWN), back, value)
            back = value - following
            moved -= load(moves, 4 * node + mode + UP) * back
            store(values.locked, start + node, max(moved, NEGLIGIBLE))
            value = following


@kernel
def _clear(values: Values, place: int, nodes: int) -> None:
    if len(values.support):
        for node in range(values.support[place, 0], values.support[place, 1]):
            store(values.locked, place * (nodes + 1) + node, 0)
        values.support[place, 0], values.support[place, 1] = nodes, 0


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
