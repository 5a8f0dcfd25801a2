"""Files in the shape of publishers' downloads: their clocks, conventions, row lengths and tables."""

import datetime as dt
from zoneinfo import ZoneInfo

import pytest

import thermofleet
from tests.inputs.helpers import AUTUMN, LONDON, SPRING, SUMMER, WINTER, expected, level, moments, period, table
from thermofleet.inputs.series import layouts

PRICE, AMBIENT, WIND = "generators.ccgt.linear_cost", "fleet.fridge_freezer.ambient_c", "generators.wind.capacity_mw"
HOUR, HOURLY = dt.timedelta(hours=1), {"slot_minutes": 60}


def ahead(hours):
    return dt.timezone(hours * HOUR)


def hourly(header, spell, zone, date=SUMMER, number=str):
    return table(spell, header, moments(date, 60), number, zone=zone)


def ending(spelling):
    return lambda local: f"{local + HOUR:{spelling}}"


BERLIN, NEW_YORK, CHICAGO = map(ZoneInfo, ["Europe/Berlin", "America/New_York", "America/Chicago"])
METEO = "latitude,longitude,utc_offset_seconds,timezone,timezone_abbreviation\n-34,151,{},Australia/Sydney,AEDT\n\n"
NASA = "-BEGIN HEADER-\nDates (month/day/year): 07/13/2025 through 07/15/2025 in {}\n-END HEADER-\nYEAR,MO,DY,HR,ND"
PUBLISHERS = {
    "AEMO": ("REGION,SETTLEMENTDATE,RRP,ND", ending("NSW1,%Y/%m/%d %T,50"), ahead(10)),
    "NYISO": ("Time Stamp,Time Zone,Name,PTID,ND", "{:%m/%d/%Y %T,%Z,WEST,61752}".format, NEW_YORK),
    "ERCOT": ("Hour Ending,ERCOT,ND", lambda at: f"{at:%m/%d/%Y} {at.hour + 1:02}:00,5", CHICAGO),
    "IESO": ("Date,Hour,Ontario Demand,ND", lambda at: f"{at:%F},{at.hour + 1},5", ahead(-5)),
    "EIA API": ("period,respondent,ND", ending("%FT%H,PJM"), dt.UTC),
    "PJM": ("datetime_beginning_utc,ND", "{:%m/%d/%Y %I:%M:%S %p}".format, dt.UTC),
    "EIA-930": ("Balancing Authority,UTC Time at End of Hour,ND", ending("PJM,%m/%d/%Y %I:%M %p"), dt.UTC),
    "RTE": ("Périmètre,Nature,Date,Heures,ND", "France,Définitives,{:%F,%R}".format, BERLIN),
    "PVGIS": ("time,H_sun,T2m,ND", "{:%Y%m%d:%H}10,0,5".format, dt.UTC),
    "NSRDB": (
        "Source,Time Zone,Local Time Zone\nNSRDB,-5,-6\nYear,Month,Day,Hour,Minute,ND",
        "{:%Y,%m,%d,%H},30".format,
        ahead(-5),
    ),
    "TMY3": (
        "724,TOWN,NY,-5.0,40.6,-73.8,5\nDate (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),ND",
        lambda at: f"{at:%m/%d}/1988,{at.hour + 1:02}:00,0",
        ahead(-5),
    ),
    "SMARD": ("Start date,Load Calculated resolutions,ND", '"{:%b %d, %Y %I:%M %p}",5'.format, BERLIN),
    "ENTSO-E": ("MTU,ND", lambda at: f"{at:%d.%m.%Y %R} - {at + HOUR:%d.%m.%Y %R} (CET/CEST)", BERLIN),
    "Renewables.ninja": (
        "# Units: time in UTC, local_time in Europe/Berlin\ntime,local_time,electricity,ND",
        lambda at: f"{at:%F %R},{at.astimezone(BERLIN):%F %R},5",
        dt.UTC,
    ),
    "Open-Meteo": (METEO.format(39600) + "time,ND", "{:%FT%R}".format, ahead(11)),
    "NASA POWER": (NASA.format("UTC"), "{:%Y,%m,%d,%H}".format, dt.UTC),
    "DWD": ("STATIONS_ID,MESS_DATUM,ND", "433,{:%Y%m%d%H}".format, dt.UTC),
    "Gridwatch": ("id,timestamp,french_ict,ND", "1,{:%F %T},5".format, dt.UTC),
}


@pytest.mark.parametrize("name", PUBLISHERS)
def test_a_publisher_is_recognised_and_its_clock_kept(read, name):
    assert read(hourly(*PUBLISHERS[name]), SUMMER, horizon=HOURLY) == expected(SUMMER, 60)
    assert f"layout: {name}" in read.explanation
    assert read.scenario.notes == ()


