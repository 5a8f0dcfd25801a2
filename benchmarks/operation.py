"""Rolling plans: their time against `winter`, how it grows with the days, and what they cost against one plan.

It needs `gb_system_2024.csv`, which docs/britain.md describes. Times are of whole processes.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np

import thermofleet
from benchmarks.harness import keep_to_two_cores, parser, race, show, thermofleet_run

EXAMPLE = Path(__file__).parents[1] / "examples" / "britain_2024.toml"
FORESIGHT = {f"{table}.forecast_mw": None for table in ("demand", "generators.wind", "generators.solar")}


def speed(example: str) -> None:
    winter = race({"winter": lambda: thermofleet_run("winter")}, 2)["winter"]
    day, week, ten_days = (thermofleet_run(example, {"horizon.days": days}) for days in (1, 7, 10))
    ratio = week.seconds / winter.seconds
    show("A week against winter", f"{week.seconds:.0f} s, or {ratio:.1f} times", "at most 5", ratio <= 5)
    ratio = ten_days.seconds / day.seconds
    show("Ten days against one", f"{ratio:.1f} times", "at most 11", ratio <= 11)
    print(f"  Memory: {day.peak_bytes / 1e9:.2f} GB for one day, and {ten_days.peak_bytes / 1e9:.2f} GB for ten")


def against_one_plan(example: str) -> None:
    """Three days, with perfect forecasts, and with plans and dispatches that see to the end.

    Without `[operation]` each slot's dispatch commits the gas plant again, and a short look-ahead misjudges its starts.
    """
    days = FORESIGHT | {"horizon.date": "2024-03-05", "horizon.days": 3, "realisation.look_ahead_hours": 72}
    rolling = thermofleet.run(thermofleet.load(example, days | {"operation.plan_hours": 72, "operation.reserve_mw": 0}))
    single = thermofleet.run(thermofleet.load(example, days | {"operation": None, "coordination.iterations": 25}))
    for case, cost in rolling.summary["generation_cost"].items():
        difference = cost / single.summary["generation_cost"][case] - 1
        show(f"Rolling against one plan, {case}", f"{difference:+.3%}", "within 0.2 %", abs(difference) <= 2e-3)
    steps = np.abs(np.diff(rolling.table("minutes").fleet_mw))
    at_joins, within = steps[719::720].max(), np.delete(steps, np.s_[719::720]).max()
    figure = f"{at_joins:.0f} MW, and {within:.0f} MW elsewhere"
    show("The largest step in a minute at a join", figure, "no more than elsewhere", at_joins <= within)


def main() -> None:
    options = parser("operation", __doc__)
    options.add_argument("data", type=Path, help="gb_system_2024.csv")
    options.add_argument("--only", choices=("speed", "cost"))
    arguments = options.parse_args()
    keep_to_two_cores()
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(arguments.data, Path(folder, "gb_system_2024.csv"))
        example = str(shutil.copy(EXAMPLE, folder))
        if arguments.only != "cost":
            speed(example)
        if arguments.only != "speed":
            against_one_plan(example)


if __name__ == "__main__":
    main()
