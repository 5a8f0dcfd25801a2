import math

import numpy as np
import pytest

from tests.fleet.cases import HEATER
from tests.fleet.support import ask, days
from tests.scenarios import FRIDGE, fleet_of, fleet_scenario, system_of, wavy_prices
from thermofleet import InputError
from thermofleet.inputs.layout import Layout
from thermofleet.tcl_fleet import sample
from thermofleet.tcl_fleet.build import build_groups

PUMP = {"kind": "heating", "power_w": 3000, "gain_c_per_w": 0.01, "time_constant_s": 36_000, "volatility": 0.1}
PUMP |= {"min_c": 19, "max_c": 22, "target_c": 20.5}


def test_thermostats_cycle_at_the_closed_form_rate_and_tally_what_their_rule_offers():
    _, thermostat = days(fleet_scenario(48, devices=4000, volatility=0, time_step_s=2))
    off_hours, on_hours = 5 * math.log(41 / 34), 5 * math.log(137 / 130)
    starts = sum(slot.groups["group"].starts for slot in thermostat)
    assert starts == pytest.approx(24 / (on_hours + off_hours), rel=0.01)
    mean_mw = np.mean([slot.zone_mw.sum() for slot in thermostat])
    assert mean_mw == pytest.approx(3600 * on_hours / (on_hours + off_hours), rel=0.005)
    assert np.mean([slot.response_mw for slot in thermostat]) == pytest.approx(mean_mw / 2, rel=0.015)


TANK = HEATER | {"ambient_c": 18, "efficiency": 1, "draw_litres_per_hour": 20, "min_c": 54, "max_c": 56, "target_c": 55}
CURVE = {"ambient_c": [-10, 0, 10], "efficiency": [2.1, 2.5, 3.0]}
WATER_W = 4186 * 20 / 3600 * (55 - 10)


@pytest.mark.parametrize(
    ("group", "watts"),
    [
        ({"min_c": -18, "max_c": -17}, (20 + 17.5) / 0.95),
        (PUMP | {"ambient_c": 5, "efficiency": 2.5, "min_c": 20, "max_c": 21}, (20.5 - 5) / 0.01 / 2.5),
        (PUMP | {"ambient_c": 5, "efficiency_curve": CURVE, "min_c": 20, "max_c": 21}, (20.5 - 5) / 0.01 / 2.75),
        (TANK, (55 - 18) / 0.3 + WATER_W),
        (TANK | {"tank_litres": 300}, (55 - 18) / 0.3 + WATER_W),
    ],
    ids=["fridge", "heat pump", "curve", "water heater", "tank that is larger than its time constant says"],
)
def test_electricity_balances_the_heat_lost_and_the_water_drawn(group, watts):
    _, thermostat = days(fleet_scenario(24, count=10**6, **group | {"volatility": 0, "grid_c": 0.1}))
    assert np.mean([slot.zone_mw.sum() for slot in thermostat]) == pytest.approx(watts, rel=0.01)


def test_a_time_constant_that_contradicts_the_tank_is_named():
    for litres, count in ((150, 0), (300, 1)):
        scenario = fleet_scenario(**TANK | {"tank_litres": litres})
        warnings = build_groups(scenario, Layout.single_zone(scenario))[1]
        assert sum("time_constant_s = 188,370 is not used" in text and "376,740" in text for text in warnings) == count


def test_a_household_is_billed_at_the_posted_prices():
    energy, response = wavy_prices(4)
    for slot, lived in enumerate(days(fleet_scenario())[0]):
        group = lived.groups["group"]
        assert group.bill * 20e6 == pytest.approx(lived.zone_mw.sum() * 0.5 * energy[0, slot])
        assert group.response_revenue * 20e6 == pytest.approx(lived.response_mw.sum() * 0.5 * response[slot])
        assert np.mean(lived.minute_mw) == pytest.approx(lived.zone_mw.sum())
        assert lived.least_response_mw.sum() <= min(lived.minute_response_mw) + 1e-9


