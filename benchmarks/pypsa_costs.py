"""Imports seeded random PyPSA networks, and compares each cost with PyPSA's: `python -m benchmarks.pypsa_costs`.

The command line may give the first seed and how many to try.
"""

import logging
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

import thermofleet
from thermofleet.importing.sources import import_scenario

TOLERANCE = 1e-3
GAP = 1e-6


def random_network(seed: int) -> pypsa.Network:
    """Meshed lines, a transformer, an island behind links, storage, wind, and committable plant with ramps."""
    rng, network = np.random.default_rng(seed), pypsa.Network()
    minutes, count = int(rng.choice([15, 30, 60, 120, 180])), int(rng.integers(8, 19))
    first = pd.Timestamp(2025, 3, 1, int(rng.choice([0, 0, 6, 17])))
    network.set_snapshots(pd.date_range(first, periods=count, freq=f"{minutes}min"))
    network.snapshot_weightings.loc[:, :] = minutes / 60

    def wave(low: float, high: float) -> Any:
        shape = np.sin(rng.uniform(0.3, 1) * np.arange(count) + rng.uniform(0, 6)) + rng.uniform(-0.4, 0.4, count)
        return pd.Series(low + (high - low) * (shape + 1.4) / 2.8, network.snapshots)

    def sometimes(**attributes: Any) -> dict[str, Any]:
        return {name: value for name, value in attributes.items() if rng.random() < 0.5}

    add: Any = network.add
    ring = [f"bus {number}" for number in range(rng.integers(3, 6))]
    buses = [*ring, "town", "island"]
    add("Bus", buses, v_nom=[380.0] * len(ring) + [110.0, 220.0])
    pairs = [*zip(ring, np.roll(ring, 1).tolist(), strict=True), (ring[0], ring[2])]
    for number, (start, end) in enumerate(pairs):
        impedance = {"x": rng.uniform(5, 30), "r": rng.uniform(0, 2)}
        wire = impedance if rng.random() < 0.7 else {"type": "Al/St 240/40 4-bundle 380.0", "length": 60}
        add(
            "Line",
            f"line {number}",
            bus0=start,
            bus1=end,
            s_nom=rng.uniform(40, 160),
            **wire,
            **sometimes(s_max_pu=0.7),
        )
    for number in range(2):
        taps = sometimes(tap_ratio=rng.uniform(0.9, 1.1), tap_side=1)
        add("Transformer", f"t{number}", bus0=ring[number], bus1="town", x=0.1, s_nom=rng.uniform(50, 120), **taps)
    add("Link", "both ways", bus0=ring[1], bus1="island", p_nom=rng.uniform(20, 60), p_min_pu=-1)
    lossy = sometimes(efficiency=0.93, marginal_cost=2.0, p_max_pu=wave(0.4, 1))
    add("Link", "one way", bus0="island", bus1=ring[2], p_nom=rng.uniform(20, 60), **lossy)

    for bus in buses:
        add("Load", f"load at {bus}", bus=bus, p_set=wave(rng.choice([-10, 20, 30]), rng.uniform(60, 120)))
        add("Generator", f"peaker at {bus}", bus=bus, p_nom=150, marginal_cost=rng.uniform(150, 300))
    for number in range(2):
        add("Generator", f"wind {number}", bus=str(rng.choice(buses)), p_nom=rng.uniform(50, 200), p_max_pu=wave(0, 1))
    steady = sometimes(p_min_pu=0.1, ramp_limit_up=0.15, ramp_limit_down=0.2, p_init=40.0, p_max_pu=wave(0.8, 1.1))
    add("Generator", "steady", bus=ring[0], p_nom=100, marginal_cost=wave(5, 60), **steady)
    for number in range(rng.integers(2, 5)):
        size, was_on = rng.uniform(50, 140), bool(rng.random() < 0.5)
        before = {"up_time_before": rng.integers(1, 4) * was_on, "down_time_before": rng.integers(0, 3) * (not was_on)}
        options = sometimes(
            start_up_cost=rng.uniform(100, 2000),
            shut_down_cost=rng.uniform(0, 400),
            stand_by_cost=rng.uniform(50, 500),
            min_up_time=rng.integers(1, 6),
            min_down_time=rng.integers(1, 5),
            ramp_limit_up=rng.uniform(0.15, 0.6),
            ramp_limit_down=rng.uniform(0.15, 0.6),
            ramp_limit_start_up=rng.uniform(0.5, 1),
            ramp_limit_shut_down=rng.uniform(0.5, 1),
            p_max_pu=wave(0.85, 1),
            p_init=0.5 * size,
        )
        plant = {"bus": str(rng.choice(buses)), "p_nom": size, "p_min_pu": rng.uniform(0.2, 0.45), "committable": True}
        add("Generator", f"unit {number}", marginal_cost=rng.uniform(20, 90), **plant, **before, **options)
    for number in range(rng.integers(1, 3)):
        options = sometimes(
            efficiency_store=rng.uniform(0.8, 1),
            efficiency_dispatch=rng.uniform(0.8, 1),
            cyclic_state_of_charge=True,
            state_of_charge_initial=rng.choice([25.0, 60.0]),
            standing_loss=rng.uniform(0, 0.03),
            inflow=wave(0, 10),
            marginal_cost=3.0,
            p_min_pu=-0.6,
        )
        add("StorageUnit", f"battery {number}", bus=str(rng.choice(buses)), p_nom=30, max_hours=2, **options)
    if rng.random() < 0.4:
        add("Bus", "cells", carrier="battery")
        add("Store", "cells", bus="cells", e_nom=80, **sometimes(e_cyclic=True, e_initial=30.0, standing_loss=0.01))
        add("Link", "charger", bus0="town", bus1="cells", p_nom=25, efficiency=0.95)
        add("Link", "discharger", bus0="cells", bus1="town", p_nom=25, efficiency=0.95)
    return network


def pypsa_cost(network: pypsa.Network, gap: float = GAP) -> float | None:
    """`None` if PyPSA finds no dispatch."""
    options = {"mip_rel_gap": gap, "threads": 1, "output_flag": False}
    status, _ = network.optimize(solver_options=options, include_objective_constant=False, io_api="direct")
    return network.objective if status == "ok" else None


def imported_cost(network: pypsa.Network, folder: Path, as_csv: bool = False, cluster: bool = False) -> float:
    source = folder / ("network" if as_csv else "network.nc")
    (network.export_to_csv_folder if as_csv else network.export_to_netcdf)(source)
    import_scenario(source, folder / "scenario.toml", cluster)
    run = thermofleet.run(thermofleet.load(folder / "scenario.toml", {"commitment.gap": GAP}))
    return run.summary["generation_cost"]["coordinated"]


def main(first: int = 0, count: int = 100) -> int:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    errors = []
    for seed in range(first, first + count):
        if (theirs := pypsa_cost(random_network(seed))) is None:
            print(f"seed {seed}: PyPSA finds it infeasible")
            continue
        with tempfile.TemporaryDirectory() as folder:
            try:
                ours = imported_cost(random_network(seed), Path(folder), as_csv=seed % 2 == 1)
            except thermofleet.ThermofleetError as error:
                print(f"seed {seed}: {error}")
                ours = np.inf
        errors.append(abs(ours / theirs - 1))
        print(f"seed {seed}: PyPSA {theirs:,.2f}, Thermofleet {ours:,.2f}, {ours / theirs - 1:+.1e}")
    print(f"{len(errors)} networks agree to {max(errors):.1e}")
    return int(max(errors) > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
