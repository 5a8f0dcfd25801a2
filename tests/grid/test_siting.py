import copy

import numpy as np
import pandapower as pp
import pytest
from numpy.testing import assert_allclose
from pandapower.networks import GBreducednetwork

from tests.grid.cases import scenario_on, triangle
from thermofleet.errors import InputError
from thermofleet.grid import gb_reduced
from thermofleet.grid.case import read_case
from thermofleet.grid.siting import read_layout
from thermofleet.inputs.network import Network

STORE = {"power_mw": 1, "energy_mwh": 1}
FRIDGES = {
    **{"count": 1, "kind": "cooling", "power_w": 100, "time_constant_s": 9000},
    **{"ambient_c": 20, "gain_c_per_w": 1, "min_c": 2, "max_c": 7},
}


def gb_layout(*technologies):
    generators = {name: {"capacity_mw": 1} for name in technologies}
    return read_layout(scenario_on(None, "gb-reduced", generators=generators))


@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")
def test_gb_flows_match_pandapowers_dc_power_flow_of_the_untouched_case():
    layout, net = gb_layout("wind"), GBreducednetwork()
    pp.rundcpp(net, numba=False)
    assert layout.buses == tuple(map(str, range(29)))
    assert len(set(layout.branches)) == 99
    flow_mw = layout.ptdf @ -net.res_bus.p_mw.to_numpy() + layout.offset_mw
    assert_allclose(flow_mw, np.r_[net.res_line.p_from_mw, net.res_trafo.p_hv_mw], atol=1e-6)
    loading_percent = np.r_[net.res_line.loading_percent, net.res_trafo.loading_percent]
    assert_allclose(100 * abs(flow_mw) / layout.limit_mw, loading_percent, atol=1e-6)
    assert_allclose(layout.demand, net.load.p_mw / net.load.p_mw.sum())


def test_gb_is_what_pandapower_makes_of_its_file():
    theirs = read_case(Network(case="gb.json", data=gb_reduced.text())).case
    for table, expected in zip(gb_reduced.case(), theirs, strict=True):
        for name, column in table._asdict().items():
            if column.dtype.kind == "U":
                assert list(column) == list(getattr(expected, name)), name
            else:
                assert_allclose(column, getattr(expected, name), rtol=1e-12, err_msg=name)


def test_gb_technologies_take_the_buses_of_their_inferred_fuel():
    shares = gb_layout("nuclear", "Offshore_Wind", "ccgt", "ocgt", "gas_peaker").generators
    nuclear_mw = {4: 1074, 6: 1215, 9: 1207, 10: 2406, 26: 1081, 28: 1261}
    assert_allclose(shares["nuclear"] * sum(nuclear_mw.values()), [nuclear_mw.get(bus, 0) for bus in range(29)])
    assert list(np.flatnonzero(shares["Offshore_Wind"])) == [0, 1, 2, 3, 5, 6, 10, 18, 19, 26]
    assert shares["ccgt"].argmax() == 15
    assert list(shares["ccgt"]) == list(shares["ocgt"]) == list(shares["gas_peaker"])


@pytest.mark.parametrize("name", ["solar", "wind_and_gas"])
def test_a_gb_technology_of_no_one_fuel_needs_buses(name):
    with pytest.raises(InputError, match=f"generators.{name}.buses must be set"):
        gb_layout(name)


def test_stores_and_devices_follow_the_demand_unless_sited():
    tables = {
        "demand": {"mw": 1, "buses": {"1": 3, "2": 1}},
        "storage": {"spread": STORE, "sited": STORE | {"buses": 3}},
        "fleet": {"spread": FRIDGES, "sited": FRIDGES | {"buses": [2, 3]}},
    }
    layout = read_layout(scenario_on(triangle(), **tables))
    assert_allclose([layout.demand, layout.storage["spread"], layout.fleet["spread"]], [[0.75, 0.25, 0]] * 3)
    assert_allclose([layout.storage["sited"], layout.fleet["sited"]], [[0, 0, 1], [0, 0.5, 0.5]])


def test_a_load_has_shares_of_its_own_only_if_it_is_sited():
    layout = read_layout(scenario_on(triangle(), loads={"spread": {"mw": 1}, "sited": {"mw": 1, "buses": [1, 2]}}))
    assert {name: list(shares) for name, shares in layout.loads.items()} == {"sited": [0.5, 0.5, 0]}


def test_flows_of_many_slots_and_chosen_rows_agree_with_the_whole_ptdf():
    layout, injection_mw = gb_layout("wind"), np.random.default_rng(1).normal(0, 100, (29, 4))
    assert_allclose(layout.dc.flows_mw(injection_mw), layout.ptdf @ injection_mw + layout.offset_mw[:, None], atol=1e-7)
    assert_allclose(copy.deepcopy(layout).dc.ptdf(np.array([90, 3])), layout.ptdf[[90, 3]], atol=1e-12)


def test_a_negative_load_takes_no_share():
    assert_allclose(read_layout(scenario_on(triangle(loads_mw=(-20, 10, 30)))).demand, [0, 0.25, 0.75])


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (scenario_on(triangle(), generator_buses=None), "generators.gas.buses must be set"),
        (scenario_on(triangle(), generator_buses=0), "generators.gas.buses: case.m has no bus '0'; its buses are 1, 2"),
        (scenario_on(triangle(), fleet={"cold": FRIDGES | {"buses": 4}}), "fleet.cold.buses: case.m has no bus '4'"),
        (scenario_on(triangle(), loads={"mill": {"mw": 1, "buses": 4}}), "loads.mill.buses: case.m has no bus '4'"),
        (scenario_on(triangle(), generator_buses={"1": 0}), "generators.gas.buses must give a positive share"),
        (scenario_on(triangle(), generator_buses=[]), "generators.gas.buses must give a positive share"),
        (scenario_on(triangle(loads_mw=(0, 0, 0))), "demand.buses must be set"),
    ],
)
def test_bad_siting_names_the_key(scenario, message):
    with pytest.raises(InputError, match=message):
        read_layout(scenario)
