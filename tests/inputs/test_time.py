"""Rows land in the right slots, in any zone and across clock changes."""

import datetime as dt
import random
from statistics import fmean
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.inputs.helpers import AUTUMN, LONDON, SPRING, SUMMER, WINTER, Reader, expected, level, moments, period, table

HALF_HOUR = dt.timedelta(minutes=30)
DAYS = [WINTER, SPRING, SUMMER, AUTUMN]


def later(local):
    return (local.astimezone(dt.UTC) + HALF_HOUR).astimezone(local.tzinfo)


def to_24(local):
    return f"{local:%Y-%m-%d}," + f"{local + HALF_HOUR:%H:%M}".replace("00:00", "24:00")


LAYOUTS = {
    "local": ("time", "{:%Y-%m-%d %H:%M}".format, {}),
    "changing offset": ("time", dt.datetime.isoformat, {"timezone": "Asia/Tokyo"}),
    "abbreviation": ("time", "{:%Y-%m-%d %H:%M %Z}".format, {}),
    "utc in the header": ("timeUtc", lambda local: f"{local.astimezone(dt.UTC):%Y-%m-%d %H:%M}", {}),
    "utc above the header": ("Time zone: UTC\ntime", lambda local: f"{local.astimezone(dt.UTC):%F %R}", {}),
    "utc by key": ("time", lambda local: f"{local.astimezone(dt.UTC):%F %R}", {"timezone": "UTC"}),
    "cet": ("MTU (CET/CEST)", lambda local: f"{local.astimezone(ZoneInfo('Europe/Paris')):%d.%m.%Y %R}", {}),
    "fixed offset": ("Time (UTC+1)", lambda local: f"{local.astimezone(dt.UTC) + 2 * HALF_HOUR:%F %R}", {}),
    "ends in the new time": ("time", lambda local: f"{later(local):%F %R}", {"stamp": "end"}),
    "ends in the old time": ("time", lambda local: f"{local + HALF_HOUR:%F %R}", {"stamp": "end"}),
    "ends by the header": ("period_end", lambda local: later(local).isoformat(), {}),
    "ends up to 24:00": ("date,time", to_24, {}),
    "both ends": ("to,from", lambda local: f"{later(local).isoformat()},{local.isoformat()}", {}),
    "published": ("publishTime,time", lambda local: f"{later(local).isoformat()},{local:%F %R}", {}),
    "period": ("Settlement Date,Settlement Period", lambda local: f"{local:%d-%b-%Y},{period(local)}", {}),
    "period from 0": ("date,period", lambda local: f"{local:%Y%m%d},{period(local) - 1}", {}),
    "period at midnight": ("date,SP", lambda local: f"{local:%F} 00:00:00,{period(local)}", {}),
    "named by key": ("Tag,Nr", lambda local: f"{local:%F},{period(local)}", {"time_column": ["Tag", "Nr"]}),
    "date and interval": ("date,time", lambda local: f"{local:%F,%R}-{later(local):%R}", {}),
    "parts": ("Year,Month,Day,Hour,Minute", "{:%Y,%b,%d,%H,%M}".format, {}),
    "last second": ("time", lambda local: f"{local + dt.timedelta(seconds=1799):%F %T}", {}),
}


@pytest.mark.parametrize("date", DAYS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout, date):
    header, spell, source = LAYOUTS[layout]
    assert read(table(spell, f"{header},ND", moments(date)), date, **source) == expected(date)
    assert read.scenario.notes == ()


def test_clock_change_days_have_46_and_50_slots():
    assert [len(expected(date)) for date in DAYS] == [48, 46, 48, 50]


@pytest.mark.parametrize("date", DAYS)
@pytest.mark.parametrize("hour", [lambda at: at.hour, lambda at: at.hour + 1, lambda at: period(at, 60)])
def test_hours_from_0_or_1_are_held(read, date, hour):
    text = table(lambda local: f"{local:%Y,%m,%d},{hour(local)}", "year,month,day,hour,ND", moments(date, 60))
    assert read(text, date) == [value for value in expected(date, 60) for _ in range(2)]


def test_the_repeated_hour_goes_by_the_order_of_rows(read):
    header, *rows = table(times=moments(AUTUMN)).splitlines()
    assert read("\n".join([header, *reversed(rows)]), AUTUMN) == expected(AUTUMN)
    assert read("\n".join([header, *sorted(rows, key=lambda row: row[:16])]), AUTUMN) == expected(AUTUMN)
    shuffled = "\n".join([header, *random.Random(1).sample(rows, len(rows))])
    assert "comes twice in Europe/London" in read.fault(shuffled, AUTUMN)
    assert read(shuffled, "2025-10-27") == expected("2025-10-27")


def test_a_file_in_utc_that_does_not_say_so(read):
    spring, autumn = (table(times=moments(date), zone=dt.UTC) for date in (SPRING, AUTUMN))
    assert "'2025-03-30 01:00', which the clocks skip in Europe/London; set timezone" in read.fault(spring, SPRING)
    assert "set timezone" in read.fault(autumn, AUTUMN)
    read(spring, "2025-03-29")
    assert "set timezone" in read.scenario.notes[0]


def test_periods_of_another_zone_never_spill_into_the_next_day(read):
    text = table(lambda local: f"{local:%F},{period(local)}", "date,period,ND", moments(AUTUMN))
    assert "has period 49, but 2025-10-26 has 48 periods" in read.fault(text, AUTUMN, horizon={"timezone": "UTC"})


