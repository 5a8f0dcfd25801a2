"""Small sources in each format, and a way to import them."""

import json

import pandas as pd

from thermofleet.importing.sources import import_scenario


def small_network(snapshots=3, minutes=60, start="2025-03-01"):
    """One bus, with a load of 50 MW and a generator."""
    import pypsa

    network = pypsa.Network(name="small")
    network.set_snapshots(pd.date_range(start, periods=snapshots, freq=f"{minutes}min"))
    network.snapshot_weightings.loc[:, :] = minutes / 60
    network.add("Bus", "hub", v_nom=380)
    network.add("Load", "town", bus="hub", p_set=50)
    network.add("Generator", "gas", bus="hub", p_nom=200, marginal_cost=40)
    return network


def from_pypsa(network, folder, **options):
    network.export_to_netcdf(folder / "network.nc")
    return import_scenario(folder / "network.nc", folder / "scenario.toml", **options)[0]


def unit(**changes):
    """A pglib-uc unit of 20 to 100 MW that has been off for long."""
    return {
        **{"must_run": 0, "power_output_minimum": 20, "power_output_maximum": 100},
        **{"ramp_up_limit": 100, "ramp_down_limit": 100, "ramp_startup_limit": 100, "ramp_shutdown_limit": 100},
        **{"time_up_minimum": 1, "time_down_minimum": 1},
        **{"unit_on_t0": 0, "power_output_t0": 0, "time_up_t0": 0, "time_down_t0": 50},
        "startup": [{"lag": 1, "cost": 0}],
        "piecewise_production": curve((20, 400), (100, 1200)),
    } | changes


def curve(*points):
    return [{"mw": mw, "cost": cost} for mw, cost in points]


def pglib_file(folder, demand, units, **others):
    case = {"time_periods": len(demand), "demand": demand, "thermal_generators": units, **others}
    (folder / "case.json").write_text(json.dumps(case))
    return folder / "case.json"


def from_pglib(folder, demand, units, cluster=False, **others):
    return import_scenario(pglib_file(folder, demand, units, **others), folder / "scenario.toml", cluster)[0]
