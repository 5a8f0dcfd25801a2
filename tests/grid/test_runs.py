"""What a run makes of unrated branches and of AC overloads."""

import math

import pytest

from tests.grid.cases import branch, bus, gen, matpower_text, triangle
from tests.report.support import page_of, small_run, text_of
from thermofleet.telemetry.lines import RunLines


def run_on(text, **network):
    generators = {
        "far": {"capacity_mw": 200, "linear_cost": 10, "buses": 1},
        "near": {"capacity_mw": 200, "linear_cost": 50, "buses": 2},
    }
    network = {"case": "case.m", "data": text, "mode": "constrain", **network}
    return small_run(demand={"mw": 150}, security=None, fleet={}, generators=generators, network=network)


def test_an_unrated_branch_has_a_flow_but_no_limit_or_loading_in_any_result():
    run = run_on(triangle(limits_mw=(500, 0, 500)), mode="monitor")
    flows = run.table("branch_flows").groupby("branch").first()
    assert flows.limit_mw.isna().tolist() == flows.ac_loading_percent.isna().tolist() == [False, True, False]
    assert flows.ac_flow_mw.tolist() == pytest.approx([50, 100, 50], abs=0.1)
    assert "no rating for 1 branch" in text_of(page_of(run))
    lines = RunLines(run.events[0])
    points = [line for event in run.events for line in lines.of(event) if line.startswith("branch,")]
    assert ["loading_percent=" in point for point in points[:3]] == [True, False, True]
    assert not any("null" in point for point in points)


def test_the_suggested_margin_leaves_room_for_reactive_power():
    # A line of 100 MVA that carries 45 Mvar has room for sqrt(100² - 45²) = 89.3 MW.
    text = matpower_text([bus(1, 3), bus(2, 1, 100, 30)], [gen(1)], [branch(1, 2, x=1e-4, limit_mw=100)])
    (warning,) = [warning for warning in run_on(text).summary["warnings"] if "AC loading" in warning]
    assert "reaches 110 % on branch 1 (1-2)" in warning
    assert "network.rating_margin = 0.11 " in warning
    assert "rating_margin" not in str(run_on(text, mode="monitor").summary["warnings"])
    highest = run_on(text, rating_margin=0.11).summary["network"]["max_loading_percent"]["coordinated"]
    assert highest == pytest.approx(math.hypot(89, 45), abs=0.05)
