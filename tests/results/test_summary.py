"""`summary.json` against the day of `by_hand.py`, served by wind and gas.

Wind is free, and gas makes up the rest. Gas also holds the response that the fleet does not, for which it must commit
that much above its output, and ten times that much in all. It has so much inertia that only the steady state binds.
"""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import thermofleet
from tests.results.by_hand import (
    DAYS,
    ENERGY_PRICE,
    FLEET,
    HOURS,
    RESPONSE_PRICE,
    SLOT_HOURS,
    by_day,
    fleet_mw,
    integrated_nadir_hz,
    path,
    response_mw,
    scenario,
)

DEMAND_MW = np.array([2000, 2600, 3000, 2200, 3400, 2800])
WIND_MW = np.array([2500, 1500, 1000, 2600, 500, 800])
CASES = ("thermostat", "passive", "coordinated", "firm")
LOSS_MW, DAMPING = 300, 0.02
GAS = {"no_load_cost": 10, "linear_cost": 50, "co2_t_per_mwh": 0.4, "inertia_s": 100}
GAS |= {"response_share": 0.1, "response_slope": 1}
STEP = 5e-3
"""A thermostat switches up to one time step late, which moves its figures by less than this share."""


def run(folder, gas_mw=6000, **keys):
    generators = {"wind": {"capacity_mw": WIND_MW.tolist()}, "gas": GAS | {"capacity_mw": gas_mw}}
    security = {"largest_loss_mw": LOSS_MW, "lost_inertia_s": 5, "damping_per_hz": DAMPING, "nadir_hz": 0.9}
    return thermofleet.run(scenario(folder, DEMAND_MW, generators, security=security, carbon_price=25, **keys))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run(tmp_path_factory.mktemp("by-hand"))


@pytest.fixture
def summary(results):
    return results.summary


def gas(power_mw, held_mw):
    """Its output, response, commitment and cost, by slot, when the fleet draws and holds so much."""
    output = np.maximum(DEMAND_MW + power_mw - WIND_MW, 0)
    response = LOSS_MW - DAMPING * 0.5 * (DEMAND_MW + power_mw - held_mw) - held_mw
    committed = np.maximum(output + response, 10 * response)
    cost = SLOT_HOURS * (10 * committed + (50 + 25 * 0.4) * output)
    return {"output": output, "response": response, "committed": committed, "cost": cost}


def quantities(case):
    """The fleet's power, and the response that counts, by slot."""
    day = "coordinated" if case in ("coordinated", "firm") else "thermostat"
    held_mw = (np.mean if case == "coordinated" else np.min)(response_mw(day), axis=1)
    return fleet_mw(day).mean(axis=1), held_mw * (case != "thermostat")


def served(case):
    return gas(*quantities(case))


def split(figure):
    thermostat, passive, coordinated, firm = map(figure, CASES)
    parts = {"response_alone": thermostat - passive, "prices_add": passive - firm}
    return {"total": thermostat - coordinated, "firm": thermostat - firm} | parts


def test_the_counts_and_the_limits(summary):
    expected = {"format": 1, "slots": 6, "iterations": 1, "simulated_devices": 640}
    expected |= {"nadir_limit_hz": 0.9, "largest_loss_mw": 300, "network": None, "simultaneous_charge_slots": []}
    expected |= {"plans": 1, "cohorts": 1, "firm_credit": False, "commitment_gap": None, "saving_interval": None}
    expected |= {"insecure_slots": dict.fromkeys(CASES, 0), "lost_load_mwh": dict.fromkeys(CASES, 0)}
    assert {key: summary[key] for key in expected} == expected


def test_costs_and_savings(results):
    cost = {case: served(case)["cost"].sum() for case in CASES}
    assert {case: results.summary["generation_cost"][case] for case in cost} == approx(cost, rel=2e-4)
    assert results.summary["saving_fraction"] == approx(1 - cost["coordinated"] / cost["thermostat"], rel=STEP)
    assert results.summary["firm_saving_fraction"] == approx(1 - cost["firm"] / cost["thermostat"], rel=STEP)
    assert list(results.slots["firm_cost"]) == approx(served("firm")["cost"], rel=2e-4)


