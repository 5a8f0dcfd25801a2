"""Streaming against real servers: the delay to InfluxDB, the bridge's rate, and what `--kafka` adds to a run."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from benchmarks.harness import show
from thermofleet.telemetry.bridge import Bridge
from thermofleet.telemetry.broker import Broker
from thermofleet.telemetry.events import Event, Iteration, RunStarted, Slot
from thermofleet.telemetry.influx import Influx
from thermofleet.telemetry.lines import RunLines
from thermofleet.telemetry.replay import read_events, to_kafka
from tools.servers import InfluxDB, Kafka, free_port

THERMOFLEET = str(Path(sys.executable).with_name("thermofleet"))


@contextmanager
def bridge_process(kafka: Kafka, influxdb: InfluxDB) -> Iterator[None]:
    command = [THERMOFLEET, "bridge", "--kafka", kafka.address, "--influx", influxdb.url]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            assert process.stderr and process.stderr.readline().startswith(b"Carrying")
            yield
        finally:
            process.terminate()


def run_seconds(scenario: str, out: Path, *options: str, status: int = 0) -> float:
    began = time.perf_counter()
    done = subprocess.run([THERMOFLEET, "run", scenario, "--quiet", "--out", out, *options], capture_output=True)
    if done.returncode != status:
        sys.exit(done.stderr.decode())
    return time.perf_counter() - began


def delays_s(scenario: str, out: Path, kafka: Kafka, influx: Influx) -> list[float]:
    """From the time in each iteration and slot event of an unpaced run to the first query that returns it."""
    recent = {"iteration": 'SELECT count("lower") FROM iteration', "slot": "SELECT count(fleet_mw) FROM slot"}

    def count(kind: str) -> int:
        return int(sum(row["count"] for row in influx.query(recent[kind])))

    before = {kind: count(kind) for kind in recent}
    seen: dict[str, list[float]] = {kind: [] for kind in recent}
    command = [THERMOFLEET, "run", scenario, "--quiet", "--out", str(out), "--kafka", kafka.address]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        deadline = float("inf")
        while time.time() < deadline:
            for kind, times in seen.items():
                new = count(kind) - before[kind] - len(times)
                times += [time.time()] * new
            if run.poll() is not None:
                deadline = min(deadline, time.time() + 3)
            time.sleep(0.025)
    events = [event for event in read_events(out) if isinstance(event, Iteration | Slot)]
    arrivals = seen["iteration"] + seen["slot"]
    return [arrival - event.time.timestamp() for event, arrival in zip(events, arrivals, strict=True)]


def rates(run: list[Event], kafka: Kafka, influxdb: InfluxDB, name: str) -> tuple[float, float]:
    """Lines a second through the bridge, its joining included, and of the same lines made beforehand."""
    events: list[Event] = []
    lines: list[str] = []
    copies = 0
    while len(lines) < 400_000:
        copies += 1
        copy = [event.model_copy(update={"run_id": f"copy-{copies}"}) for event in run]
        assert isinstance(copy[0], RunStarted)
        maker = RunLines(copy[0])
        lines += [line for event in copy for line in maker.of(event)]
        events += copy
    with patch.dict("os.environ", THERMOFLEET_KAFKA_TOPIC=name):
        to_kafka(events, kafka.address)

    direct = Influx(influxdb.url, f"{name}-direct")
    direct.prepare()
    began = time.perf_counter()
    direct.write(lines)
    direct_s = time.perf_counter() - began
    direct.query(f'DROP DATABASE "{direct.database}"')

    stop, ends = threading.Event(), []

    def hear(text: str) -> None:
        if text.startswith("Reached the end"):
            ends.append(time.perf_counter())
            if len(ends) == copies:
                stop.set()

    bridged = Influx(influxdb.url, f"{name}-bridged")
    began = time.perf_counter()
    Bridge(replace(Broker.at(kafka.address), topic=name), bridged, None, hear).run(stop)
    bridged.query(f'DROP DATABASE "{bridged.database}"')
    return len(lines) / (ends[-1] - began), len(lines) / direct_s


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.telemetry", description=__doc__)
    parser.add_argument("--scenario", default="paper")
    parser.add_argument("--repeats", type=int, default=15)
    options = parser.parse_args()
    scenario, repeats = options.scenario, range(options.repeats)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with Kafka(folder / "kafka") as kafka, InfluxDB(folder / "influxdb") as influxdb:
            with bridge_process(kafka, influxdb):
                run_seconds(scenario, folder / "warm", "--kafka", kafka.address)  # fills the kernels' cache
                plain, streamed = [], []
                for repeat in repeats:
                    plain.append(run_seconds(scenario, folder / f"plain-{repeat}"))
                    streamed.append(run_seconds(scenario, folder / f"streamed-{repeat}", "--kafka", kafka.address))
                    time.sleep(1)  # the bridge's last writes belong to this run, not to the next
                delays = delays_s(scenario, folder / "watched", kafka, Influx(influxdb.url))
            p95_s = statistics.quantiles(delays, n=20)[-1]
            figure = f"{p95_s:.3f} s at the 95th percentile of {len(delays)}, median {statistics.median(delays):.3f} s"
            show("From an event to its being queryable", figure, "under 1 s", p95_s < 1)

            usual_s = statistics.median(plain)
            added = statistics.median(after / before for before, after in zip(plain, streamed, strict=True)) - 1
            figure = f"{added:+.1%} on {usual_s:.2f} s, with both servers and the bridge on this machine"
            show(f"What streaming adds to {scenario}", figure, "under 5 %", added < 0.05)

            run = list(read_events(folder / "warm"))
            pairs = [rates(run, kafka, influxdb, f"rate-{repeat}") for repeat in repeats[:3]]
            bridged, direct = (statistics.median(column) for column in zip(*pairs, strict=True))
            figure = f"{bridged / direct:.0%} ({bridged:,.0f} lines/s against {direct:,.0f})"
            show("The bridge's share of the direct rate", figure, "at least 50 %", bridged >= direct / 2)

        late_s = run_seconds(scenario, folder / "alone", "--kafka", f"127.0.0.1:{free_port()}", status=3) - usual_s
        show("What a missing broker adds", f"{late_s:.1f} s", "under 15 s", late_s < 15)


if __name__ == "__main__":
    main()
