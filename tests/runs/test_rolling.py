"""Plans that are made one after another, on forecasts."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import thermofleet
from tests.runs.test_resume import contents
from tests.scenarios import FRIDGE, PAPER, system_of
from thermofleet.inputs.loading import from_dict, to_dict
from thermofleet.results.tables import TABLES
from thermofleet.telemetry import log

SLOTS = 8
DEMAND, WIND = np.array(PAPER.demand.mw[8:24:2]), np.array(PAPER.generators["wind"].capacity_mw[8:24:2])


def rolling(demand=DEMAND + 400, wind=WIND - 700, **ccgt):
    data = to_dict(PAPER) | {
        "horizon": {"date": "2025-01-03", "slots": SLOTS},
        "demand": {"mw": list(demand), "forecast_mw": list(DEMAND), "includes_fleet": True},
        "operation": {"plan_hours": 2.5, "every_hours": 1, "reserve_mw": 500},
        "storage": {"battery": {"power_mw": 500, "energy_mwh": 800}},
        "fleet": {
            "fridges": FRIDGE | {"delay_s": 1500, "start_cost": 5e-4, "response_rule": "headroom", "min_on_s": 60}
        },
        "coordination": {"iterations": 3, "cohorts": 2},
        "realisation": {"devices": 600},
    }
    data["security"]["credit"] = "firm"
    data["generators"]["wind"] |= {"capacity_mw": list(wind), "forecast_mw": list(WIND)}
    data["generators"]["ccgt"] |= {"notice_hours": 1, "min_up_hours": 1, "start_cost": 20} | ccgt
    return from_dict(data)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return thermofleet.run(rolling(), tmp_path_factory.mktemp("rolling") / "run")


@pytest.mark.parametrize("changed_from", [3, 4])
def test_a_later_outturn_changes_nothing_before_it(changed_from, whole):
    later = np.arange(SLOTS) >= changed_from
    other = thermofleet.run(rolling(DEMAND + 400 + 9000 * later, WIND - 700 + 5000 * later))
    cut, last_plan = whole.slots.start_utc[changed_from], changed_from // 2
    for name in TABLES:
        ours, theirs = whole.table(name), other.table(name)
        if len(ours):
            before = (lambda t: t[t.plan <= last_plan]) if name == "iterations" else (lambda t: t[t.start_utc < cut])
            pd.testing.assert_frame_equal(before(ours), before(theirs), check_exact=True)
    assert other.slots.cost[changed_from] != whole.slots.cost[changed_from]


def test_plans_are_counted_and_the_checkpoint_is_gone_at_the_end(whole):
    assert whole.summary["plans"] == 4 and list(whole.slots.plan) == [0, 0, 1, 1, 2, 2, 3, 3]
    assert set(whole.iterations.plan) == {0, 1, 2, 3} and not (whole.folder / "checkpoint.jsonl").exists()
    np.testing.assert_allclose(whole.slots.demand_mw - whole.slots.demand_forecast_mw, 400)
    np.testing.assert_allclose([whole.slots.wind_forecast_mw, whole.slots.wind_available_mw], [WIND, WIND - 700])


@pytest.mark.parametrize("ccgt", [{}, {"unit_mw": 500}], ids=["relaxed", "whole"])
def test_a_run_that_is_stopped_in_any_plan_resumes_from_its_checkpoint(ccgt, tmp_path, monkeypatch):
    monkeypatch.setattr("thermofleet.report.pages.run_page", lambda *_: "")
    stops = []

    def copy_the_folder(event):
        if (event.type, getattr(event, "plan", 0)) in {
            ("iteration", 1),
            ("prices_posted", 2),
            ("slot", 3),
            ("slot", 0),
        }:
            stops.append(shutil.copytree(tmp_path / "whole", tmp_path / str(event.seq)))

    thermofleet.run(rolling(**ccgt), tmp_path / "whole", listeners=[copy_the_folder])
    marks = [folder / "checkpoint.jsonl" for folder in stops]
    assert {json.loads(mark.read_text().split("\n")[0])["first_slot"] for mark in marks if mark.exists()} == {2, 4, 6}
    marks[-2].write_text(marks[-2].read_text()[:-100])  # a damaged one costs only time
    for folder in stops[1::3] + stops[-2:]:
        thermofleet.resume(folder)
        assert contents(folder) == contents(tmp_path / "whole")


def test_a_long_log_is_read_from_its_file_with_the_same_results(whole, monkeypatch):
    monkeypatch.setattr(log, "HELD_IN_MEMORY_MB", 0)
    lazy = thermofleet.open_run(whole.folder)
    assert isinstance(lazy.events, log.StoredEvents) and tuple(lazy.events) == whole.events
    assert lazy.events[-2] == whole.events[-2] and tuple(lazy.events[3:9]) == whole.events[3:9]
    pd.testing.assert_frame_equal(lazy.table("services"), whole.table("services"))


def test_wind_that_fails_to_come_is_counted_and_priced():
    scenario = rolling(DEMAND, WIND - 10_000 * (np.arange(SLOTS) >= 5))
    results = thermofleet.run(
        scenario.model_copy(update={"generators": {k: v for k, v in scenario.generators.items() if k != "ocgt"}})
    )
    for case, table in (("coordinated", results.slots), ("thermostat", results.table("thermostat_slots"))):
        supply = table.nuclear_mw + table.ccgt_mw + table.wind_mw + table.battery_mw
        np.testing.assert_allclose(table.lost_load_mw, table.demand_mw + table.fleet_mw - supply, atol=0.1)
        assert (
            results.summary["lost_load_mwh"][case] == pytest.approx(table.lost_load_mw.sum() / 2)
            and table.lost_load_mw[5] > 1000
        )
        assert results.summary["insecure_slots"][case] == (table.worst_nadir_hz > 0.8).sum() == 3
        assert table.cost[5] > 6000 * 0.5 * (table.lost_load_mw[5] + table.missing_response_mw[5])
    assert any("could not be served securely" in warning for warning in results.summary["warnings"])


def by_hand(outturn, operation, **slow):
    generators = {
        "slow": {"capacity_mw": 1000, "no_load_cost": 10} | slow,
        "quick": {"capacity_mw": 1000, "linear_cost": 90},
    }
    scenario = system_of(outturn, generators, operation=operation)
    return thermofleet.run(scenario.model_copy(update={"demand": {"mw": outturn, "forecast_mw": 100}})).slots


def test_a_plan_corrects_its_forecast_by_the_last_error_as_it_fades():
    slots = by_hand(
        [100, 180, 300, 300], {"plan_hours": 3, "every_hours": 2, "error_half_life_hours": 1}, notice_hours=1
    )
    # Slot 2 is within the second plan's notice. Slot 3 is two half-lives after the error of 80 MW.
    np.testing.assert_allclose(slots.slow_committed_mw, [100, 100, 100, 120], atol=0.01)
    np.testing.assert_allclose(slots.quick_mw, [0, 80, 200, 180], atol=0.01)


def test_plans_hold_reserve_that_a_slot_may_use():
    slots = by_hand(
        [100, 140], {"plan_hours": 3, "every_hours": 2, "reserve_mw": 50}, notice_hours=1, gives_reserve=True
    )
    assert list(slots.slow_committed_mw.round(2)) == [
        100,
        100,
    ]  # the quick plant is free to commit, so it is the reserve
    generators = {"slow": {"capacity_mw": 1000, "no_load_cost": 10, "notice_hours": 1}}
    scenario = system_of([100, 140], generators, operation={"plan_hours": 3, "every_hours": 2, "reserve_mw": 50})
    slots = thermofleet.run(scenario.model_copy(update={"demand": {"mw": [100, 140], "forecast_mw": 100}})).slots
    np.testing.assert_allclose([slots.slow_committed_mw, slots.slow_mw], [[150, 150], [100, 140]], atol=0.01)


def test_a_store_covers_an_error_with_energy_that_a_later_plan_puts_back():
    generators = {
        "slow": {"capacity_mw": 1000, "no_load_cost": 10, "notice_hours": 1},
        "quick": {"capacity_mw": 1000, "linear_cost": 90},
    }
    tables = {
        "storage": {"lake": {"power_mw": 50, "energy_mwh": 200, "efficiency": 0.99}},
        "realisation": {"look_ahead_hours": 0},
    }
    scenario = system_of(
        [100] * 6, generators, operation={"plan_hours": 6, "every_hours": 2, "error_half_life_hours": 0}, **tables
    )
    slots = thermofleet.run(scenario.model_copy(update={"demand": {"mw": [130] + [100] * 5, "forecast_mw": 100}})).slots
    assert slots.lake_mw[0] == pytest.approx(30, abs=0.1) and slots.quick_mw.max() < 0.1
    assert slots.lake_energy_mwh[5] == pytest.approx(100, abs=0.1)


def test_perfect_forecasts_that_see_to_the_end_cost_what_one_plan_does():
    data = to_dict(rolling(DEMAND, WIND)) | {
        "coordination": {"iterations": 8, "cohorts": 4},
        "realisation": {"devices": 20_000},
    }
    planned = thermofleet.run(from_dict(data | {"operation": {"plan_hours": 4, "every_hours": 1}})).summary
    del data["demand"]["forecast_mw"], data["generators"]["wind"]["forecast_mw"]
    single = thermofleet.run(from_dict(data | {"operation": None})).summary
    for case in ("thermostat", "passive"):
        assert planned["generation_cost"][case] == pytest.approx(single["generation_cost"][case], rel=2e-3)
