import copy
import json
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.network_cases import branch_flows_mw, dc_error_mw, injections_mw
from tests.grid.cases import scenario_on
from thermofleet.errors import InputError
from thermofleet.grid import pandapower_files
from thermofleet.grid.case import read_case
from thermofleet.grid.cautions import network_cautions
from thermofleet.grid.power_flow import PowerFlowSolver
from thermofleet.grid.siting import read_layout


@pytest.fixture(scope="module")
def net():
    """Two voltage levels with taps, a phase shift, parallel lines, switches, and elements out of service."""
    net = pp.create_empty_network()
    names = ["North", "South", "Twin", "Twin", "10", "Coupled", "Retired"]
    pp.create_buses(net, 7, [110, 110, 110, 20, 20, 110, 110], index=[10, 11, 12, 20, 21, 13, 14], name=names)
    net.bus.loc[14, "in_service"] = False
    pp.create_ext_grid(net, 11, vm_pu=1.02)
    pp.create_gen(net, 10, p_mw=30, vm_pu=1.01)
    pp.create_sgen(net, 21, p_mw=4)
    pp.create_loads(
        net, [13, 20, 21, 14, 10], p_mw=[60, 10, 10, 5, 7], q_mvar=[9, 2, 3, 0, 0], scaling=[0.5, 1, 1, 1, 1]
    )
    net.load.loc[4, "in_service"] = False
    pp.create_shunt(net, 20, q_mvar=-2, p_mw=0.1)
    starts, ends = [10, 10, 11, 10, 11, 12, 20], [11, 11, 12, 13, 13, 14, 21]
    pp.create_lines_from_parameters(net, starts, ends, [9, 20, 30, 25, 8, 5, 2], 0.1, 0.4, 10, 0.5, index=range(1, 8))
    net.line.loc[1, "in_service"] = False
    net.line.loc[3, ["parallel", "df"]] = 2, 0.8
    pp.create_transformer(net, 12, 20, "40 MVA 110/20 kV", tap_pos=-3)
    pp.create_transformer(net, 11, 21, "25 MVA 110/20 kV", tap_pos=2)
    net.trafo.loc[1, "shift_degree"] += 2
    pp.create_switch(net, 12, 13, "b")
    pp.create_switch(net, 10, 12, "b", closed=False)
    pp.create_switch(net, 13, 5, "l", closed=False)
    return net


@pytest.fixture(scope="module")
def text(net):
    return pp.to_json(net)


def on(text, generator_buses=10):
    return scenario_on(text, "grid.json", generator_buses)


def edited(text, table, index, **cells):
    document = json.loads(text)
    frame = json.loads(document["_object"][table]["_object"])
    if index not in frame["index"]:
        frame["index"].append(index)
        frame["data"].append([None] * len(frame["columns"]))
    for column, value in cells.items():
        frame["data"][frame["index"].index(index)][frame["columns"].index(column)] = value
    document["_object"][table]["_object"] = json.dumps(frame)
    return json.dumps(document)


def by_branch(net, line, trafo):
    return np.r_[net.res_line[line][[2, 3, 4, 7]], net.res_trafo[trafo]]


def test_only_live_buses_and_branches_are_listed(text):
    layout = read_layout(on(text))
    assert layout.buses == ("10", "11", "12", "13", "20", "21")
    lines = ("line 2 (10-11)", "line 3 (11-12)", "line 4 (10-13)", "line 7 (20-21)")
    assert layout.branches == (*lines, "trafo 0 (12-20)", "trafo 1 (11-21)")
    assert_allclose(layout.limit_mw, [*(np.sqrt(3) * 0.5 * np.array([110, 110 * 2 * 0.8, 110, 20])), 40, 25])
    assert_allclose(layout.demand, [0, 0, 0, 0.6, 0.2, 0.2])


