"""The pages in headless Chromium."""

import thermofleet
from tests.report.support import FRIDGES, GAS, HORIZON, edited_page, page_of, saved, small_run
from tests.report.test_sweep_page import FAILED, result
from thermofleet.report.pages import comparison_page, sweep_page

SECTIONS = "Saving|Devices and households|Prices|Dispatch|Frequency security|Network|Convergence|Run it again"
SCRIPT, MARKUP, TEMPLATE = "</script><script>alert(1)</script>", "<b>=1+1</b>&lt;", "%{x} $a$"


def test_paper(browse, paper_run):
    tab = browse(paper_run / "report.html")
    assert tab.page.locator("h2").all_text_contents() == SECTIONS.split("|")
    lines = tab.figure("Fleet power").locator(".js-line")
    assert lines.count() == 2
    tab.figure("Fleet power").get_by_role("button", name="Thermostat").click()
    lines.nth(1).wait_for(state="detached")
    assert {"fridge_freezer: temperature", "Fleet power", "Gap between the bounds"} <= set(tab.drawn_charts())


def test_winter(browse, winter_run):
    expected = {"water_heater: temperature", "Storage", "CO2", "Price of inertia", "Where and when it is loaded"}
    assert expected <= set(browse(winter_run / "report.html").drawn_charts())


def test_a_comparison(browse, paper_run, winter_run, tmp_path):
    elsewhere = small_run(name=MARKUP, horizon=HORIZON | {"timezone": "Asia/Kolkata"})
    runs = [thermofleet.open_run(paper_run), thermofleet.open_run(winter_run), elsewhere]
    tab = browse(saved(comparison_page(runs), tmp_path))
    assert tab.ticks("Saving") == ["paper", "winter", MARKUP]
    assert "12:00 from the start" in tab.hover("Energy price", 12.1 / 24)
    assert {"Saving", "Fleet power", "Worst nadir"} <= set(tab.drawn_charts())


def test_a_sweep_of_words_with_a_failure(browse, tmp_path):
    rows = [{TEMPLATE: MARKUP} | result(100, 2, alone=1), {TEMPLATE: "long" * 40} | FAILED | {"error": SCRIPT * 4}]
    tab = browse(saved(sweep_page(SCRIPT, [TEMPLATE], rows), tmp_path))
    assert tab.ticks("Saving of each run")[0] == MARKUP
    assert tab.page.locator(".xtitle").first.text_content() == TEMPLATE
    assert tab.drawn_charts() == ["Saving of each run", "What prices add", "Share saved"]


def test_names_stay_text_in_a_run_of_one_slot(browse, tmp_path):
    run = small_run(
        name=SCRIPT,
        currency=TEMPLATE,
        notes=[SCRIPT],
        horizon=HORIZON | {"slots": 1},
        generators={MARKUP: GAS, TEMPLATE: GAS},
        fleet={SCRIPT: FRIDGES},
    )
    tab = browse(saved(page_of(run), tmp_path))
    assert tab.page.locator("h1").text_content() == SCRIPT
    assert tab.figure("Energy price").locator(".ytitle").text_content() == f"{TEMPLATE}/MWh"
    label = tab.hover("Generation", 0.3)
    assert MARKUP in label
    assert TEMPLATE in label
    assert f"{SCRIPT}: temperature" in tab.drawn_charts()


def test_branch_names_stay_text(browse, practical_run, tmp_path):
    def rename(event):
        started = event.type == "run_started"
        return event.model_copy(update={"branches": ["<b>%{z}</b>"] * len(event.branches)}) if started else event

    tab = browse(saved(edited_page(thermofleet.open_run(practical_run), rename), tmp_path))
    assert tab.hover("Where and when it is loaded", 5.2 / 24).startswith("<b>%{z}</b>Fri 3 Jan, 05:00–05:30 GMT")


def test_octobers_repeated_hour_is_drawn_twice(browse, tmp_path):
    tariff = {"method": "tariff", "energy_price": [10, 20, 30, 40]}
    run = small_run(horizon=HORIZON | {"date": "2025-10-26", "slots": 4}, coordination=tariff, security=None)
    tab = browse(saved(page_of(run), tmp_path))
    assert tab.hover("Energy price", 1.2 / 4).startswith("Sun 26 Oct, 01:00–02:00 BST Posted : 20")
    assert tab.hover("Energy price", 2.8 / 4).startswith("Sun 26 Oct, 01:00–02:00 GMT Posted : 30")
    assert tab.ticks("Energy price")[6:11] == ["01:30", "01:45", "01:00GMT", "01:15", "01:30"]


def test_marchs_missing_hour_is_skipped_and_ticks_follow_a_zoom(browse, tmp_path):
    run = small_run(horizon=HORIZON | {"date": "2025-03-30", "slots": None}, fleet={}, security=None)
    tab = browse(saved(page_of(run), tmp_path))
    assert tab.hover("Energy price", 1.5 / 23).startswith("Sun 30 Mar, 02:00–03:00 BST")
    assert tab.ticks("Energy price")[-2:] == ["22:00", "24:00"]
    chart = tab.figure("Energy price").locator(".chart")
    chart.evaluate("(chart) => Plotly.relayout(chart, {'xaxis.range': [0, 180]}).then(() => null)")
    chart.get_by_text("00:45").wait_for()
    assert tab.ticks("Energy price")[3:6] == ["00:45", "02:00BST", "02:15"]
