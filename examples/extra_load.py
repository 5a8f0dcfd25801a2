"""Adds a simulator that is not Thermofleet's: mosaik-csv plays an invented load of car chargers on the `paper` day.

Usage: pip install mosaik-csv; python examples/extra_load.py [FOLDER]

The prices are negotiated without the chargers, and the operator then has to serve them slot by slot.
"""

import sys
from pathlib import Path

import mosaik

import thermofleet

PROFILE = Path(__file__).with_name("charging.csv")
"""Its times are in UTC and fall on the starts of slots. Each value holds until the next row."""


def run_with_chargers(scenario: thermofleet.Scenario, out: str | None = None) -> thermofleet.Results:
    with thermofleet.CoSimulation(scenario, out) as run:
        run.sim_config["CSV"] = {"python": "mosaik_csv:CSV"}
        with mosaik.World(run.sim_config, **run.world_options) as world:
            operator = run.populate(world).operator
            start = f"{scenario.horizon.starts_utc[0]:%Y-%m-%d %H:%M}"
            chargers = world.start("CSV", sim_start=start, datafile=str(PROFILE)).Data()
            # mosaik-csv gives slot n's value at time n, and the operator serves slot n at time n + 1.
            world.connect(chargers, operator, ("mw", "extra_load_mw"), time_shifted=True, initial_data={"mw": 0.0})
            world.run(until=run.until, print_progress=False)
    return run.results


def main(out: str | None = None) -> None:
    results = run_with_chargers(thermofleet.load("paper", {"coordination.method": "bundle"}), out)
    columns = ["start_utc", "extra_load_mw", "demand_mw", "fleet_mw", "ccgt_mw"]
    print(results.slots[columns].to_string(float_format="%.0f"))
    print(f"Saving: {results.summary['saving_fraction']:.2%}")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:2])
    except thermofleet.ThermofleetError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
