"""Scenarios: where they come from, how overrides change them, what is refused, and how they are saved."""

import base64
import datetime as dt
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermofleet.errors import InputError
from thermofleet.inputs import schema
from thermofleet.inputs.loading import (
    builtin_names,
    builtin_text,
    from_dict,
    load,
    parse_override,
    parse_value,
    to_dict,
    to_toml,
)

SMALL = """\
[horizon]
date = 2025-01-03
slots = 2
[demand]
mw = [1, 2]
[generators.gas]
capacity_mw = 5
"""
FRIDGES = "fleet.fridge_freezer"


def with_set(*assignments, name="paper"):
    return load(name, dict(map(parse_override, assignments)))


def write(path, text=SMALL, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("name", builtin_names())
def test_built_in_scenarios_round_trip(name, tmp_path):
    scenario = load(name)
    assert scenario.name == name
    assert load(write(tmp_path / "copy.toml", builtin_text(name))) == scenario
    assert load(write(tmp_path / "saved.toml", to_toml(scenario))) == scenario
    assert from_dict(json.loads(json.dumps(to_dict(scenario)))) == scenario


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(
    text=st.text() | st.sampled_from(["a\r\nb", "\ufeff", "'''", "\\u0041", "scenario"]),
    name=st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1).map("g {}".format),
    costs=st.lists(st.floats(-1e12, 1e12), min_size=48, max_size=48),
)
def test_any_name_and_number_round_trips(tmp_path_factory, text, name, costs):
    data = to_dict(load()) | {"name": text, "notes": [text]}
    data["generators"][name] = {"capacity_mw": 1, "linear_cost": costs, "buses": {name: 0.1, "2": 1e300}}
    scenario = from_dict(data)
    again = load(write(tmp_path_factory.mktemp("saved") / "other.toml", to_toml(scenario)))
    assert json.dumps(to_dict(again)) == json.dumps(to_dict(scenario))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SMALL, "utf-8-sig"),
        (SMALL, "utf-16"),
        (SMALL + "# 20 °C\n", "cp1252"),
        (SMALL.replace("\n", "\r\n"), "utf-8"),
        (SMALL.replace("2025-01-03", '"2025-01-03"'), "utf-8"),
    ],
)
def test_scenarios_as_editors_save_them(tmp_path, text, encoding):
    scenario = load(write(tmp_path / "my day.toml", text, encoding))
    assert (scenario.name, scenario.horizon.date, scenario.demand.mw) == ("my day", dt.date(2025, 1, 3), (1, 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALL.replace("= 5", "= five"), "line 7"),
        (SMALL + "x = [1,", "line 8"),
        (SMALL + 'buses = "C:\\Users"', "write a Windows path with /"),
        (SMALL.replace("capacity_mw", "capacity"), "did you mean generators.gas.capacity_mw?"),
        (SMALL.replace("[horizon]", "[horizons]"), "horizons is not a key; did you mean horizon?"),
        (SMALL + "seed = 2", "seed belongs in the top of the file"),
        (SMALL.replace("capacity_mw = 5", ""), "generators.gas.capacity_mw is missing"),
        ("format = 2\nnovelty = 1\n" + SMALL, "upgrade"),
        ('name = "Спрос"\n' + SMALL, "line 1 is in neither UTF-8 nor Windows-1252"),
        ("", "horizon is missing"),
    ],
)
def test_faults_in_a_file(tmp_path, text, message):
    with pytest.raises(InputError) as caught:
        load(write(tmp_path / "bad.toml", text, "cp1251"))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("name", "message"), [("papr", "did you mean paper"), ("no/such.toml", "does not exist"), ("../..", "folder")]
)
def test_unknown_scenarios(name, message):
    with pytest.raises(InputError, match=message):
        load(name)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("seed", "must have the form KEY=VALUE"),
        ("a..b=1", "not a dotted key"),
        ("coordination.metod=bundle", "coordination.metod is not a key; did you mean coordination.method?"),
        ("coordination.method=newton", "coordination.method must be 'uzawa', "),
        ("coordination.iterations=many", "coordination.iterations must be a whole number, not 'many'"),
        ("coordination.iterations=1e9", "coordination.iterations must be at most 10,000"),
        ("coordination.method=tariff", "coordination.energy_price is missing"),
        ("generators.ccgtt.inertia_s=1", "did you mean generators.ccgt?"),
        ("generators.ccgt.inertia_s=nan", "generators.ccgt.inertia_s must be a finite number"),
        ("generators.ccgt.inertia_s=true", "generators.ccgt.inertia_s must be a number, not true"),
        ("generators.ccgt.buses={ 1 = 0 }", "generators.ccgt.buses: the shares must add up to more than 0"),
        ("generators.coal=none", "generators.coal is not in the scenario"),
        ("generators={}", "generators is empty"),
        ("generators.fleet.capacity_mw=1", "generators.fleet needs another name: its column fleet_mw"),
        ("generators.ccgt_response={ capacity_mw = 1 }", "ccgt_response_mw in slots.csv is taken by generators.ccgt"),
        ("storage.wind={ power_mw = 1, energy_mwh = 1 }", "wind_mw in slots.csv is taken by generators.wind"),
        ('generators."a\\nb".capacity_mw=1', "control characters"),
        ('generators."".capacity_mw=1', "must not be blank"),
        ("demand.mw=[1, 2]", "demand.mw has 2 values, but the horizon has 48 slots"),
        ("demand.mw=-1", "demand.mw must be at least 0"),
        ("horizon.date=2025-10-26", "the horizon has 50 slots"),
        ("horizon.date=20250103", "horizon.date must be a date"),
        ("horizon.date=9999-12-31", "horizon.date must be in the years 1900 to 2199"),
        ("horizon.days=367", "horizon.days must be at most 366"),
        ("horizon.slot_minutes=7", "does not divide"),
        ("horizon.timezone=localtime", "is not a time zone"),
        (f"{FRIDGES}.min_c=-14", f"{FRIDGES}.min_c (-14) must be below max_c (-14)"),
        (f"{FRIDGES}.max_c={[-14] * 47 + [-18]}", "from -21 to -18 in the slot at 2025-01-03 23:30 GMT"),
        ("realisation.devices=0", 'realisation.devices must be "all" or a whole number from 1'),
        ("network.mode=constrain", "needs a network"),
        ("network.case=grid.PKL", "is a pickle"),
        ("name=\udcff", "valid Unicode"),
    ],
    ids=lambda text: ascii(text[:40]),
)
def test_faults_name_their_key(assignment, message):
    with pytest.raises(InputError) as caught:
        with_set(assignment)
    assert message in str(caught.value)


