"""Every way of saving one table gives the same series."""

import datetime as dt
import random

import openpyxl
import pandas as pd
import pytest

from tests.inputs.helpers import AUTUMN, LONDON, WINTER, expected, level, moments, table

CLEAN = table()
HEADER, *ROWS = CLEAN.splitlines()


def lines(*parts):
    return "\n".join(parts) + "\n"


def continental(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "windows-1252": ("Données réseau – été\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": table("{:%Y-%m-%dT%H:%M}".format, "time   ND", delimiter="  "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": table(number=lambda value: f'"{value}"'.replace(".", ",")),
    "thousands commas": table(number='"{:,}"'.format),
    "thousands points": table(header="time;ND", number=continental, delimiter=";"),
    "thousands spaces": table(number=lambda value: f"{value:,}".replace(",", "\u202f")),
    "thousands apostrophes": table(number=lambda value: f"{value:,}".replace(",", "'")),
    "exponents": table(number="{:.8E}".format),
    "titles": lines("ND", "Series,ND", "Exported,2025-02-01 10:00", "Rows,144", "", CLEAN),
    "comments": lines('# one, "two', "# time,ND", HEADER, *ROWS[:60], "# checked", *ROWS[60:], "# end"),
    "commented header": "# " + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "code fence": lines("```csv", CLEAN, "```"),
    "two header rows": lines("When,Load", CLEAN),
    "row of units": lines(HEADER, "local,MW", *ROWS),
    "blank rows": lines("", HEADER, "", *ROWS[:60], "  ", ",", *ROWS[60:], ",", ""),
    "total row": lines(HEADER, *ROWS, "Total,3000000", "Source: a system operator"),
    "joined files": lines(HEADER, *ROWS[:60], "\ufeff" + HEADER, *ROWS[60:]),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "letter case": CLEAN.replace("time,ND", "TIME,nd"),
    "unit in the name": CLEAN.replace("ND", "ND [MW]"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter below": lines(HEADER, *(f"{row}," for row in ROWS)),
    "occasional remark": lines(f"{HEADER},remark", *ROWS[:60], f'{ROWS[60]},"cold,\nstill"', *ROWS[61:]),
    "index column": lines(f",{HEADER}", *(f"{place},{row}" for place, row in enumerate(ROWS))),
    "newest first": lines(HEADER, *reversed(ROWS)),
    "shuffled": lines(HEADER, *random.Random(1).sample(ROWS, len(ROWS))),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(read, form):
    assert read(FORMS[form]) == expected()


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000%z",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H.%M",
        "%d-%b-%y %H:%M",
        "%d%b%Y:%H:%M:%S",
        '"%A, %B %dth, %Y %H:%M"',
        "%a %d %B %Y %H:%M %Z",
        "%Y%m%d%H%M",
        "%Y-%m-%dT%H%M",
        "%Y-%m-%d %H.%M",
        "%d/%m/%Y %Hh%M",
        "%H:%M %d/%m/%Y",
        "%a %b %d %H:%M:%S %Z %Y",
        "%Y%m%dT%H%M%SZ",
        "%d.%m.%Y %H:%M - 99.99.9999 00:00",
    ],
)
def test_date_spellings(read, spelling):
    assert read(table(lambda local: local.strftime(spelling))) == expected()


@pytest.mark.parametrize(
    "spell",
    [
        lambda local: f"{local.timestamp() / 86400 + 25569:.6f}",
        lambda local: f"{local.timestamp():.0f}",
        lambda local: f"{local.timestamp() * 1000:.0f}",
        lambda local: f"{local:%d/%m/%Y %H:%M}".removesuffix(" 00:00"),
    ],
    ids=["serial", "unix", "unix ms", "bare midnight"],
)
def test_times_as_programs_write_them(read, spell):
    assert read(table(spell)) == expected()


def test_ambiguous_dates_name_the_key_that_settles_them(read):
    text = table("{:%d/%m/%Y %H:%M}".format, times=moments("2025-01-03"))
    assert "'02/01/2025' may be 2 January or 1 February; set day_first" in read.fault(text, "2025-01-03")
    assert read(text, "2025-01-03", day_first=True) == expected("2025-01-03")
    assert read(text, "2025-03-01", day_first=False) == expected("2025-01-03")
    assert read(text.replace("/", "."), "2025-01-03") == expected("2025-01-03")
    assert "does not fit day_first = false" in read.fault(table("{:%d/%m/%Y %H:%M}".format), day_first=False)


def test_ambiguous_numbers_name_the_key_that_settles_them(read):
    text = table(header="time;ND", number=lambda value: continental(int(value)), delimiter=";")
    assert "set decimal" in read.fault(text)
    assert read(text, decimal=",") == [int(value) for value in expected()]
    assert read(text, decimal=".", unit="GW") == [int(value) for value in expected()]


def test_three_decimals_are_taken_on_trust_only_where_thousands_are_unlikely(read):
    one = {"horizon": {"slots": 1}}
    assert "set decimal" in read.fault("ND\n21.429\n", **one)
    assert read("ND\n21.429\n", unit="GW", **one) == read('ND,a\n"21,429",b\n', **one) == [21429]
    assert "set decimal" in read.fault('ND,a\n"21,429",b\n', unit="GW", **one)
    assert read("ND,a\n21.429,b\n", **one) == [21.429]


def test_a_column_that_passes_a_thousand_shows_its_separator(read):
    assert read("ND\n964\n987\n1.012\n", horizon={"slots": 3}) == [964, 987, 1012]
    assert read("ND\n0.964\n2\n1.012\n", horizon={"slots": 3}) == [0.964, 2, 1.012]


@pytest.mark.parametrize("cell", ["-5.5", "\u22125.5", "(5.5)", "5.5-", "-£5.50"])
def test_negative_prices(read, cell):
    assert read(f"ND\n{cell}\n", key="coordination.energy_price", horizon={"slots": 1}) == [-5.5]


@pytest.mark.parametrize(
    ("header", "number"),
    [("ND\n", str), ("", str), ("ND\n", "{:,}".format), ("Title\n\nND\n", continental), ("", '"{:,}"'.format)],
)
def test_a_bare_column(read, header, number):
    assert read(header + lines(*map(number, expected())), column=None) == expected()


def test_columns_without_a_header_go_by_place(read):
    assert read(lines(*ROWS), column=None) == expected()
    numbered = lines(*(f"{place},{value:.0f}" for place, value in enumerate(expected(), 1)))
    assert "set column to one of '1', '2'" in read.fault(numbered, column=None)
    assert read(numbered, column=2) == [round(value) for value in expected()]


def test_our_own_results(read):
    text = table("{:%Y-%m-%dT%H:%M:%SZ}".format, "start_utc,'=1+1_mw", moments(AUTUMN, 30, 0, 0), zone=dt.UTC)
    assert read(text, AUTUMN, column="=1+1_mw") == expected(AUTUMN)


def test_another_code_page(read):
    content = CLEAN.replace("ND", "Спрос").encode("cp1251")
    assert "no column" in read.fault(content, column="Спрос")
    assert read(content, column="Спрос", encoding="cp1251") == expected()


@pytest.mark.parametrize(
    ("header", "divisor", "source"),
    [
        ("ND", 1e3, {"unit": "GW"}),
        ("ND", 1e-3, {"unit": "kW"}),
        ("ND", 2, {"scale": 2}),
        ("Demand (GW)", 1e3, {}),
        ("demand_kw", 1e-3, {}),
        ("demandGW", 1e3, {}),
        ("Demand in gigawatts", 1e3, {}),
        ("Demand [MWh]", 2, {}),
        ("Demand [MWh]", 1, {"unit": "MW"}),
        ("Demand [MWh/h]", 1, {}),
        ("Demand\n,GW", 1e3, {}),
        ("Gwynedd", 1, {}),
    ],
)
def test_power_units(read, header, divisor, source):
    text = table(header=f"time,{header}", number=lambda value: f"{value / divisor:.4f}")
    assert read(text, column=None, **source) == expected()


def test_a_stated_unit_is_never_passed_over(read):
    in_gw = CLEAN.replace("ND", "ND (GW)")
    assert "says GW" in read.fault(in_gw, unit="MW")
    assert "twice" in read.fault(in_gw, scale=1000)
    assert "mention GW; set unit" in read.fault("All figures in GW\n" + CLEAN)
    assert "set scale" in read.fault(CLEAN.replace("ND", "ND (p/kWh)"), key="coordination.energy_price")
    assert "is for powers" in read.fault(CLEAN, key="coordination.energy_price", unit="GW")
    assert read(CLEAN.replace("ND", "ND (£/MWh)"), key="coordination.energy_price") == expected()


@pytest.mark.parametrize(("unit", "cell"), [("°C", 20), ("°F", 68), ("K", 293.15)])
def test_temperatures(read, unit, cell):
    assert read(f"ND ({unit})\n{cell}\n", key="fleet.fridge_freezer.ambient_c", horizon={"slots": 1}) == [20]


def test_workbooks(read, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["About these figures"])
    stamps, split = book.create_sheet("Stamps"), book.create_sheet("Split")
    for row in (["Demand"], [], ["time", "ND"]):
        stamps.append(row)
    split.append(["Date", "Time", "ND", 2025])
    for moment in moments():
        stamps.append([moment.replace(tzinfo=None), level(moment)])
        split.append([None if moment.time() != dt.time() else moment.date(), moment.time(), 1.234, level(moment)])
    book.save(path)
    assert "'Stamps', 'Split' could each be meant; set sheet" in read.fault(path)
    assert "no sheet 'Other'" in read.fault(path, sheet="Other")
    assert read(path, sheet="stamps") == read(path, column=2025) == expected()
    assert read(path, sheet="Split") == [1.234] * 48


@pytest.mark.parametrize("date", [WINTER, AUTUMN])
def test_parquet_from_pandas(read, tmp_path, date):
    index = pd.DatetimeIndex(moments(date)).tz_convert(LONDON)
    pd.DataFrame({"ND": map(level, moments(date)), "area": "GB"}, index).to_parquet(tmp_path / "data.parquet")
    assert read(tmp_path / "data.parquet", date) == expected(date)


def test_the_explanation_says_what_was_understood(read):
    text = table("{:%d/%m/%Y %H:%M}".format, "Time (UTC);ND (GW)", moments(minutes=5), continental, ";")
    read(text.encode("utf-16"))
    for part in ("UTF-16", "semicolons", "decimal commas", "'Time (UTC)'", "day first", "in UTC", "5-minute", "in GW"):
        assert part in read.explanation
