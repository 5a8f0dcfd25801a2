import asyncio
import csv
import json
import subprocess
import sys

import pytest

import thermofleet
from tests.scenarios import FRIDGE, PAPER, ROOT, command, short_paper, system_of
from thermofleet.cli import main
from thermofleet.inputs.documents import builtin_names
from thermofleet.inputs.loading import to_toml
from thermofleet.tcl_fleet.fleet import Fleet


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """The command, in this process and in an empty folder. Returns its status, its output and its errors."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.toml").write_text(to_toml(short_paper(3)))

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["thermofleet", *map(str, arguments)])
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code, *capsys.readouterr()

    return call


def test_run_prints_the_table_and_writes_a_fresh_folder_each_time(cli, tmp_path):
    for _ in range(2):
        status, output, errors = cli("run", "short.toml")
    assert status == 0 and "Negotiating" in errors
    for words in ("Saving", "Firm saving", "Starts a day", "Largest swing", "Worst nadir", "Not usable in practice"):
        assert words in output
    _, folder = (tmp_path / "runs").iterdir()
    wanted = {"summary.json", "slots.csv", "iterations.csv", "events.jsonl", "scenario.toml", "report.html"}
    assert wanted <= {path.name for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("fleet.fridge_freezer.volatilty=2", "volatility"),
        ("security.nadir_hz=49.2", "did you mean 0.8?"),
        ("horizon.days=many", "horizon.days"),
        ("fleet.fridge_freezer.power_w=-1", "power_w"),
        ("demand.mw=[1,2]", "demand.mw"),
        ("fleet.fridge_freezer.power_w=20", "fleet.fridge_freezer is too weak"),
        ("generators.ccgt.capacity_mw=100", "2025-01-03 00:00"),
    ],
)
@pytest.mark.parametrize("verb", ["run", "check"])
def test_bad_input_exits_2_with_one_line_and_leaves_nothing(cli, tmp_path, verb, setting, words):
    status, output, errors = cli(verb, "short.toml", "--set", setting)
    assert (status, output, len(errors.strip().splitlines())) == (2, "", 1)
    assert words in errors
    assert [path.name for path in tmp_path.iterdir()] == ["short.toml"]


def test_nothing_is_overwritten(cli, tmp_path):
    before = (tmp_path / "short.toml").read_text()
    for arguments in (("run", "--out", "."), ("run", "--out", "short.toml"), ("init", "--out", "short.toml")):
        assert cli(*arguments)[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == [before]


def test_init_and_check(cli):
    assert cli("init")[0] == 0
    assert thermofleet.load("paper.toml") == PAPER
    assert "48 slots of 30 min" in cli("check", "paper.toml")[1]
    shown = json.loads(cli("check", "paper.toml", "--json")[1])
    assert shown["start_utc"][1] == "2025-01-03T00:30:00Z"
    assert shown["demand_mw"] == list(PAPER.demand.mw)
    assert shown["capacity_mw"]["nuclear"] == [6000] * 48


def test_trip(cli, tmp_path):
    cli("run", "short.toml", "--out", "run")
    status, output, _ = cli("trip", "run", "--at", "0:40", "--json")
    assert status == 0 and {"nadir_hz", "relief_half_life_s", "rebound_mw"} <= set(json.loads(output))
    assert (tmp_path / "run" / "trip-20250103-004000.png").stat().st_size > 10_000
    assert "Rebound" in cli("trip", "run", "--at", "01:29:59")[1]
    for at, words in (("25:00", "not a time"), ("05:00", "outside the run")):
        status, _, errors = cli("trip", "run", "--at", at)
        assert status == 2 and words in errors


def test_names_stay_text(cli, tmp_path):
    names = {"name": "[bold]<script>", "generators": {**short_paper(3).model_dump()["generators"]}}
    names["generators"]["=1+1"] = names["generators"].pop("ocgt")
    names["fleet"] = {"@SUM(A1)": PAPER.fleet["fridge_freezer"].model_dump()}
    (tmp_path / "odd.toml").write_text(to_toml(short_paper(3, **names)))
    status, output, _ = cli("run", "odd.toml", "--out", "run")
    assert status == 0 and "[bold]<script>" in output
    cells = [
        cell for path in tmp_path.glob("run/*.csv") for row in csv.reader(path.read_text().splitlines()) for cell in row
    ]
    assert {"'=1+1_mw", "'@SUM(A1)"} <= set(cells)
    assert not any(cell.startswith(("=", "@")) for cell in cells)


def test_a_simulator_that_raises_fails_the_run(monkeypatch, tmp_path):
    live = Fleet.live
    monkeypatch.setattr(Fleet, "live", lambda self, slot: live(self, slot) if slot < 2 else 1 / 0)
    with pytest.raises((ZeroDivisionError, thermofleet.ThermofleetError)):
        thermofleet.run(short_paper(3), tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "incomplete"


def test_run_works_inside_an_event_loop_as_in_jupyter():
    async def cell():
        return thermofleet.run(short_paper(2))

    results = asyncio.run(cell())
    assert (len(results.slots), len(results.iterations), results.folder) == (2, 10, None)


def imported(*arguments, **options):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr[-2000:]
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    assert not imported("-m", "thermofleet", "--help") & {"numba", "numpy", "mosaik", "pandas", "pydantic"}
    assert thermofleet.__version__ in command("--version").stdout


@pytest.mark.parametrize("name", ["run", "init"])
def test_help_names_every_built_in(cli, name):
    assert all(built_in in cli(name, "--help")[1] for built_in in builtin_names())


def test_the_mosaik_script_matches_run_and_imports_no_unused_service(tmp_path):
    (tmp_path / "short.toml").write_text(to_toml(short_paper(3)))
    modules = imported(ROOT / "scenario.py", "short.toml", "out", cwd=tmp_path)
    assert "mosaik" in modules and not modules & {"pandapower", "kafka", "influxdb_client", "distributed", "matplotlib"}
    assert thermofleet.open_run(tmp_path / "out").slots.equals(thermofleet.run(short_paper(3)).slots)


def test_a_day_that_rests_on_the_fleet_is_warned_of_and_then_refused_with_advice(cli, tmp_path):
    gas = {"capacity_mw": 4000, "linear_cost": 50, "inertia_s": 50, "response_share": 0.5}
    tables = {"fleet": {"fridges": FRIDGE}, "security": {"largest_loss_mw": 1000}, "realisation": {"devices": 2000}}
    (tmp_path / "tight.toml").write_text(to_toml(system_of([0] * 12, {"gas": gas}, **tables)))
    status, _, errors = cli("check", "tight.toml")
    assert status == 0 and "without the fleet's help" in errors and "response_slope" in errors
    status, _, errors = cli("run", "tight.toml")
    assert status == 2 and "no prices make the day feasible: in the slot at" in errors
    assert "last resort" in errors and "resume" not in errors
    # The fleet cannot give more response than it consumes.
    status, _, errors = cli("check", "tight.toml", "--set", "generators.gas.capacity_mw=900")
    assert status == 2 and "whatever the fleet does" in errors


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["coordination.energy_price=50"], "is not used"),
        (["coordination.energy_price=50", "coordination.method=tariff"], "pays nothing"),
        (["security.damping_per_hz=1"], "write 0.01"),
        (["horizon.date=2025-07-01"], "still holds the values for 2025-01-03"),
    ],
)
def test_a_likely_slip_is_warned_of_by_check_and_by_run(cli, settings, words):
    for name in ("check", "run"):
        status, _, errors = cli(name, "short.toml", *(f"--set={setting}" for setting in settings))
        assert status == 0 and words in errors
