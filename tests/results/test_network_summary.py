"""The network's figures in `summary.json`: the day of `by_hand.py`, at the far end of one line from a cheap plant."""

import numpy as np
from pytest import approx

import thermofleet
from tests.grid.cases import branch, bus, gen, matpower_text
from tests.results.by_hand import SLOT_HOURS, by_day, fleet_mw, scenario

RESISTANCE, REACTANCE, LIMIT_MW = 0.002, 0.01, 1000  # per unit of 100 MVA
LINE = matpower_text([bus(1, 3), bus(2, 1, 100)], [gen(1)], [branch(1, 2, REACTANCE, RESISTANCE, limit_mw=LIMIT_MW)])
DEMAND_MW = np.array([500, 1100, 850, 720, 900, 600])


def network_of(folder, demand_mw, mode):
    plants = {
        "far": {"capacity_mw": 9000, "linear_cost": 10, "buses": 1},
        "near": {"capacity_mw": 9000, "linear_cost": 80, "buses": 2},
    }
    network = {"case": "line.m", "data": LINE, "mode": mode}
    return thermofleet.run(scenario(folder, demand_mw, plants, network=network)).summary["network"]


def load_mw(day):
    return DEMAND_MW + fleet_mw(day).mean(axis=1)


def current(mw):
    """Per unit, into a load P of unity power factor, fed at 1 pu: `V^4 + (2 P r - 1) V^2 + P^2 (r^2 + x^2) = 0`."""
    power = mw / 100
    half = 0.5 - power * RESISTANCE
    return power / np.sqrt(half + np.sqrt(half**2 - power**2 * (RESISTANCE**2 + REACTANCE**2)))


def loading_percent(mw):
    return 100 * current(mw) / (LIMIT_MW / 100)


def losses_mwh(mw):
    return (100 * current(mw) ** 2 * RESISTANCE).sum() * SLOT_HOURS


def test_a_monitored_line(tmp_path):
    network = network_of(tmp_path, DEMAND_MW, "monitor")
    assert network["max_loading_percent"] == approx(by_day(lambda day: loading_percent(load_mw(day)).max()), rel=1e-3)
    assert network["losses_mwh"] == approx(by_day(lambda day: losses_mwh(load_mw(day))), rel=1e-3)
    assert network["overloaded_slots"] == by_day(lambda day: (loading_percent(load_mw(day)) > 100).sum())
    assert network["congested_slots"] == network["unconverged_slots"] == {"thermostat": 0, "coordinated": 0}


def test_a_line_that_is_held_to_its_limit(tmp_path):
    network = network_of(tmp_path, DEMAND_MW, "constrain")
    assert network["congested_slots"] == by_day(lambda day: (load_mw(day) > LIMIT_MW).sum())
    assert network["congested_slots"] == {"thermostat": 2, "coordinated": 3}
    assert network["max_loading_percent"] == approx(by_day(lambda _: loading_percent(LIMIT_MW)), rel=1e-3)
    carried_mw = by_day(lambda day: np.minimum(load_mw(day), LIMIT_MW))
    assert network["losses_mwh"] == approx(by_day(lambda day: losses_mwh(carried_mw[day])), rel=1e-3)


def test_a_load_that_the_line_cannot_carry_has_no_power_flow(tmp_path):
    """No voltage delivers more than `1 / (2 (r + |z|))`, or 4,099 MW. Only the thermostats pass it, in slot five."""
    network = network_of(tmp_path, np.array([500, 1100, 850, 720, 3950, 600]), "monitor")
    assert network["unconverged_slots"] == {"thermostat": 1, "coordinated": 0}
    assert network["losses_mwh"]["thermostat"] is None
    expected = {"thermostat": loading_percent(1100), "coordinated": loading_percent(3950)}
    assert network["max_loading_percent"] == approx(expected, rel=1e-3)
