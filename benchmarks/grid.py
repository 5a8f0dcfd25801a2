"""How much the default grid moves the saving, against a grid four times finer, on days of three seasons.

Each day is `practical` with that day's demand and wind. It is run in two ways: as it is built in, with firm credit and
cohorts; and crediting each slot's mean response, with one price signal. The finer grid also has a shorter time step and
so other noise, and under firm credit its negotiation takes another path. Both are part of the difference.

The data is not part of this project. It is a CSV file with the columns nd_mw, wind_embedded_mw and wind_total_mw, as
`docs/clusters.md` describes.
"""

import time
from pathlib import Path
from typing import Any

import thermofleet
from benchmarks import harness

DAYS = ("2025-01-03", "2025-04-15", "2025-07-15")
DEFAULT_C, FINER, TARGET = 0.1, 4, 0.01
CREDITS: dict[str, dict[str, Any]] = {"mean": {"security.credit": "mean", "coordination.cohorts": 1}, "firm": {}}


def saving(data: Path, day: str, settings: dict[str, Any]) -> float:
    series = {
        "demand.mw": {"file": str(data), "column": ["nd_mw", "wind_embedded_mw"]},
        "generators.wind.capacity_mw": {"file": str(data), "column": "wind_total_mw"},
    }
    began = time.process_time()
    scenario = thermofleet.load("practical", {"horizon.date": day, "network.case": "none"} | series | settings)
    summary = thermofleet.run(scenario).summary
    print(
        f"  {scenario.fleet['fridge_freezer'].grid_c or DEFAULT_C:g} °C: a saving of {summary['saving_fraction']:.3%}, "
        f"with {summary['out_of_band_fraction']['coordinated']:.3%} of time out of band, "
        f"in {summary['iterations']} iterations and {time.process_time() - began:.0f} s of processor time",
        flush=True,
    )
    return float(summary["saving_fraction"])


def main() -> None:
    parser = harness.parser("grid", __doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--days", nargs="+", default=DAYS)
    parser.add_argument("--credits", nargs="+", default=list(CREDITS), choices=CREDITS)
    options = parser.parse_args()
    for credit in options.credits:
        for day in options.days:
            grids: tuple[dict[str, Any], ...] = {}, {"fleet.fridge_freezer.grid_c": DEFAULT_C / FINER}
            default, fine = (saving(options.data.resolve(), day, CREDITS[credit] | grid) for grid in grids)
            apart = default / fine - 1
            harness.show(f"{day}, {credit} credit", f"{apart:+.2%}", f"within {TARGET:.0%}", abs(apart) <= TARGET)


if __name__ == "__main__":
    main()
