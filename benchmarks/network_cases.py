"""Compares flows with pandapower's own on each of its built-in networks: `python -m benchmarks.network_cases`.

Each network is saved as JSON and read as a user's file is. Names on the command line choose some of them.
"""

import inspect
import sys
import time
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.grid.case import Grid, read_case
from thermofleet.inputs.network import Network

TOLERANCE_MW = 1e-4
TAKEN = ("load", "motor", "asymmetric_load", "storage")
GIVEN = ("gen", "sgen", "asymmetric_sgen", "ext_grid")


def built_in_names() -> list[str]:
    """The functions of `pandapower.networks` that make a network with no argument."""
    return [
        name
        for name, make in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if make.__module__.startswith("pandapower.networks")
        and not name.startswith("_")
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(make).parameters.values()
        )
    ]


def injections_mw(net: pp.pandapowerNet, grid: Grid) -> Array:
    """[bus]: what the last power flow put in, apart from the shunts and DC lines, which a case models itself."""
    terms = [(net[name].bus, net[f"res_{name}"].p_mw) for name in GIVEN]
    terms += [(net[name].bus, -net[f"res_{name}"].p_mw) for name in TAKEN]
    terms += [(net[name].bus, -net[name].ps_mw * net[name].in_service) for name in ("ward", "xward")]
    total = np.zeros(len(grid.buses))
    for buses, mw in terms:
        for bus, value in mw.fillna(0).groupby(buses).sum().items():
            if str(bus) in grid.bus_places:
                total[grid.bus_places[str(bus)]] += value
    return total


def branch_flows_mw(net: pp.pandapowerNet, grid: Grid) -> Array:
    """[branch]: the last power flow's result at the from end of each branch, found by its label."""
    flows = []
    for label in grid.case.branches.label:
        table, index, ends = label.split()
        result = net[f"res_{table}"].loc[int(index)]
        if table == "trafo3w" and ends.startswith("(star"):
            flows.append(-result["p_mv_mw" if ends == f"(star-{net.trafo3w.mv_bus[int(index)]})" else "p_lv_mw"])
        else:
            flows.append(result["p_hv_mw" if table.startswith("trafo") else "p_from_mw"])
    return np.array(flows)


def dc_error_mw(net: pp.pandapowerNet) -> float:
    """The largest difference between a branch's DC flow and pandapower's, at the network's own dispatch."""
    grid = read_case(Network(case="case.json", data=pp.to_json(net)))
    for name in ("asymmetric_load", "asymmetric_sgen"):  # The DC power flow reports these, but leaves them out.
        net[name]["scaling"] = 0.0
    pp.rundcpp(net)
    injection_mw, lines = injections_mw(net, grid), grid.case.dc_lines
    np.add.at(injection_mw, lines.from_bus, -lines.set_mw)
    np.add.at(injection_mw, lines.to_bus, lines.efficiency * lines.set_mw - lines.loss_mw)
    return float(np.abs(grid.dc.flows_mw(injection_mw) - branch_flows_mw(net, grid)).max(initial=0))


def main(names: list[str]) -> int:
    warnings.simplefilter("ignore")
    wrong = 0
    for name in names or built_in_names():
        net, started = getattr(pandapower.networks, name)(), time.process_time()
        try:
            error_mw = dc_error_mw(net)
        except InputError as error:
            print(f"{name}: refused: {error}")
            continue
        wrong += not error_mw < TOLERANCE_MW
        print(f"{name}: {len(net.bus):,} buses, within {error_mw:.1e} MW, {time.process_time() - started:.1f} s")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