def test_the_saving_in_money_and_where_it_comes_from(summary):
    """Thermostats have the fridges running through the last two slots, so they hold response there."""
    expected = split(lambda case: served(case)["cost"].sum())
    assert summary["saving"] == approx(expected, rel=STEP) and expected["response_alone"] > 500
    share = expected["response_alone"] / served("thermostat")["cost"].sum()
    assert summary["passive_saving_fraction"] == approx(share, rel=STEP)


def test_wear_deferred_energy_and_what_is_left(summary):
    wear = by_day(lambda day: sum(path(name, day).starts * g["start_cost"] * g["count"] for name, g in FLEET.items()))
    assert summary["wear_cost"] == approx(wear) and wear["coordinated"] > wear["thermostat"] > 0
    power_mw, held_mw = quantities("coordinated")
    marginal_price = (gas(power_mw + 1, held_mw)["cost"] - gas(power_mw, held_mw)["cost"]) / SLOT_HOURS
    deferred = summary["deferred_energy_mwh"] * marginal_price.mean()  # the energy has a test of its own
    assert summary["deferred_energy_cost"] == approx(deferred, rel=1e-4)
    saving, spent = split(lambda case: served(case)["cost"].sum()), wear["coordinated"] - wear["thermostat"] + deferred
    expected = saving["firm"] - spent, saving["prices_add"] - spent
    assert (summary["net_saving"], summary["net_price_saving"]) == approx(expected, abs=STEP * abs(saving["firm"]))


def test_under_firm_credit_the_coordinated_day_is_the_firm_one(tmp_path):
    results = run(tmp_path, security__credit="firm")
    summary, firm = results.summary, served("firm")
    assert summary["firm_credit"] and summary["saving"]["total"] == summary["saving"]["firm"]
    assert summary["generation_cost"]["coordinated"] == approx(firm["cost"].sum(), rel=2e-4)
    held = results.table("services").query("day == 'coordinated'")
    assert list(held["generators_mw"]) == approx(firm["response"], abs=0.5)
    assert list(held["fleet_mw"]) == approx(quantities("firm")[1], abs=0.5)


def test_emissions(summary):
    saved_t = split(lambda case: 0.4 * served(case)["output"].sum() * SLOT_HOURS)
    assert summary["co2_saving_t"] == approx(saved_t, rel=STEP, abs=1e-3)
    assert summary["co2_t"] == approx(by_day(lambda day: 0.4 * served(day)["output"].sum() * SLOT_HOURS), rel=2e-4)


@pytest.mark.parametrize("wind", [{}, {"linear_cost": 5}, {"linear_cost": -5}, {"quadratic_cost": 1e-4}])
def test_curtailment_whatever_wind_costs(tmp_path, wind):
    """500 MW is spilt in the first slot. In the fourth, the fleet takes up part of 400 MW."""
    summary = run(tmp_path, **{f"generators__wind__{key}": value for key, value in wind.items()}).summary
    thermostat_mw = fleet_mw("thermostat")[3].mean()
    expected = {"thermostat": (500 + 400 - thermostat_mw) / 3, "coordinated": (500 + 400 - 300) / 3}
    assert summary["curtailed_mwh"] == approx(expected, rel=STEP)


def test_the_bounds(summary):
    """The lower is each side's best at the tariff. The operator's is found by trying every quantity of the fleet."""
    own_cost = sum(path(name, "coordinated").starts * g["start_cost"] * g["count"] for name, g in FLEET.items())
    upper = served("coordinated")["cost"].sum() + own_cost

    def payment(power_mw, held_mw):
        return SLOT_HOURS * (ENERGY_PRICE * power_mw - RESPONSE_PRICE * held_mw)

    power_mw, held_mw = np.arange(301.0)[:, None, None], np.arange(201.0)[:, None]
    operator = (gas(power_mw, held_mw)["cost"] - payment(power_mw, held_mw)).min(axis=(0, 1)).sum()
    devices = payment(fleet_mw("coordinated").mean(axis=1), response_mw("coordinated").mean(axis=1)).sum() + own_cost
    lower = operator + devices
    expected = {"lower": lower, "upper": upper, "gap": 1 - lower / upper}
    assert {key: summary["bounds"][key] for key in expected} == approx(expected, rel=5e-4)


