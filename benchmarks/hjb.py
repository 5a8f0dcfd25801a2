"""The HJB equation for 320 unlike devices, against JAX, batched NumPy and QuantEcon.

Every entrant solves the day of `paper`'s fridge with `spread = 0.2`, on the same grid and at the negotiated prices, and
writes every decision of every step. Thermofleet writes each block's over the last one's, as it does in a negotiation,
where the forward equation reads them at once. It is also timed keeping a copy of them all, as the peers do. Building
the transition tables is timed. A start is free here, so every entrant carries one value a node, not one for each mode.

NumPy's figure is the better of one thread and two. QuantEcon is timed on the first 32 devices and scaled to all, in two
ways: a `DiscreteDP` for each device, and all 32 stacked into one, which spreads the cost of its Python calls.

The optimal costs must agree for each block of sixteen devices, and so must the decisions, but for float32's near-ties.
"""

from functools import partial

import numpy as np

from benchmarks import harness
from benchmarks.harness import THREADS, timed
from benchmarks.peers import with_jax, with_numpy, with_quantecon
from benchmarks.peers.problem import Problem, paper
from thermofleet.arrays import Array
from thermofleet.tcl_fleet.group import Block, blocks_of
from thermofleet.tcl_fleet.simd import LANES
from thermofleet.tcl_fleet.threads import Threads
from thermofleet.tcl_fleet.window import Handover, Window

MODELS, FEW = 320, 32
OURS, KEEPING = "Thermofleet", "Thermofleet, keeping a copy of every decision"
SINGLY, STACKED = "QuantEcon", "QuantEcon with devices stacked"
COST_LIMIT = 1e-4
DECISION_LIMIT = 1e-3  # thresholds that were all one node out would change a share of 1e-2

Solved = list[tuple[float, Array]]


def ours(threads: Threads, window: Window, handovers: dict[Block, Handover], problem: Problem, keep: bool) -> Solved:
    def solve(block: Block) -> tuple[float, Array]:
        cost, decisions = window.solve(block, problem.prices, handovers[block])
        return cost, decisions.copy() if keep else decisions

    return threads.map(solve, handovers)


def quantecon(problem: Problem, together: int) -> list[tuple[Array, Array]]:
    return [with_quantecon.hjb(problem.models(slice(first, first + together))) for first in range(0, FEW, together)]


def compare(
    name: str, pieces: list[tuple[Array, Array]], plans: list[tuple[float, Array]], devices_each: float
) -> None:
    costs, policies = zip(*pieces, strict=True)
    block_costs = np.concatenate(costs).reshape(-1, LANES).sum(axis=1) * devices_each
    our_costs, our_decisions = zip(*plans[: len(block_costs)], strict=True)
    harness.require_agreement(f"the costs of {name}", abs(block_costs / our_costs - 1).max(), COST_LIMIT)
    bits = np.packbits(np.concatenate(policies, axis=2), axis=2, bitorder="little").view("<u2")
    unlike = max(
        np.bitwise_count(decisions ^ bits[:, None, :, block]).mean() / LANES
        for block, decisions in enumerate(our_decisions)
    )
    harness.require_agreement(f"the decisions of {name}", unlike, DECISION_LIMIT)


def main() -> None:
    parser = harness.parser("hjb", __doc__)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    harness.keep_to_two_cores()
    (window, problem), threads = paper(MODELS), Threads()
    handovers = {block: window.first_handover(block) for block in blocks_of([window.group])}

    best = harness.race(
        {
            OURS: partial(timed, ours, threads, window, handovers, problem, False),
            KEEPING: partial(timed, ours, threads, window, handovers, problem, True),
            "JAX": partial(timed, with_jax.hjb, problem),
            "NumPy": partial(timed, with_numpy.hjb_on_threads, problem, THREADS),
            "NumPy on one thread": partial(timed, with_numpy.hjb_on_threads, problem, 1),
            SINGLY: partial(timed, quantecon, problem, 1),
            STACKED: partial(timed, quantecon, problem, FEW),
        },
        options.repeats,
    )
    threads.close()
    print(f"{MODELS} devices, {len(problem.nodes)} nodes, {problem.steps:,} steps")
    each_ms = {name: 1e3 * best[name].seconds / (FEW if name in (SINGLY, STACKED) else MODELS) for name in best}
    for name, ms in each_ms.items():
        print(f"  {name}: {ms:.3g} ms a device" + f", timed on {FEW} devices" * (name in (SINGLY, STACKED)))
    for name in list(best)[2:]:
        compare(name, best[name].answer, best[KEEPING].answer, window.group.count / MODELS)

    fastest = min(("JAX", "NumPy", "NumPy on one thread"), key=each_ms.__getitem__)
    harness.show_speed_up(f"HJB against the faster of JAX and NumPy ({fastest})", each_ms[fastest] / each_ms[OURS], 10)
    print(f"  keeping every decision: {each_ms[fastest] / each_ms[KEEPING]:.1f} times")
    for name in (SINGLY, STACKED):
        harness.show_speed_up(f"HJB against {name}", each_ms[name] / each_ms[OURS], 500)


if __name__ == "__main__":
    main()
