"""Whole units, against an enumeration of every commitment and against cases worked by hand."""

import itertools
import json

import numpy as np
import pytest

import thermofleet
from tests.grid.cases import triangle
from tests.scenarios import serve, short_paper, system_of
from thermofleet.operator.algebra import branch_and_cut

PEAKER = {"capacity_mw": 1000, "linear_cost": 200}
EXACT = {"commitment": {"gap": 0}}


def unit_patterns(slots, up, down, on_before, slots_before):
    """Every on/off pattern of one unit that keeps its minimum times, with the slots off before each of its starts."""
    for pattern in itertools.product((0, 1), repeat=slots):
        runs = [(on, len(list(run))) for on, run in itertools.groupby((on_before,) * slots_before + pattern)]
        if all(length >= (up if on else down) for on, length in runs[:-1]):
            yield np.array(pattern), [length for on, length in runs[:-1] if not on]


def merit_order_cost(demand, running):
    """`running` holds (least MW, most MW, cost of a MWh). The peaker takes what is left."""
    left, cost = demand - sum(least for least, _, _ in running), sum(least * price for least, _, price in running)
    if left < 0:
        return np.inf
    for least, most, price in sorted(running, key=lambda unit: unit[2]):
        cost, left = cost + min(left, most - least) * price, left - min(left, most - least)
    return cost + left * PEAKER["linear_cost"]


@pytest.mark.parametrize("seed", range(10))
def test_the_cost_is_the_least_of_every_commitment(seed):
    draw, slots, hours = np.random.default_rng(seed), 5, 0.5
    demand = draw.uniform(110, 330, slots).round().tolist()
    generators, units = {"peaker": PEAKER}, []
    for name, count in (("pair", 2), ("single", 1)):
        up, down, before, on = *draw.integers(1, 4, 3).tolist(), int(draw.integers(0, count + 1))
        size, least, start, cold = 100, draw.choice([0.2, 0.35]), draw.uniform(0, 30), draw.uniform(0, 30)
        table = {
            "capacity_mw": size * count,
            "unit_mw": size,
            "min_output": least,
            "linear_cost": draw.uniform(20, 60),
            "no_load_cost": draw.uniform(5, 40),
            "start_cost": start,
            "cold_hours": [3 * hours],
            "cold_costs": [cold],
            "min_up_hours": up * hours,
            "min_down_hours": down * hours,
            "initial_committed_mw": on * size,
            "initial_hours": before * hours,
        }
        generators[name] = table
        for unit in range(count):
            options = unit_patterns(slots, up, down, int(unit < on), before)
            units.append([(table, on, size * sum(start + cold * (off >= 3) for off in rests)) for on, rests in options])

    def cost(choice):
        total = sum(starts + hours * 100 * table["no_load_cost"] * on.sum() for table, on, starts in choice)
        for slot, mw in enumerate(demand):
            running = [(100 * table["min_output"], 100, table["linear_cost"]) for table, on, _ in choice if on[slot]]
            total += hours * merit_order_cost(mw, running)
        return total

    scenario = system_of(demand, generators, 30, **EXACT)
    summary, least = thermofleet.run(scenario).summary, min(map(cost, itertools.product(*units)))
    assert summary["generation_cost"]["coordinated"] == pytest.approx(least, rel=1e-6)
    assert summary["commitment_gap"]["coordinated"] < 1e-6
    assert serve(scenario).objective <= least * (1 + 1e-7)


def test_relaxed_units_keep_their_minimum_times():
    gas = {
        "capacity_mw": 200,
        "unit_mw": 100,
        "no_load_cost": [11, 10, 10, 10, 10],
        "min_up_hours": 3,
        "initial_committed_mw": 0,
    }
    for whole, committed in ((True, [0, 200, 200, 200, 0]), (False, [0, 150, 150, 150, 0])):
        scenario = system_of([0, 150, 0, 0, 0], {"gas": gas, "peaker": PEAKER}, commitment={"whole_units": whole})
        results = thermofleet.run(scenario)
        np.testing.assert_allclose(results.slots.gas_committed_mw, committed, atol=0.01)
        assert (results.summary["commitment_gap"] is not None) == whole
        units = results.table("units")
        np.testing.assert_allclose(units[units.day == "thermostat"].units_on, np.array(committed) / 100, atol=1e-4)


def test_a_unit_starts_ramps_and_stops_within_its_limits_and_pays_its_steps():
    coal = {"capacity_mw": 100, "unit_mw": 100, "min_output": 0.2, "linear_cost": 10, "initial_committed_mw": 0}
    coal |= {"start_limit": 0.3, "stop_limit": 0.4, "ramp_up_per_hour": 0.25, "step_shares": [0.5], "step_costs": [7]}
    slots = thermofleet.run(system_of([100] * 5 + [0], {"coal": coal, "peaker": PEAKER}, **EXACT)).slots
    np.testing.assert_allclose(slots.coal_mw, [30, 55, 80, 100, 40, 0], atol=0.01)
    assert slots.cost[2] == pytest.approx(80 * 10 + 30 * 7 + 20 * 200, abs=0.1)


