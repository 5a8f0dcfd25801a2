"""The mixture that the fleet carries out."""

import pytest

import thermofleet
from tests.scenarios import FRIDGE, short_paper


def test_a_group_that_answers_all_prices_alike_is_one_cohort():
    idle = FRIDGE | {"count": 1000, "ambient_c": -17.5, "volatility": 0, "start_cost": 1, "response_rule": "none"}
    scenario = short_paper(2, coordination={"cohorts": 4, "iterations": 3, "tolerance": 0}, fleet__idle=idle)
    results = thermofleet.run(scenario)
    (posted,) = (event for event in results.events if event.type == "prices_posted")
    assert [cohort.shares for cohort in posted.cohorts] == [pytest.approx({"fridge_freezer": 1, "idle": 1})]
    assert (results.summary["iterations"], results.summary["cohorts"]) == (3, 1)
