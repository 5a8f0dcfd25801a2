import gc
import os
import shlex
import signal
import sys
import threading
from pathlib import Path

import mosaik
import pytest

import thermofleet
from tests.cluster.support import SET_SMALL, alive, content, dead_address, descendants, ended, small, started, until
from thermofleet import processes
from thermofleet.sims.fleet_sim import FleetSimulator


def simulators(pid=None):
    commands = {child: child.cmdline() for child in alive(descendants(pid))}
    return {words[4]: child for child, words in commands.items() if "thermofleet.sims" in words}


def has_heard(folder, kind):
    return (folder / "events.jsonl").exists() and f'"{kind}"' in (folder / "events.jsonl").read_text()


@pytest.fixture
def silence(capfd, caplog):
    """Pending tasks complain when they are collected, through logging or straight to standard error."""
    yield
    gc.collect()
    assert capfd.readouterr().err == ""
    assert caplog.get_records("call") + caplog.records == []
    assert not simulators()


def test_paper_is_the_same_in_separate_processes_from_awkward_paths(paper_run, tmp_path):
    (tmp_path / "my python").symlink_to(sys.prefix)
    python = tmp_path / "my python" / Path(sys.executable).relative_to(sys.prefix)
    (tmp_path / "numpy.py").write_text("raise SystemExit('the working directory was searched')")
    with started("run", "--processes", "--quiet", "--out=out", python=python, cwd=tmp_path) as process:
        until(lambda: has_heard(tmp_path / "out", "iteration") or process.poll() is not None)
        children = simulators(process.pid)
        assert {name: child.cmdline()[0] for name, child in children.items()} == dict.fromkeys(
            ("operator", "fleet"), str(python)
        )
        assert ended(process)[::2] == (0, "")
    assert content(thermofleet.open_run(tmp_path / "out")) == content(thermofleet.open_run(paper_run))
    assert not alive(children.values())


def test_a_network_is_the_same_in_separate_processes(silence):
    scenario = small(network__case="gb-reduced")
    assert content(thermofleet.run(scenario, processes=True)) == content(thermofleet.run(scenario))


def test_a_simulator_that_is_killed_between_steps_fails_the_run(silence):
    def kill(event):
        if event.type == "slot" and event.slot == 0:
            fleet = simulators()["fleet"]
            fleet.kill()
            until(lambda: not alive([fleet]))

    with pytest.raises(thermofleet.ThermofleetError, match=r"^the simulator Fleet-0 was lost"):
        thermofleet.run(small(), processes=True, listeners=[kill])


def test_a_simulator_that_is_killed_with_a_request_unread_fails_the_run(silence):
    def freeze_then_kill(event):
        if event.type == "iteration" and not timers:
            operator = simulators()["operator"]
            operator.suspend()
            timers.append(threading.Timer(1, operator.kill))
            timers[0].start()

    timers = []
    with pytest.raises(thermofleet.ThermofleetError, match=r"^the simulator Operator-0 was lost"):
        thermofleet.run(small(), processes=True, listeners=[freeze_then_kill])


@pytest.mark.parametrize("separate", [False, True])
def test_a_simulator_that_raises_is_one_message(separate, command, silence, tmp_path, monkeypatch):
    fault = "from thermofleet.sims.fleet_sim import FleetSimulator\nFleetSimulator.act = lambda *_: 1 / 0"
    (tmp_path / "sitecustomize.py").write_text(fault)
    monkeypatch.syspath_prepend(tmp_path)
    if not separate:
        monkeypatch.setattr(FleetSimulator, "act", lambda *_: 1 / 0)
    status, out, err = command("run", *SET_SMALL, "--quiet", "--out", tmp_path / "out", *["--processes"] * separate)
    assert (status, out) == (1, "")
    assert err.splitlines()[1:] == ["Error: the Fleet simulator failed: ZeroDivisionError('division by zero')"]


@pytest.mark.parametrize(
    ("start_up", "message"),
    [
        ("import os; print('no licence', flush=True); os._exit(3)", "did not start: no licence$"),
        ("import os; os._exit(3)", "did not start: it exited with status 3$"),
        ("import time; time.sleep(600)", "did not start within 0.5 s$"),
    ],
)
def test_a_simulator_that_never_starts_leaves_nothing(start_up, message, silence, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(start_up)
    monkeypatch.syspath_prepend(tmp_path)
    if "sleep" in start_up:
        monkeypatch.setattr(processes, "START_TIMEOUT_S", 0.5)
    with pytest.raises(thermofleet.ThermofleetError, match=f"^the Operator simulator {message}"):
        thermofleet.run(small(), tmp_path / "out", processes=True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_no_simulator_outlives_the_command(sent, tmp_path):
    with started("run", *SET_SMALL, "--processes", "--speed=1", "--quiet", "--out", tmp_path) as process:
        until(lambda: has_heard(tmp_path, "prices_posted"))
        children = descendants(process.pid)
        os.killpg(process.pid, sent)
        status, _, err = ended(process)
    if sent == signal.SIGINT:
        assert (status, err) == (130, f"Stopped. To finish the run: thermofleet resume {tmp_path}\n")
    assert len(children) == 2
    until(lambda: not alive(children))


def test_a_script_can_start_one_simulator_and_connect_to_another(silence):
    with started("operator", "127.0.0.1:0", "--remote", module="thermofleet.sims") as operator:
        with thermofleet.CoSimulation(small()) as run:
            run.sim_config["Operator"] = {"connect": operator.stdout.readline().removeprefix("Listening on ")}
            fleet = f"{shlex.quote(sys.executable)} -m thermofleet.sims fleet %(addr)s"
            run.sim_config["Fleet"] = {"cmd": fleet, "posix": True, "connect_timeout": 120}
            with mosaik.World(run.sim_config, **run.world_options) as world:
                run.populate(world)
                world.run(until=run.until, print_progress=False)
        assert ended(operator) == (0, "", "")
    assert content(run.results) == content(thermofleet.run(small()))


def test_a_simulator_that_cannot_reach_mosaik_says_so():
    with dead_address() as address, started("fleet", address, module="thermofleet.sims") as process:
        status, _, err = ended(process)
    assert (status, err.count("\n")) == (1, 1)
    assert err.startswith(f"Error: cannot reach mosaik at {address}")