def test_the_files_own_dispatch_gives_pandapowers_own_flows(net, text):
    net, layout = copy.deepcopy(net), read_layout(on(text))
    generation, load = np.array([30, 16, 0, 0, 0, 4]), np.array([0, 0, 0, 30, 10, 10])
    pp.rundcpp(net, numba=False)
    dc_mw = layout.ptdf @ (generation - load) + layout.offset_mw
    assert_allclose(dc_mw, by_branch(net, "p_from_mw", "p_hv_mw"), atol=1e-8)

    pp.runpp(net, numba=False)
    result = PowerFlowSolver(on(text)).solve(generation, load, np.array([0, 50, 0, 0, 0, 0]))
    assert_allclose(result.flow_mw, by_branch(net, "p_from_mw", "p_hv_mw"), atol=1e-5)
    assert_allclose(result.loading_percent, by_branch(net, "loading_percent", "loading_percent"), atol=1e-5)
    assert_allclose(result.voltage_pu, net.res_bus.vm_pu[[10, 11, 12, 13, 20, 21]], atol=1e-7)
    assert result.losses_mw == pytest.approx(net.res_ext_grid.p_mw.sum() - 16, abs=1e-5)


def test_a_bus_is_given_by_index_or_by_a_name_that_is_no_number(text):
    layout = read_layout(on(text, {"South": 2, "11": 1, "10": 1}))
    assert_allclose(layout.generators["gas"], [0.25, 0.75, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("bus", "message"),
    [
        ("Twin", "named 'Twin'; use an index: 12, 20"),
        ("Retired", "'Retired' of grid.json is out of service"),
        (14, "'14' of grid.json is out of service"),
        ("Nort", "no bus 'Nort'; did you mean 'North'"),
    ],
)
def test_an_unusable_bus_is_named(text, bus, message):
    with pytest.raises(InputError, match=f"generators.gas.buses: .*{message}"):
        read_layout(on(text, bus))


def test_a_module_that_the_file_names_is_not_imported(text, tmp_path, monkeypatch):
    (tmp_path / "my_controllers.py").write_text("class Controller: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    saved = {"_module": "my_controllers", "_class": "Controller", "_object": "{}"}
    document = json.loads(edited(edited(text, "controller", 0, object=saved), "bus", 10, zone=saved))
    document["_object"]["extra"] = saved
    document["_module"] = document["_object"]["line"]["_module"] = "my_controllers"
    assert_allclose(read_layout(on(json.dumps(document))).ptdf, read_layout(on(text)).ptdf)
    assert "my_controllers" not in sys.modules


@pytest.mark.parametrize(
    ("table", "index", "cells", "message"),
    [
        ("trafo", 1, {"sn_mva": 0}, "trafo 1 must have a positive sn_mva"),
        ("line", 2, {"x_ohm_per_km": 0}, r"line 2 \(10-11\) has no reactance"),
        ("line", 2, {"max_i_ka": -1}, r"line 2 \(10-11\) has a negative rating"),
        ("line", 2, {"to_bus": 99}, "line 2 names bus 99"),
        ("line", 2, {"length_km": "far"}, "line 2 has 'far' for length_km"),
        ("line", 2, {"in_service": "no"}, "line 2 has 'no' for in_service"),
        ("line", 2, {"x_ohm_per_km": None}, "line 2 has no x_ohm_per_km"),
        ("bus", 14, {"in_service": True, "vn_kv": None}, "bus 14 has no vn_kv"),
        ("bus", 30, {"in_service": True, "vn_kv": 20}, "island: nothing in service joins bus 30"),
        ("switch", 2, {"element": 99}, "switch 2 names line 99"),
        ("trafo", 0, {"tap_dependency_table": True}, "trafo 0 sets tap_dependency_table"),
        ("svc", 4, {"in_service": True}, "svc 4 is in service, and FACTS devices are not supported"),
        ("line_dc", 0, {"in_service": True}, "line_dc 0 is in service, and DC grids are not supported"),
    ],
)
def test_a_fault_is_named(text, table, index, cells, message):
    with pytest.raises(InputError, match=f"^network.case grid.json: .*{message}"):
        read_layout(on(edited(text, table, index, **cells)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"_object": {"bus"', "not valid JSON"),
        ("[1, 2]", "not a network saved by pandapower"),
        ('{"bus": {}, "version": 1.6}', "saved by pandapower 1.6"),
        ('{"bus": {"_object": "other.json"}, "version": "3.0.0", "sn_mva": 1, "f_hz": 50}', "bus table is damaged"),
    ],
)
def test_a_damaged_file_is_named(content, message):
    with pytest.raises(InputError, match=f"grid.json: .*{message}"):
        read_layout(on(content))


@pytest.mark.parametrize("max_i_ka", [None, 0, 99999])
def test_a_line_with_no_rating_has_no_limit(text, max_i_ka):
    limit_mw = read_layout(on(edited(text, "line", 2, max_i_ka=max_i_ka))).limit_mw
    assert list(np.isinf(limit_mw)) == [True] + [False] * 5


def test_every_table_of_pandapower_is_modelled_replaced_or_refused(net):
    tables = {name for name, table in net.items() if isinstance(table, pd.DataFrame)}
    known = {*pandapower_files.MODELLED, *pandapower_files.REPLACED, *pandapower_files.REFUSED}
    assert {name for name in tables if not name.startswith(("res_", "_"))} <= known


def test_a_new_kind_of_element_is_refused(text):
    document = json.loads(text)
    document["_object"]["flywheel"] = document["_object"]["shunt"]
    with pytest.raises(InputError, match="flywheel 0 is in service"):
        read_layout(on(json.dumps(document)))


def test_a_lower_loading_limit_is_named(net):
    net = copy.deepcopy(net)
    net.line["max_loading_percent"] = [50, 100, 80, 100, 100, 100, np.nan]
    (caution,) = network_cautions(scenario_on(pp.to_json(net), "grid.json", 10, "constrain"))
    assert "below 100 for line 3;" in caution


def test_every_modelled_element_gives_pandapowers_own_flows(net):
    net = copy.deepcopy(net)
    pp.create_buses(net, 4, [20, 10, 20, 20], index=[30, 31, 32, 33])
    for closed in (True, False):
        index = pp.create_transformer3w(net, 10, 30, 31, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
        pp.create_switch(net, 31, index, "t3", closed=closed)
    pp.create_impedance(net, 10, 12, 0.02, 0.1, 80, rtf_pu=0.03, xtf_pu=0.12, bf_pu=0.01, gt_pu=0.002)
    pp.create_switch(net, 30, 32, "b", z_ohm=0.1)
    pp.create_line_from_parameters(net, 32, 33, 1, 0.1, 0.1, 200, 0.3, g_us_per_km=5)
    pp.create_ward(net, 31, 3, 1, 0.5, 0.2)
    pp.create_xward(net, 33, 2, 1, 0.3, 0.1, 0.5, 4, 1.0)
    pp.create_motor(net, 32, 1.5, 0.8, efficiency_percent=90, loading_percent=70)
    pp.create_asymmetric_load(net, 31, 0.1, 0.2, 0.3, 0.1, 0, 0.05)
    pp.create_dcline(net, 21, 10, -6, 2, 0.1, 1.0, 1.01, max_p_mw=9)
    assert dc_error_mw(copy.deepcopy(net)) < 1e-8

    scenario = on(pp.to_json(net))
    grid, layout = read_case(scenario.network), read_layout(scenario)
    assert layout.branches[7:] == (
        *("trafo3w 0 (10-star)", "trafo3w 1 (10-star)", "trafo3w 0 (star-30)", "trafo3w 1 (star-30)"),
        *("trafo3w 0 (star-31)", "impedance 0 (10-12)"),
    )
    assert list(layout.limit_mw[7:]) == [63, 63, 25, 25, 38, 80]
    (link,) = layout.links
    assert (link.name, link.min_mw[0], link.max_mw[0]) == ("dcline 0 (10-21)", 0, 9)

    pp.runpp(net, numba=False)
    load_mw, slack = grid.case.buses.load_mw, np.array(layout.buses) == "11"
    assert load_mw[6:] == pytest.approx([0, 3.6, 1.5 * 0.7 / 0.9, 2])
    lossless_mw = injections_mw(net, grid) - slack * injections_mw(net, grid).sum()
    result = PowerFlowSolver(scenario).solve(lossless_mw + load_mw, load_mw, slack)
    assert_allclose(result.flow_mw[:9], branch_flows_mw(net, grid)[:9], atol=1e-5)
    assert result.flow_mw[-1] == pytest.approx(net.res_impedance.p_from_mw[0], abs=1e-5)
    assert_allclose(result.voltage_pu, net.res_bus.vm_pu[list(map(int, layout.buses))], atol=1e-7)
    windings = np.array(result.loading_percent)[[7, 9, 11]]
    assert windings.max() == pytest.approx(net.res_trafo3w.loading_percent[0], abs=1e-5)
    assert result.losses_mw == pytest.approx(injections_mw(net, grid).sum(), abs=1e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["case33bw", "case89pegase"])
def test_dc_flows_match_pandapowers_on_its_own_cases(name):
    assert dc_error_mw(getattr(pp.networks, name)()) < 1e-6
