"""A fault is named with its file, row and time, and a limit is met before memory is taken."""

import contextlib
import os
import random
import zipfile

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from tests.inputs.helpers import expected, moments, period, table
from thermofleet.errors import InputError
from thermofleet.inputs import files, limits

CLEAN = table()
LINES = CLEAN.splitlines()


def with_row_70(*rows):
    """The clean file with other rows in place of the one for 10:00 on the day."""
    assert LINES[69].startswith("2025-01-14 10:00")
    return "\n".join([*LINES[:69], *rows, *LINES[70:]])


FAULTS = {
    "gap": ((), "gap at 2025-01-14 10:00 GMT, between row 69 (2025-01-14 09:30 GMT) and row 70"),
    "duplicate": ((LINES[69],) * 2, "row 71 (2025-01-14 10:00 GMT) is a duplicate: row 70"),
    "text": (("2025-01-14 10:00,about 5",), "row 70 (2025-01-14 10:00 GMT) has 'about 5' in column 'ND'"),
    "infinity": (("2025-01-14 10:00,inf",), "row 70 (2025-01-14 10:00 GMT) has 'inf'"),
    "other mark": (('2025-01-14 10:00,"1,5"',), "row 70 (2025-01-14 10:00 GMT) has '1,5'"),
    "empty": (("2025-01-14 10:00,",), "row 70 (2025-01-14 10:00 GMT) has no value in column 'ND'"),
    "n/a": (("2025-01-14 10:00,#N/A",), "row 70 (2025-01-14 10:00 GMT) has no value in column 'ND'"),
    "zero": (("2025-01-14 10:00,0",), "row 70 (2025-01-14 10:00 GMT) has zero demand"),
    "sentinel": (("2025-01-14 10:00,-9999",), "row 70 (2025-01-14 10:00 GMT) gives -9999"),
    "unquoted comma": (("2025-01-14 10:00,21,036",), "row 70 (2025-01-14 10:00 GMT) has 3 cells"),
    "bad time": (("2025-01-14 1O:00,5",), "row 70 has '2025-01-14 1O:00', which is not a time"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_and_blocks_only_its_own_day(read, fault):
    rows, message = FAULTS[fault]
    found = read.fault(with_row_70(*rows))
    assert found.startswith(f"demand.mw: {read.folder / 'data1.csv'}: ")
    assert message in found
    for date in ("2025-01-13", "2025-01-15"):
        assert read(with_row_70(*rows), date) == expected(date)


@pytest.mark.parametrize("fault", ["gap", "empty", "n/a", "zero"])
def test_gaps_are_filled_on_request_and_recorded(read, fault):
    values = expected()
    values[20] = (values[19] + values[21]) / 2
    assert read(with_row_70(*FAULTS[fault][0]), fill_gaps=True) == values
    assert read.scenario.notes == (
        "demand.mw: filled the gap in data1.csv from 2025-01-14 10:00 GMT to 2025-01-14 10:30 GMT by interpolation",
    )


@pytest.mark.parametrize("fault", ["duplicate", "text", "sentinel", "unquoted comma"])
def test_other_faults_are_never_filled(read, fault):
    rows, message = FAULTS[fault]
    assert message in read.fault(with_row_70(*rows), fill_gaps=True)


def test_filling_neither_extends_a_file_nor_invents_days(read):
    message = read.fault(CLEAN, "2025-01-16", fill_gaps=True)
    assert "2025-01-16 00:00 GMT is outside the file, which runs from 2025-01-13 00:00 GMT (row 2)" in message
    assert "never filled" in read.fault(table(times=moments() + moments("2025-02-14")), "2025-02-01", fill_gaps=True)


def test_a_day_with_every_other_row_missing_is_not_taken_for_hourly(read):
    times = moments()
    assert "gap at 2025-01-14 00:30" in read.fault(table(times=times[:48] + times[48:96:2] + times[96:]))


def test_unsaid_end_stamps_get_a_hint(read):
    assert 'set stamp = "end"' in read.fault(table(times=moments()[49:97]))


def test_a_torn_last_row(read):
    text = "time,ND,other\n2025-01-14 00:00,21036,1\n2025-01-14 00:30,21036,1\n2025-01-14 01:00,210"
    assert "row 4 (2025-01-14 01:00 GMT) has 2 cells" in read.fault(text, horizon={"slots": 3})


def test_zero_is_a_fault_only_in_the_main_column_of_demand(read):
    text, two = "ND,wind,solar\n30000,900,0\n0,800,0\n", {"horizon": {"slots": 2}}
    assert "row 3 (2025-01-14 00:30 GMT) has zero demand" in read.fault(text, column=["wind", "ND"], **two)
    assert read(text, key="generators.wind.capacity_mw", **two) == [30000, 0]
    assert read(text, column=["wind", "solar"], **two) == [900, 800]


def test_stamps_a_whole_day_out_are_caught_by_the_period(read):
    def spell(at):
        return f"{at:%F},{period(at)},{at.replace(day=at.day - (period(at) == 48)).isoformat()}"

    text = table(spell, "date,period,start,ND")
    assert "row 97 has the stamp '2025-01-13T23:30:00+00:00', which disagrees" in read.fault(text)
    assert read(text, time_column=["date", "period"]) == expected()


@pytest.mark.parametrize(
    ("content", "source", "message"),
    [
        ("", {}, "it is empty"),
        ("time,ND\n", {}, "no rows of numbers"),
        (CLEAN, {"column": "NDD"}, "no column 'NDD'; did you mean 'ND'?"),
        (CLEAN, {"column": ["ND", "nd"]}, "names one column twice"),
        (CLEAN, {"colunm": "ND"}, "demand.mw.colunm is not a key; did you mean demand.mw.column?"),
        (CLEAN, {"encoding": "klingon"}, "is not known"),
        (CLEAN, {"file": "nowhere.csv"}, "nowhere.csv does not exist"),
        (CLEAN, {"file": os.devnull}, "not an ordinary file"),
        ("ND,ND\n1,2\n", {}, "fits columns 1 and 2"),
        ("a,b\n1,2\n", {"column": None}, "set column to one of 'a', 'b'"),
        ("<!DOCTYPE html><p>Not found", {}, "a web page"),
        (b"\xd0\xcf\x11\xe0", {}, "save it as xlsx"),
        (b"PK\x03\x04 torn", {}, "damaged"),
        (b"PAR1 torn", {}, "damaged"),
        (bytes(range(256)), {}, "not a text file"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unusable_files(read, content, source, message):
    assert message in read.fault(content, **source)


def test_damage_at_random_never_crashes_or_moves_other_values(read):
    chance = random.Random(3)
    clean = table(lambda at: f"{at:%d/%m/%Y},{period(at)}", "date,period,ND", moments(before=0, after=0))
    for _ in range(80):
        place = chance.randrange(len(clean))
        damaged = (
            clean[:place] + chance.choice(['"', ",", ";", "\n", "9", "e9", "-", "#", ":", ""]) + clean[place + 1 :]
        )
        with contextlib.suppress(InputError):
            assert sum(found != value for found, value in zip(read(damaged), expected(), strict=True)) <= 1


def test_a_file_over_the_size_limit_is_not_opened(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.DATA_MB * 1_000_000 + 1)
    monkeypatch.delattr(files, "read_bytes")
    assert f"the limit is {limits.DATA_MB} MB" in read.fault(tmp_path / "huge.csv")


def test_too_many_rows_or_columns(read, tmp_path):
    assert "limit of 2,000,000 rows" in read.fault("1\n" * (limits.ROWS + 1))
    assert "limit of 5,000 columns" in read.fault("1," * 6000)
    pyarrow.parquet.write_table(pyarrow.table({"ND": pyarrow.repeat(1, limits.ROWS + 1)}), tmp_path / "long.parquet")
    assert "limit of 2,000,000 rows" in read.fault(tmp_path / "long.parquet")


def test_a_workbook_that_unpacks_too_far_is_not_opened(read, tmp_path, monkeypatch):
    openpyxl.Workbook().save(tmp_path / "book.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "book.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as entry,
    ):
        for _ in range(limits.WORKBOOK_UNPACKED_MB + 1):
            entry.write(bytes(1_000_000))
    monkeypatch.delattr(openpyxl, "load_workbook")
    assert "MB when unpacked" in read.fault(tmp_path / "book.xlsx")


def test_a_file_is_read_once_until_it_changes(read, tmp_path, monkeypatch):
    path, opened, read_bytes = tmp_path / "year.csv", [], files.read_bytes
    monkeypatch.setattr(files, "read_bytes", lambda *args: opened.append(args[0]) or read_bytes(*args))
    path.write_text(CLEAN)
    for date in ("2025-01-13", "2025-01-14", "2025-01-15"):
        assert read(path, date) == expected(date)
    assert opened == [path]
    path.write_text(table(number=lambda value: value * 10))
    assert read(path) == [value * 10 for value in expected()]
