"""Whole runs of systems small enough to check by hand. Slots are an hour long."""

import numpy as np
import pytest

import thermofleet
from tests.grid.cases import triangle
from tests.scenarios import commitment_of, system_of
from thermofleet.operator.dispatch import Dispatcher

CHEAP, DEAR = {"capacity_mw": 100, "linear_cost": 10}, {"capacity_mw": 1000, "linear_cost": 50}


def check(scenario, **columns):
    results = thermofleet.run(scenario)
    for column, values in columns.items():
        np.testing.assert_allclose(results.slots[column], values, atol=0.02, err_msg=column)
    return results


def test_without_security_it_is_a_merit_order():
    results = check(
        system_of([60, 150], {"cheap": CHEAP, "dear": DEAR}),
        cheap_mw=[60, 100],
        cheap_committed_mw=[60, 100],
        energy_price=[10, 50],
        cost=[600, 3500],
        response_price=0,
    )
    assert results.summary["worst_nadir_hz"] is None
    assert results.summary["bounds"] == pytest.approx({"lower": 4100, "upper": 4100, "gap": 0}, abs=1e-3)


def test_ramps_bind_up_and_down():
    generators = {"cheap": CHEAP | {"ramp_mw_per_hour": 20}, "dear": DEAR}
    check(system_of([10, 100, 100, 30], generators), cheap_mw=[10, 30, 50, 30], dear_mw=[0, 70, 50, 0])


@pytest.mark.parametrize(("start_cost", "committed"), [(3, 20), (5, 40)])
def test_a_start_cost_keeps_capacity_committed_through_a_dip(start_cost, committed):
    # An hour's no-load costs 4 a MW, so capacity stays on if a start costs more, as far as min_output lets it.
    plant = {"capacity_mw": 100, "no_load_cost": 4, "min_output": 0.5, "start_cost": start_cost}
    costs = [400, 4 * committed, 400 + start_cost * (100 - committed)]
    check(system_of([100, 20, 100], {"plant": plant}), plant_committed_mw=[100, committed, 100], cost=costs)


def test_series_costs_and_carbon_change_the_order_and_curtailment_is_counted():
    generators = {
        "wind": {"capacity_mw": [0, 0, 0, 130]},
        "coal": DEAR | {"co2_t_per_mwh": 0.9},
        "imports": {"capacity_mw": 1000, "linear_cost": [40, 60, 60, 60]},
    }
    scenario = system_of([100] * 4, generators, carbon_price=[0, 0, 20, 0])
    results = check(scenario, coal_mw=[0, 100, 0, 0], energy_price=[40, 50, 60, 0], curtailed_mw=[0, 0, 0, 30])
    assert results.summary["co2_t"] == pytest.approx({"thermostat": 90, "coordinated": 90}, abs=0.01)


@pytest.mark.parametrize(
    ("store", "charge"),
    [({"power_mw": 20, "energy_mwh": 1000}, 20), ({"power_mw": 100, "energy_mwh": 18}, 10)],
    ids=["power", "energy"],
)
def test_storage_shifts_energy_within_its_limits_and_ends_where_it_began(store, charge):
    scenario = system_of([50, 200], {"cheap": CHEAP, "dear": DEAR}, storage={"b": store | {"efficiency": 0.81}})
    half = store["energy_mwh"] / 2
    check(scenario, b_mw=[-charge, 0.81 * charge], b_energy_mwh=[half + 0.9 * charge, half])


@pytest.mark.parametrize(("minutes", "response"), [(30, 40), (120, 18)], ids=["power", "energy"])
def test_storage_sells_only_the_response_that_it_can_sustain(minutes, response):
    plant = {"capacity_mw": 9000, "no_load_cost": 5, "inertia_s": 50, "response_share": 0.01, "response_slope": 1}
    store = {"power_mw": 40, "energy_mwh": 80, "efficiency": 0.81, "response_minutes": minutes}
    scenario = system_of([1000], {"plant": plant}, storage={"b": store}, security={"largest_loss_mw": 100})
    check(scenario, b_response_mw=response, plant_response_mw=100 - response, response_price=500)


def test_charging_and_discharging_at_once_is_reported_only_when_it_pays():
    for cost, slots in ((-20, ["2025-01-03T00:00:00Z"]), (0, [])):
        store = {"b": {"power_mw": 50, "energy_mwh": 100, "efficiency": 0.8}}
        scenario = system_of([100], {"wind": {"capacity_mw": 500, "linear_cost": cost}}, storage=store)
        assert thermofleet.run(scenario).summary["simultaneous_charge_slots"] == slots


def test_the_look_ahead_is_bounded():
    generators = {"slow": CHEAP | {"ramp_mw_per_hour": 20}, "dear": DEAR}
    check(system_of([100, 100, 40], generators, realisation={"look_ahead_hours": 2}), slow_mw=[80, 60, 40])
    with pytest.raises(thermofleet.InfeasibleError, match=r"02:00 UTC.*slow.ramp_mw_per_hour is passed by 40 MW"):
        thermofleet.run(system_of([100, 100, 40], generators, realisation={"look_ahead_hours": 0}))


def test_three_buses_give_the_textbook_zonal_prices():
    # Line 1-3 carries 2/3 of bus 1's output and 1/3 of bus 2's. At its 50 MW limit each supplies half. One more MW at
    # bus 3 takes 2 MW more from bus 2 and 1 MW less from bus 1: 2 * 50 - 10.
    network = {"case": "triangle.m", "data": triangle(limits_mw=(1000, 50, 1000)), "mode": "constrain"}
    scenario = system_of([100], {"cheap": CHEAP | {"buses": 1}, "dear": DEAR | {"buses": 2}}, network=network)
    results = check(scenario, cheap_mw=50, dear_mw=50, energy_price=90)
    prices, flows = results.table("zone_prices"), results.table("branch_flows").query("day == 'coordinated'")
    np.testing.assert_allclose(prices[["energy_price", "marginal_energy_price"]].T, [[10, 50, 90]] * 2, atol=0.01)
    np.testing.assert_allclose(flows[["dc_flow_mw", "ac_flow_mw"]].T, [[0, 50, 50]] * 2, atol=0.01)
    assert results.summary["network"]["congested_slots"]["coordinated"] == 1


def test_a_branch_that_cannot_carry_the_day_is_named():
    network = {"case": "triangle.m", "data": triangle(limits_mw=(1000, 50, 1000)), "mode": "constrain"}
    with pytest.raises(thermofleet.InfeasibleError, match=r"branch 2 \(1-3\) is overloaded by 17 MW"):
        thermofleet.run(system_of([100], {"cheap": CHEAP | {"buses": 1}}, network=network))


def test_a_planned_level_that_cannot_be_reached_is_missed_at_twice_the_dearest_price():
    plant = {"capacity_mw": 100, "linear_cost": [10, 50, 50]}
    store = {"power_mw": 50, "energy_mwh": 100, "efficiency": 1, "initial_share": 0}
    tables = {"storage": {"battery": store}, "realisation": {"look_ahead_hours": 0}}
    solver, _ = commitment_of(scenario := system_of([50, 50, 50], {"plant": plant}, **tables))
    dispatcher, no_fleet = Dispatcher(solver, commit=None), solver.system.fleet.steady()
    dispatcher.plan(scenario.plans[0], no_fleet, None)
    served = dispatcher.serve(0, no_fleet.during(slice(1)), extra_load_mw=30)
    assert served.faults == []
    assert (served.schedule.stored_mwh[0, 0], served.schedule.prices.energy[0, 0]) == pytest.approx((20, 100), abs=0.02)
