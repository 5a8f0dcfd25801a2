"""A run's page says what its events say."""

import subprocess
import sys

import numpy as np
import pytest

import thermofleet
from tests.report.support import FRIDGES, GAS, charts_of, data_of, edited_page, page_of, small_run, text_of
from thermofleet.inputs.horizon import Horizon
from thermofleet.report.pages import run_page
from thermofleet.results.headline import headline, verdict


@pytest.fixture(scope="module")
def winter(winter_run):
    return thermofleet.open_run(winter_run)


def test_the_page_opens_with_the_closing_table_and_its_verdict(paper_run):
    run = thermofleet.open_run(paper_run)
    text = text_of(page_of(run))
    assert verdict(run.summary).startswith("Not usable")
    assert text.index(verdict(run.summary)) < text.index("Against the thermostat")
    for row in headline(run.summary):
        assert " ".join(filter(None, row)).strip() in text


def test_charts_hold_the_figures_of_the_tables(winter):
    charts, slots, groups = charts_of(page_of(winter)), winter.slots, winter.table("groups")
    pumps = groups[(groups.group == "heat_pump") & (groups.day == "coordinated")]
    for title, name, column in [
        ("Energy price", "Posted", slots.energy_price),
        ("Response price", "Posted", slots.response_price),
        ("Fleet power", "Coordinated", winter.table("minutes").fleet_mw),
        ("Fleet power", "Thermostat", winter.table("minutes").thermostat_mw),
        ("Generation", "ccgt", slots.ccgt_mw),
        ("Storage", "battery", slots.battery_energy_mwh),
        ("CO2", "Thermostat", winter.table("thermostat_slots").co2_t * 2),
        ("Worst nadir", "Coordinated", slots.worst_nadir_hz),
        ("Highest loading", "Coordinated", slots.max_loading_percent),
        ("heat_pump: temperature", "95 &#37; are below", pumps.temperature_p95_c),
        ("heat_pump: temperature", "Switches on", pumps.switch_on_c),
    ]:
        assert charts[title][name]["y"] == pytest.approx(list(column), abs=1e-3 * column.abs().max()), (title, name)
    cost = winter.summary["generation_cost"]
    assert charts["Saving so far"]["Firm saving"]["y"][-1] == pytest.approx(cost["thermostat"] - cost["firm"], abs=1)


def test_stacks_add_up_and_keep_one_colour_a_technology(winter):
    charts = charts_of(page_of(winter))
    generation, response = charts["Generation"], charts["Response held"]

    def stacked(chart):
        return np.sum([trace["y"] for trace in chart.values() if "stackgroup" in trace], axis=0)

    assert stacked(generation) == pytest.approx(generation["Demand with the fleet"]["y"], abs=4)
    assert stacked(response) == pytest.approx(winter.slots.response_mw.to_numpy(), abs=1)
    assert len({generation[name]["fillcolor"] for name in ("nuclear", "ccgt", "ocgt", "wind", "battery")}) == 5
    assert generation["ccgt"]["fillcolor"] == response["ccgt"]["fillcolor"]
    assert generation["battery"]["fillcolor"] == charts["Storage"]["battery"]["line"]["color"]


def test_technologies_beyond_the_palette_share_a_layer():
    units = {f"unit{number}": GAS | {"capacity_mw": 4000, "linear_cost": 40 + number / 10} for number in range(14)}
    layers = charts_of(page_of(small_run(generators=units)))["Generation"]
    demand = layers.pop("Demand with the fleet")["y"]
    assert list(layers)[-1] == "3 more"
    assert len({layer["fillcolor"] for layer in layers.values()}) == 12
    assert np.sum([layer["y"] for layer in layers.values()], axis=0) == pytest.approx(demand, abs=6)


