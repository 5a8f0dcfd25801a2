"""A week of unit commitment with clusters of like units, from a netCDF file to its cost, beside PyPSA.

Both sides are whole processes, with the same HiGHS and the same gap. Ours is `thermofleet import --cluster` and then
`thermofleet run`, which also simulates each slot and writes every result file. PyPSA has a generator for each unit,
since its rows for minimum down times do not hold for a modular one.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from benchmarks import harness

PLANT = {
    # units, MW, least share, money/MWh, money/h when on, money a start, hours up, hours down, units on at first
    "coal": (10, 600, 0.45, 32, 3000, 45_000, 8, 6, 8),
    "ccgt": (24, 450, 0.40, 48, 2200, 18_000, 4, 3, 6),
    "ocgt": (16, 120, 0.30, 95, 600, 2_500, 1, 1, 0),
}
PYPSA = """
import logging, sys, warnings
warnings.simplefilter("ignore")
logging.disable(logging.WARNING)
import pypsa
pypsa.options.general.allow_network_requests = False
network = pypsa.Network(sys.argv[1])
options = {"mip_rel_gap": float(sys.argv[2]), "output_flag": False}
network.optimize(solver_options=options, include_objective_constant=False, io_api="direct")
print(network.objective)
"""


def week() -> pypsa.Network:
    network, hours, rng = pypsa.Network(), np.arange(168), np.random.default_rng(0)
    network.set_snapshots(pd.date_range("2025-01-06", periods=len(hours), freq="h"))
    daily = np.sin(2 * np.pi * (hours - 9) / 24) + 0.35 * np.sin(4 * np.pi * (hours - 5) / 24)
    wind = 0.4 + 0.3 * np.sin(hours / 17) + np.convolve(rng.normal(0, 0.04, len(hours)), np.ones(6), "same")
    network.add("Bus", "system")
    network.add("Load", "demand", bus="system", p_set=(15_500 + 3_800 * daily) * np.where(hours < 120, 1, 0.88))
    network.add("Generator", "nuclear", bus="system", p_nom=3000, p_min_pu=0.8, marginal_cost=8)
    network.add("Generator", "wind", bus="system", p_nom=9000, p_max_pu=wind.clip(0, 1))
    losses: dict[str, Any] = {"efficiency_store": 0.87, "efficiency_dispatch": 0.87, "cyclic_state_of_charge": True}
    network.add("StorageUnit", "pumped", bus="system", p_nom=1200, max_hours=6, **losses)
    for name, (units, mw, least, marginal, stand_by, start, up, down, on) in PLANT.items():
        network.add(
            "Generator",
            [f"{name} {number}" for number in range(units)],
            bus="system",
            committable=True,
            p_nom=mw,
            p_min_pu=least,
            marginal_cost=marginal,
            stand_by_cost=stand_by,
            start_up_cost=start,
            min_up_time=up,
            min_down_time=down,
            up_time_before=[24 * (number < on) for number in range(units)],
        )
    return network


def ours(source: Path, gap: float, *options: str) -> harness.Measured:
    with tempfile.TemporaryDirectory() as folder:
        scenario = str(Path(folder, "scenario.toml"))
        read = harness.process(
            [sys.executable, "-m", "thermofleet", "import", str(source), "--out", scenario, *options]
        )
        run = harness.thermofleet_run(scenario, {"commitment.gap": gap, "commitment.time_limit_s": 3600})
    return harness.Measured(read.seconds + run.seconds, run.answer["generation_cost"]["coordinated"])


def theirs(source: Path, gap: float) -> harness.Measured:
    measured = harness.process([sys.executable, "-c", PYPSA, str(source), str(gap)])
    return measured._replace(answer=float(measured.answer.split()[-1]))


def main() -> None:
    parser = harness.parser("clustered_week", __doc__)
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--unmerged", action="store_true", help="also time an import without --cluster")
    arguments = parser.parse_args()
    harness.keep_to_two_cores()
    with tempfile.TemporaryDirectory() as folder:
        week().export_to_netcdf(source := Path(folder, "week.nc"))
        entrants = {
            "PyPSA": lambda: theirs(source, arguments.gap),
            "Thermofleet": lambda: ours(source, arguments.gap, "--cluster"),
        }
        if arguments.unmerged:
            entrants["Thermofleet, unmerged"] = lambda: ours(source, arguments.gap)
        best = harness.race(entrants, 2)
    for name, measured in best.items():
        print(f"  {name}: {measured.answer:,.0f} in {measured.seconds:.1f} s")
    harness.require_agreement("the cost", abs(best["Thermofleet"].answer / best["PyPSA"].answer - 1), arguments.gap)
    harness.show_speed_up("A clustered week against PyPSA", best["PyPSA"].seconds / best["Thermofleet"].seconds, 1.5)


if __name__ == "__main__":
    main()
