import numpy as np
import pandapower
import pandapower.networks
import pytest

import thermofleet
from tests.grid.cases import triangle
from tests.scenarios import commitment_of, serve, short_paper, system_of

CONSTRAINED = {"network.case": "gb-reduced", "network.mode": "constrain"}


@pytest.mark.filterwarnings("ignore")
def test_reference_cost_with_limits_and_flows_as_pandapower_finds_them():
    scenario = thermofleet.load("paper", CONSTRAINED)
    schedule, system = serve(scenario, 800, 400), commitment_of(scenario)[0].system
    assert schedule.cost.sum() == pytest.approx(28_456_672, rel=1e-5)
    loading = np.abs(schedule.flow_mw.T / system.layout.limit_mw).max(axis=1)
    assert loading.max() < 1 + 1e-6
    assert (loading > 1 - 1e-4).sum() == 37

    net = pandapower.networks.GBreducednetwork()
    for table in (net.gen, net.sgen, net.load):
        table["p_mw"] = 0.0
    loads = pandapower.create_loads(net, net.bus.index, 0.0)
    for slot in (0, 13, 35):
        generation = np.bincount(system.plant.zone, schedule.output_mw[:, slot], 29)
        net.load.loc[loads, "p_mw"] = system.layout.demand * (system.demand_mw[slot] + 800) - generation
        pandapower.rundcpp(net, numba=False)
        theirs = np.concatenate([net.res_line.p_from_mw, net.res_trafo.p_hv_mw])
        np.testing.assert_allclose(schedule.flow_mw[:, slot], theirs, atol=1)


@pytest.mark.parametrize("method", ["bundle", "sampled-uzawa"])
def test_zonal_negotiation_closes_its_gap_within_the_limits(method):
    scenario = short_paper(4, first=14, coordination__method=method, coordination__iterations=30, **CONSTRAINED)
    results = thermofleet.run(scenario)
    flows, prices = results.table("branch_flows"), results.table("zone_prices")
    assert 0 <= results.summary["bounds"]["gap"] < 1e-3
    assert (flows.dc_flow_mw.abs() / flows.limit_mw).max() == pytest.approx(1, abs=1e-6)
    assert np.ptp(prices.energy_price[:29]) > 20
    assert (prices.energy_price - prices.marginal_energy_price).abs().median() < 5


def test_the_power_flow_sheds_load_where_the_operator_does():
    network = {"case": "t.m", "data": triangle((1000, 40, 1000), loads_mw=(100, 0, 100)), "mode": "constrain"}
    operation = {"plan_hours": 1, "every_hours": 1}
    scenario = system_of([200], {"gas": {"capacity_mw": 1000, "buses": 1}}, network=network, operation=operation)
    slots = thermofleet.run(scenario).slots
    assert slots.lost_load_mw[0] == pytest.approx(40, abs=0.01)  # two thirds of bus 3's 60 MW fill the line to it
    assert slots.max_loading_percent[0] == pytest.approx(100, abs=0.5)


def test_a_store_that_charges_in_one_zone_and_discharges_in_another_wastes_nothing():
    network = {"case": "t.m", "data": triangle((1, 1, 1), loads_mw=(100, 0, 100)), "mode": "constrain"}
    generators = {
        "north": {"capacity_mw": 1000, "linear_cost": [10, 90], "buses": 1},
        "south": {"capacity_mw": 1000, "linear_cost": [90, 10], "buses": 3},
    }
    storage = {"battery": {"power_mw": 40, "energy_mwh": 200}}
    results = thermofleet.run(system_of([200, 200], generators, network=network, storage=storage))
    assert results.slots[["battery_charge_mw", "battery_discharge_mw"]].min(axis=None) > 10
    assert results.summary["simultaneous_charge_slots"] == []
