"""The commands, on real runs, against the real servers."""

import csv
import datetime as dt
import json
import signal
import subprocess
import sys
import threading
import uuid
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.telemetry.panels import ROLLING_PANELS, empty_panels, offered_runs
from tests.telemetry.support import AWKWARD_NAME, contents, finished, until, written_directly
from thermofleet.dashboards.boards import DASHBOARDS, network, overview, storage
from thermofleet.telemetry.influx import Influx
from thermofleet.telemetry.replay import read_events
from tools.servers import free_port

pytestmark = pytest.mark.xdist_group("servers")

THERMOFLEET = Path(sys.executable).with_name("thermofleet")
SMALL = ["--quiet", "--set", "realisation.devices=2000", "--set", "coordination.iterations=5"]


def start(stack, *arguments):
    process = subprocess.Popen([THERMOFLEET, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def ended(process, status=0):
    out, err = process.communicate(timeout=300)
    assert process.returncode == status, err
    assert "Traceback" not in err
    return out + err


def thermofleet(*arguments, status=0):
    with ExitStack() as stack:
        return ended(start(stack, *arguments), status)


def logged(folder, kind):
    log = folder / "events.jsonl"
    return log.read_bytes().count(f'"type":"{kind}"'.encode()) if log.exists() else 0


@pytest.fixture(scope="module")
def streamed(kafka, influxdb, tmp_path_factory):
    """Two runs at once, during which InfluxDB, the bridge and the broker are each killed and started again."""
    folder, topic = tmp_path_factory.mktemp("runs"), f"real-{uuid.uuid4().hex}"
    with pytest.MonkeyPatch.context() as patch, ExitStack() as stack:
        patch.setenv("THERMOFLEET_KAFKA_TOPIC", topic)
        influx = stack.enter_context(closing(Influx(influxdb.url)))
        bridge_command = ["bridge", "--kafka", kafka.address, "--influx", influxdb.url]
        bridge = start(stack, *bridge_command)
        runs = {}

        def begin(name, scenario, *settings):
            arguments = ["--out", folder / name, "--kafka", kafka.address, "--speed", "5000"]
            runs[name] = start(stack, "run", scenario, *SMALL, *arguments, *(f"--set={one}" for one in settings))

        def going(condition):
            def check():
                for process in runs.values():
                    assert process.poll() is None, process.communicate()
                return condition()

            until(check, timeout_s=300)

        def one_more_slot():
            def most():
                return max(logged(folder / name, "slot") for name in runs)

            before = most()
            going(lambda: most() > before)

        def both_negotiate():
            """The quicker run is held until the other has started too."""
            begun = [process for name, process in runs.items() if logged(folder / name, "iteration")]
            for process in begun:
                process.send_signal(signal.SIGSTOP if len(begun) == 1 else signal.SIGCONT)
            return len(begun) == 2

        store = ["power_mw=500", "energy_mwh=1000", "efficiency=0.9", "response_minutes=30"]
        begin("grid", "practical", "realisation.look_ahead_hours=1", *(f"storage.battery.{key}" for key in store))
        begin("paper", "paper", f"name={AWKWARD_NAME}")
        going(both_negotiate)
        going(lambda: influx.query("SELECT * FROM slot"))

        influxdb.kill()
        try:
            one_more_slot()
        finally:
            influxdb.start()
        one_more_slot()
        bridge.kill()
        one_more_slot()
        kafka.kill()
        try:
            bridge = start(stack, *bridge_command)
            one_more_slot()
            # On a busy machine the runs could otherwise end, and give the broker up, before it is back.
            for process in runs.values():
                process.send_signal(signal.SIGSTOP)
        finally:
            kafka.start()
        for process in runs.values():
            process.send_signal(signal.SIGCONT)
        for process in runs.values():
            ended(process)

        events = {name: list(read_events(folder / name)) for name in runs}
        until(lambda: all(finished(influx, run[0].run_id) for run in events.values()))
        bridge.terminate()
        assert "aside" not in ended(bridge)
    with closing(Influx(influxdb.url)) as influx:
        yield SimpleNamespace(folder=folder, topic=topic, events=events, influx=influx, bridge=bridge_command)


@pytest.fixture
def on_its_topic(streamed, monkeypatch):
    monkeypatch.setenv("THERMOFLEET_KAFKA_TOPIC", streamed.topic)


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", ["paper", "grid"])
def test_nothing_is_lost_or_counted_twice(streamed, kafka, on_its_topic, name):
    events = streamed.events[name]
    assert contents(streamed.influx, events[0].run_id) == written_directly(streamed.influx, events)
    assert list(read_events(f"kafka://{kafka.address}/{events[0].run_id}")) == events


@pytest.mark.parametrize("name", ["paper", "grid"])
def test_influxdb_holds_the_values_of_the_csv_files(streamed, name):
    stored = contents(streamed.influx, streamed.events[name][0].run_id)
    slots = {point["time"]: point for point in stored["slot"]}
    for measurement, tag in (("generator", "generator"), ("storage", "store"), ("power_flow", None)):
        for point in stored.get(measurement, []):
            if point["day"] == "coordinated":
                prefix = f"{point[tag]}_" if tag else ""
                slots[point["time"]] = {prefix + key: value for key, value in point.items()} | slots[point["time"]]
    for point in slots.values():
        point["power_flow_converged"] = point.get("converged")
        point["start_utc"] = f"{dt.datetime.fromtimestamp(point['time'] / 1e9, dt.UTC):%Y-%m-%dT%H:%M:%SZ}"

    for file, points in (("iterations.csv", stored["iteration"]), ("slots.csv", slots.values())):
        for row, point in zip(rows(streamed.folder / name / file), points, strict=True):
            for column, text in row.items():
                if column == "start_utc":
                    assert point[column] == text
                elif column == "plan":  # a tag of iterations, which the first plan lacks
                    assert int(point.get(column) or 0) == int(text)
                else:
                    assert point.get(column) == (json.loads(text.lower()) if text else None), column


def test_replaying_twice_changes_nothing(streamed, kafka, influxdb, on_its_topic):
    events, folder = streamed.events["paper"], streamed.folder / "paper"
    before = contents(streamed.influx, events[0].run_id)
    with ExitStack() as stack:
        bridge = start(stack, *streamed.bridge)
        for process in [start(stack, "replay", folder, "--kafka", kafka.address) for _ in range(2)]:
            ended(process)
        thermofleet("replay", f"kafka://{kafka.address}/{events[0].run_id}", "--influx", influxdb.url)
        watchdog = threading.Timer(120, bridge.kill)  # or a bridge that stays silent would hang the test
        watchdog.start()
        stack.callback(watchdog.cancel)
        for _ in range(2):
            assert any("Reached the end" in line for line in bridge.stderr)
    assert contents(streamed.influx, events[0].run_id) == before
    assert list(read_events(f"kafka://{kafka.address}/{events[0].run_id}")) == events


def test_a_replay_from_kafka_rebuilds_the_folder(streamed, kafka, on_its_topic, tmp_path):
    source, out = f"kafka://{kafka.address}/{streamed.events['grid'][0].run_id}", tmp_path / "again"
    thermofleet("replay", source, "--out", out)
    original = streamed.folder / "grid"
    assert {path.name for path in out.iterdir()} == {path.name for path in original.iterdir()}
    for path in [original / "events.jsonl", original / "summary.json", *original.glob("*.csv")]:
        assert (out / path.name).read_bytes() == path.read_bytes(), path.name
    assert str(out) in thermofleet("replay", source, "--out", out, status=2)


def test_an_awkward_name_comes_back_unchanged(streamed, kafka, on_its_topic):
    run_id = streamed.events["paper"][0].run_id
    assert contents(streamed.influx, run_id)["run"][0]["scenario"] == AWKWARD_NAME
    listed = {run["run_id"]: run for run in json.loads(thermofleet("runs", "--kafka", kafka.address, "--json"))}
    assert (listed[run_id]["name"], listed[run_id]["status"]) == (AWKWARD_NAME, "complete")


@pytest.mark.parametrize("make", DASHBOARDS, ids=lambda make: make.__name__)
def test_every_panel_has_data(streamed, make):
    starts = {name: events[0] for name, events in streamed.events.items()}
    newest_first = [one.run_id for one in sorted(starts.values(), key=lambda one: one.time, reverse=True)]
    assert offered_runs(streamed.influx, make()) == newest_first[: 1 if make is overview else None]
    for run_id in [starts["grid"].run_id] if make in (network, storage) else newest_first:
        assert set(empty_panels(streamed.influx, make(), run_id)) <= ROLLING_PANELS


def test_without_a_broker_the_run_is_complete_and_says_how_to_mend_it(tmp_path):
    address, out = f"127.0.0.1:{free_port()}", tmp_path / "run"
    said = thermofleet("run", *SMALL, "--set", "horizon.slots=4", "--out", out, "--kafka", address, status=3)
    assert f"thermofleet replay {out} --kafka {address}" in said
    assert json.loads((out / "summary.json").read_text())["status"] == "complete"
