"""What the dashboards show of a run that has not finished, or that lacks a part."""

import pytest

import thermofleet
from tests.report.support import rolling_run
from tests.telemetry.panels import answers, empty_panels
from thermofleet.dashboards import boards
from thermofleet.telemetry.replay import to_influx

pytestmark = pytest.mark.xdist_group("servers")


def test_a_panel_without_rows_says_why_and_the_home_dashboard_fills_as_the_run_goes(influx, paper_run):
    run = thermofleet.open_run(paper_run)
    run_id = run.summary["run_id"]
    to_influx(run.events[:1], influx)
    for make in boards.DASHBOARDS:  # every query is valid before there is anything to put in it
        assert len(empty_panels(influx, make(), run_id)) == len(make()["panels"]) - 1

    to_influx(run.events[:-9], influx)
    assert set(empty_panels(influx, boards.overview(), run_id).values()) == {"Not known"}  # the summary's figures

    to_influx(run.events, influx)
    assert set(empty_panels(influx, boards.storage(), run_id).values()) == {"No slot yet, or this run has no storage"}
    assert set(empty_panels(influx, boards.network(), run_id).values()) == {"No slot yet, or this run has no network"}
    home = {panel["title"].split(" (")[0]: rows for panel, rows in answers(influx, boards.overview(), run_id)}
    assert home["Firm saving"][0][0]["Firm saving"] == run.summary["firm_saving_fraction"]
    assert [row["limit"] for row in home["Worst nadir after the largest loss"][-1]] == [0.8] * 48
    assert home["Gap between the bounds"][-1][-1]["gap"] == pytest.approx(1e6 * run.summary["bounds"]["gap"])


def test_stacks_start_at_zero_and_technologies_keep_their_colours():
    charts = [panel for make in boards.DASHBOARDS for panel in make()["panels"] if panel["type"] == "trend"]
    for chart in charts:
        defaults = chart["fieldConfig"]["defaults"]
        assert "stacking" not in defaults["custom"] or defaults["custom"]["axisSoftMin"] == 0, chart["title"]
        if any(target["alias"] == "$tag_generator" for target in chart["targets"]):
            assert defaults["color"]["mode"] == "palette-classic-by-name", chart["title"]


def test_a_rolling_run_fills_every_panel_that_applies_with_its_own_figures(influx):
    run = rolling_run()
    run_id, summary = run.summary["run_id"], run.summary
    to_influx(run.events, influx)
    shown = {}
    for make in set(boards.DASHBOARDS) - {boards.network, boards.storage}:
        assert empty_panels(influx, make(), run_id) == {}
        shown |= {panel["title"].split(" (")[0]: rows for panel, rows in answers(influx, make(), run_id)}

    so_far = {name: value for rows in shown["Saving so far"][2:] for name, value in rows[-1].items() if name != "time"}
    assert so_far == pytest.approx(
        {key.replace("_", " "): summary["saving"][key] for key in list(summary["saving"])[1:]}
    )
    assert shown["Do prices pay?"][0][0]["net"] == summary["net_price_saving"]
    assert shown["Lost load, MWh"][0][0]["Passive"] == summary["lost_load_mwh"]["passive"]
    units = run.table("units")
    on = [row["on"] for row in shown["Units on"][2] if row["case"] == "thermostat"]
    assert on == list(units[units.day == "thermostat"].units_on)
    # The last plan starts at hour 4 and looks past the horizon's end. No earlier plan shows through it.
    last = [event for event in run.events if event.type == "iteration"][-1]
    latest = shown["Consumption in the latest iteration"]
    assert [row["hour"] for row in latest[1]] == [4, 5, 6]
    assert [row["fleet"] for row in latest[2]] == last.fleet_mw[0]
    assert len(shown["Imbalance"][2]) == last.iteration + 1
