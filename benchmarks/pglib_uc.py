"""Imports and runs pglib-uc cases, and holds each cost between the bounds that are known for it.

The cases are `rts_gmlc/2020-01-27.json` and `2020-07-06.json` of github.com/power-grid-lib/pglib-uc. Put them in one
folder, under any names that end so.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks import harness
from thermofleet.importing.sources import import_scenario

BOUNDS = {"2020-07-06": (3_728_825.77, 3_729_194.92), "2020-01-27": (1_230_407.98, 1_230_475.37)}
"""A lower bound and the best known cost, from a third party's solves with Gurobi."""


def main() -> int:
    parser = harness.parser("pglib_uc", __doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=120, help="the time limit of the commitment")
    arguments, wrong = parser.parse_args(), 0
    for date, (bound, best) in BOUNDS.items():
        source = next(arguments.folder.glob(f"*{date}.json"), None) or parser.error(f"there is no *{date}.json")
        with tempfile.TemporaryDirectory() as folder:
            import_scenario(source, scenario := Path(folder, "scenario.toml"))
            run = harness.thermofleet_run(str(scenario), {"commitment.time_limit_s": arguments.seconds})
        cost, gap = run.answer["generation_cost"]["coordinated"], run.answer["commitment_gap"]["coordinated"]
        agrees = bound <= cost and cost * (1 - gap) <= best
        wrong += not agrees
        print(
            f"{date}: {cost:,.2f} in {run.seconds:.0f} s, {cost / best - 1:.1e} above the best known, "
            f"with a reported gap of {gap:.1e}: {'within' if agrees else 'OUTSIDE'} the bounds"
        )
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
