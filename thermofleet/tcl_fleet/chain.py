"""The Markov chain that the HJB and forward equations share, for sixteen models at once.

In one step a device moves a node up, a node down, or not at all. With `m` the drift in cells a step and `v` the
variance in cells squared, it moves with probability `s = max(v + m², |m|)`: up with `(s + m) / 2`, and down with
`(s - m) / 2`. The mean is then `m`. The variance is `v` where the noise is strong enough, and elsewhere the least that
any chain on this grid can have.
"""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array
from thermofleet.tcl_fleet.simd import fma, kernel, load, store

# Columns of `Chain.conditions`, which are the fields of `physics.Conditions`.
AMBIENT, EFFICIENCY, DRAW, REFILL, LOW, HIGH, TARGET, SHARE_AT_ZERO, SHARE_SLOPE = range(9)
# `moves` has four rows a node: the probabilities of a step up and down, when OFF and when ON.
OFF, ON = 0, 2
UP, DOWN = 0, 1
# Columns of `costs`, which has a row a node.
RUNNING, TERMINAL, SHARE = range(3)


class Chain(NamedTuple):
    """A block of up to sixteen models, on a device's own clock."""

    nodes: Array
    conditions: Array
    """[minute, 9]."""
    changes: Array
    """[minute]: whether the conditions differ from the minute before."""
    alive: Array
    """[step]: the share of devices whose real horizon has not yet ended."""
    ending: Array
    """[step + 1]: the share whose real horizon ends as the step begins."""
    leak: Array
    """By lane, like the next three."""
    cooling: Array
    power_mw: Array
    used: Array
    """1 for a lane that holds a model, and 0 for padding."""
    initial: Array
    """[2 * node, lane]: the first distribution, OFF and then ON."""
    spacing: float
    step_hours: float
    steps_per_minute: int
    min_on_steps: int
    min_off_steps: int
    volatility: float
    discomfort_cost: float
    violation_cost: float
    terminal_cost: float
    start_cost: float


@kernel
def tabulate(chain: Chain, minute: int, moves: Array, costs: Array) -> None:
    """Fill in the transition probabilities and the costs by node for one minute's conditions."""
    at = chain.conditions[minute]
    leak = load(chain.leak, 0)
    rate = leak + at[DRAW]
    pull = fma(leak, at[AMBIENT], at[REFILL])
    push = load(chain.cooling, 0) * at[EFFICIENCY]
    cells = chain.step_hours / chain.spacing
    variance = chain.volatility**2 * cells / chain.spacing
    last = len(chain.nodes) - 1
    for node in range(last + 1):
        y = chain.nodes[node]
        drift = (pull - rate * y) * cells
        for mode in range(OFF, ON + 1, ON):
            moving = max(fma(drift, drift, variance), max(drift, 0 - drift))
            store(moves, 4 * node + mode + UP, (moving + drift) * np.float32(0.5 * (node < last)))
            store(moves, 4 * node + mode + DOWN, (moving - drift) * np.float32(0.5 * (node > 0)))
            drift -= push * cells
        away = (y - at[TARGET]) ** 2
        outside = max(at[LOW] - y, y - at[HIGH], 0.0) ** 2
        costs[node, RUNNING] = (chain.discomfort_cost * away + chain.violation_cost * outside) * chain.step_hours
        costs[node, TERMINAL] = chain.terminal_cost * away
        costs[node, SHARE] = min(max(at[SHARE_AT_ZERO] + at[SHARE_SLOPE] * y, 0.0), 1.0)


@kernel
def weigh(chain: Chain, step: int, costs: Array, state_cost: Array) -> None:
    """What a device pays for being at each node in one step, whichever its mode."""
    for node in range(len(state_cost)):
        state_cost[node] = chain.alive[step] * costs[node, RUNNING] + chain.ending[step] * costs[node, TERMINAL]
