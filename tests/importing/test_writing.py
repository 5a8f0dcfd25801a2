"""The files that an import writes, whatever its source."""

import re
from pathlib import Path

import pytest

import thermofleet
from tests.importing.support import from_pglib, pglib_file, unit
from thermofleet.errors import InputError
from thermofleet.importing.sources import import_scenario

DEMAND = list(range(30, 54))


@pytest.mark.parametrize("name", ["scenario.toml", "scenario-series.csv"])
def test_nothing_is_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} already exists"):
        from_pglib(tmp_path, DEMAND, {"coal": unit()})
    assert {path.name for path in tmp_path.iterdir()} == {name, "case.json"}
    assert (tmp_path / name).read_text() == "mine"


def test_a_write_that_fails_leaves_no_file(tmp_path, monkeypatch):
    def full(path, *arguments, real=Path.open, **options):
        if path == tmp_path / "scenario-series.csv":
            raise OSError(28, "No space left on device")
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", full)
    with pytest.raises(InputError, match=r"series\.csv: No space left"):
        from_pglib(tmp_path, DEMAND, {"coal": unit()})
    assert [path.name for path in tmp_path.iterdir()] == ["case.json"]


def test_the_files_can_be_moved_and_the_fleet_uncommented(tmp_path):
    (tmp_path / "here").mkdir()
    from_pglib(tmp_path / "here", DEMAND, {"coal": unit()})
    path = (tmp_path / "here").rename(tmp_path / "there") / "scenario.toml"
    path.write_text(re.sub(r"(?m)^# (\[fleet|\w+ = )", r"\1", path.read_text()))
    scenario = thermofleet.load(path)
    assert list(scenario.demand.mw) == DEMAND
    assert scenario.fleet["freezers"].count * 180e-6 == pytest.approx(0.05 * max(DEMAND), rel=0.05)


def test_only_units_that_a_cluster_states_exactly_are_merged(tmp_path):
    slow = unit(ramp_up_limit=10)
    units = {"a": unit(), "slow 1": slow, "b": unit(time_down_t0=9), "slow 2": slow, "held": unit(time_up_minimum=2)}
    generators = from_pglib(tmp_path, [50], units, cluster=True).generators
    assert {name: (table.capacity_mw, table.unit_mw) for name, table in generators.items()} == {
        "a": (200, 100),
        **dict.fromkeys(["slow 1", "slow 2", "held"], (100, 100)),
    }
    assert "# A cluster of this unit and 'b'." in (tmp_path / "scenario.toml").read_text()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.h5", "", "can run code"),
        ("a.pkl", "", "is not a PyPSA network"),
        ("a.json", "{", "not valid JSON"),
        ("a.json", '{"_object": {}}', "not a pglib-uc case"),
        ("a.nc", None, "does not exist"),
        (".", None, "has no buses.csv"),
    ],
)
def test_an_unusable_source_is_named(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        import_scenario(tmp_path / name, tmp_path / "scenario.toml")


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="there is no folder"):
        import_scenario(pglib_file(tmp_path, [50], {"coal": unit()}), tmp_path / "none" / "scenario.toml")
