"""A block's decisions as switching temperatures, which is the form that simulated devices read."""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array
from thermofleet.tcl_fleet.simd import LANES, kernel


class Policy(NamedTuple):
    """A free device is ON where its state is above an odd number of its step's edges.

    One edge, a threshold, is usual, but nothing guarantees it: a response price can pay a cold device to run.
    """

    first: Array
    """[lane, step + 1]: where each step's edges start in `edges`."""
    edges: Array
    """[edge, mode]: ascending within a step, and padded with infinity. Every step has at least one."""


THERMOSTAT = Policy(np.zeros((0, 0), np.uint32), np.zeros((0, 2), np.float32))


def from_decisions(decisions: Array, models: int, nodes: Array) -> Policy:
    """Each state takes the decision of its nearest node."""
    between = np.concatenate([[-np.inf], (nodes[:-1] + nodes[1:]) / 2]).astype(np.float32)
    counts = np.zeros((models, len(decisions) + 1), np.uint32)
    _scan(decisions, between, counts, THERMOSTAT.edges, False)
    np.maximum(counts[:, :-1], 1, out=counts[:, :-1])
    first = (np.cumsum(counts).reshape(counts.shape) - counts).astype(np.uint32)
    edges = np.full((int(first[-1, -1]), 2), np.inf, np.float32)
    _scan(decisions, between, first, edges, True)
    edges[:, 1] = edges[:, decisions.shape[1] - 1]
    return Policy(first, edges)


@kernel
def _scan(decisions: Array, between: Array, table: Array, edges: Array, write: bool) -> None:
    """Count each model's edges into `table`, or write them at the places that `table` gives."""
    models = len(table)
    found = np.empty(LANES, np.uint32)
    for step in range(len(decisions)):
        for mode in range(decisions.shape[1]):
            found[:] = 0
            below = 0
            row = decisions[step, mode]
            for node in range(len(row)):
                bits = row[node] & ((1 << models) - 1)
                if bits == below:
                    continue
                for lane in range(models):
                    if (bits ^ below) >> lane & 1:
                        if write:
                            edges[table[lane, step] + found[lane], mode] = between[node]
                        found[lane] += 1
                below = bits
            if not write:
                for lane in range(models):
                    table[lane, step] = max(table[lane, step], found[lane])


def thresholds(decisions: Array, nodes: Array) -> Array:
    """[step, mode]: the state above which the block's first model is always ON, kept within the grid."""
    chooses_off = (decisions[:, :, ::-1] & 1) == 0
    highest_off = np.where(chooses_off.any(axis=2), len(nodes) - 1 - chooses_off.argmax(axis=2), 0)
    return np.asarray(nodes[highest_off[:, [0, -1]]] + (nodes[1] - nodes[0]) / 2)