def test_no_value_of_any_key_crashes():
    values = [None, True, -1, 10**400, float("nan"), "", "x\0", [], [[1]], {}, {"file": 1}, dt.time()]
    base = to_dict(with_set("horizon.slots=1", "storage.store={ power_mw = 1, energy_mwh = 1 }"))
    base["network"] = {"case": "gb-reduced", "mode": "constrain"}
    base["links"] = {"link": {"from_bus": 0, "to_bus": 1, "max_mw": 1}}
    base["loads"] = {"pump": {"mw": 1}}
    extras = {"services": {"fast": {"delivery_s": 1}}, "efficiency_curve": {"ambient_c": [0, 9], "efficiency": [1, 2]}}
    refused = 0
    for path, table in schema.tables():
        for name in table.model_fields:
            for value in values:
                holder = data = json.loads(json.dumps(base))
                for part in path:
                    part = next(iter(holder)) if part == "NAME" else part
                    holder[part] = holder[part] or json.loads(json.dumps(extras.get(part, {})))
                    holder = holder[part]
                holder[name] = value
                try:
                    from_dict(data)
                except InputError as error:
                    refused += 1
                    assert name in str(error), (path, name, value)
    assert refused > 800


@pytest.mark.parametrize(
    ("text", "value"),
    [("2", 2), (".5", 0.5), ("bundle", "bundle"), ('"2"', "2"), ("True", True), ("3 # 4", "3 # 4"), ("[1]", [1])],
)
def test_values(text, value):
    assert repr(parse_value(text)) == repr(value)


def test_overrides_do_what_they_mean():
    assert [with_set(f"name={name}").name for name in ("2025", "1.10", "none", "a=b")] == [
        "2025",
        "1.10",
        "none",
        "a=b",
    ]
    assert with_set("network.case=none", name="practical").network.case == "none"
    assert with_set(f"{FRIDGES}.response_rule=none").fleet["fridge_freezer"].response_rule == "none"
    assert with_set("security=none").security is None
    assert with_set("coordination.tolerance=none", name="practical").coordination.tolerance is None
    assert "ocgt" not in with_set("generators.ocgt=none").generators
    assert with_set('generators."St. Fergus".capacity_mw=1').generators["St. Fergus"].capacity_mw == 1
    assert with_set("horizon.slots=2").demand.mw == load().demand.mw[:2]


def test_overrides_from_python_are_not_changed():
    store = {"power_mw": np.float32(1), "energy_mwh": 2}
    scenario = load("paper", {"demand.mw": np.arange(48), "storage.a": store, "storage.a.energy_mwh": 3, "name": 7})
    assert (scenario.demand.mw, scenario.storage["a"].energy_mwh, scenario.name) == (tuple(range(48)), 3, "7")
    assert store["energy_mwh"] == 2


def test_files_are_relative_to_where_they_are_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("data.csv"), "a\n1\n2\n")
    write(Path("study/data.csv"), "a\n3\n4\n")
    path = write(Path("study/day.toml"), SMALL.replace("[1, 2]", '{ file = "data.csv" }'))
    assert load(path).demand.mw == (3, 4)
    assert load(path, {"demand.mw.scale": 2}).demand.mw == (6, 8)
    assert load(path, {"demand.mw.file": "data.csv"}).demand.mw == (1, 2)
    assert load(path, {"demand.mw": {"file": "study\\data.csv"}}).demand.mw == (3, 4)


def test_a_case_file_travels_with_the_scenario(tmp_path):
    case = write(tmp_path / "cases/grid.m", "mpc.baseMVA = 100;\n")
    scenario = load(write(tmp_path / "day.toml", SMALL + '[network]\ncase = "cases/grid.m"\n'))
    assert (scenario.network.case, scenario.network.data) == ("grid.m", "mpc.baseMVA = 100;\n")
    case.unlink()
    saved = write(tmp_path / "saved.toml", to_toml(scenario))
    assert load(saved) == scenario
    assert load(saved, {"network.case": "gb-reduced"}).network.data is None
    (tmp_path / "other.mat").write_bytes(b"\0\xff")
    assert base64.b64decode(load(saved, {"network.case": tmp_path / "other.mat"}).network.data) == b"\0\xff"


def test_loading_imports_no_heavy_library():
    code = "import sys; from thermofleet.inputs.loading import load; load(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "numba", "pyarrow", "openpyxl"}.intersection(modules)