def test_a_new_publisher_is_one_entry(read, monkeypatch):
    text = hourly("when,feeder,ND", ending("%F %R,7"), ahead(3))
    entry = layouts.Layout("Our meters", "when", "feeder", clock="Etc/GMT-3", stamp="end")
    monkeypatch.setattr(layouts, "LAYOUTS", (entry,))
    assert read(text, SUMMER, horizon=HOURLY) == expected(SUMMER, 60)
    for part in (
        "layout: Our meters",
        "clock: times in Etc/GMT-3",
        "60-minute rows, marking each row's end",
    ):
        assert part in read.explanation


def test_the_scenario_overrules_the_publisher(read):
    text = hourly("REGION,SETTLEMENTDATE,RRP,ND", "NSW1,{:%F %T},50".format, dt.UTC)
    assert read(text, SUMMER, horizon=HOURLY, timezone="UTC", stamp="start") == expected(SUMMER, 60)


def test_settlement_days_keep_their_periods_in_a_horizon_with_no_zone(read):
    text = table(lambda at: f"{at:%F},{period(at)},5", "SETTLEMENT_DATE,SETTLEMENT_PERIOD,TSD,ND", moments(SUMMER))
    assert read(text, SUMMER, horizon={"timezone": "UTC"}) == expected(SUMMER, zone=dt.UTC)
    assert read(text, SUMMER, horizon={"timezone": None}) == expected(SUMMER)
    assert 'set horizon.timezone = "Europe/London"' in read.scenario.notes[0]


@pytest.mark.parametrize(
    ("header", "spelling", "zone"),
    [
        (NASA.format("LST"), "%Y,%m,%d,%H", dt.UTC),
        ("Time (local standard time),ND", "%F %R", dt.UTC),
        ("Times are in Eastern Standard Time\ntime,ND", "%F %R", ahead(-5)),
        ("All times are CET, without daylight saving\ntime,ND", "%F %R", ahead(1)),
        ("# Timezone: UTC+10:00\ntime,ND", "%F %R", ahead(10)),
        ("Date et heure,ND", "%F %R", LONDON),
        ("All timestamps UTC\ntime,ND", "%F %R", dt.UTC),
        (METEO.format(36000).replace("_", " ").title() + "time,ND", "%F %R", ahead(10)),
        ("Hourly values (UTC)\ntime,ND", "%F %R", dt.UTC),
        ("Hourly data in local standard time\ntime,ND", "%F %R", dt.UTC),
        ("time,ND", "%F %R AEST", ahead(10)),
        ("date,time,ND", "%F,%R%z", ahead(-4)),
        ("date,time,ND", "%F,%R-04:00", ahead(-4)),
        ("Year,m,d,Time,Time zone,ND", "%Y,%m,%d,%R,UTC", dt.UTC),
        ("Year,DOY,Hour (UTC),ND", "%Y,%j,%H", dt.UTC),
    ],
)
def test_a_stated_clock_is_heard(read, header, spelling, zone):
    assert read(hourly(header, lambda at: f"{at:{spelling}}", zone), SUMMER, horizon=HOURLY) == expected(SUMMER, 60)


@pytest.mark.parametrize(
    "title",
    [
        "Report for the period ending March",
        "Dates: July 2025 (EST. values)",
        "Source: ET Solutions time series",
        "Winter time series",
        "Compared with the previous hour",
        "Downloaded at 10:00 UTC",
    ],
)
def test_a_title_that_only_sounds_like_a_clock_moves_nothing(read, title):
    assert read(f"{title}\n{table(times=moments(SUMMER))}", SUMMER) == expected(SUMMER)


def test_two_stated_clocks_are_refused(read):
    text = hourly("Time zone: UTC\nTimes are in CET\ntime,ND", "{:%F %R}".format, dt.UTC)
    assert "set timezone" in read.fault(text, SUMMER)
    assert read(text, SUMMER, horizon=HOURLY, timezone="UTC") == expected(SUMMER, 60)


@pytest.mark.parametrize("header", ["End of Period,ND", "Time Format: End of Period\ntime,ND"])
def test_stamps_said_to_be_ends(read, header):
    assert read(hourly(header, ending("%F %R"), LONDON), SUMMER, horizon=HOURLY) == expected(SUMMER, 60)


def test_stamps_that_only_look_like_ends_are_never_starts_in_silence(read):
    text = hourly("time,ND", ending("%F %R"), LONDON)
    assert 'set stamp = "end"' in read.fault(text, SUMMER)
    assert read(text, SUMMER, horizon=HOURLY, stamp="end") == expected(SUMMER, 60)
    assert read.scenario.notes == ()


