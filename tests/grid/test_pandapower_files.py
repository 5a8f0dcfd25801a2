import copy
import json
import sys

import numpy as np
import pandapower as pp
import pytest
from numpy.testing import assert_allclose

from tests.grid.cases import scenario_on
from thermofleet.errors import InputError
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
        ("line", 2, {"max_i_ka": None}, r"no rating for line 2 \(10-11\)"),
        ("line", 2, {"max_i_ka": 99999}, r"no rating for line 2 \(10-11\)"),
        ("trafo", 1, {"sn_mva": 0}, r"no rating for trafo 1 \(11-21\)"),
        ("line", 2, {"to_bus": 99}, "line 2 names bus 99"),
        ("line", 2, {"length_km": "far"}, "line 2 has 'far' for length_km"),
        ("line", 2, {"in_service": "no"}, "line 2 has 'no' for in_service"),
        ("line", 2, {"x_ohm_per_km": None}, "line 2 has no x_ohm_per_km"),
        ("bus", 14, {"in_service": True, "vn_kv": None}, "bus 14 has no vn_kv"),
        ("bus", 30, {"in_service": True, "vn_kv": 20}, "island: nothing in service joins bus 30"),
        ("switch", 2, {"element": 99}, "switch 2 names line 99"),
        ("trafo", 0, {"tap_dependency_table": True}, "trafo 0 sets tap_dependency_table"),
        ("trafo3w", 4, {"in_service": True}, "trafo3w 4 is in service.*not supported"),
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
