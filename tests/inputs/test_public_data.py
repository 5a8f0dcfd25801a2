"""Real publishers' files give their raw rows, or their real faults."""

import csv
import datetime as dt
from functools import reduce
from operator import add
from statistics import fmean

import pytest

from tests.scenarios import PUBLIC_DATA as DATA

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="THERMOFLEET_TEST_DATA does not hold the public data")

SLOTS = dict.fromkeys(["2017-03-26", "2024-03-31", "2025-03-30"], 46)
SLOTS |= dict.fromkeys(["2017-10-29", "2024-10-27", "2025-10-26"], 50)
ND, WIND = ["ND", "EMBEDDED_WIND_GENERATION"], {"key": "generators.wind.capacity_mw", "column": "WIND"}
FAULTY = DATA / "elexon/fuelhh_2019_MarAugOct.csv"


def raw(path, starts, columns):
    """The sums of columns in the rows that start with this text, in the file's order."""
    header, *lines = path.read_text().replace('"', "").splitlines()
    rows = csv.DictReader([header, *(line for line in lines if line.lower().startswith(starts.lower()))])
    # Not `sum`, which rounds differently from plain addition since Python 3.12.
    return [reduce(add, (float(row[column]) for column in columns)) for row in rows]


@pytest.mark.parametrize(
    ("name", "spelling", "columns", "dates"),
    [
        ("neso/DemandData_2017_MarOct.csv", "%d-%b-%y", ND, "2017-03-01 2017-03-26 2017-10-02 2017-10-29 2017-10-31"),
        ("neso/DemandData_2019_update.csv", "%d-%b-%y", ND, "2019-01-01 2019-02-10"),
        ("neso/demanddata_2024_H1.csv", "%d-%b-%Y", ND, "2024-02-29 2024-03-31 2024-06-30"),
        ("neso/demanddata_2024_H2.csv", "%d-%b-%Y", ND, "2024-07-01 2024-10-27 2024-12-31"),
        ("neso/demanddata_2025_H1.csv", "%F", ND, "2025-01-03 2025-03-30 2025-06-30"),
        ("neso/demanddata_2025_H2.csv", "%F", ["ND", "EMBEDDED_SOLAR_GENERATION"], "2025-07-01 2025-10-26 2025-12-31"),
        ("elexon/fuelhh_2025_H1.csv", "%F", ["INDO"], "2025-01-01 2025-03-30 2025-06-30"),
        ("elexon/fuelhh_2025_H2.csv", "%F", ["WIND", "CCGT"], "2025-07-01 2025-10-26 2025-12-31"),
        ("joined/gb_demand_wind_2024.csv", "%F", ["nd_mw"], "2024-01-01 2024-03-31 2024-08-01 2024-10-27"),
        ("joined/gb_demand_wind_2025.csv", "%F", ["wind_total_mw"], "2025-03-30 2025-08-01 2025-10-26 2025-12-31"),
    ],
)
def test_settlement_periods(read, name, spelling, columns, dates):
    for date in dates.split():
        found = read(DATA / name, date, column=columns)
        assert found == raw(DATA / name, dt.date.fromisoformat(date).strftime(spelling), columns)
        assert len(found) == SLOTS.get(date, 48)
        assert read.scenario.notes == ()


def test_a_week_across_the_october_change(read):
    path = DATA / "neso/demanddata_2025_H2.csv"
    week = [value for day in range(23, 30) for value in raw(path, f"2025-10-{day}", ["ND"])]
    assert read(path, "2025-10-23", horizon={"days": 7}) == week
    assert len(week) == 338


def test_forecast_rows(read):
    path = DATA / "neso/DemandData_2019_update.csv"
    for fill in (False, True):
        assert "row 1987 (2019-02-11 08:30 GMT) has zero demand" in read.fault(
            path, "2019-02-11", column=ND, fill_gaps=fill
        )
    assert read(path, "2019-02-12", key=WIND["key"], column=ND[1]) == raw(path, "12-Feb-19", ND[1:])


def test_a_month_that_the_file_leaves_out(read):
    assert "gap at 2017-06-01 00:00 BST" in read.fault(DATA / "neso/DemandData_2017_MarOct.csv", "2017-06-01")


@pytest.mark.parametrize("date", ["2019-03-05", "2019-03-31", "2019-08-09", "2019-10-24"])
def test_stamps_a_day_early(read, date):
    assert "disagrees with its date and period" in read.fault(FAULTY, date, **WIND)


def test_the_faulty_file_by_date_and_period(read):
    source = WIND | {"time_column": ["settlement_date", "settlement_period"]}
    assert read(FAULTY, "2019-08-09", **source) == raw(FAULTY, "2019-08-09", ["WIND"])
    assert "row 1487 has settlement_period 48, but 2019-03-31 has 46" in read.fault(FAULTY, "2019-03-31", **source)
    assert "gap at 2019-10-24 10:30 BST" in read.fault(FAULTY, "2019-10-24", **source)
    assert "gap at 2019-10-27 23:30 GMT" in read.fault(FAULTY, "2019-10-27", **source)


def test_five_minute_rows_in_utc(read):
    path = DATA / "gridwatch/gridwatch_2022-08-21_week.csv"
    rows = [float(line.split(",")[2]) for line in path.read_text().splitlines()[1:]]
    means = [fmean(rows[place : place + 6]) for place in range(0, len(rows), 6)]
    assert read(path, "2022-08-21", column="demand", horizon={"timezone": "UTC", "days": 7}) == pytest.approx(means)
    assert read(path, "2022-08-22", column="demand", timezone="UTC") == pytest.approx(means[46:94])


@pytest.mark.parametrize(
    ("name", "columns"), [("regional_Load", ["1", "2", "3"]), ("wind", ["309_WIND_1", "122_WIND_1"])]
)
def test_hourly_rows_that_ignore_clock_changes(read, name, columns):
    path, source = DATA / f"rts_gmlc/DAY_AHEAD_{name}.csv", {"key": WIND["key"], "column": columns}
    for month, day in ((1, 1), (3, 29), (10, 25), (12, 31)):
        held = [value for value in raw(path, f"2020,{month},{day},", columns) for _ in range(2)]
        assert read(path, f"2020-{month:02}-{day:02}", horizon={"timezone": "UTC"}, **source) == held
    for date in ("2020-03-29", "2020-10-25"):
        assert "set timezone" in read.fault(path, date, **source)


def test_files_that_hold_no_day(read):
    assert "158 values" in read.fault(DATA / "rts_gmlc/gen.csv", column="PMax MW", time_column=[])
    frequency = next((DATA / "frequency").glob("*.csv"))
    assert "runs from 2019-08-09 16:51 BST (row 20)" in read.fault(frequency, "2019-08-09", column=None)