def test_a_preamble_that_speaks_of_both_ends_is_no_statement(read):
    assert read("Times mark the start of each period, not the end of the period\n" + table()) == expected()
    assert 'set stamp = "end"' in read.scenario.notes[0]


@pytest.mark.parametrize(
    ("header", "spelling", "suffix"),
    [("Hour Ending", " {:02}:00", " DST"), ("Date,Hr_End", ",{:02}", "X"), ("Date,HE", ",HE{:02}", "*")],
)
def test_the_repeated_hour_with_a_suffix(read, header, spelling, suffix):
    def spell(at):
        return f"{at:%m/%d/%Y}{spelling.format(at.hour + 1)}{suffix * at.fold}"

    text = table(spell, f"{header},ND", moments(AUTUMN, 60))
    assert read(text, AUTUMN, horizon=HOURLY) == expected(AUTUMN, 60)


@pytest.mark.parametrize("date", [WINTER, SPRING, AUTUMN])
def test_an_hour_and_its_quarter(read, date):
    header = "Delivery Date,Delivery Hour,Delivery Interval,ND"
    text = table(lambda at: f"{at:%F},{at.hour + 1},{at.minute // 15 + 1}", header, moments(date, 15))
    assert read(f"{text}Total,3600,720,9\n", date, horizon={"slot_minutes": 15}) == expected(date, 15)


@pytest.mark.parametrize("lengths", [(60, 15), (15, 60)])
@pytest.mark.parametrize("header", ["start,end", "time", "date,period"])
def test_energy_in_rows_that_change_length(read, header, lengths):
    rows = [f"{header},ND (MWh)"]
    for date, minutes in zip(("2025-01-12", WINTER), lengths, strict=True):
        for at in moments(date, minutes, 0, 1):
            end = at + dt.timedelta(minutes=minutes)
            times = {"start,end": f"{at:%F %R},{end:%F %R}", "date,period": f"{at:%F},{period(at, minutes)}"}
            rows.append(f"{times.get(header, f'{at:%F %R}')},{400 * minutes / 60}")
    assert read("\n".join(rows), "2025-01-13", horizon={"days": 2}) == [400] * 96


def test_values_on_only_some_rows(read):
    text = "time,ND,other\n" + "".join(
        f"{at:%F %R},{'' if at.minute % 30 else level(at)},1\n" for at in moments(minutes=15)
    )
    assert read(text, period_minutes=30) == expected()
    assert read(text) == expected()
    assert "a value only every 30 minutes" in read.scenario.notes[0]
    missing = text.replace(f"14 10:00,{expected()[20]}", "14 10:00,")
    assert "10:00" in read.fault(missing, period_minutes=30)
    energy = text.replace("ND", "ND (MWh)")
    assert "set period_minutes = 30" in read.fault(energy)
    assert read(energy, period_minutes=30) == [2 * value for value in expected()]


def test_two_tables_in_one_file(read):
    daily = "\ntime,{}\n2025-01-13,1\n2025-01-14,2\n2025-01-15,3\n"
    assert read(table() + daily.format("peak")) == read(daily.format("peak") + "\n" + table()) == expected()
    assert read(table() + daily.format("peak"), column="peak") == [2] * 48
    both = table() + "\n" + table(header="time,ND,other", number="{0},1".format).replace(".5,", ".25,")
    assert "set table_at_row = 2 for" in read.fault(both)
    assert read(both, table_at_row=2) == expected()


def epw(year):
    head = [
        "LOCATION,Town,-,XXX,Made up,0,52.0,5.0,1.0,0.0",
        "COMMENTS 1,none",
        "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
    ]
    hours = (dt.datetime(2001, 1, 1) + place * HOUR for place in range(8760))
    rows = (f"{year(at)},{at.month},{at.day},{at.hour + 1},60,?9,{at.day + at.hour / 100},1.0,80" for at in hours)
    return "\n".join([*head, *rows])


def test_a_weather_year_serves_any_year_in_standard_time(read, tmp_path):
    path = tmp_path / "town.epw"
    path.write_text(epw(lambda at: 1990 + at.month).replace(",20.05,", ",99.9,"))

    def day(date):
        return read(path, date, AMBIENT, HOURLY | {"timezone": "Europe/Amsterdam"}, column=None)

    assert day("2031-01-15")[:2] == [15, 15.01]
    assert day("2031-07-15")[:2] == [14.23, 15]
    assert day("2024-02-29") == day("2024-02-28")
    assert day("2024-03-01")[0] == 1
    assert "99.9, which weather files use" in read.fault(path, "2031-01-20", AMBIENT, column=None)


