"""A block's decisions as switching temperatures, which is the form that simulated devices read."""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array, Floats, Indices
from thermofleet.tcl_fleet.kernels import kernel
from thermofleet.tcl_fleet.simd import LANES

FOREVER = 2**60  # steps


class Policy(NamedTuple):
    """What devices do over a stretch of their own clocks. A free one is ON above an odd number of its step's edges.

    One edge, a threshold, is usual, but nothing guarantees it: a response price can pay a cold device to run.
    """

    first: Indices
    """[cohort, model, step + 1]: where each step's edges start in `edges`. Empty for a thermostat."""
    edges: Floats
    """[edge, mode]: states, ascending within a step, and padded with infinity. Every step has at least one."""
    begin: int
    """The step, counted from the horizon's start, that is the first of `first`."""
    end: int


THERMOSTAT = Policy(np.zeros((0, 0, 0), np.uint32), np.zeros((0, 2), np.float32), -FOREVER, FOREVER)


def from_decisions(decisions: Array, models: int, nodes: Floats, begin: int = 0) -> Policy:
    """The policy of a single cohort, in which each state takes the decision of its nearest node."""
    between = np.concatenate([[-np.inf], (nodes[:-1] + nodes[1:]) / 2]).astype(np.float32)
    counts, found = np.zeros((models, len(decisions) + 1), np.uint32), np.zeros(LANES, np.uint32)
    _scan(decisions, between, counts, THERMOSTAT.edges, found, False)
    np.maximum(counts[:, :-1], 1, out=counts[:, :-1])
    first = np.cumsum(counts, dtype=np.uint32).reshape(counts.shape) - counts
    edges = np.full((int(first[-1, -1]), 2), np.inf, np.float32)
    _scan(decisions, between, first, edges, found, True)
    edges[:, 1] = edges[:, decisions.shape[1] - 1]
    return Policy(first[None], edges, begin, begin + len(decisions))


def of_cohorts(policies: list[Policy]) -> Policy:
    """Several cohorts' policies for the same steps, as one."""
    offsets = np.cumsum([0, *(len(policy.edges) for policy in policies[:-1])]).tolist()
    first = np.concatenate([policy.first + offset for policy, offset in zip(policies, offsets, strict=True)])
    return policies[0]._replace(first=first, edges=np.concatenate([policy.edges for policy in policies]))


@kernel
def _scan(decisions: Array, between: Floats, table: Indices, edges: Floats, found: Indices, write: bool) -> None:
    """Count each model's edges into `table`, or write them at the places that `table` gives. `found` is spare."""
    models = len(table)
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


def thresholds(policy: Policy, nodes: Floats) -> Floats:
    """[step, mode]: the state above which the first cohort's first model is always ON, kept within the grid."""
    first, half_cell = policy.first[0, 0], (nodes[1] - nodes[0]) / 2
    edges = policy.edges[first[0] : first[-1]]
    real = edges < np.inf
    ends_on = np.add.reduceat(real, first[:-1] - first[0], dtype=int) % 2 == 1
    highest = np.maximum.reduceat(np.where(real, edges, -np.inf), first[:-1] - first[0])
    return np.asarray(np.clip(np.where(ends_on, highest, np.inf), nodes[0] + half_cell, nodes[-1] + half_cell))
