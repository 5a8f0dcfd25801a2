"""A mosaik script on Thermofleet's public API. Run it, or copy it to add a simulator of your own.

Usage: python scenario.py [SCENARIO [FOLDER]]
"""

import sys
from datetime import datetime

import mosaik

import thermofleet


def main(name: str = "paper", out: str | None = None) -> None:
    scenario = thermofleet.load(name)
    out = out or f"runs/script-{datetime.now():%Y%m%d-%H%M%S}"

    with thermofleet.CoSimulation(scenario, out) as run, mosaik.World(run.sim_config, **run.world_options) as world:
        run.populate(world)  # returns the operator, fleet and grid entities, to connect your own to
        world.run(until=run.until, print_progress=False)

    summary = run.results.summary
    for key in ("saving_fraction", "firm_saving_fraction", "largest_swing_mw", "worst_nadir_hz"):
        print(f"{key}: {summary[key]}")
    print(f"Results are in {out}")


if __name__ == "__main__":
    if {"-h", "--help"} & set(sys.argv):
        print(__doc__)
        sys.exit()
    try:
        main(*sys.argv[1:3])
    except thermofleet.ThermofleetError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