def stacked(*names):
    rows = (f"{at:%F %R},{name},{level(at) * place}\n" for at in moments() for place, name in enumerate(names, 1))
    return "time,Name,ND\n" + "".join(rows)


def test_stacked_series_are_picked_or_added(read):
    text = stacked("WEST", "EAST", "N.Y.C.")
    assert 'set where = { "Name" = "WEST" }' in read.fault(text)
    for labels, factor in (("WEST", 1), ("east", 2), (["WEST", "N.Y.C."], 4), ("*", 6)):
        assert read(text, where={"Name": labels}) == [factor * value for value in expected()]
    assert "did you mean 'WEST'" in read.fault(text, where={"Name": "WESTT"})
    assert "twice" in read.fault(text, where={"Name": ["WEST", "west"]})
    assert "'Total' twice" in read.fault(stacked("WEST", "Total"), where={"Name": "*"})


def test_a_stacked_series_with_no_values_adds_nothing(read):
    text = stacked("WEST") + "".join(f"{at:%F %R},Marine,n/e\n" for at in moments())
    assert read(text, where={"Name": "*"}) == expected()
    assert "no values at all for 'Marine'" in read.scenario.notes[0]
    assert "no value" in read.fault(text, where={"Name": "Marine"})


def test_a_row_missing_from_one_stacked_series_is_a_gap(read):
    text = stacked("WEST", "EAST").replace(f"2025-01-14 10:00,EAST,{2 * expected()[20]}\n", "")
    assert "for 'EAST': there is a gap at 2025-01-14 10:00" in read.fault(text, where={"Name": "*"})


@pytest.mark.parametrize(
    ("text", "source"),
    [
        ("time,ND\n" + "".join(f"{hour:02}:00,{hour + 1}\n" for hour in range(24)), {}),
        ("hour,ND\n" + "".join(f"{hour},{hour + 1}\n" for hour in range(24)), {}),
        ("ND\n" + "".join(f"{hour + 1}\n" for hour in range(24)), {"repeat": "day"}),
        ("time,ND\n" + "".join(f"2019-05-06 {hour:02}:00,{hour + 1}\n" for hour in range(24)), {"repeat": "day"}),
    ],
    ids=["times", "hours", "bare", "dated"],
)
def test_a_daily_profile_repeats_by_the_local_clock(read, text, source):
    day = list(range(1, 25))
    assert read(text, "2025-10-25", horizon=HOURLY | {"days": 3}, **source) == [*day, 1, 2, *day[1:], *day]
    assert "repeated every day" in read.explanation


def test_a_list_of_one_day_repeats():
    day = list(range(30_000, 30_048))
    scenario = thermofleet.load("paper", {"horizon.days": 2, "demand.mw": day, "generators.wind.capacity_mw": 1})
    assert list(scenario.demand.mw) == day * 2
    assert "demand.mw: one day's values are repeated" in scenario.notes[0]


def test_percentages_are_shares(read):
    text = table(number=lambda _: "48%")
    assert "set scale to what 100% stands for" in read.fault(text, key=WIND)
    assert read(text, key=WIND, scale=1000) == [480] * 48


def test_one_warning_for_all_the_gaps_of_a_file(tmp_path):
    (tmp_path / "data.csv").write_text(table(times=[at for at in moments() if at.hour % 6 != 3]))
    source = {"file": tmp_path / "data.csv", "fill_gaps": True}
    (note,) = thermofleet.load("paper", {"horizon.date": WINTER, "demand.mw": source, WIND: source}).notes
    assert note.startswith(f"demand.mw, {WIND}: filled 4 gaps in data.csv, of 4 h in all")


@pytest.mark.parametrize("actual", ["demand.mw", WIND])
def test_a_forecast_gets_the_messages_of_the_series_that_it_forecasts(tmp_path, actual):
    def outcome(key, value):
        rest = {"horizon.date": WINTER, "demand.mw": 1, WIND: 1, "operation": {}}
        try:
            return str(thermofleet.load("paper", rest | {key: value}).notes).replace(key, "KEY")
        except thermofleet.InputError as error:
            return str(error).replace(key, "KEY")

    (gap := tmp_path / "gap.csv").write_text(table(times=moments()[:60] + moments()[61:]))
    (giga := tmp_path / "giga.csv").write_text(table(header="time,ND (GW)"))
    for value, words in (
        ({"file": gap}, "there is a gap at 2025-01-14 06:00"),
        ({"file": gap, "fill_gaps": True}, "KEY: filled the gap"),
        ([1.0] * 47, "KEY has 47 values, but the horizon has 48 slots"),
        ({"file": giga, "unit": "kW"}, "says GW"),
    ):
        assert words in outcome(actual, value) == outcome(f"{actual.rpartition('.')[0]}.forecast_mw", value)
