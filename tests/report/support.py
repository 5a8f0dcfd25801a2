"""Small real runs, and ways to read a page without a browser."""

import html
import json
import re
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import thermofleet
from thermofleet.inputs.loading import from_dict
from thermofleet.report.pages import run_page
from thermofleet.results.summary import summarise

FRIDGES = {
    "count": 1_000_000,
    "kind": "cooling",
    "power_w": 180,
    "time_constant_s": 18_000,
    "ambient_c": 20,
    "gain_c_per_w": 0.95,
    "volatility": 1,
    "min_c": -21,
    "max_c": -14,
    "start_cost": 5e-4,
}
GAS = {
    "capacity_mw": 60_000,
    "no_load_cost": 9,
    "linear_cost": 40,
    "quadratic_cost": 2e-4,
    "inertia_s": 5,
    "min_output": 0.3,
    "response_share": 0.15,
    "response_slope": 0.5,
}
HORIZON = {"date": "2025-01-03", "timezone": "Europe/London", "slot_minutes": 60, "slots": 3}


def small_run(**tables):
    """Three hours of gas and fridges, with the given tables in place of these."""
    scenario = {
        "name": "small",
        "horizon": HORIZON,
        "demand": {"mw": 30_000},
        "security": {"largest_loss_mw": 1000},
        "generators": {"gas": GAS},
        "fleet": {"fridge": FRIDGES},
        "coordination": {"iterations": 2, "tolerance": 0},
        "realisation": {"devices": 200},
    }
    with ThreadPoolExecutor(1) as thread:  # away from Playwright's event loop
        return thread.submit(thermofleet.run, from_dict(scenario | tables)).result()


@cache
def rolling_run():
    """Three plans with whole units and two services. The wind fails in the fourth hour, and load is lost."""
    wind_mw = [20_000, 19_000, 20_000, 0, 18_000, 20_000]
    return small_run(
        horizon=HORIZON | {"slots": 6},
        operation={"plan_hours": 3, "every_hours": 2},
        demand={"mw": 40_000, "forecast_mw": 39_500},
        security={"largest_loss_mw": 1000, "credit": "firm", "services": {"fast": {"delivery_s": 1}}},
        generators={
            "gas": GAS | {"unit_mw": 2000, "notice_hours": 1, "co2_t_per_mwh": 0.4},
            "wind": {"capacity_mw": wind_mw, "forecast_mw": 20_000},
        },
        fleet={"fridge": FRIDGES | {"service": "fast"}},
        coordination={"method": "bundle", "iterations": 3, "tolerance": 0},
    )


def page_of(run):
    return run_page(run.events, run.summary, run.scenario)


def edited_page(run, edit):
    """The page of a run whose events went through `edit`, with the summary made afresh."""
    events = [edit(event) for event in run.events[:-1]]
    return run_page(events, summarise(events, finishing=True), run.scenario)


def saved(page, folder):
    path = folder / "page.html"
    path.write_text(page, encoding="utf-8")
    return path


def text_of(page):
    body = page[page.index("<body>") : page.index("<script")]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def data_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def charts_of(page):
    """{chart's title: {trace's name: trace}}."""
    figures = [part for part in page[: page.index("<script")].split("<figure") if 'class="chart"' in part]
    titles = [html.unescape(re.search(r"<h3>(.*?)</h3>", figure)[1]) for figure in figures]
    pairs = zip(titles, data_of(page)["figures"], strict=True)
    return {title: {trace.get("name"): trace for trace in figure["data"]} for title, figure in pairs}
