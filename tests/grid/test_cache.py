import subprocess
import sys

import pytest
from numpy.testing import assert_equal

from tests.grid.cases import dcline, matrix, triangle
from thermofleet.grid import cache, gb_reduced, matpower, matpower_files

TEXT = triangle() + matrix("dcline", [dcline(1, 2)])


def convert(text):
    return matpower.convert(matpower_files.read_text(text), constrain=False)


def never(text):
    pytest.fail("the case was converted again")


def test_a_case_comes_back_whole_and_an_edited_one_is_read_anew():
    first = cache.remembered(TEXT, convert)
    assert_equal(cache.remembered(TEXT, never), first)
    assert cache.remembered(TEXT.replace("1000.0", "7"), convert).branches.limit_mw[0] == 7


def test_another_pandapower_converts_anew(monkeypatch, cache_folder):
    cache.remembered(TEXT, convert)
    monkeypatch.setattr(cache, "version", lambda name: "9.9")
    cache.remembered(TEXT, convert)
    assert len(list(cache_folder.iterdir())) == 2


@pytest.mark.parametrize("kept", [0, 3, 900, -30])
def test_a_damaged_entry_is_replaced(cache_folder, kept):
    first = cache.remembered(TEXT, convert)
    (entry,) = cache_folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:kept])
    assert_equal(cache.remembered(TEXT, convert), first)
    assert_equal(cache.remembered(TEXT, never), first)


def test_a_cache_that_cannot_be_written_is_no_fault(tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert_equal(cache.remembered(TEXT, convert), convert(TEXT))


def test_old_entries_make_room(monkeypatch, cache_folder):
    monkeypatch.setattr(cache, "MOST_CASES", 2)
    for spaces in range(4):
        cache.remembered(TEXT + " " * spaces, convert)
    assert len(list(cache_folder.iterdir())) == 2


def test_a_layout_needs_no_pandapower_once_its_case_has_been_read(tmp_path):
    case = tmp_path / "a.json"
    case.write_text(gb_reduced.text())
    cache.remembered(gb_reduced.text(), lambda text: gb_reduced.case())
    script = f"""
import sys, thermofleet
from thermofleet.grid.cautions import network_cautions, read_case
from thermofleet.grid.siting import read_layout
from thermofleet.inputs.network import Network
scenario = thermofleet.load("paper", {{"network.case": "gb-reduced"}})
read_layout(scenario), network_cautions(scenario), read_case(Network(case="a.m", data={TEXT!r}))
read_case(Network(case="a.json", data=open({str(case)!r}).read()))
sys.exit("pandapower" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
