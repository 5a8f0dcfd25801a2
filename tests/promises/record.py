"""Writes `stored.tar.xz`: what a user of release 0.1.0 (commit 012c388) has on disk, in Kafka and in InfluxDB.

    PYTHON_OF_THE_RELEASE tests/promises/record.py KAFKA_HOST:PORT

The archive is evidence, so it is never made again with later code. This script says what is in it:

    runs/NAME/               A finished run without its report.html, and with `trip.json` from `trip --json`
    interrupted/NAME/        A run that Ctrl-C stopped; finished/NAME/ is what the release resumed it to
    sweeps/finished, part    A sweep, and the same one stopped after its first case
    kafka.json               The records of runs/network as a broker holds them, some cut into parts
    influx/NAME.lp           The line protocol of runs/NAME
    scenarios/NAME.toml      As a run saves it. NAME.init.toml is from `init`, and NAME.json has every default filled in
    surface.json             The commands, their flags, and the public names
"""

import base64
import importlib
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import thermofleet

HERE = Path(__file__).resolve().parent

# Settings whose results were later corrected or warned of. A run that was stored with them must still open and finish.
DOUBTFUL = {
    "name": "doubtful",
    "network": None,
    "demand.buses": None,
    "generators.wind.buses": None,
    "generators.gas.buses": None,
    "storage.battery.buses": None,
    "fleet.tanks.buses": None,
    "fleet.tanks.tank_litres": 300,
    "demand.includes_fleet": True,
    "generators.wind.linear_cost": 1,
    "realisation.look_ahead_hours": 0,
    "coordination.method": "uzawa",
}
SAMPLED = {"name": "sampled", "network.mode": "monitor", "coordination.method": "sampled-uzawa"}
SWEEP = ["--set", "network.mode=monitor", "--vary", "seed=1,2", "--vary", "generators.gas.capacity_mw=6000,10"]


def command(*words):
    line = [sys.executable, "-m", "thermofleet", *map(str, words)]
    return subprocess.run(line, check=True, capture_output=True, text=True).stdout


def write(path, content):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(content if isinstance(content, str) else json.dumps(content, indent=1), encoding="utf-8")


def interrupt(name, scenario, kind, count):
    heard = []

    def listener(event):
        heard.append(event.type)
        if heard.count(kind) == count:
            raise KeyboardInterrupt

    try:
        thermofleet.run(scenario, f"interrupted/{name}", listeners=[listener])
    except KeyboardInterrupt:
        shutil.copytree(f"interrupted/{name}", f"finished/{name}")
        thermofleet.resume(f"finished/{name}")


def runs():
    from thermofleet.telemetry.lines import RunLines

    network, doubtful, sampled = (thermofleet.load("every_key.toml", keys) for keys in ({}, DOUBTFUL, SAMPLED))
    for name, scenario in (("network", network), ("doubtful", doubtful), ("sampled", sampled)):
        events = thermofleet.run(scenario, f"runs/{name}").events
        write(f"runs/{name}/trip.json", command("trip", f"runs/{name}", "--json"))
        write(f"influx/{name}.lp", "".join(f"{line}\n" for event in events for line in RunLines(events[0]).of(event)))
    interrupt("negotiation", network, "iteration", 3)
    interrupt("day", network, "slot", 2)
    interrupt("sampled-negotiation", sampled, "iteration", 3)
    interrupt("doubtful-day", doubtful, "slot", 2)


def sweeps():
    from thermofleet.sweep.cases import parse_varied, resolve
    from thermofleet.sweep.folder import SweepFolder
    from thermofleet.sweep.running import run_sweep

    def stop(done, total, threads):
        if done:
            raise KeyboardInterrupt

    command("sweep", "every_key.toml", "--out", "sweeps/finished", "--workers", 1, *SWEEP)
    varied = parse_varied(SWEEP[3::2])
    folder = SweepFolder(Path("sweeps/part"), "every_key", list(varied))
    try:
        run_sweep(resolve("every_key.toml", {"network.mode": "monitor"}, varied), folder, None, 1, stop)
    except KeyboardInterrupt:
        write("sweeps/arguments.json", SWEEP)


def kafka(address):
    from kafka import KafkaAdminClient, KafkaConsumer
    from kafka.admin import NewTopic

    small = NewTopic("thermofleet.events", 1, 1, topic_configs={"max.message.bytes": "6000"})
    KafkaAdminClient(bootstrap_servers=address).create_topics([small])
    command("replay", "runs/network", "--kafka", address)
    held = KafkaConsumer(small.name, bootstrap_servers=address, auto_offset_reset="earliest", consumer_timeout_ms=8000)
    records = [
        {
            "key": record.key.decode(),
            "value": base64.b64encode(record.value).decode(),
            "headers": [(name, value.decode()) for name, value in record.headers],
            "timestamp": record.timestamp,
        }
        for record in held
    ]
    write("kafka.json", records)


def scenarios():
    from thermofleet.inputs.loading import to_dict, to_toml

    for name in ("paper", "practical", "winter"):
        write(f"scenarios/{name}.toml", to_toml(thermofleet.load(name)))
        write(f"scenarios/{name}.json", to_dict(thermofleet.load(name)))
        command("init", name, "--out", f"scenarios/{name}.init.toml")
    for name in ("every_key", "fewest_keys", "from_files"):
        write(f"scenarios/{name}.json", to_dict(thermofleet.load(HERE / f"{name}.toml")))


def surface():
    names = re.findall(r"^  ([a-z]+)  ", command("--help").partition("Commands:")[2], re.MULTILINE)
    flags = {name: re.findall(r"^  (--[a-z]+)", command(name, "--help"), re.MULTILINE) for name in names}
    public = {name: importlib.import_module(name).__all__ for name in ("thermofleet", "thermofleet.prices")}
    write("surface.json", {"commands": flags, "names": public})


def main(address):
    assert thermofleet.__version__ == "0.1.0"
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        shutil.copy(HERE / "every_key.toml", ".")
        scenarios()
        surface()
        runs()
        sweeps()
        kafka(address)
        with tarfile.open(HERE / "stored.tar.xz", "w:xz") as archive:
            for path in sorted(Path().rglob("*")):
                if path.is_file() and path.suffix not in (".html", ".png", ".pdf") and path.name != "every_key.toml":
                    member = tarfile.TarInfo(str(path))  # with no owner and no time
                    member.size = path.stat().st_size
                    with path.open("rb") as file:
                        archive.addfile(member, file)


if __name__ == "__main__":
    main(sys.argv[1])
