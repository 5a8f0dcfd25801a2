"""Record PyPSA's least cost for a few small systems in `pypsa_reference.json`, which `test_pypsa.py` reads.

PyPSA needs a newer pandas than pandapower allows, so run this by hand in an environment of its own:

    python3.12 -m venv /tmp/pypsa && /tmp/pypsa/bin/pip install pypsa
    /tmp/pypsa/bin/python tests/operator/pypsa_reference.py

Each system is a Thermofleet scenario, translated here into PyPSA's standard components with no added constraint. The
systems keep to where the two formulations are the same:

- PyPSA ramps a committable generator in proportion to its status, and we ramp output alone. Its status is a share of
  `p_nom`, and our commitment is in MW. So a committable generator here has no ramp limit and a constant capacity.
- PyPSA limits charge and discharge separately, and we limit their sum. No price is negative, so no store does both.
"""

import json
import math
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

DEMAND = [520, 480, 450, 470, 640, 980, 1150, 900, 700, 760, 1240, 1400, 1180, 820, 560, 500]
WIND = [420, 500, 560, 540, 380, 210, 120, 260, 480, 400, 150, 40, 90, 240, 430, 470]
IMPORT_PRICE = [31, 28, 24, 26, 44, 71, 96, 58, 37, 49, 104, 133, 88, 52, 35, 30]
CARBON_PRICE = [20] * 8 + [75] * 8

PEAKER = {"capacity_mw": 1500, "linear_cost": 140}
COAL = {"capacity_mw": 700, "linear_cost": 25}
GAS = {"capacity_mw": 600, "linear_cost": 48}
COMMITTED_GAS = GAS | {"no_load_cost": 9, "min_output": 0.4, "start_cost": 35}
IMPORTS = {"capacity_mw": 250, "linear_cost": IMPORT_PRICE}
BATTERY = {"power_mw": 150, "energy_mwh": 180, "efficiency": 0.81, "initial_share": 0.3}
PUMPED = {"power_mw": 80, "energy_mwh": 500, "efficiency": 0.7, "initial_share": 0.6}


def system(slot_minutes, generators, **tables):
    horizon = {"date": "2025-01-03", "slot_minutes": slot_minutes, "slots": len(DEMAND)}
    return {"horizon": horizon, "demand": {"mw": DEMAND}, "generators": generators | {"peaker": PEAKER}, **tables}


SYSTEMS = {
    "series": system(60, {"wind": {"capacity_mw": WIND}, "imports": IMPORTS, "gas": GAS}),
    "quadratic": system(30, {"coal": COAL | {"quadratic_cost": 0.03}, "gas": GAS | {"quadratic_cost": 0.01}}),
    "carbon": system(
        30, {"coal": COAL | {"co2_t_per_mwh": 0.9}, "gas": GAS | {"co2_t_per_mwh": 0.37}}, carbon_price=CARBON_PRICE
    ),
    "ramps": system(30, {"coal": COAL | {"ramp_mw_per_hour": 120}, "gas": GAS | {"ramp_mw_per_hour": 400}}),
    "storage": system(30, {"imports": IMPORTS | {"capacity_mw": 1300}}, storage={"battery": BATTERY}),
    "starts": system(30, {"coal": COAL, "gas": COMMITTED_GAS}),
    "everything": system(
        60,
        {
            "wind": {"capacity_mw": WIND},
            "imports": IMPORTS,
            "coal": COAL | {"quadratic_cost": 0.01, "co2_t_per_mwh": 0.9, "ramp_mw_per_hour": 70},
            "gas": COMMITTED_GAS | {"co2_t_per_mwh": 0.37},
        },
        storage={"battery": BATTERY, "pumped": PUMPED},
        carbon_price=CARBON_PRICE,
    ),
}


def network(scenario):
    hours = scenario["horizon"]["slot_minutes"] / 60
    grid = pypsa.Network()
    grid.set_snapshots(range(scenario["horizon"]["slots"]))
    grid.snapshot_weightings = grid.snapshot_weightings * hours

    def series(values):
        return pd.Series(values, grid.snapshots, dtype=float)

    grid.add("Carrier", "AC")
    grid.add("Bus", "bus", carrier="AC")
    grid.add("Load", "demand", bus="bus", p_set=series(scenario["demand"]["mw"]))
    for name, unit in scenario["generators"].items():
        rating = np.max(unit["capacity_mw"])
        carbon = unit.get("co2_t_per_mwh", 0) * series(scenario.get("carbon_price", 0))
        attributes = {
            "p_max_pu": series(unit["capacity_mw"]) / rating,
            "marginal_cost": series(unit.get("linear_cost", 0)) + carbon,
            "marginal_cost_quadratic": unit.get("quadratic_cost", 0),
        }
        if "ramp_mw_per_hour" in unit:
            share = unit["ramp_mw_per_hour"] * hours / rating
            attributes |= {"ramp_limit_up": share, "ramp_limit_down": share}
        if "start_cost" in unit:
            attributes |= {
                "committable": True,
                "p_min_pu": unit["min_output"],
                "stand_by_cost": unit["no_load_cost"] * rating,
                "start_up_cost": unit["start_cost"] * rating,
                "up_time_before": 1,  # so the first slot's commitment is free
            }
        grid.add("Generator", name, bus="bus", p_nom=rating, **attributes)
    for name, store in scenario.get("storage", {}).items():
        level, one_way = store["initial_share"] * store["energy_mwh"], math.sqrt(store["efficiency"])
        grid.add(
            "StorageUnit",
            name,
            bus="bus",
            p_nom=store["power_mw"],
            max_hours=store["energy_mwh"] / store["power_mw"],
            efficiency_store=one_way,
            efficiency_dispatch=one_way,
            state_of_charge_initial=level,
            state_of_charge_set=series([np.nan] * (len(grid.snapshots) - 1) + [level]),
        )
    return grid


def least_cost(scenario):
    grid = network(scenario)
    outcome = grid.optimize(linearized_unit_commitment=True, include_objective_constant=False, log_to_console=False)
    if outcome != ("ok", "optimal"):
        raise RuntimeError(f"PyPSA ended with {outcome}")
    return grid.objective


if __name__ == "__main__":
    record = {
        "versions": {package: version(package) for package in ("pypsa", "linopy", "highspy")},
        "costs": {name: least_cost(scenario) for name, scenario in SYSTEMS.items()},
        "systems": SYSTEMS,
    }
    # A line for each system keeps the file short, and its changes readable.
    tables = (
        f'  "{key}": {{\n' + ",\n".join(f'    "{name}": {json.dumps(item)}' for name, item in table.items()) + "\n  }"
        for key, table in record.items()
    )
    Path(__file__).with_suffix(".json").write_text("{\n" + ",\n".join(tables) + "\n}\n", encoding="utf-8")
