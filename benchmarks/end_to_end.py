"""A warm `thermofleet run paper` against a plain NumPy and CVXPY script, each as a whole process.

Both run 75 iterations of the paper's algorithm on 317 samples, from the same first prices and with the same step sizes,
on the same grid. Both then live the coordinated and the thermostat day with 100,000 devices, and re-dispatch those days
and the firm one. Start-up is timed, and compilation is not. Thermofleet also computes the bounds, runs under mosaik,
and writes its events, tables and report; the script, `peers/plain_script.py`, prints three numbers. It runs twice:
as the equations read, and with its loops tuned.

The noise differs, so the three costs must agree only to within `LIMITS`, about ten times their usual difference.
"""

import json
import sys
from functools import partial
from pathlib import Path

import thermofleet
from benchmarks import harness
from thermofleet.inputs.layout import Layout
from thermofleet.operator.opening import STEP_DELAY
from thermofleet.tcl_fleet.build import build_groups

OURS, STYLES = "Thermofleet", {"plain": 10, "tuned": 5}  # each with its target
# The firm day turns on the worst instant of each slot, which moves with the last iteration's sample.
LIMITS = {"thermostat": 1e-4, "coordinated": 2e-4, "firm": 2e-3}


def script_command() -> list[str]:
    """The script reads the scenario's file, and is told the grid and the step size that Thermofleet chooses."""
    scenario = thermofleet.load("paper", {"coordination.iterations": 1, "realisation.devices": 1000})
    (group,), _ = build_groups(scenario, Layout.single_zone(scenario))
    mesh, step_gain = group.mesh, thermofleet.run(scenario).iterations.step[0] * STEP_DELAY
    arguments = (
        Path(__file__).with_name("peers") / "plain_script.py",
        Path(thermofleet.__file__).with_name("inputs") / "builtin" / "paper.toml",
        group.physics.to_celsius(mesh.nodes[0]),
        mesh.spacing,
        len(mesh.nodes),
        mesh.slot_steps,
        step_gain,
    )
    return [sys.executable, *map(str, arguments)]


def main() -> None:
    parser = harness.parser("end_to_end", __doc__)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    harness.keep_to_two_cores()
    scripts = {f"the {style} script": partial(harness.process, [*script_command(), style]) for style in STYLES}
    best = harness.race({OURS: partial(harness.thermofleet_run, "paper"), **scripts}, options.repeats)
    costs = {OURS: best[OURS].answer["generation_cost"]} | {name: json.loads(best[name].answer) for name in scripts}
    for name, cost in costs.items():
        print(
            f"  {name}: {best[name].seconds:.2f} s, for a saving of {1 - cost['coordinated'] / cost['thermostat']:.2%}"
        )
    for name, least in zip(scripts, STYLES.values(), strict=True):
        for day, limit in LIMITS.items():
            harness.require_agreement(f"the {day} cost", abs(costs[name][day] / costs[OURS][day] - 1), limit)
        harness.show_speed_up(f"`run paper` against {name}", best[name].seconds / best[OURS].seconds, least)


if __name__ == "__main__":
    main()
