import datetime as dt

import pytest
from threadpoolctl import threadpool_info

import thermofleet
from tests.cluster.support import SET_SMALL, SMALL
from thermofleet.sweep.cases import parse_varied, resolve
from thermofleet.sweep.task import run_case
from thermofleet.tcl_fleet.threads import thread_count


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("seed=1, 2,3", [1, 2, 3]),
        ("coordination.method=bundle,uzawa", ["bundle", "uzawa"]),
        ("""name=1.10,"a,b",it's,o'clock""", ["1.10", "a,b", "it's", "o'clock"]),
        ("demand.mw=[1,2],{file='a,]', scale=2},3", [[1, 2], {"file": "a,]", "scale": 2}, 3]),
        ("network.case=../a.m,none", ["../a.m", "none"]),
        (
            "horizon.date=2024-02-28..2024-03-01,2025-01-01",
            [dt.date(2024, 2, 28), dt.date(2024, 2, 29), dt.date(2024, 3, 1), dt.date(2025, 1, 1)],
        ),
    ],
)
def test_values_are_read_as_typed(option, values):
    assert parse_varied([option]) == {option.split("=")[0]: values}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary=sead=1,2"], "did you mean seed"),
        (["--vary=fleet.fridge_freezr.count=1,2"], "did you mean fleet.fridge_freezer"),
        (["--vary=seed"], "KEY=V1,V2"),
        (["--vary=seed=1,,2"], "empty value"),
        (["--vary=seed=1", "--vary=seed=2"], "varied twice"),
        (["--vary=seed=1,2", "--set=seed=3"], "both --set and --vary"),
        (["--vary=seed=1..5"], "not a range of dates"),
        (["--vary=horizon.date=2025-02-27..2025-02-30"], "not a range of dates"),
        (["--vary=horizon.date=2025-02-02..2025-02-01"], "ends before it starts"),
        (["--vary=horizon.date=1900-01-01..2199-01-01"], "the limit is 100,000"),
        (["missing.toml", "--vary=seed=1,2"], "missing.toml does not exist"),
        (["--vary=seed=1,2", "--set=horizon.days=0"], "horizon.days must be at least 1"),
        (["--vary=seed=1,2", "--workers=2", "--scheduler=tcp://127.0.0.1:1"], "cannot be used with --scheduler"),
        (["--vary=seed=1,2", "--scheduler=no port"], "not the address of a Dask scheduler"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused_before_its_folder_exists(command, tmp_path, arguments, message):
    status, out, err = command("sweep", *arguments, "--out", tmp_path / "out", "--quiet")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("sweep.csv", "mine", "never overwritten"),
        ("sweep.json", "[]", "never overwritten"),
        ("sweep.json", '{"format": 2}', "in format 2"),
        ("sweep.json", '{"format": 1, "scenario": "winter", "varied": ["seed"]}', "another sweep, of winter over seed"),
        ("sweep.json", '{"format": 1, "scenario": "paper", "varied": ["name"]}', "another sweep, of paper over name"),
    ],
)
def test_a_folder_that_is_not_this_sweeps_is_left_alone(command, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    status, _, err = command("sweep", *SET_SMALL, "--vary=seed=1,2", "--out", tmp_path)
    assert status == 2
    assert message in err
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: text}


def test_a_case_is_known_by_its_resolved_scenario_and_the_version(monkeypatch):
    first, same, other = resolve("paper", {}, {"fleet.fridge_freezer.volatility": [1, 1.0, 2]})
    assert first.fingerprint == same.fingerprint != other.fingerprint
    assert resolve("paper", {}, {"seed": [1]})[0].fingerprint == first.fingerprint
    monkeypatch.setattr(thermofleet, "__version__", "99")
    assert resolve("paper", {}, {"seed": [1]})[0].fingerprint != first.fingerprint


def test_a_case_keeps_to_one_thread_and_leaves_the_worker_as_it_was(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "8")
    seen, run = set(), thermofleet.run

    def threads():
        return thread_count(), max(pool["num_threads"] for pool in threadpool_info())

    def listener(event):
        if event.type == "slot":  # heard on the thread that builds the fleet
            seen.add(threads())

    monkeypatch.setattr(thermofleet, "run", lambda scenario: run(scenario, listeners=[listener]))
    before, (case,) = threads(), resolve("paper", SMALL, {"seed": [1]})
    assert run_case(case.packed, 1, thermofleet.__version__)["status"] == "complete"
    assert seen == {(1, 1)}
    assert threads() == before
