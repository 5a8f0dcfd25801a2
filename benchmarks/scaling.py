"""Ten times the devices, the models or the days: time and peak memory.

Each case is a warm `thermofleet run paper` as a whole process, with a fixed number of iterations, and with a size at
which the quantity under test is most of the work. Ten days repeat the one day's demand and wind.

Start-up would flatter every ratio, so it is measured on a run of one slot and one iteration, and taken off both sides.
The target applies to this net time. A process's peak size cannot be netted so, as libraries go on loading after the
fleet's peak. So the memory target applies to the peak of what Python and NumPy allocate in a further, traced run.
"""

import tracemalloc
from functools import partial
from typing import Any

import thermofleet
from benchmarks import harness

FRIDGES = "fleet.fridge_freezer"
START_UP = {"horizon.slots": 1, "coordination.iterations": 1, "realisation.devices": 16}
MOST_TIME, MOST_MEMORY = 12, 10


def devices(times: int) -> dict[str, Any]:
    return {"realisation.devices": 500_000 * times, "coordination.iterations": 1}


def models(times: int) -> dict[str, Any]:
    fleet = {f"{FRIDGES}.spread": 0.2, f"{FRIDGES}.models": 320 * times, "realisation.devices": 5120 * times}
    return fleet | {"coordination.method": "uzawa", "coordination.iterations": 8}


def days(times: int) -> dict[str, Any]:
    day = thermofleet.load("paper")
    series = {"demand.mw": day.demand.mw, "generators.wind.capacity_mw": day.generators["wind"].capacity_mw}
    return {"horizon.days": times} | {key: day.by_slot(values).tolist() * times for key, values in series.items()}


CASES = {"devices": devices, "models": models, "days": days}


def traced_bytes(overrides: dict[str, Any]) -> int:
    scenario = thermofleet.load("paper", overrides)
    tracemalloc.start()
    try:
        thermofleet.run(scenario)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def main() -> None:
    parser = harness.parser("scaling", __doc__)
    parser.add_argument("--only", choices=CASES)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    harness.keep_to_two_cores()
    chosen = [options.only] if options.only else list(CASES)
    runs = {"start-up": START_UP} | {f"{name} {times}": CASES[name](times) for name in chosen for times in (1, 10)}
    harness.thermofleet_run("paper", START_UP)  # fills the kernels' cache
    entrants = {name: partial(harness.thermofleet_run, "paper", overrides) for name, overrides in runs.items()}
    best = harness.race(entrants, options.repeats)

    thermofleet.run(thermofleet.load("paper", START_UP))  # imports would be traced
    floor = best["start-up"]
    print(f"Start-up: {floor.seconds:.1f} s and {floor.peak_bytes / 1e6:.0f} MB")
    for name in chosen:
        small, large = best[f"{name} 1"], best[f"{name} 10"]
        slower = (large.seconds - floor.seconds) / max(small.seconds - floor.seconds, 1e-3)
        larger = traced_bytes(runs[f"{name} 10"]) / traced_bytes(runs[f"{name} 1"])
        time = f"{slower:.1f} times net, from {small.seconds:.1f} to {large.seconds:.1f} s in all"
        memory = f"{larger:.1f} times, from {small.peak_bytes / 1e6:.0f} to {large.peak_bytes / 1e6:.0f} MB in all"
        harness.show(f"Ten times the {name}, time", time, f"at most {MOST_TIME}", slower <= MOST_TIME)
        harness.show(f"Ten times the {name}, memory", memory, f"at most {MOST_MEMORY}", larger <= MOST_MEMORY)


if __name__ == "__main__":
    main()
