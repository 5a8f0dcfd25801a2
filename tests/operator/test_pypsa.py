"""The commitment, without security or a fleet, against the costs that `pypsa_reference.py` recorded from PyPSA."""

import json
from pathlib import Path

import numpy as np
import pytest

import thermofleet
from tests.scenarios import serve
from thermofleet.inputs.loading import from_dict
from thermofleet.operator.constraints.storage import THROUGHPUT_COST

REFERENCE = json.loads(Path(__file__).with_name("pypsa_reference.json").read_text(encoding="utf-8"))
SYSTEMS, COSTS = REFERENCE["systems"], REFERENCE["costs"]
TOLERANCE = 1e-5


def solve(data):
    """The schedule, and its cost without our tie-break on storage, which PyPSA was not given."""
    scenario = from_dict(data)
    schedule = serve(scenario)
    assert not schedule.shortfalls
    throughput_mwh = (schedule.charge_mw + schedule.discharge_mw).sum() * scenario.horizon.slot_hours
    return schedule, schedule.cost.sum() - THROUGHPUT_COST * throughput_mwh


def without(data, key):
    return {name: without(item, key) if isinstance(item, dict) else item for name, item in data.items() if name != key}


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_least_cost_is_pypsas(name):
    assert solve(SYSTEMS[name])[1] == pytest.approx(COSTS[name], rel=TOLERANCE)


def test_a_realised_day_that_looks_to_its_end_costs_the_same():
    scenario = from_dict(SYSTEMS["everything"] | {"realisation": {"look_ahead_hours": 24}})
    cost = thermofleet.run(scenario).summary["generation_cost"]["coordinated"]
    assert cost == pytest.approx(COSTS["everything"], rel=TOLERANCE)


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("quadratic", "quadratic_cost"),
        ("carbon", "carbon_price"),
        ("ramps", "ramp_mw_per_hour"),
        ("storage", "storage"),
        ("storage", "efficiency"),
        ("storage", "initial_share"),
        ("starts", "start_cost"),
        ("starts", "no_load_cost"),
        ("starts", "min_output"),
        ("everything", "ramp_mw_per_hour"),
        ("everything", "battery"),
        ("everything", "pumped"),
        ("everything", "start_cost"),
    ],
)
def test_each_feature_moves_the_cost_by_far_more_than_the_tolerance(name, key):
    assert abs(solve(without(SYSTEMS[name], key))[1] / COSTS[name] - 1) > 50 * TOLERANCE


@pytest.mark.parametrize("name", ["ramps", "everything"])
def test_a_ramp_limit_binds_both_ways(name):
    data = SYSTEMS[name]
    change = np.diff(solve(data)[0].output_mw[list(data["generators"]).index("coal")])
    limit = data["generators"]["coal"]["ramp_mw_per_hour"] * data["horizon"]["slot_minutes"] / 60
    assert (change.min(), change.max()) == pytest.approx((-limit, limit), abs=0.01)


@pytest.mark.parametrize("name", ["storage", "everything"])
def test_the_battery_reaches_every_limit_and_ends_where_it_began(name):
    schedule, battery = solve(SYSTEMS[name])[0], SYSTEMS[name]["storage"]["battery"]
    level, full = schedule.stored_mwh[0], battery["energy_mwh"]
    assert (level.min(), level.max(), level[-1]) == pytest.approx((0, full, battery["initial_share"] * full), abs=0.01)
    assert (schedule.charge_mw[0].max(), schedule.discharge_mw[0].max()) == pytest.approx(
        (battery["power_mw"],) * 2, abs=0.01
    )
    assert np.minimum(schedule.charge_mw, schedule.discharge_mw).max() < 0.01
