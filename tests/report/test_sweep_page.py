"""A sweep's page, from rows written for the test."""

import datetime as dt
import itertools

import pytest

from tests.report.support import charts_of, text_of
from thermofleet.report.pages import sweep_page

FAILED = {"status": "infeasible", "error": "response is short at 17:30"}


def result(cost, firm, alone=0, wear=0, deferred=0, on_mean=None):
    """The thermostats' cost, and then money saved or spent. Without a firm saving there is no split."""
    split = firm is not None
    return {
        "status": "complete",
        "error": None,
        "currency": "GBP",
        "generation_cost.thermostat": cost,
        "firm_saving_fraction": firm / cost if split else None,
        "saving.total": firm if on_mean is None else on_mean,
        "saving.firm": firm,
        "saving.response_alone": alone,
        "saving.prices_add": firm - alone if split else None,
        "extra_wear_cost": wear,
        "deferred_energy_cost": deferred,
        "net_saving": firm - wear - deferred if split else None,
        "net_price_saving": firm - alone - wear - deferred if split else None,
    }


def dated(date, days=1):
    end = dt.date.fromisoformat(date) + dt.timedelta(days=days)
    return {"horizon.date": date, "horizon_start_utc": f"{date}T00:00:00Z", "horizon_end_utc": f"{end}T00:00:00Z"}


def test_dates_are_totalled_in_money_and_say_which_were_counted():
    days = {
        "2025-01-03": result(9000, 90, alone=80, wear=20, deferred=4, on_mean=100),
        "2025-01-01": result(1000, 110, alone=40, wear=10, deferred=6, on_mean=150),
        "2025-01-02": FAILED,
        "2025-01-04": result(10_000, None, alone=500, wear=70, on_mean=350),
    }
    page = sweep_page("year", ["horizon.date"], [dated(day) | row for day, row in days.items()])
    for tile in (
        "Firm saving 200 GBP 2.00 % over 2 of 4 dates",  # the plain mean would be 6 %
        "Response alone 120 GBP 1.20 % over 2 of 4 dates",
        "What prices add 80 GBP 0.80 %",
        "Extra wear 30 GBP 0.30 %",
        "Deferred energy 10 GBP 0.10 %",
        "Net saving 160 GBP 1.60 %",
        "Saving on mean response 600 GBP 3.00 % over 3 of 4 dates",
    ):
        assert tile in text_of(page)
    assert "In 1 of the 2 results, prices add less than they cost" in text_of(page)
    assert "2025-01-02 Infeasible: response is short at 17:30" in text_of(page)
    chart = charts_of(page)["Saving of each run"]
    assert (chart["Firm saving"]["x"], chart["Firm saving"]["y"]) == (sorted(days), [110, None, 90, None])
    assert (chart["Response alone"]["y"], chart["Net saving"]["y"]) == ([40, None, 80, 500], [94, None, 66, None])
    assert chart["A run has no result"]["x"] == ["2025-01-02"]


@pytest.mark.parametrize(
    ("dates", "days", "total", "hours"),
    [
        ([1, 2, 3, 4], 2, ("101 GBP", "over 2 of 4 dates"), "96 of the 120 hours"),
        ([4, 3, 2, 1], 3, ("1,001 GBP", "over 2 of 4 dates"), "144 of the 144 hours"),
        ([1, 2, 2, 3], 1, ("111 GBP", "over 3 of 4 dates"), "72 of the 72 hours"),
        ([1, 3], 2, ("101 GBP", "over 2 of 2 dates"), None),
    ],
)
def test_no_hour_is_in_a_total_twice(dates, days, total, hours):
    """Each date's saving is a digit of its own, so the total shows which were added."""
    rows = [dated(f"2025-01-0{n}", days) | result(1e4, 10 ** (n - 1)) for n in dates]
    text = text_of(sweep_page("overlap", ["horizon.date"], rows))
    assert f"Firm saving {total[0]}" in text and f"% {total[1]}" in text and "mean response" not in text
    assert hours in text if hours else "in time" not in text


def test_a_run_without_a_result_keeps_no_other_out_of_the_total():
    rows = [dated("2025-01-01", 2) | FAILED, dated("2025-01-02", 2) | result(100, 7)]
    assert "7 GBP 7.00 % over 1 of 2 dates" in text_of(sweep_page("overlap", ["horizon.date"], rows))


def test_a_repeated_date_counts_once_in_the_median():
    rows = [dated(f"2025-01-0{n}") | result(100, n) for n in (1, 1, 1, 2, 3)]
    assert "Median share saved 2.00 %" in text_of(sweep_page("repeats", ["horizon.date"], rows))


def test_runs_of_one_day_that_are_only_named_by_dates_are_not_totalled():
    rows = [dated("2025-01-01") | {"name": f"2024-06-0{n}"} | result(100, 90) for n in (1, 2)]
    assert " dates" not in text_of(sweep_page("names", ["name"], rows))


def test_three_keys_become_an_axis_colours_and_panels():
    product = itertools.product(["a", "b"], [30, 10, 20, 40], [1, 2, 3])
    rows = [{"word": w, "x": x, "hue": h} | result(100, x + h + 50 * (w == "b")) for w, x, h in product]
    page = sweep_page("product", ["word", "x", "hue"], rows)
    trace = charts_of(page)["Firm saving: word = b"]["2"]
    assert (trace["x"], trace["y"]) == ([10, 20, 30, 40], [62, 72, 82, 92])
    assert "Highest firm saving 93 GBP word = b, x = 40, hue = 3" in text_of(page)
    assert " dates" not in text_of(page)


def test_more_values_than_colours_become_a_heat_map():
    rows = [{"x": x, "y": y} | result(100, x + y / 10) for x in range(12) for y in range(10)]
    assert charts_of(sweep_page("grid", ["x", "y"], rows))["Firm saving"][None]["z"][3][7] == 7.3


def test_a_sweep_with_no_result_says_why():
    text = text_of(sweep_page("none", ["seed"], [{"seed": 1} | FAILED]))
    assert "No run completed" in text
    assert FAILED["error"] in text


def test_a_cases_warning_reaches_the_page():
    rows = [{"seed": 1, "warnings": ""} | result(100, 90), {"seed": 2, "warnings": "an hour out"} | result(100, 90)]
    assert "1 of the 2 results came with warnings" in (text := text_of(sweep_page("s", ["seed"], rows)))
    assert "an hour out" in text
