"""Paths: device-steps a second against JAX and NumPy, and on two threads against one.

Every entrant takes the same number of `paper`'s fridges through the day, under the optimal policy at the negotiated
prices, and sums their power and response at every step. The step is the exact Ornstein-Uhlenbeck transition, in
float32. Solving for the policy is not timed. Our time is that of the slot-by-slot calls
that a run makes, which also count starts, comfort and a histogram; the peers do not.

JAX runs three times: with `jax.random.normal`, as is usual; with our cheap increment on the fastest generator that it
ships; and with that increment on a generator written in its array operations. NumPy has our increment too, and its
figure is the better of one thread and two.

The noise differs, so the slot means are compared statistically. Between two fleets of n devices, their root-mean-square
difference is about `0.07 / sqrt(n)` of the rating, and twice that is allowed. Our threads must give the same bits.
"""

import os
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks import harness
from benchmarks.harness import THREADS, Measured, timed
from benchmarks.peers import with_jax, with_numpy
from benchmarks.peers.problem import Problem, paper
from thermofleet.exchange import Cohort, Posting
from thermofleet.tcl_fleet import policy
from thermofleet.tcl_fleet.group import blocks_of
from thermofleet.tcl_fleet.part import FleetPart
from thermofleet.tcl_fleet.tally import UNIT
from thermofleet.tcl_fleet.window import Window

OURS, OURS_ALONE = "Thermofleet", "Thermofleet on one thread"
JAX: dict[str, with_jax.Noise] = {
    "JAX with Gaussian noise": "normal",
    "JAX with our increment": "bits",
    "JAX with our increment and a custom generator": "hashed",
}


def ours(window: Window, problem: Problem, devices: int, threads: int) -> Measured:
    with patch.dict(os.environ, NUMBA_NUM_THREADS=str(threads)):
        part = FleetPart([window.group], 1, devices)
    part.start()
    part.post(Posting(0, [Cohort(0, problem.prices, np.ones(1))], problem.prices), window.plan)
    part.thermostats = []
    measured = timed(lambda: [part.live(slot)[0][0] for slot in range(window.plan.length)])
    part.close()
    return measured._replace(answer=np.hstack([[tally.power, tally.response] for tally in measured.answer]) * UNIT)


def main() -> None:
    parser = harness.parser("paths", __doc__)
    parser.add_argument("--devices", type=int, default=2**20, choices=[2**power for power in range(17, 22)])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    harness.keep_to_two_cores()
    devices, (window, problem) = options.devices, paper()
    # The peers follow our policy: their own solvers break its few ties differently, which would show as disagreement.
    planned = policy.from_decisions(window.decide(blocks_of([window.group])[0], problem.prices), 1, problem.nodes)
    motion, thresholds = problem.motion(), policy.thresholds(planned, problem.nodes)[:, 0].astype(np.float32)

    best = harness.race(
        {
            OURS: partial(ours, window, problem, devices, THREADS),
            OURS_ALONE: partial(ours, window, problem, devices, 1),
            **{name: partial(timed, with_jax.paths, motion, thresholds, devices, noise) for name, noise in JAX.items()},
            "NumPy": partial(timed, with_numpy.paths, motion, thresholds, devices, THREADS),
            "NumPy on one thread": partial(timed, with_numpy.paths, motion, thresholds, devices, 1),
        },
        options.repeats,
    )
    print(f"{devices:,} devices, {problem.steps:,} steps")
    for name, measured in best.items():
        print(f"  {name}: {devices * problem.steps / measured.seconds / 1e9:.2f} billion device-steps a second")
    for name in list(best)[1:]:
        by_slot = (best[name].answer - best[OURS].answer).reshape(2, -1, problem.slot_steps).mean(axis=2)
        limit = 0.0 if name == OURS_ALONE else 0.14 / devices**0.5
        harness.require_agreement(f"the slot means of {name}", np.sqrt((by_slot**2).mean(axis=1)).max(), limit)

    ratio = {name: measured.seconds / best[OURS].seconds for name, measured in best.items()}
    for name in JAX:
        harness.show_speed_up(f"Paths against {name}", ratio[name], 3)
    print(f"Paths against NumPy: {min(ratio['NumPy'], ratio['NumPy on one thread']):.1f} times (no target)")
    harness.show_speed_up("Paths on two threads against one", ratio[OURS_ALONE], 1.4)


if __name__ == "__main__":
    main()
