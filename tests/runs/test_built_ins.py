"""The figures that the built-in scenarios must give, and the files that they are written to."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import thermofleet
from tests.scenarios import FRIDGE, PAPER, public_file, short_paper
from thermofleet.inputs.loading import from_dict, to_dict
from thermofleet.results.headline import verdict
from thermofleet.studies.trip import trip


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def test_paper(paper_run):
    summary = summary_of(paper_run)
    assert (summary["status"], summary["slots"], summary["iterations"]) == ("complete", 48, 75)
    assert 0.021 < summary["saving_fraction"] < 0.0245
    assert 0 < summary["bounds"]["gap"] < 1e-3
    assert summary["firm_saving_fraction"] < summary["saving_fraction"] / 2
    assert summary["starts_per_day"]["coordinated"] > 1000
    assert summary["largest_swing_mw"] > 3500
    assert verdict(summary).startswith("Not usable in practice") and len(summary["objections"]) == 4


def test_practical(practical_run):
    summary = summary_of(practical_run)
    assert 0 < summary["bounds"]["gap"] < 1e-2 and 1 < summary["cohorts"] <= 8
    assert summary["saving_fraction"] == summary["firm_saving_fraction"] >= 0.06
    assert summary["firm_saving_fraction"] >= summary["passive_saving_fraction"] + 0.006
    assert summary["starts_per_day"]["coordinated"] <= 35
    assert summary["largest_swing_mw"] < 100 and summary["worst_nadir_hz"] <= 0.8
    assert summary["out_of_band_fraction"]["coordinated"] < 1e-3
    assert summary["network"]["unconverged_slots"] == {"thermostat": 0, "coordinated": 0}
    assert summary["objections"] == [] and [text[:22] for text in summary["warnings"]] == ["The AC loading reaches"]
    assert pd.read_csv(practical_run / "slots.csv").max_loading_percent.notna().all()


def test_winter(winter_run):
    summary, slots = summary_of(winter_run), pd.read_csv(winter_run / "slots.csv")
    assert 0 < summary["bounds"]["gap"] < 1e-2 and summary["worst_nadir_hz"] <= 0.8
    assert set(summary["households"]) == {"fridge_freezer", "heat_pump", "water_heater"}
    assert [text[:22] for text in summary["warnings"]] == ["The AC loading reaches"]
    measured = slots.demand_mw + slots.thermostat_mw - thermofleet.load("winter").demand.mw
    assert measured.abs().max() < 60 and abs(measured.mean()) < 10  # the sample's noise, of about 15 MW
    assert slots.battery_energy_mwh.iloc[-1] == pytest.approx(1000, abs=0.01)
    assert slots.ccgt_mw.diff().abs().max() <= 4000.01
    assert summary["co2_t"]["coordinated"] == pytest.approx((0.37 * slots.ccgt_mw + 0.55 * slots.ocgt_mw).sum() / 2)


@pytest.mark.parametrize("name", ["practical", "winter"])
@pytest.mark.parametrize("change", [{"security": None}, {"security.delivery_s": 8}, {"coordination.method": "uzawa"}])
def test_overrides_of_the_secure_built_ins(name, change):
    data = to_dict(thermofleet.load(name, change | {"network.case": "none", "coordination.iterations": 2}))

    def first_slots(value):
        if isinstance(value, dict):
            return {key: first_slots(item) for key, item in value.items()}
        return value[:2] if isinstance(value, list) and len(value) == 48 else value

    data = first_slots(data) | {"horizon": data["horizon"] | {"slots": 2}, "realisation": {"devices": 1000}}
    summary = thermofleet.run(from_dict(data)).summary
    assert summary["saving_fraction"] == summary["firm_saving_fraction"] is not None
    assert (summary["worst_nadir_hz"] or 0) <= 0.8


def test_the_files_agree_with_each_other_and_with_the_scenario(paper_run):
    summary, slots = summary_of(paper_run), pd.read_csv(paper_run / "slots.csv")
    cost = sum(
        unit.no_load_cost * slots[f"{name}_committed_mw"]
        + (unit.linear_cost + unit.quadratic_cost * slots[f"{name}_mw"]) * slots[f"{name}_mw"]
        for name, unit in PAPER.generators.items()
    )
    assert cost.sum() / 2 == pytest.approx(summary["generation_cost"]["coordinated"], rel=1e-9)
    np.testing.assert_allclose(slots.demand_mw, np.array(PAPER.demand.mw) - 789.47, atol=0.01)
    minutes = pd.read_csv(paper_run / "minutes.csv")
    np.testing.assert_allclose(minutes.thermostat_mw.to_numpy().reshape(48, 30).mean(axis=1), slots.thermostat_mw)
    assert thermofleet.load(paper_run / "scenario.toml") == PAPER
    assert tomllib.loads((paper_run / "scenario.toml").read_text())["format"] == 1

    opened = thermofleet.open_run(paper_run)
    assert opened.summary == summary
    pd.testing.assert_frame_equal(opened.iterations, pd.read_csv(paper_run / "iterations.csv"))


def another_day():
    data = public_file("joined/gb_demand_wind_2025.csv")
    doubled = {
        f"generators.{name}.{key}": 2 * getattr(unit, key)
        for name, unit in PAPER.generators.items()
        for key in ("no_load_cost", "linear_cost", "quadratic_cost")
    }
    return doubled | {
        "horizon.date": "2025-06-12",
        "demand.mw": {"file": data, "column": ["nd_mw", "wind_embedded_mw"]},
        "generators.wind.capacity_mw": {"file": data, "column": "wind_total_mw"},
        "fleet.fridge_freezer.count": 6_666_667,
    }


@pytest.mark.parametrize("day", [dict, another_day], ids=["paper", "another day"])
def test_the_four_methods_agree(day):
    summaries = [
        thermofleet.run(
            thermofleet.load("paper", day() | {"coordination.method": method, "realisation.devices": 10_000})
        ).summary
        for method in ("uzawa", "stochastic-uzawa", "sampled-uzawa", "bundle")
    ]
    assert np.ptp([summary["saving_fraction"] for summary in summaries]) < 1e-3
    bounds = [summary["bounds"] for summary in summaries]
    assert max(bound["lower"] for bound in bounds) <= min(bound["upper"] for bound in bounds)
    assert max(bound["gap"] for bound in bounds) < 1e-3


def test_posted_prices_as_a_tariff_give_the_same_fleet(tmp_path):
    group = {"fleet__fridge_freezer__delay_s": 900, "fleet__fridge_freezer__spread": 0.1}
    first = thermofleet.run(short_paper(12, 0, coordination__method="bundle", **group), tmp_path / "first")
    tariff = {
        f"coordination__{column}": {"file": str(tmp_path / "first" / "slots.csv"), "column": column}
        for column in ("energy_price", "response_price")
    }
    second = thermofleet.run(short_paper(12, 0, coordination__method="tariff", **group, **tariff))
    assert second.summary["iterations"] == 1
    pd.testing.assert_frame_equal(second.slots, first.slots, check_exact=True)


def test_a_time_of_use_tariff_herds():
    run = thermofleet.run(short_paper(4, coordination__method="tariff", coordination__energy_price=[9, 9, 300, 300]))
    assert run.summary["largest_swing_mw"] > 2700  # three quarters of the rating
    assert run.slots.fleet_mw[1] > 1.5 * run.slots.thermostat_mw[1]
    assert run.slots.fleet_mw[2] < 0.1 * run.slots.thermostat_mw[2]


def test_a_jump_at_the_first_instant_is_a_swing():
    run = thermofleet.run(short_paper(1, coordination__method="tariff", coordination__energy_price=-1e5))
    first = run.table("minutes").iloc[0]
    assert run.summary["largest_swing_mw"] >= 0.95 * (first.fleet_mw - first.thermostat_mw) > 2000


def test_a_cost_that_no_price_can_remove_does_not_end_the_negotiation():
    hopeless = FRIDGE | {"count": 100_000, "ambient_c": [400] * 12, "grid_margin_c": 20}
    plain, burdened = (
        thermofleet.run(short_paper(12, 0, coordination__method="bundle", **more)).summary
        for more in ({}, {"fleet__hopeless": hopeless})
    )
    assert burdened["bounds"]["upper"] > 1000 * plain["bounds"]["upper"]
    assert burdened["iterations"] >= plain["iterations"] > 1


def test_a_generator_that_never_runs_does_not_change_the_step():
    shedding = {"generators__shedding": {"capacity_mw": 1000, "linear_cost": 17_000}}
    plain, insured = (thermofleet.run(short_paper(**more)).iterations.step for more in ({}, shedding))
    np.testing.assert_allclose(insured, plain, rtol=1e-3)


def test_a_saving_from_consumption_put_off_is_warned_of():
    def two_hours(terminal_cost):
        group = {"fleet__fridge_freezer__terminal_cost": terminal_cost, "fleet__fridge_freezer__response_rule": "none"}
        return thermofleet.run(short_paper(4, coordination__method="bundle", **group)).summary

    free, held = two_hours(0), two_hours(1)
    unused_mwh = free["fleet_energy_mwh"]["thermostat"] - free["fleet_energy_mwh"]["coordinated"]
    assert 0.6 * unused_mwh < free["deferred_energy_mwh"] < unused_mwh  # warmer fridges also lose less
    assert free["deferred_energy_mwh"] == pytest.approx(3 * 5 / 0.95 * 20, rel=0.1)  # they end 3 degrees warmer
    assert f"{free['deferred_energy_mwh']:,.0f} MWh less in store" in free["warnings"][0]
    assert abs(held["deferred_energy_mwh"]) < 0.1 * free["deferred_energy_mwh"]


def test_bounds_that_are_far_apart_are_warned_of():
    scenario = short_paper(12, 0, coordination__iterations=3, coordination__step_scale=100)
    assert "apart" in thermofleet.run(scenario).summary["warnings"][0]


def test_seven_real_days_across_the_october_clock_change():
    data = public_file("neso/demanddata_2025_H2.csv")
    week = {
        "horizon.date": "2025-10-23",
        "horizon.days": 7,
        "demand.mw": {"file": data, "column": ["ND", "EMBEDDED_WIND_GENERATION"]},
        "generators.wind.capacity_mw": {"file": data, "column": "EMBEDDED_WIND_GENERATION", "scale": 4},
        "coordination.method": "bundle",
        "coordination.tolerance": 5e-4,
        "realisation.devices": 2000,
    }
    results = thermofleet.run(thermofleet.load("paper", week))
    assert len(results.slots) == 7 * 48 + 2
    assert (results.slots.start_utc.diff().dropna() == pd.Timedelta(minutes=30)).all()
    assert results.summary["bounds"]["gap"] <= 5e-4


def test_with_no_fleet_a_trip_reaches_the_design_nadir():
    figures = trip(thermofleet.run(short_paper(2, 6, fleet__fridge_freezer__count=0)), "00:13").figures()
    assert figures["nadir_hz"] == pytest.approx(0.8, rel=0.01)
    assert (figures["relief_mw"], figures["relief_half_life_s"], figures["rebound_mw"]) == (0, None, 0)


def test_papers_worst_instant_breaks_the_limit(paper_run):
    results = thermofleet.open_run(paper_run)
    figures = trip(results, "worst").figures()
    assert figures["at_utc"] == results.summary["worst_nadir_utc"]
    assert figures["nadir_hz"] == pytest.approx(results.summary["worst_nadir_hz"], rel=0.01)
    assert figures["nadir_hz"] > 1
    slot = results.slots.loc[results.slots.worst_nadir_hz.idxmax()]
    assert figures["relief_mw"] == pytest.approx(slot.fleet_response_min_mw, rel=0.01)
    assert figures["relief_mw"] < slot.fleet_response_mw / 4
    assert figures["thermostat"]["nadir_hz"] == pytest.approx(0.8, rel=0.01)


def test_a_trip_follows_the_very_devices_of_the_run(paper_run):
    results = thermofleet.open_run(paper_run)
    tripped, minute = trip(results, "05:13"), results.table("minutes").iloc[5 * 60 + 13]
    assert tripped.untripped_mw[:120].mean() == pytest.approx(minute.fleet_mw, rel=1e-3)
    figures = tripped.figures()
    assert figures["relief_mw"] == pytest.approx(minute.fleet_response_mw, rel=0.05)
    assert 60 < figures["relief_half_life_s"] < figures["relief_duration_s"] < 600
    assert figures["rebound_mw"] > 100
    assert abs(tripped.relief_mw.sum()) < 0.1 * np.abs(tripped.relief_mw).sum()  # the energy is paid back