@pytest.mark.parametrize("group", [{"initial_c": 5.0}, PUMP | {"ambient_c": 5, "initial_c": 15.0}])
def test_a_device_that_starts_outside_its_band_recovers(group):
    for day in days(fleet_scenario(16, **group)):
        first, last = day[0].groups["group"], day[-1].groups["group"]
        assert first.out_of_band_fraction == pytest.approx(1)
        assert last.min_c < last.temperature_c[3] < last.max_c
        assert last.temperature_c == sorted(last.temperature_c)


def test_a_cold_spell_is_reported_and_stays_on_the_grid():
    scenario = fleet_scenario(16, **PUMP, ambient_c=[5] * 4 + [-25] * 8 + [5] * 4)
    (warning,) = build_groups(scenario, Layout.single_zone(scenario))[1]
    assert "fleet.group" in warning and "cannot keep up" in warning
    assert not ask(fleet_of(scenario)).warnings
    assert days(scenario)[0][11].groups["group"].out_of_band_fraction == pytest.approx(1)


@pytest.mark.parametrize(
    ("group", "words"),
    [
        ({"power_w": 30}, "too weak.*settles at -8.5"),
        ({"kind": "heating"}, "Check kind"),
        ({"efficiency_curve": CURVE | {"ambient_c": [0, 0, 1]}}, "efficiency_curve.*must rise"),
        ({"efficiency_curve": CURVE | {"efficiency": [2]}}, "efficiency_curve.*not 3 and 1"),
        ({"grid_c": 1e-4}, "grid nodes"),
        ({"grid_c": 5.0}, "grid_c = 5 is too coarse"),
        ({"time_constant_s": 60, "grid_c": 0.05}, "time step"),
        ({"count": 2 * 10**9, "devices": "all"}, "the limit is 1,000,000,000"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(group, words):
    with pytest.raises(InputError, match=words):
        fleet_of(fleet_scenario(**group))


def test_more_than_the_machines_memory_is_refused(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"available": 10**8}))
    with pytest.raises(InputError, match=r"20,000,000 simulated devices need about 0\.3 GB"):
        fleet_of(fleet_scenario(devices="all"))


@pytest.mark.parametrize(("devices", "expected"), [("all", 10_050), (10**6, 10_050), (3001, 3001), (1, 20)])
def test_simulated_devices_stand_for_exactly_their_groups(devices, expected):
    fleet = {"a": FRIDGE | {"count": 10_000, "spread": 0.2, "models": 19, "delay_s": 600}}
    fleet["b"] = FRIDGE | {"count": 50, "power_w": 1e6, "gain_c_per_w": 1e-4}
    built = fleet_of(system_of([1e3], {"g": {"capacity_mw": 1e4}}, fleet=fleet, realisation={"devices": devices}))
    blocks, shares, simulated = built.parts.parts[0].blocks, np.zeros(2), 0
    for block, packs in sample.stratified(built.groups, blocks, devices):
        shares[blocks[block].group] += packs.weight @ np.bitwise_count(packs.present)
        simulated += np.bitwise_count(packs.present).sum()
    assert simulated == built.simulated_devices == expected
    np.testing.assert_allclose(shares, 1)


def test_models_are_a_latin_hypercube():
    physics = fleet_of(fleet_scenario(spread=0.2, models=8)).groups[0].physics
    gain = physics.cooling / physics.leak / physics.power_w
    factors = np.array([0.2 / physics.leak, gain / 0.95, physics.power_w / 180])
    np.testing.assert_allclose(np.sort(factors), [0.825 + 0.05 * np.arange(8)] * 3)
    assert len({tuple(np.argsort(row)) for row in factors}) == 3


def test_a_small_group_beside_a_large_one_has_enough_devices_for_its_own_figures():
    fleet = {"many": FRIDGE, "few": FRIDGE | {"count": 200}, "some": FRIDGE | {"count": 5000}}
    groups = fleet_of(system_of([1e3], {"g": {"capacity_mw": 1e4}}, fleet=fleet)).groups
    assert sample.group_sizes(groups, 100_000) == [97_776, 200, 2024]
