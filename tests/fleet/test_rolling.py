"""Plan after plan: what is handed over, and a state that can be stored."""

import numpy as np
import pytest
from pydantic import TypeAdapter

from tests.fleet.support import LOCKED, ask, operate, post, prices_of, rolling
from tests.scenarios import FRIDGE, fleet_of
from thermofleet import InputError
from thermofleet.exchange import OutlookRequest
from thermofleet.tcl_fleet.fleet import FleetState
from thermofleet.tcl_fleet.window import Window

PUMP = FRIDGE | {"kind": "heating", "power_w": 3000, "gain_c_per_w": 0.01, "time_constant_s": 36_000, "count": 10**5}
PUMP |= {"min_c": 19, "max_c": 22, "target_c": 20.5, "volatility": 0.1, "grid_c": 0.1}


@pytest.mark.parametrize(
    ("delay_s", "noon", "slots"), [(0, 4, 8), (900, 4, 8), (900, 5, 8), (5400, 6, 8), (900, 24, 48)]
)
def test_a_stored_state_carries_on_bit_for_bit_in_any_number_of_parts(delay_s, noon, slots):
    scenario, adapter = rolling(slots, 2, 1, **LOCKED | {"delay_s": delay_s}), TypeAdapter(FleetState)
    unbroken = fleet_of(scenario)
    operate(unbroken, noon)
    stored = adapter.dump_json(unbroken.export())
    restored = fleet_of(scenario, parts=3)
    restored.restore(adapter.validate_json(stored))
    assert operate(restored, slots) == operate(unbroken, slots)
    assert adapter.dump_json(restored.export()) == adapter.dump_json(unbroken.export())
    assert len(unbroken.postings) == 1 + -(-delay_s // 3600)
    with pytest.raises(InputError, match="not that of this scenario"):
        fleet_of(rolling(slots, 2, 1, devices=500, **LOCKED)).restore(unbroken.export())


@pytest.mark.parametrize("delay_s", [0, 1500])
def test_a_plan_expects_what_the_devices_then_do(delay_s):
    """The first plan ends with the fleet warm and just locked ON, and the second pays it to stop."""
    fleet = fleet_of(rolling(6, 2, 1, 40_000, **LOCKED | {"delay_s": delay_s, "min_on_s": 600, "grid_c": 0.1}))
    post(fleet, prices_of([300, 100, 0, 0], [0] * 4))
    fleet.live(0), fleet.live(1)
    prices = prices_of([150, 20, 60, 60], [30, 0, 10, 10])
    answer, drawn = ask(fleet, prices, 1, simulate=True), ask(fleet, prices, 1, simulate=True, samples=20_000)
    post(fleet, prices, 1)
    lived = [fleet.live(slot).coordinated for slot in (2, 3)]
    expected = answer.expected
    np.testing.assert_allclose([slot.zone_mw[0] for slot in lived], expected.mw[0, :2], atol=12)
    minutes = np.array([slot.minute_response_mw for slot in lived])
    assert np.abs(minutes - expected.least_response_mw[0, :2]).mean() < 15
    for sampled in (answer.sampled, drawn.sampled):
        np.testing.assert_allclose(sampled.mw, expected.mw, atol=25)
    bills = 0.5 * (prices.energy * expected.mw - prices.response[0].T * expected.response_mw).sum()
    assert answer.value == pytest.approx(expected.own_cost[0] + bills, rel=1e-4)
    assert abs(ask(fleet, prices).expected.mw[0, 0] - expected.mw[0, 0]) > 50, "the handover made no difference"


def test_plans_that_agree_leave_no_join():
    """With the same prices and a far end, planning again changes nothing, even for a device whose clock is behind."""
    group = LOCKED | {"delay_s": 1500, "min_on_s": 0, "min_off_s": 0, "models": 1}
    minutes = []
    for every_hours in (3, 1):
        fleet, lived = fleet_of(rolling(6, 12, every_hours, **group)), []
        for number, plan in enumerate(fleet.plans):
            post(fleet, plan=number)
            lived += [fleet.live(slot).coordinated.minute_mw for slot in range(plan.first, plan.followed_until)]
        minutes.append(np.concatenate(lived))
    assert np.abs(minutes[1] - minutes[0]).max() < 10  # MW of 3,600, where the sample's noise is 25


def test_a_plan_past_the_horizon_repeats_the_last_day():
    fleet = fleet_of(rolling(48, 36, 12, 200, **PUMP | {"ambient_c": [0] * 24 + [10] * 24}))
    (group,), forecast = fleet.groups, fleet.outlook(OutlookRequest(thermostats=True)).thermostat
    np.testing.assert_allclose(group.steady_mw()[0], np.tile(np.repeat([205, 105], 24), 2))
    np.testing.assert_allclose(
        forecast.mw.reshape(4, 24).mean(axis=1), [205, 105, 205, 105], atol=15
    )  # they cycle in step


def test_heat_pumps_stay_off_through_a_hot_spell_with_one_warning():
    fleet = fleet_of(rolling(48, 6, 3, 500, **PUMP | {"ambient_c": [5] * 24 + [32] * 24}))
    (warning,) = fleet.outlook(OutlookRequest(thermostats=False)).warnings
    assert "fleet.group" in warning and "nothing to do" in warning
    mw = []
    for number, plan in enumerate(fleet.plans):
        assert not ask(fleet, plan=number).warnings
        post(fleet, plan=number)
        mw += [fleet.live(slot).coordinated.zone_mw[0] for slot in range(plan.first, plan.followed_until)]
    assert np.mean(mw[:12]) > 100 and not any(mw[26:])
    first, last = (Window(fleet.groups[0], fleet.plans[number]).nodes for number in (0, -1))
    assert len(first) < len(last) / 2, "a plan pays for the whole run's grid"


def test_heat_pumps_on_a_hot_day_stay_off_with_one_warning():
    fleet = post(fleet_of(rolling(4, 2, 2, 500, **PUMP | {"ambient_c": 30})))
    (warning,) = fleet.outlook(OutlookRequest(thermostats=False)).warnings
    assert "nothing to do" in warning and "30.0 °C" in warning
    assert not [fleet.live(slot).coordinated.zone_mw[0] for slot in range(4)][-1]


def test_calls_out_of_order_are_refused():
    fleet = post(fleet_of(rolling(4, 2, 1, 100, **FRIDGE)))
    for call in (lambda: fleet.live(1), lambda: ask(fleet, plan=1), lambda: post(fleet, plan=1)):
        with pytest.raises(ValueError, match="at the start of slot 0"):
            call()
    fleet.live(0), fleet.live(1)
    with pytest.raises(ValueError, match="no plan has been posted"):
        fleet.live(2)
