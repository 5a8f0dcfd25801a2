"""What users stored with release 0.1.0 opens whole, keeps its figures, and can be finished."""

import html
import json
import re
import shutil

import pandas as pd
import pytest
from distributed import LocalCluster

import thermofleet
from tests.promises.internals import events_on_the_wire, influx_lines, resolved
from tests.promises.support import (
    HERE,
    RUNS,
    changes,
    command,
    files_of,
    kafka_records,
    logged,
    lost_fields,
    points,
    read_json,
    read_rows,
    tables_of,
)

LOOPBACK = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}


def as_json(events):
    return [event.model_dump(mode="json") for event in events]


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_with_exactly_the_figures_that_it_had(name, stored):
    folder = stored / "runs" / name
    before, run = files_of(folder), thermofleet.open_run(folder)
    assert changes(read_json(folder / "summary.json"), run.summary) == []
    assert changes(logged(folder), as_json(run.events)) == []
    assert changes(logged(folder), as_json(thermofleet.read_events(folder))) == []
    assert changes(logged(folder)[0]["scenario"], resolved(run.scenario)) == []
    assert len(tables_of(folder)) >= 5
    for path in tables_of(folder):
        old = pd.read_csv(path, float_precision="round_trip", dtype={"zone": str})
        if "start_utc" in old:
            old["start_utc"] = pd.to_datetime(old["start_utc"], utc=True)
        pd.testing.assert_frame_equal(run.table(path.stem)[old.columns], old, check_exact=True, check_dtype=False)
    assert files_of(folder) == before


@pytest.mark.parametrize(("name", "how"), [("network", "report"), ("doubtful", "resume"), ("sampled", "replay")])
def test_a_runs_files_are_rebuilt_from_its_events_with_the_figures_that_they_had(name, how, stored, tmp_path):
    old, new = stored / "runs" / name, tmp_path / "rebuilt"
    if how == "replay":
        assert command("replay", old, "--out", new) == 0
    else:
        new.mkdir()
        shutil.copy(old / "events.jsonl", new)
        assert command(how, new) == 0
    summary = read_json(old / "summary.json")
    assert changes(summary, read_json(new / "summary.json")) == []
    assert changes(logged(old), logged(new)) == []
    for path in tables_of(old):
        assert changes(read_rows(path), read_rows(new / path.name), path.name) == []
    page = re.sub(r"\s", " ", html.unescape((new / "report.html").read_text(encoding="utf-8")))
    for key in ("saving_fraction", "firm_saving_fraction"):
        assert f"{abs(summary[key]) * 100:.2f} %" in page


def test_runs_are_compared_and_left_as_they_were(stored, tmp_path, capsys):
    folders = [stored / "runs" / name for name in RUNS]
    before = [files_of(folder) for folder in folders]
    assert command("report", *folders, "--out", tmp_path / "compared.html") == 0
    printed = capsys.readouterr().out
    for folder in folders:
        assert f"{abs(read_json(folder / 'summary.json')['saving_fraction']) * 100:.2f}" in printed
    assert (tmp_path / "compared.html").exists() and [files_of(folder) for folder in folders] == before


@pytest.mark.parametrize("name", ["network", "doubtful"])
def test_a_unit_can_be_tripped_in_a_stored_run(name, stored, capsys):
    """The devices are lived again for this, so the figures move with the numerics."""
    folder = stored / "runs" / name
    (curves,) = folder.glob("trip-*.csv")
    columns = set(read_rows(curves)[0])
    curves.unlink()
    assert command("trip", folder, "--at", "worst", "--json") == 0
    old, new = read_json(folder / "trip.json"), json.loads(capsys.readouterr().out)
    assert set(old) <= set(new) and columns <= set(read_rows(next(folder.glob("trip-*.csv")))[0])
    assert new["nadir_hz"] == pytest.approx(old["nadir_hz"], rel=0.1)


@pytest.mark.parametrize("name", ["negotiation", "day", "sampled-negotiation", "doubtful-day"])
def test_an_interrupted_run_is_finished(name, stored):
    """Corrections move the figures a little, so they need only be near those that the release finished it to."""
    folder, finished = stored / "interrupted" / name, stored / "finished" / name
    begun = logged(folder)
    assert thermofleet.open_run(folder).summary["status"] == "incomplete"
    assert command("resume", folder, "--quiet") == 0

    old, new, events = read_json(finished / "summary.json"), read_json(folder / "summary.json"), logged(folder)
    assert (new["status"], new["run_id"]) == ("complete", old["run_id"])
    assert new == thermofleet.open_run(folder).summary
    assert events[0] == begun[0]
    assert [event["slot"] for event in events if event["type"] == "slot"] == [0, 1, 2, 3]
    assert lost_fields(finished, folder) == [] and (folder / "report.html").exists()
    costs = {case: new["generation_cost"][case] for case in old["generation_cost"]}
    assert costs == pytest.approx(old["generation_cost"], rel=0.05)
    if name != "doubtful-day":  # whose tanks made energy
        assert new["fleet_energy_mwh"] == pytest.approx(old["fleet_energy_mwh"], rel=0.15)
        assert new["saving_fraction"] == pytest.approx(old["saving_fraction"], abs=0.01)
    assert new["bounds"]["lower"] <= new["bounds"]["upper"]


def test_a_sweep_is_finished_by_its_own_command_and_no_stored_case_is_lost(stored):
    old, arguments = read_rows(stored / "sweeps/finished/sweep.csv"), read_json(stored / "sweeps/arguments.json")
    assert "pending" in {row["status"] for row in read_rows(stored / "sweeps/part/sweep.csv")}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **LOOPBACK) as cluster:
        for folder in (stored / "sweeps/part", stored / "sweeps/finished"):
            cases = files_of(folder / "cases")
            line = "sweep", HERE / "every_key.toml", "--out", folder, *arguments, "--quiet"
            assert command(*line, "--scheduler", cluster.scheduler_address) == 0
            assert cases.items() <= files_of(folder / "cases").items() and (folder / "report.html").exists()
            for before, after in zip(old, read_rows(folder / "sweep.csv"), strict=True):
                assert set(before) <= set(after) and after["status"] == before["status"]
                if before["status"] == "complete":
                    cost = "generation_cost.coordinated"
                    assert float(after[cost]) == pytest.approx(float(before[cost]), rel=0.05)


def test_kafka_records_give_the_runs_events(stored):
    records = kafka_records(stored)
    assert {bool(record["headers"]) for record in records} == {True, False}  # some whole, and some in parts
    assert changes(logged(stored / "runs/network"), as_json(events_on_the_wire(records))) == []


@pytest.mark.parametrize("name", RUNS)
def test_events_give_at_least_the_influxdb_points_that_they_gave(name, stored):
    old = points((stored / f"influx/{name}.lp").read_text(encoding="utf-8").splitlines())
    new = points(influx_lines(list(thermofleet.read_events(stored / "runs" / name))))
    assert len(old) > 300 and changes(old, new) == []


@pytest.mark.parametrize("form", ["toml", "init.toml"])
@pytest.mark.parametrize("name", ["paper", "practical", "winter"])
def test_a_saved_built_in_scenario_means_what_it_meant(name, form, stored):
    scenario = thermofleet.load(stored / f"scenarios/{name}.{form}")
    assert changes(read_json(stored / f"scenarios/{name}.json"), resolved(scenario)) == []