def test_the_worst_nadir_and_its_time(summary):
    """The fridges hold the least as they start, when they are warmest, and gas holds only enough for their mean."""
    plant, least_mw = served("coordinated"), response_mw("coordinated").min(axis=1)
    inertia = (100 * plant["committed"] - 5 * LOSS_MW) / 50
    slots = zip(inertia, DAMPING * DEMAND_MW, plant["response"] + least_mw, strict=True)
    nadirs = [integrated_nadir_hz(LOSS_MW, *slot, delivery_s=10) for slot in slots]
    assert summary["worst_nadir_hz"] == approx(max(nadirs), rel=STEP)
    assert (np.argmax(nadirs), summary["worst_nadir_utc"]) == (3, "2025-01-03T01:00:00Z")


def test_the_worst_instant_may_lie_inside_its_slot(tmp_path):
    """Under the paper's rule a fridge holds less as it cools, so the worst instant is a slot's last step."""
    summary = run(tmp_path, fleet__fridges__response_rule="paper").summary
    late = pd.Timestamp("2025-01-03T01:20:00Z") - pd.Timestamp(summary["worst_nadir_utc"])
    assert 0 < late.total_seconds() <= 2


def test_the_fleets_energy(summary):
    expected = {"thermostat": fleet_mw("thermostat").mean() * HOURS, "coordinated": (200 + 300 + 200) / 3}
    assert summary["fleet_energy_mwh"] == approx(expected, rel=STEP)


def test_the_swings(summary):
    """Both groups stop together when energy turns dear. Thermostats never switch within a minute of each other."""
    assert (summary["largest_swing_mw"], summary["thermostat_swing_mw"]) == approx((300, 200))


def test_deferred_energy(summary):
    """A device's heat capacity, in J/°C, is its time constant over its gain."""
    joules = 0
    for name, group in FLEET.items():
        warmer_c = path(name, "coordinated").celsius[-1, -1] - path(name, "thermostat").celsius[-1, -1]
        heat = group["count"] * group["time_constant_s"] / group["gain_c_per_w"] * warmer_c
        joules += heat / group["efficiency"] * (1 if group["kind"] == "cooling" else -1)
    assert summary["deferred_energy_mwh"] == approx(joules / 3.6e9, abs=2.5)  # temperatures are kept in bins
    assert abs(joules / 3.6e9) > 30


def household(name, day):
    group, device = FLEET[name], path(name, day)
    paid_watts = device.response_watts.mean(axis=1) * (day == "coordinated")
    return {
        "energy_kwh": device.watts.mean() * HOURS / 1e3,
        "bill": device.watts.mean(axis=1) @ ENERGY_PRICE * SLOT_HOURS / 1e6,
        "response_revenue": paid_watts @ RESPONSE_PRICE * SLOT_HOURS / 1e6,
        "starts_per_day": device.starts * 24 / HOURS,
        "out_of_band_fraction": np.mean((device.celsius < group["min_c"]) | (device.celsius > group["max_c"])),
        "rms_deviation_c": np.sqrt(np.mean((device.celsius - group["target_c"]) ** 2)),
    }


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("name", FLEET)
def test_a_household(summary, name, day):
    late = {"out_of_band_fraction": 2e-3, "bill": 5e-5} if day == "thermostat" else {}  # for switching a step late
    for key, expected in household(name, day).items():
        assert summary["households"][name][key][day] == approx(expected, rel=STEP, abs=late.get(key, 1e-12)), key


@pytest.mark.parametrize("key", ["starts_per_day", "out_of_band_fraction"])
def test_the_fleets_means_count_every_device_once(summary, key):
    expected = by_day(lambda day: (20 * household("fridges", day)[key] + household("heaters", day)[key]) / 21)
    assert summary[key] == approx(expected, abs=1e-3)


