import os
import signal

import psutil
import pytest

import thermofleet
from tests.cluster.support import (
    SET_SMALL,
    SMALL,
    alive,
    dead_address,
    descendants,
    ended,
    small,
    started,
    table,
    until,
)
from tests.report.support import text_of
from thermofleet.cluster import connection
from thermofleet.cluster.local import local_cluster
from thermofleet.run_folder import locked
from thermofleet.sweep import running
from thermofleet.sweep.cases import resolve
from thermofleet.sweep.folder import SweepFolder

SEEDS = "--vary=seed=" + ",".join(map(str, range(12)))


def test_a_sweep_that_loses_a_worker_equals_a_local_one_that_was_interrupted(cluster, command, tmp_path):
    local, remote = tmp_path / "local", tmp_path / "remote"
    arguments = "sweep", *SET_SMALL, SEEDS, "--quiet"
    with started(*arguments, "--workers=2", "--out", local) as process:
        until(lambda: list(local.glob("cases/*.json")))
        children = descendants(process.pid)
        listening = [
            link.laddr.ip for child in children for link in child.net_connections() if link.status == psutil.CONN_LISTEN
        ]
        os.killpg(process.pid, signal.SIGINT)
        assert ended(process) == (130, "", "Stopped. The same command runs the cases that are left.\n")
    until(lambda: not alive(children))
    assert set(listening) == {"127.0.0.1"}
    partial = table(local, keep_ids=True)
    assert {row["status"] for row in partial} == {"complete", "pending"}

    status, out, err = command(*arguments, "--workers=1", "--out", local)
    assert (status, err) == (0, "")
    assert out.startswith("12 cases: 12 complete")
    assert all(row in table(local, keep_ids=True) for row in partial if row["status"] == "complete")

    with started(*arguments, "--scheduler", cluster.address, "--out", remote) as process:
        until(lambda: list(remote.glob("cases/*.json")) and all(cluster.client.processing().values()))
        cluster.kill_worker()
        assert len(list(remote.glob("cases/*.json"))) < 12
        assert ended(process)[::2] == (0, "")
    assert table(remote) == table(local)
    summary = thermofleet.run(small(seed=7)).summary
    assert float(table(remote)[7]["generation_cost.coordinated"]) == summary["generation_cost"]["coordinated"]


def test_faults_are_rows_and_only_what_changed_is_run_again(cluster, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the workers are elsewhere, so they cannot find the file
    out = tmp_path / "out"

    def sweep_with(second_day_mw):
        days = {"2025-01-01": 30000, "2025-01-02": second_day_mw, "2025-01-03": 900000}
        lines = [f"{day} {hour:02}:00,{mw}" for day, mw in days.items() for hour in range(24)]
        (tmp_path / "demand.csv").write_text("\n".join(["time,mw", *lines]))
        options = "--set=demand.mw={file='demand.csv'}", "--vary=horizon.date=2025-01-01..2025-01-04", "--vary=name==A1"
        return command("sweep", *SET_SMALL, *options, "--scheduler", cluster.address, "--out", out, "--quiet")

    status, said, err = sweep_with(31000)
    first = table(out, keep_ids=True)
    assert status == 0
    assert said.startswith("4 cases: 2 complete, 1 infeasible, 1 invalid; 3 run now")
    assert [row["status"] for row in first] == ["complete", "complete", "infeasible", "invalid"]
    assert [bool(row["saving_fraction"]) for row in first] == [not row["error"] for row in first]
    assert list(first[0].items())[:2] == [("horizon.date", "2025-01-01"), ("name", "'=A1")]
    assert "horizon.date=2025-01-04, name==A1: invalid: demand.mw" in err
    assert "2025-01-03" in (out / "report.html").read_text(encoding="utf-8")

    assert "0 run now" in sweep_with(31000)[1]
    assert table(out, keep_ids=True) == first

    assert "1 run now" in sweep_with(35000.5)[1]
    changed = table(out, keep_ids=True)
    assert [old == new for old, new in zip(first, changed, strict=True)] == [True, False, True, True]
    assert float(changed[1]["generation_cost.thermostat"]) > float(first[1]["generation_cost.thermostat"])

    expected = table(out)
    for file in out.glob("cases/*.json"):
        file.write_text(file.read_text()[:20])
    assert "3 run now" in sweep_with(35000.5)[1]
    assert table(out) == expected

    with locked(out):
        assert sweep_with(35000.5)[::2] == (2, f"Error: another process is writing {out}\n")


def test_days_that_two_cases_share_are_totalled_once(cluster, command, tmp_path):
    """A flat 1,000 MW at 10 a MWh, over two local days from each date. The clocks go forward on the 30th."""
    (tmp_path / "flat.toml").write_text(
        'horizon = { date = 2025-03-29, days = 2, slot_minutes = 60, timezone = "Europe/London" }\n'
        "demand.mw = 1000\ngenerators.gas = { capacity_mw = 2000, linear_cost = 10 }"
    )
    line = "sweep", tmp_path / "flat.toml", "--scheduler", cluster.address, "--quiet", "--out"
    status, _, err = command(*line, tmp_path / "a", "--vary=horizon.date=2025-03-29..2025-03-31")
    assert status == 0 and "would count days twice" in err
    first = table(tmp_path / "a")[0]
    assert (first["horizon_start_utc"], first["horizon_end_utc"]) == ("2025-03-29T00:00:00Z", "2025-03-30T23:00:00Z")
    text = text_of((tmp_path / "a/report.html").read_text(encoding="utf-8"))
    assert "over 2 of 3 dates" in text and "95 of the 95 hours" in text

    short = "--set=horizon.slots=2", "--vary=horizon.date=2025-03-29,2025-03-30", "--vary=seed=1,2"
    status, _, err = command(*line, tmp_path / "b", *short)
    assert status == 0 and "twice" not in err


def test_a_case_that_kills_its_workers_fails_alone_and_is_tried_next_time(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    cases = resolve("paper", SMALL, {"seed": [1, 2]})
    fatal = cases[0].packed

    def run_case(packed, threads, version):
        if packed == fatal:
            os._exit(1)
        return {"status": "complete", "summary": {}}

    monkeypatch.setattr(running, "run_case", run_case)
    folder = SweepFolder(tmp_path, "paper", ["seed"])
    with local_cluster(1) as address:
        rows, _ = running.run_sweep(cases, folder, address, None, lambda *_: None)
    assert [row["status"] for row in rows] == ["failed", "complete"]
    assert "died" in rows[0]["error"]
    assert [bool(folder.recall(case)) for case in cases] == [False, True]


@pytest.mark.parametrize("arguments", [("sweep", "--vary=seed=1,2"), ("run",)])
def test_an_unreachable_scheduler_is_one_message(command, tmp_path, monkeypatch, arguments):
    monkeypatch.setattr(connection, "CONNECT_TIMEOUT_S", 0.3)
    with dead_address() as address:
        said = command(*arguments, *SET_SMALL, "--scheduler", address, "--out", tmp_path / "out", "--quiet")
    assert said == (1, "", f"Error: no Dask scheduler answered at {address} within 0.3 s; is it running?\n")
    assert not (tmp_path / "out").exists()


def test_a_cluster_with_another_version_is_refused(cluster, command, tmp_path, monkeypatch):
    theirs = thermofleet.__version__
    monkeypatch.setattr(thermofleet, "__version__", "99")
    status, _, err = command("sweep", SEEDS, "--scheduler", cluster.address, "--out", tmp_path, "--quiet")
    assert status == 1
    assert f"has Thermofleet {theirs}; install version 99 there" in err
