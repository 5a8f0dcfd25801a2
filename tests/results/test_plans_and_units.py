"""The figures of rolling plans, whole units and cohorts in `summary.json`."""

import numpy as np
import pytest
from pytest import approx

import thermofleet
from tests.results.by_hand import FLEET, SLOT_HOURS, fleet_mw, scenario
from thermofleet.results.summary import summarise

DEMAND_MW = np.array([2000, 2600, 3050, 2300, 3400, 2850])
WHOLE_MW = np.array([2100, 2600, 3050, 2250, 3300, 2700])
DAY_OF = {"thermostat": "thermostat", "passive": "thermostat", "coordinated": "coordinated", "firm": "coordinated"}


def by_case(figure):
    """Of the load in each slot. Without `[security]`, response is worth nothing."""
    return {case: figure(DEMAND_MW + fleet_mw(day).mean(axis=1)) for case, day in DAY_OF.items()}


def events_of(results, kind):
    return [event for event in results.events if event.type == kind]


def test_load_that_rolling_plans_lose_is_counted_and_paid_for(tmp_path):
    operation = {"plan_hours": 1, "every_hours": 1, "lost_load_cost": 900}
    plant = {"gas": {"capacity_mw": 3100, "linear_cost": 50}}
    results = thermofleet.run(scenario(tmp_path, DEMAND_MW, plant, operation=operation))
    summary = results.summary
    assert summary["lost_load_mwh"] == approx(by_case(lambda mw: (mw - 3100).clip(0).sum() * SLOT_HOURS), rel=2e-3)
    assert summary["insecure_slots"] == by_case(lambda mw: (mw > 3100).sum())
    assert summary["insecure_slots"]["thermostat"] != summary["insecure_slots"]["coordinated"]
    cost = by_case(lambda mw: (50 * mw.clip(0, 3100) + 900 * (mw - 3100).clip(0)).sum() * SLOT_HOURS)
    assert summary["generation_cost"] == approx(cost, rel=5e-4)
    assert (summary["plans"], summary["iterations"], summary["slots"]) == (2, 2, 6)
    gaps = [posted.bounds.gap for posted in events_of(results, "prices_posted")]
    assert summary["bounds"]["gap"] == max(gaps) > min(gaps)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """No load is within 40 MW of a whole number of units, so the margin for noise starts no other."""
    plant = {"gas": {"capacity_mw": 4000, "unit_mw": 400, "no_load_cost": 10, "linear_cost": 50}}
    return thermofleet.run(scenario(tmp_path_factory.mktemp("whole"), WHOLE_MW, plant, commitment={"gap": 0}))


def whole_cost(day):
    mw = WHOLE_MW + fleet_mw(day).mean(axis=1)
    return (10 * 400 * np.ceil(mw / 400) + 50 * mw).sum() * SLOT_HOURS


def test_whole_units_pay_for_the_capacity_that_they_round_up(whole):
    summary, cost = whole.summary, {case: whole_cost(day) for case, day in DAY_OF.items()}
    assert summary["generation_cost"] == approx(cost, rel=1e-4)
    assert summary["commitment_gap"] == approx(dict.fromkeys(DAY_OF, 0), abs=1e-6)
    assert summary["saving_interval"] == approx([1 - cost["coordinated"] / cost["thermostat"]] * 2, abs=5e-5)


def test_a_unit_is_added_where_the_fleets_noise_could_pass_the_last_one(tmp_path):
    """In the third slot thermostats bring the load to 3,198 MW."""
    plant = {"gas": {"capacity_mw": 4000, "unit_mw": 400, "no_load_cost": 10, "linear_cost": 50}}
    units = thermofleet.run(scenario(tmp_path, np.full(6, 3100), plant)).table("units")
    assert list(units.query("day == 'thermostat'")["units_on"][:3]) == [8, 8, 9]


def test_the_interval_spans_the_least_that_either_day_could_cost(whole):
    """As if the searches had stopped 1 % and 3 % short of a proof."""
    gaps = {"thermostat": 0.01, "coordinated": 0.03}
    events = [
        event.model_copy(update={"gap": gaps[DAY_OF[event.cases[0]]]}) if event.type == "units_committed" else event
        for event in whole.events[:-1]
    ]
    summary, before, after = summarise(events, finishing=True), whole_cost("thermostat"), whole_cost("coordinated")
    assert summary["commitment_gap"] == {case: gaps[day] for case, day in DAY_OF.items()}
    expected = [(0.99 * before - after) / before, (before - 0.97 * after) / before]
    assert summary["saving_interval"] == approx(expected, abs=5e-5)


def test_cohorts_do_together_what_each_would_do_under_a_tariff_of_its_prices(tmp_path):
    """Like devices with no noise all switch together, so only a mixture can fill a valley in part."""

    def run(**coordination):
        plant = {"gas": {"capacity_mw": 6000, "linear_cost": -100, "quadratic_cost": 0.02}}
        keys = {"coordination": coordination, "realisation__devices": 6400}
        return thermofleet.run(scenario(tmp_path, np.array([2400, 2450, 2300, 2600, 2350, 2420]), plant, **keys))

    def group_mw(results):
        table = results.table("groups").query("day == 'coordinated'")
        return table.pivot(index="start_utc", columns="group", values="mw")[list(FLEET)].to_numpy()

    mixed = run(method="bundle", iterations=4, cohorts=2)
    cohorts = events_of(mixed, "prices_posted")[0].cohorts
    shares = np.array([[cohort.shares[name] for name in FLEET] for cohort in cohorts])
    assert mixed.summary["cohorts"] == (shares > 0).sum(axis=0).max() == 2 and shares.sum(axis=0) == approx(1)
    alone = np.array([group_mw(run(method="tariff", energy_price=cohort.energy_price[0])) for cohort in cohorts])
    assert group_mw(mixed) == approx((shares[:, None] * alone).sum(axis=0), abs=2)
    assert np.abs(alone - group_mw(mixed)).max(axis=(1, 2)).min() > 20
