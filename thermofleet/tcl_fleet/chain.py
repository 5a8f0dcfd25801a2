"""The Markov chain that the HJB and forward equations share, for sixteen models at once.

In one step a device moves a node up, a node down, or not at all. With `m` the drift in cells a step and `v` the
variance in cells squared, it moves with probability `s = max(v + m², |m|)`: up with `(s + m) / 2`, and down with
`(s - m) / 2`. The mean is then `m`. The variance is `v` where the noise is strong enough, and elsewhere the least that
any chain on this grid can have.

The kernels' arrays are float32 and flat, and are read a *row* of sixteen lanes at a time.
"""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array, Floats, Mask
from thermofleet.tcl_fleet.kernels import kernel
from thermofleet.tcl_fleet.response import COEFFICIENTS, DEGREE, OFFSET, SCALE
from thermofleet.tcl_fleet.simd import LANES, fma, load, rows, store

# Columns of `Chain.conditions`, which are the fields of `physics.Conditions`.
AMBIENT, EFFICIENCY, DRAW, REFILL, LOW, HIGH, TARGET = range(7)
# `Tables.moves` has four rows a node: the probabilities of a step up and down, when OFF and when ON.
OFF, ON = 0, 2
UP, DOWN = 0, 1
# The decisions at a node, with a bit a lane, if no model there leaves its mode.
STAY_OFF, STAY_ON = 0, 2**LANES - 1


class Chain(NamedTuple):
    """A block of up to sixteen models through one plan, on a device's own clock."""

    nodes: Floats
    """[node]: states, in °C."""
    conditions: Floats
    """[minute, 7]."""
    curves: Floats
    """[minute, term, lane]: the response share; see `response`."""
    changes: Mask
    """[minute]: whether the conditions or the curves differ from the minute before."""
    alive: Floats
    """[step]: the share of devices for which the plan has not yet ended in real time."""
    ending: Floats
    """[step + 1]: the share for which it ends as the step begins."""
    leak: Floats
    """[lane], like the next four. See `Physics`."""
    turnover: Floats
    cooling: Floats
    power_mw: Floats
    used: Floats
    """1 for a lane that holds a model, and 0 for padding."""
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


class Distribution(NamedTuple):
    """The probability of each state of each model, as two arrays [stage, node, lane].

    A device in stage `j` must keep its mode for `j` more steps, so stage 0 is free to switch. Empty stages at the end
    may be left out.
    """

    off: Floats
    on: Floats


class Tables(NamedTuple):
    """The chain at one time, which the kernels fill in as they go."""

    moves: Floats
    """[node, 4, lane]: transition probabilities, and zeros for one node more."""
    share: Floats
    """[node, lane]: the response share."""
    running: Floats
    """[node], in money: discomfort and violation for one step."""
    terminal: Floats
    """[node], in money."""
    state_cost: Floats
    """[node], in money: what a device pays for being there in this step, whichever its mode."""


def empty_tables(nodes: int) -> Tables:
    """Room for the tables of a grid of so many nodes."""
    return Tables(rows(4 * (nodes + 1)), rows(nodes), *np.zeros((3, nodes), np.float32))


@kernel
def tabulate(chain: Chain, minute: int, tables: Tables) -> None:
    """Fill in all but `state_cost` for one minute's conditions."""
    at, curve = chain.conditions[minute], chain.curves[minute]
    leak, turnover = load(chain.leak, 0), load(chain.turnover, 0)
    cells = chain.step_hours / chain.spacing
    rate = fma(turnover, at[DRAW], leak) * cells
    forcing = fma(leak, at[AMBIENT], turnover * at[REFILL]) * cells
    cooling = load(chain.cooling, 0) * (at[EFFICIENCY] * cells)
    variance = chain.volatility**2 * cells / chain.spacing
    last = len(chain.nodes) - 1
    for node in range(last + 1):
        y = chain.nodes[node]
        drift = forcing - rate * y
        for mode in range(OFF, ON + 1, ON):
            moving = max(fma(drift, drift, variance), max(drift, 0 - drift))
            store(tables.moves, 4 * node + mode + UP, (moving + drift) * 0.5)
            store(tables.moves, 4 * node + mode + DOWN, (moving - drift) * 0.5)
            drift -= cooling

        share = min(max(fma(load(curve, SCALE), y, load(curve, OFFSET)), 0), 1)
        if len(curve) > COEFFICIENTS:
            value = load(curve, COEFFICIENTS)
            for power in range(DEGREE):
                value = fma(value, share, load(curve, COEFFICIENTS + 1 + power))
            share = min(max(value, 0), 1)
        store(tables.share, node, share)

        away = (y - at[TARGET]) ** 2
        outside = max(at[LOW] - y, y - at[HIGH], 0.0) ** 2
        tables.running[node] = (chain.discomfort_cost * away + chain.violation_cost * outside) * chain.step_hours
        tables.terminal[node] = chain.terminal_cost * away
    for mode in range(OFF, ON + 1, ON):  # the grid's ends reflect
        store(tables.moves, mode + DOWN, 0)
        store(tables.moves, 4 * last + mode + UP, 0)


@kernel
def weigh(chain: Chain, step: int, tables: Tables) -> None:
    """Fill in `state_cost`, for the devices whose plan goes on and for those whose plan ends here."""
    alive, ending = chain.alive[step], chain.ending[step]
    for node in range(len(chain.nodes)):
        tables.state_cost[node] = alive * tables.running[node] + ending * tables.terminal[node]


@kernel
def switching(decisions: Array, stay: int) -> tuple[int, int]:
    """The range of nodes outside which one mode's `decisions` [node] are all to `stay`; `(nodes, 0)` if that is all."""
    first, stop = 0, len(decisions)
    while first < stop and decisions[first] == stay:
        first += 1
    while stop > first and decisions[stop - 1] == stay:
        stop -= 1
    return (first, stop) if first < stop else (len(decisions), 0)
