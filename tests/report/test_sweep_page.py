"""A sweep's page, from rows written for the test."""

import datetime as dt
import itertools

import pytest

from tests.report.support import charts_of, text_of
from thermofleet.report.pages import sweep_page

FAILED = {"status": "infeasible", "error": "response is short at 17:30"}


def result(before, after, firm=None):
    costs = {"generation_cost.thermostat": before, "generation_cost.coordinated": after, "generation_cost.firm": firm}
    shares = {"saving_fraction": 1 - after / before, "firm_saving_fraction": firm and 1 - firm / before}
    return {"status": "complete", "error": None, "currency": "GBP"} | costs | shares


def dated(date, days=1):
    end = dt.date.fromisoformat(date) + dt.timedelta(days=days)
    return {"horizon.date": date, "horizon_start_utc": f"{date}T00:00:00Z", "horizon_end_utc": f"{end}T00:00:00Z"}


def test_dates_are_totalled_by_cost_and_say_which_were_counted():
    days = {"2025-01-03": result(900, 891), "2025-01-01": result(100, 89, 95), "2025-01-02": FAILED}
    page = sweep_page("year", ["horizon.date"], [dated(day) | row for day, row in days.items()])
    assert "Total saving 2.00 % 20 GBP over 2 of 3 dates" in text_of(page)  # the plain mean would be 6 %
    assert "Total firm saving 5.00 % 5 GBP over 1 of 3 dates" in text_of(page)
    assert "2025-01-02 Infeasible: response is short at 17:30" in text_of(page)
    chart = charts_of(page)["Saving of each run"]
    assert (chart["Saving"]["x"], chart["Saving"]["y"]) == (sorted(days), [11, None, 1])
    assert chart["A run has no result"]["x"] == ["2025-01-02"]


@pytest.mark.parametrize(
    ("dates", "days", "total", "hours"),
    [
        ([1, 2, 3, 4], 2, "101 GBP over 2 of 4 dates", "96 of the 120 hours"),
        ([4, 3, 2, 1], 3, "1,001 GBP over 2 of 4 dates", "144 of the 144 hours"),
        ([1, 2, 2, 3], 1, "111 GBP over 3 of 4 dates", "72 of the 72 hours"),
        ([1, 3], 2, "101 GBP over 2 of 2 dates", None),
    ],
)
def test_no_hour_is_in_a_total_twice(dates, days, total, hours):
    """Each date's saving is a digit of its own, so the total shows which were added."""
    rows = [dated(f"2025-01-0{n}", days) | result(1e4, 1e4 - 10 ** (n - 1), 1e4 - 10 ** (n - 1)) for n in dates]
    text = text_of(sweep_page("overlap", ["horizon.date"], rows))
    assert text.count(f"% {total}") == 2
    assert hours in text if hours else "in time" not in text


def test_a_run_without_a_result_keeps_no_other_out_of_the_total():
    rows = [dated("2025-01-01", 2) | FAILED, dated("2025-01-02", 2) | result(100, 93)]
    assert "7 GBP over 1 of 2 dates" in text_of(sweep_page("overlap", ["horizon.date"], rows))


def test_a_repeated_date_counts_once_in_the_median():
    rows = [dated(f"2025-01-0{n}") | result(100, 100 - n) for n in (1, 1, 1, 2, 3)]
    assert "Median saving 2.00 %" in text_of(sweep_page("repeats", ["horizon.date"], rows))


def test_runs_of_one_day_that_are_only_named_by_dates_are_not_totalled():
    rows = [dated("2025-01-01") | {"name": f"2024-06-0{n}"} | result(100, 90) for n in (1, 2)]
    assert "Total saving" not in text_of(sweep_page("names", ["name"], rows))


def test_three_keys_become_an_axis_colours_and_panels():
    product = itertools.product(["a", "b"], [30, 10, 20, 40], [1, 2, 3])
    rows = [{"word": w, "x": x, "hue": h} | result(100, 100 - x - h - 50 * (w == "b")) for w, x, h in product]
    page = sweep_page("product", ["word", "x", "hue"], rows)
    trace = charts_of(page)["Saving: word = b"]["2"]
    assert (trace["x"], trace["y"]) == ([10, 20, 30, 40], [62, 72, 82, 92])
    assert "Highest saving 93.00 % word = b, x = 40, hue = 3" in text_of(page)
    assert "Total saving" not in text_of(page)


def test_more_values_than_colours_become_a_heat_map():
    rows = [{"x": x, "y": y} | result(100, 100 - x - y / 10) for x in range(12) for y in range(10)]
    assert charts_of(sweep_page("grid", ["x", "y"], rows))["Saving"][None]["z"][3][7] == 7.3


def test_a_sweep_with_no_result_says_why():
    text = text_of(sweep_page("none", ["seed"], [{"seed": 1} | FAILED]))
    assert "No run completed" in text
    assert FAILED["error"] in text


def test_a_cases_warning_reaches_the_page():
    rows = [{"seed": 1, "warnings": ""} | result(100, 90), {"seed": 2, "warnings": "an hour out"} | result(100, 90)]
    assert "1 of the 2 results came with warnings" in (text := text_of(sweep_page("s", ["seed"], rows)))
    assert "an hour out" in text
