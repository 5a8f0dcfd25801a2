"""A run of months: what its page keeps, and how a reader gets from the whole of it to one slot."""

import datetime as dt
import weakref
from collections.abc import Sequence

import pytest

from tests.report.support import charts_of, saved, small_run, text_of
from thermofleet.report.pages import run_page

SLOTS = 61 * 24 - 1  # March and April, less the hour that the clocks skip


class Spring(Sequence):
    """A short run's first slot, repeated. Slot n has the price n, and saves n. Each is made when asked for."""

    def __init__(self, run):
        first = dt.datetime(2025, 3, 1, tzinfo=dt.UTC)
        started = run.events[0].model_copy(update={"start_utc": [first + dt.timedelta(hours=n) for n in range(SLOTS)]})
        self.head = [started, *(event for event in run.events if event.type in ("iteration", "prices_posted"))]
        self.slot = next(event for event in run.events if event.type == "slot")
        self.alive = self.most_alive = 0

    def __len__(self):
        return len(self.head) + SLOTS

    def __getitem__(self, place):
        if (number := range(len(self))[place] - len(self.head)) < 0:
            return self.head[place]
        figures = {"energy_price": float(number), "firm_cost": self.slot.thermostat.dispatch.cost - number}
        event = self.slot.model_copy(update={"slot": number, **figures})
        self.alive += 1
        self.most_alive = max(self.most_alive, self.alive)
        weakref.finalize(event, lambda: setattr(self, "alive", self.alive - 1))
        return event


@pytest.fixture(scope="module")
def spring():
    run = small_run()
    events = Spring(run)
    return events, run_page(events, run.summary, run.scenario)


def test_the_page_is_made_without_keeping_events_and_adds_up_each_local_month(spring):
    events, page = spring
    assert events.most_alive <= 2
    assert len(charts_of(page)["Fleet power"]["Coordinated"]["y"]) == SLOTS
    for month, slots in (("Mar 2025", range(743)), ("Apr 2025", range(743, SLOTS))):
        assert f"{month} {len(slots) * events.slot.thermostat.dispatch.cost:,.0f} {sum(slots):,} " in text_of(page)


def test_the_reader_sees_days_then_a_month_then_one_day(browse, spring, tmp_path):
    tab = browse(saved(spring[1], tmp_path))
    chart = tab.figure("Energy price").locator(".chart")

    def prices():
        tab.page.wait_for_selector("body[data-drawn]")
        return chart.evaluate("(chart) => chart.data[0].y")[::2]

    assert prices()[28:31] == [28 * 24 + 11.5, 29 * 24 + 11, 30 * 24 - 1 + 11.5]
    assert tab.hover("Energy price", 29.5 / 61).startswith("Sun 30 Mar Posted : 707")
    assert tab.figure("Worst nadir").get_attribute("data-daily") == "highest"
    tab.page.get_by_label("Month", exact=True).select_option("Apr 2025")
    assert prices() == list(range(743, SLOTS))
    tab.page.get_by_label("Day", exact=True).select_option("Wed 2 Apr")
    assert prices() == list(range(767, 791))
    assert tab.hover("Energy price", 5.5 / 24).startswith("Wed 2 Apr, 05:00–06:00 BST Posted : 772")
    assert "Saving by month" in tab.drawn_charts()
