"""Series whose meaning is not in their numbers alone: bands of the day, other units, markers and time indexes."""

import pandas as pd
import pytest

import thermofleet
from tests.inputs.helpers import AUTUMN, SUMMER, expected, level, moments, table

PRICE, AMBIENT = "generators.ccgt.linear_cost", "fleet.fridge_freezer.ambient_c"


@pytest.mark.parametrize(
    "rows",
    [
        "00:00,07:00,50\n07:00,16:15,80\n16:15,20:00,250\n20:00,24:00,50",
        "07:00,16:14,80\n16:15,19:59,250\n20:00,06:59,50",
    ],
)
def test_bands_of_the_day_repeat_by_the_local_clock(read, rows):
    day = [50] * 14 + [80] * 18 + [165] + [250] * 7 + [50] * 8
    assert read(f"From,To,ND\n{rows}\n", AUTUMN, PRICE, {"days": 2}) == [50, 50, *day, *day]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("00:00,07:00,1\n08:00,24:00,2", "no row covers 07:00"),
        ("00:00,09:00,1\n08:00,24:00,2", "row 3 overlap those of row 2"),
        ("00:00,08:00,1\n08:00,16:00,dear\n16:00,20:00,1\n20:00,24:00,1", "row 3"),
    ],
)
def test_faults_in_bands_are_named(read, rows, words):
    assert words in read.fault(f"From,To,ND\n{rows}\n", key=PRICE)


@pytest.mark.parametrize("header", ["ND (%)", "ND [p.u.]", "ND (万kW)", "ND (thousand MW)"])
def test_a_unit_that_is_not_a_plain_power_needs_a_scale(read, header):
    assert "set scale" in read.fault(table(header=f"time,{header}"))
    factor = 0.01 if "kW" in header else 10
    assert read(table(header=f"time,{header}"), scale=10) == pytest.approx([factor * mw for mw in expected()])


def test_fahrenheit_and_a_weather_files_marker(read):
    content = table(header="time,TempF", number=lambda _: 68)
    assert read(content, key=AMBIENT, column=None) == [20] * 48
    content = content.replace("14 05:00,68", "14 05:00,-99.9")
    assert "-99.9, which weather files use" in read.fault(content, key=AMBIENT, column=None)
    assert read(content, key=AMBIENT, column=None, fill_gaps=True) == [20] * 48


def test_a_zone_in_a_small_table_above_the_header(read):
    rows = "".join(f"{moment:%Y-%m-%dT%H:%M},{level(moment)}\n" for moment in moments(SUMMER))
    assert read(f"site,timezone\nLeeds,GMT\n\ntime,ND\n{rows}", SUMMER) == expected(SUMMER)


def test_the_unnamed_index_of_pandas_is_not_a_choice(read):
    frame = pd.DataFrame({"time": moments(), "load": map(level, moments())})
    assert read(frame.to_csv(), column=None) == expected()


def test_a_pandas_series_is_read_by_its_times():
    def demand(series):
        rest = {"horizon.date": SUMMER, "generators.wind.capacity_mw": 1}
        return list(thermofleet.load("paper", rest | {"demand.mw": series}).demand.mw)

    series = pd.Series(map(level, moments(SUMMER)), moments(SUMMER))
    for form in (series, series[::-1], series.to_frame(), series.tz_convert("Europe/London").tz_localize(None)):
        assert demand(form) == expected(SUMMER)
    for form in (series[::2], series.resample("15min").ffill()):
        with pytest.raises(thermofleet.InputError, match="has a time index"):
            demand(form)