def test_slots_that_only_the_mean_response_can_secure_leave_no_saving(tmp_path):
    """In the third slot gas can commit a little more than the coordinated day needs, and less than the others do."""
    coordinated, firm, thermostat = (served(case)["committed"][2] for case in ("coordinated", "firm", "thermostat"))
    assert coordinated + 5 < firm < thermostat
    summary = run(tmp_path, gas_mw=[6000, 6000, coordinated + 2, 6000, 6000, 6000]).summary
    assert summary["infeasible_slots"] == {"thermostat": ["2025-01-03T00:40:00Z"], "firm": ["2025-01-03T00:40:00Z"]}
    assert summary["generation_cost"]["coordinated"] == approx(served("coordinated")["cost"].sum(), rel=2e-4)
    assert summary["generation_cost"]["thermostat"] is summary["generation_cost"]["firm"] is None
    assert summary["insecure_slots"] == {"thermostat": 1, "passive": 1, "coordinated": 0, "firm": 1}
    assert set(summary["saving"].values()) == {summary["net_saving"], summary["net_price_saving"]} == {None}
    assert summary["saving_fraction"] is summary["firm_saving_fraction"] is summary["co2_t"]["thermostat"] is None


def test_a_saving_keeps_its_sign_when_costs_are_negative(tmp_path):
    """The system is paid 10 a MWh to import, and the thermostats use more of them, so coordination loses money."""
    imports = {"imports": {"capacity_mw": 6000, "linear_cost": -10}}
    summary = thermofleet.run(scenario(tmp_path, DEMAND_MW, imports)).summary
    mwh = by_day(lambda day: (DEMAND_MW + fleet_mw(day).mean(axis=1)).sum() * SLOT_HOURS)
    assert summary["generation_cost"]["thermostat"] == approx(-10 * mwh["thermostat"], rel=2e-4)
    assert summary["saving_fraction"] == approx(mwh["coordinated"] / mwh["thermostat"] - 1, rel=0.02)


def test_a_full_store_charges_and_discharges_at_once_only_where_waste_pays(tmp_path):
    imports = {"imports": {"capacity_mw": 6000, "linear_cost": [-100, 50, 50, 50, 50, 50]}}
    store = {"battery": {"power_mw": 100, "energy_mwh": 10, "efficiency": 0.64, "initial_share": 1}}
    summary = thermofleet.run(scenario(tmp_path, DEMAND_MW, imports, storage=store)).summary
    assert summary["simultaneous_charge_slots"] == ["2025-01-03T00:00:00Z"]


def test_a_demand_that_includes_the_fleet_is_the_thermostat_days_whole_load(tmp_path):
    """The room warms, so no steady load stands for the thermostats."""
    keys = {"demand__includes_fleet": True, "fleet__fridges__ambient_c": [20, 20, 20, 24, 24, 24]}
    results = thermofleet.run(scenario(tmp_path, DEMAND_MW, {"gas": {"capacity_mw": 6000, "linear_cost": 50}}, **keys))
    slots = results.table("thermostat_slots")
    assert list(slots["gas_mw"]) == approx(DEMAND_MW, abs=1) and np.ptp(slots["fleet_mw"]) > 150
    assert results.summary["generation_cost"]["thermostat"] == approx(50 * DEMAND_MW.sum() * SLOT_HOURS, rel=2e-4)


def test_a_store_holds_response_only_with_energy_for_the_whole_slot(tmp_path):
    """It starts and ends empty, so it has none at the first slot's start, or at the last slot's end."""
    store = {"battery": {"power_mw": 50, "energy_mwh": 100, "initial_share": 0, "response_minutes": 10}}
    held_mw = run(tmp_path, storage=store).table("thermostat_slots")["battery_response_mw"].to_numpy()
    assert held_mw[[0, -1]] == approx(0, abs=1e-2) and held_mw[1] > 40


def test_whole_units_are_planned_on_the_least_response_under_firm_credit(tmp_path):
    """In the fourth slot the mean response would need two units fewer."""
    results = run(tmp_path, security__credit="firm", generators__gas__unit_mw=100, realisation__devices=64_000)
    planned = next(event for event in results.events if event.type == "units_committed" and "firm" in event.cases)
    firm, mean = (np.ceil(served(case)["committed"][3] / 100) for case in ("firm", "coordinated"))
    assert planned.clusters[0].on[3] == firm > mean