def test_the_same_events_give_the_same_page_without_heavy_imports(winter_run):
    script = """if True:
        import sys, thermofleet
        from thermofleet.report.pages import run_page
        run = thermofleet.open_run(sys.argv[1])
        assert run_page(run.events, run.summary, run.scenario).encode() == (run.folder / "report.html").read_bytes()
        print({"pandas", "plotly", "mosaik", "numba", "clarabel"} & set(sys.modules))"""
    done = subprocess.run([sys.executable, "-c", script, str(winter_run)], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("set()\n", "")


@pytest.mark.parametrize(
    ("tables", "said", "absent"),
    [
        ({"fleet": {}}, "no fleet, so there is nothing to save", "Fleet power"),
        ({"security": None}, "has no [security] table", "Response price"),
        (
            {"coordination": {"method": "tariff", "energy_price": [9, 90, 9]}},
            "a fixed tariff",
            "Gap between the bounds",
        ),
        ({"fleet": {"fridge": FRIDGES | {"response_rule": "none"}}}, "has no network", "The fleet's response"),
    ],
)
def test_what_a_scenario_lacks_is_not_drawn(tables, said, absent):
    page = page_of(small_run(**tables))
    assert said in text_of(page)
    assert "Generation" in charts_of(page)
    assert absent not in charts_of(page)


def test_a_thermostat_day_that_cannot_be_served_gives_no_saving():
    # Gas can hold at most 900 MW of response, so only the fleet's secures the loss.
    fleet = {"fridge": FRIDGES | {"count": 40_000_000}}
    run = small_run(generators={"gas": GAS | {"response_share": 0.015}}, fleet=fleet)
    assert run.summary["saving_fraction"] is None
    page = page_of(run)
    assert "No saving can be given" in text_of(page)
    assert run.summary["warnings"][-1] in text_of(page)
    assert charts_of(page)["Cost of each slot"]["Thermostat"]["y"] == [None] * 3


@pytest.mark.parametrize("failed", [{5}, set(range(48))])
def test_an_unconverged_power_flow_is_a_marked_gap(winter, failed):
    def diverge(event):
        if event.type != "power_flow" or event.slot not in failed:
            return event
        lists = {key: [] for key in ("loading_percent", "flow_mw", "voltage_pu")}
        return event.model_copy(update=lists | {"converged": False, "max_loading_percent": None, "losses_mw": None})

    page = edited_page(winter, diverge)
    assert f"did not converge in {len(failed)} of 48 slots" in text_of(page)
    if len(failed) == 48:
        assert "overloaded" not in text_of(page)
        return
    charts = charts_of(page)
    assert [slot for slot, y in enumerate(charts["Highest loading"]["Coordinated"]["y"]) if y is None] == [5]
    assert charts["Highest loading"]["Did not converge"]["x"] == [5.5 * 30]
    assert {row[5] for row in charts["Where and when it is loaded"][None]["z"]} == {None}


def test_the_page_names_the_branch_that_binds_and_the_zone_that_pays(winter):
    started = winter.events[0]

    def constrain(event):
        if event.type == "run_started":
            return event.model_copy(update={"zones": ["north", "south"]})
        if event.type != "slot":
            return event
        flows = [0.5 * limit for limit in started.branch_limit_mw]
        flows[7] *= -2 if event.slot in (10, 11) else 1
        day = event.coordinated
        day = day.model_copy(update={"dispatch": day.dispatch.model_copy(update={"flow_mw": flows})})
        prices = [event.energy_price - 3, event.energy_price + 1]
        return event.model_copy(update={"coordinated": day, "zone_energy_price": prices})

    limited = thermofleet.Results(winter.events)
    limited.scenario = thermofleet.load("winter", {"network.mode": "constrain"})
    page = edited_page(limited, constrain)
    assert "binds in 2 of 48 slots" in text_of(page)
    assert f"{started.branches[7]} {started.branch_limit_mw[7]:,.0f} 2 3 Jan 05:00 GMT" in text_of(page)
    assert charts_of(page)["Where and when it binds"][None]["z"][0][9:13] == [50, 100, 100, 50]
    assert charts_of(page)["Energy price by zone"][None]["z"] == [[-3] * 48, [1] * 48]


def test_a_month_stays_small_and_knows_its_clock_change(winter):
    starts = Horizon(date="2025-03-01", timezone="Europe/London", days=31).starts_utc
    day = [event for event in winter.events if event.type in ("slot", "power_flow")]
    month = [event.model_copy(update={"slot": 48 * number + event.slot}) for number in range(31) for event in day]
    events = [
        winter.events[0].model_copy(update={"start_utc": starts}),
        *(event for event in winter.events if event.type in ("iteration", "prices_posted")),
        *(event for event in month if event.slot < len(starts)),
    ]
    page = run_page(events, winter.summary, winter.scenario)
    assert len(page) < 8_000_000
    assert data_of(page)["clock"]["spans"] == [[0, 0, "GMT"], [29 * 1440 + 60, 60, "BST"]]
    assert len(charts_of(page)["Fleet power"]["Coordinated"]["y"]) == 31 * 1440 - 60