def test_units_are_whole_in_each_zone():
    network = {"case": "t.m", "data": triangle(limits_mw=(1000, 1000, 1000)), "mode": "constrain"}
    gas = {"capacity_mw": 300, "unit_mw": 100, "no_load_cost": 1, "buses": [1, 2]}
    results = thermofleet.run(system_of([290], {"gas": gas}, network=network))
    (committed,) = (event for event in results.events if event.type == "units_committed")
    assert sorted(cluster.on[0] for cluster in committed.clusters) == [1, 2]


def test_an_outage_of_one_unit_takes_one_unit_from_the_zones():
    network = {"case": "t.m", "data": triangle(), "mode": "constrain"}
    gas = {"capacity_mw": [300, 200, 150], "unit_mw": 100, "no_load_cost": 1, "buses": [1, 2, 3]}
    schedule = serve(system_of([300] * 3, {"gas": gas, "peaker": PEAKER | {"buses": 1}}, network=network))
    np.testing.assert_allclose(schedule.output_mw[:3].sum(axis=0), [300, 200, 100], atol=0.01)


@pytest.mark.parametrize("whole_units", [True, False])
def test_a_unit_that_fails_soon_after_its_start_breaks_no_minimum_time(whole_units):
    gas = {"capacity_mw": [200, 100, 200, 200], "forecast_mw": 200, "unit_mw": 100, "no_load_cost": 5}
    gas |= {"min_up_hours": 4, "min_down_hours": 2, "initial_committed_mw": 0}
    tables = {
        "operation": {"plan_hours": 3, "every_hours": 1, "error_half_life_hours": 0},
        "commitment": {"whole_units": whole_units},
    }
    results = thermofleet.run(system_of([200] * 4, {"gas": gas, "peaker": PEAKER}, **tables))
    np.testing.assert_allclose(results.slots.gas_mw, [200, 100, 100, 200], atol=0.01)
    assert results.summary["insecure_slots"]["coordinated"] == 0 and not results.summary["warnings"]


def test_a_further_unit_starts_when_a_slot_cannot_be_served_without():
    gas = {"capacity_mw": 300, "forecast_mw": 300, "unit_mw": 100, "no_load_cost": 5, "min_up_hours": 2}
    demand = {"mw": [90, 150, 90, 90], "forecast_mw": 90}
    scenario = system_of(
        [0] * 4, {"gas": gas}, operation={"plan_hours": 4, "every_hours": 4, "error_half_life_hours": 0}
    )
    results = thermofleet.run(scenario.model_copy(update={"demand": demand}))
    np.testing.assert_allclose(results.slots.gas_committed_mw[:2], [100, 200])
    assert results.summary["lost_load_mwh"]["coordinated"] == 0
    assert [event.first_slot for event in results.events if event.type == "units_committed"] == [0, 1]


def lumpy_paper(**more):
    keys = {"unit_mw": 500, "min_up_hours": 1, "min_down_hours": 1}
    overrides = {f"generators__ccgt__{key}": value for key, value in keys.items()}
    return short_paper(
        4, 10, security__credit="firm", coordination__cohorts=3, coordination__iterations=5, **overrides, **more
    )


def test_the_interval_follows_from_both_gaps_and_is_warned_of_if_it_holds_zero():
    results = thermofleet.run(lumpy_paper(commitment__gap=0.2, fleet__fridge_freezer__count=2000))
    summary = results.summary
    cost, gap = summary["generation_cost"], summary["commitment_gap"]
    best = {case: cost[case] * (1 - gap[case]) for case in gap}
    ends = best["thermostat"] - cost["coordinated"], cost["thermostat"] - best["coordinated"]
    assert summary["saving_interval"] == pytest.approx([end / cost["thermostat"] for end in ends])
    assert ends[0] < 0 < ends[1] and any("may be nothing" in warning for warning in summary["warnings"])
    assert (results.slots.ccgt_committed_mw % 500 == 0).all() and summary["worst_nadir_hz"] <= 0.8 + 1e-6


def test_resume_reuses_the_recorded_commitments(tmp_path, monkeypatch):
    whole = thermofleet.run(lumpy_paper(), tmp_path / "whole")
    lines = (tmp_path / "whole" / "events.jsonl").read_text().splitlines(keepends=True)
    first_slot = [json.loads(line)["type"] for line in lines].index("slot")
    (tmp_path / "cut").mkdir()
    (tmp_path / "cut" / "events.jsonl").write_text("".join(lines[: first_slot + 1]))
    monkeypatch.setattr(branch_and_cut, "solve", None)
    assert thermofleet.resume(tmp_path / "cut").summary == whole.summary
