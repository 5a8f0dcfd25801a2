import json
import os
import random
import resource
import signal
import subprocess
import sys
import time

import pytest

import thermofleet
from tests.grid.cases import triangle
from tests.scenarios import command, short_paper
from thermofleet.inputs.loading import to_toml
from thermofleet.operator.negotiation import Negotiation

METHODS = ("uzawa", "stochastic-uzawa", "sampled-uzawa", "bundle", "tariff")
KILLS = int(os.environ.get("THERMOFLEET_TEST_KILLS", 1))  # real kills for each method; each costs two start-ups
LINKED = {"storage__battery": {"power_mw": 500, "energy_mwh": 500}, "generators__ccgt__start_cost": 20}


def scenario_for(method, **more):
    return short_paper(4, 4, coordination__method=method, coordination__energy_price=[5, 50, 20, 9], **more)


def contents(folder):
    """Everything but the run's identity and its wall-clock times."""
    events = [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]
    summary = json.loads((folder / "summary.json").read_text())
    assert summary == events[-1]["summary"] and summary["status"] == "complete"
    for item in (*events, events[-1]["summary"]):
        del item["run_id"]
        item.pop("time", None)
    return events, {path.name: path.read_text() for path in folder.glob("*.csv")}


def check_cuts(scenario, tmp_path, count):
    thermofleet.run(scenario, tmp_path / "whole")
    log = (tmp_path / "whole" / "events.jsonl").read_bytes()
    first = log.index(b"\n")
    cuts = [first, log.index(b"\n", first + 1), len(log), *random.Random(1).sample(range(first, len(log)), count)]
    for number, cut in enumerate(cuts):
        folder = tmp_path / str(number)
        folder.mkdir()
        (folder / "events.jsonl").write_bytes(log[:cut])
        thermofleet.resume(folder)
        assert contents(folder) == contents(tmp_path / "whole")
        assert (folder / "events.jsonl").read_bytes().startswith(log[: log.rfind(b"\n", 0, cut) + 1])


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("thermofleet.report.pages.run_page", lambda *_: "")


@pytest.mark.parametrize("method", METHODS)
def test_a_log_cut_at_any_byte_resumes_to_the_same_results(method, tmp_path, no_report):
    check_cuts(scenario_for(method, coordination__iterations=6), tmp_path, 17)


def test_linked_slots_and_zones_resume_too(tmp_path, no_report):
    network = {"case": "t.m", "data": triangle((1e5, 15_000, 1e5), x=1e-4), "mode": "constrain"}
    sites = {f"generators__{name}__buses": 1 + (name[1:] == "cgt") for name in ("nuclear", "wind", "ccgt", "ocgt")}
    check_cuts(scenario_for("bundle", network=network, **sites, **LINKED), tmp_path, 3)


def test_finished_iterations_are_not_redone(tmp_path, monkeypatch):
    thermofleet.run(scenario_for("uzawa"), tmp_path)
    lines = (tmp_path / "events.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "events.jsonl").write_text("".join(lines[:8]))
    assert thermofleet.open_run(tmp_path).summary["status"] == "incomplete"
    heard, hear = [], Negotiation.hear
    monkeypatch.setattr(Negotiation, "hear", lambda self, q, *rest: heard.append(q.iteration) or hear(self, q, *rest))
    thermofleet.resume(tmp_path)
    assert heard == [7, 8, 9]


def test_slots_that_this_version_would_not_give_are_replaced_and_not_spliced(tmp_path):
    whole = thermofleet.run(scenario_for("uzawa"), tmp_path / "whole")
    events = [event.model_dump(mode="json") for event in whole.events[:-2]]
    events[-2]["coordinated"]["fleet_mw"] += 1
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "events.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))
    thermofleet.resume(tmp_path / "old")
    assert contents(tmp_path / "old") == contents(tmp_path / "whole")


def test_a_scripts_run_is_not_resumed_without_the_scripts_simulators(tmp_path):
    with pytest.raises(KeyboardInterrupt), thermofleet.CoSimulation(scenario_for("uzawa"), tmp_path):
        raise KeyboardInterrupt
    with pytest.raises(thermofleet.InputError, match="Run the script again"):
        thermofleet.resume(tmp_path)


def started(scenario, tmp_path, name, events=1, speed=20_000):
    """A paced run in a process of its own, once it has logged so many events."""
    (tmp_path / "s.toml").write_text(to_toml(scenario))
    log = tmp_path / name / "events.jsonl"
    line = ["-m", "thermofleet", "run", tmp_path / "s.toml", "--out", log.parent, "--speed", str(speed), "--quiet"]
    process = subprocess.Popen([sys.executable, *line], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    while process.poll() is None and not (log.exists() and log.read_bytes().count(b"\n") >= events):
        time.sleep(0.002)
    return process


@pytest.mark.parametrize("method", METHODS)
def test_a_killed_run_resumes_to_the_same_results(method, tmp_path):
    scenario, chance = scenario_for(method, **LINKED), random.Random(method)
    whole = thermofleet.run(scenario, tmp_path / "whole")
    for number in range(KILLS):
        process = started(scenario, tmp_path, str(number), chance.randint(1, len(whole.events)))
        time.sleep(chance.random() / 50)
        process.kill()
        process.communicate()
        thermofleet.resume(tmp_path / str(number))
        assert contents(tmp_path / str(number)) == contents(tmp_path / "whole")


def test_ctrl_c_exits_130_and_a_second_writer_is_kept_out(tmp_path):
    scenario, folder = scenario_for("uzawa"), tmp_path / "run"
    process = started(scenario, tmp_path, "run", events=12, speed=1)
    try:
        with pytest.raises(thermofleet.InputError, match="another process is writing"):
            thermofleet.resume(folder)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=30)
    finally:
        process.kill()
    assert (process.returncode, errors) == (130, f"Stopped. To finish the run: thermofleet resume {folder}\n")
    assert json.loads((folder / "summary.json").read_text())["status"] == "incomplete"
    assert command("resume", folder, "--quiet").returncode == 0
    thermofleet.run(scenario, tmp_path / "whole")
    assert contents(folder) == contents(tmp_path / "whole")


@pytest.mark.parametrize("room", [9000, 200_000], ids=["for the log", "for the report"])
def test_a_run_that_runs_out_of_room_says_so_and_resumes(room, tmp_path):
    scenario, folder = scenario_for("uzawa"), tmp_path / "run"
    thermofleet.run(scenario, tmp_path / "whole")
    line = "run", tmp_path / "whole" / "scenario.toml", "--out", folder, "--quiet"
    done = command(*line, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    assert done.returncode == 1 and "cannot write" in done.stderr and "Traceback" not in done.stderr
    assert json.loads((folder / "summary.json").read_text())["status"] == "incomplete"
    assert not (folder / "report.html").exists() and not list(folder.glob(".*.partial"))
    thermofleet.resume(folder)
    assert contents(folder) == contents(tmp_path / "whole")


def test_damage_inside_the_log_or_a_newer_format_is_named(tmp_path):
    thermofleet.run(scenario_for("tariff"), tmp_path)
    log = (tmp_path / "events.jsonl").read_text()
    for damaged, words in ((log.replace('"seq":2', '"seq"2'), "line 3"), (log.replace('t":1,', 't":2,', 1), "upgrade")):
        (tmp_path / "events.jsonl").write_text(damaged)
        with pytest.raises(thermofleet.InputError, match=words):
            thermofleet.resume(tmp_path)
        assert (tmp_path / "events.jsonl").read_text() == damaged