def test_ragged_seconds_are_averaged_in_their_slot(read):
    jitter = random.Random(2)
    text = table(lambda at: f"{at + dt.timedelta(seconds=jitter.randint(-5, 50)):%F %T}", times=moments(minutes=5))
    fine = expected(minutes=5)
    assert read(text) == pytest.approx([fmean(fine[place : place + 6]) for place in range(0, 288, 6)], abs=1e-9)


def test_a_resolution_that_changes_at_midnight(read):
    text = table(times=moments("2025-01-13", 60, 2, 0) + moments(WINTER, 15, 0, 2))
    hourly = {"slot_minutes": 60}
    assert read(text, "2025-01-13", horizon=hourly) == expected("2025-01-13", 60)
    assert read(text, horizon={"slot_minutes": 15}) == expected(minutes=15)


def test_daily_and_monthly_values_are_held(read):
    daily = "date,ND\n2025-10-25,1\n2025-10-26,2\n2025-10-27,3\n"
    assert read(daily, AUTUMN, horizon={"days": 2}) == [2] * 50 + [3] * 48
    assert read("date,ND\n2025-09-01,1\n2025-10-01,2\n2025-11-01,3\n", "2025-10-31", horizon={"days": 2}) == (
        [2] * 48 + [3] * 48
    )


def test_rows_without_dates_start_with_the_horizon(read):
    day = moments(SUMMER, 30, 0, 0)
    assert read(table("{:%R}".format, times=day), SUMMER) == expected(SUMMER)
    assert read(table(period, "slot,ND", day[::-1]), SUMMER) == expected(SUMMER)
    assert read("ND\n" + "1\n2\n" * 12, period_minutes=60) == [1, 1, 2, 2] * 12
    assert "24 values, but the horizon has 48 slots" in read.fault("ND\n" + "1\n" * 24)


def test_one_slot(read):
    for text in ("time,ND\n2025-01-14 00:00,7\n", "date,settlement_period,ND\n2025-01-14,1,7", "ND\n7"):
        assert read(text, horizon={"slots": 1}) == [7]


def test_half_a_day_of_periods_is_not_taken_for_hours(read):
    text = table(lambda at: f"{at:%F},{period(at)}", "date,settlement period,ND", moments(before=0)[:24])
    assert "2025-01-14 12:00 GMT is outside the file" in read.fault(text)


def test_31_days(read):
    text = table(times=moments("2025-10-01", 5, 0, 30))
    assert read(text, "2025-10-01", horizon={"days": 31, "slot_minutes": 5}) == expected("2025-10-01", 5, 31)


ZONES = ["UTC", "Europe/London", "America/New_York", "Asia/Kathmandu", "America/Santiago", "Australia/Adelaide"]
CHANGES = [SPRING, AUTUMN, "2025-03-09", "2025-11-02", "2025-04-05", "2025-04-06", "2025-09-07", "2025-10-05"]


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(
    date=st.sampled_from(CHANGES),
    zones=st.tuples(st.sampled_from(ZONES), st.sampled_from(ZONES)),
    row_minutes=st.sampled_from([5, 10, 15, 30, 60]),
    slot_minutes=st.sampled_from([5, 10, 12, 20, 30, 60]),
)
def test_each_slot_is_the_mean_of_its_minutes(tmp_path_factory, date, zones, row_minutes, slot_minutes):
    ours, theirs = map(ZoneInfo, zones)
    times = moments(date, row_minutes, zone=theirs)
    by_minute = {at + dt.timedelta(minutes=minute): level(at) for at in times for minute in range(row_minutes)}
    means = [
        fmean(by_minute[start + dt.timedelta(minutes=minute)] for minute in range(slot_minutes))
        for start in moments(date, slot_minutes, 0, 0, ours)
    ]
    read = Reader(tmp_path_factory.mktemp("zones"))
    horizon = {"timezone": ours.key, "slot_minutes": slot_minutes}
    found = read(table(times=times, zone=theirs), date, horizon=horizon, timezone=theirs.key)
    assert found == pytest.approx(means, abs=1e-8)


def test_an_unclear_time_column_is_not_guessed(read):
    two = table(lambda at: f"{at:%F %R},{later(at):%F %R}", "a,b,ND", zone=LONDON)
    assert "'a', 'b' could each give the time; set time_column" in read.fault(two)
    assert read(two, time_column="a") == expected()
    foreign = table("{:%d janv. %Y %R}".format, "date,ND", moments(before=0, after=0))
    assert "is not a time that can be read" in read.fault(foreign)
    assert read(foreign, time_column=[]) == expected()
    assert "set timezone" in read.fault(table(header="Time (CST),ND"))


def test_a_period_goes_with_its_own_date(read):
    def spell(local):
        return f"{local.astimezone(dt.UTC):%F,%R},{local:%F},{period(local)}"

    text = table(spell, "DATE_GMT,TIME_GMT,SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND", moments(SUMMER))
    assert read(text, SUMMER) == read(text, SUMMER, time_column=["DATE_GMT", "TIME_GMT"]) == expected(SUMMER)


def test_periods_show_that_stamps_are_not_local(read):
    def text(zone):
        return table(
            lambda at: f"{at.astimezone(zone):%F %R},{at:%F},{period(at)}", "time,date,period,ND", moments(SUMMER)
        )

    assert "disagrees with its date and period" in read.fault(text(dt.UTC), SUMMER)
    assert read(text(dt.UTC), SUMMER, timezone="UTC") == read(text(LONDON), SUMMER) == expected(SUMMER)
