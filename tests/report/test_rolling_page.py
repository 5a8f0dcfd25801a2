"""The page of a run with services, whole units and rolling plans says what its tables say."""

import numpy as np
import pytest

from tests.report.support import charts_of, page_of, rolling_run, saved, small_run, text_of
from thermofleet.report.pages import comparison_page, run_page


@pytest.fixture(scope="module")
def run():
    return rolling_run()


def test_charts_hold_the_figures_of_the_tables(run):
    charts, units, services = charts_of(page_of(run)), run.table("units"), run.table("services")
    fast = services[(services.service == "fast") & (services.day == "coordinated")]
    default = services[(services.service == "default") & (services.day == "passive")]
    for title, name, column in [
        ("gas: units on", "Thermostat", units[units.day == "thermostat"].units_on),
        ("gas: units on", "Passive", units[units.day == "passive"].units_on),
        ("fast: holders", "Fleet", fast.fleet_mw),
        ("fast: price", "Posted", fast.posted_price),
        ("default: price", "Passive", default.price),
        ("Lost load", "Passive", run.table("passive_slots").lost_load_mw),
        ("Generation", "Lost load", run.slots.lost_load_mw),
        ("wind: forecast and outturn", "Forecast", [20_000] * 6),
        ("Error of net demand", "Error", [500, 1500, 500, 20_500, 2500, 500]),
    ]:
        assert charts[title][name]["y"] == pytest.approx(list(column), abs=1e-3 * max(column) + 0.01), (title, name)
    assert len(charts["Iterations of each plan"]["Iterations"]["y"]) == run.summary["plans"] == 3
    assert "Firm" not in charts["Worst nadir"]  # under firm credit it is the coordinated case


def test_the_steps_of_the_saving_end_at_the_net_saving(run):
    *steps, net = charts_of(page_of(run))["Where the saving comes from"].values()
    saving = run.summary["saving"]
    assert [each["y"][0] for each in steps[:2]] == pytest.approx(
        [saving["response_alone"], saving["prices_add"]], abs=9
    )
    ends = np.cumsum([each["y"][0] for each in steps])
    assert [each["base"][0] for each in steps] == pytest.approx([0, *ends[:-1]], abs=20)
    assert [net["y"][0], ends[-1]] == pytest.approx([run.summary["net_saving"]] * 2, abs=20)


def test_lost_load_is_told_for_each_case(run):
    text, summary = text_of(page_of(run)), run.summary
    assert summary["lost_load_mwh"]["coordinated"] > 1000
    for case in ("thermostat", "passive", "coordinated"):
        assert f"{case}, {summary['insecure_slots'][case]} slot" in text
        assert f"and {summary['lost_load_mwh'][case]:,.0f} MWh of load lost" in text


def test_the_page_says_when_prices_add_less_than_they_cost(run):
    cost = {"thermostat": 9e6, "passive": 6.5e6, "coordinated": 6.4e6, "firm": 6.4e6}
    figures = {"generation_cost": cost, "saving_fraction": 26 / 90, "net_saving": 2.3e6, "net_price_saving": -2e5}
    summary = run.summary | figures | {"saving": run.summary["saving"] | {"prices_add": 1e5}}
    text = text_of(run_page(run.events, summary, run.scenario))
    assert "by 2.60 million GBP, or 28.89 %. Response alone, with no prices, saves 2.50 million GBP, and prices" in text
    assert "add 100,000 GBP. After wear and deferred energy, 2.30 million GBP is left. Prices add less than" in text


def test_it_is_drawn_and_compared_with_a_run_of_one_plan(browse, run, tmp_path):
    assert {"Where the saving comes from", "Missing response"} <= set(
        browse(saved(page_of(run), tmp_path)).drawn_charts()
    )
    other = small_run()
    page, services = comparison_page([run, other]), run.table("services")
    fast = services[(services.service == "fast") & (services.day == "coordinated")]
    assert f"1: small Price, GBP/MW/h {fast.price.mean():,.2f} Fleet, MW {fast.fleet_mw.mean():,.0f}" in text_of(page)
    charts = charts_of(page)
    added = [each.summary["saving"]["prices_add"] for each in (run, other)]
    assert charts["Where the saving comes from"]["What prices add"]["y"] == pytest.approx(added, abs=9)
    assert [list(charts[title]) for title in ("Units on", "Gap between the bounds")] == [["1: small"], ["2: small"]]
