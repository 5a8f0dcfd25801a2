import csv
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
from distributed import Client

import thermofleet

SMALL = {"coordination.method": "bundle", "realisation.devices": 2000, "horizon.slots": 4}
SET_SMALL = [f"--set={key}={value}" for key, value in SMALL.items()]
PATIENCE_S = 300


def small(**changes):
    return thermofleet.load("paper", SMALL | {key.replace("__", "."): value for key, value in changes.items()})


def content(results):
    """Every event, without what differs from one run to the next."""
    events = [event.model_dump(exclude={"run_id", "time", "scripted"}) for event in results.events]
    events[-1]["summary"].pop("run_id")
    return events


def table(folder, keep_ids=False):
    with (folder / "sweep.csv").open(newline="", encoding="utf-8") as file:
        return [row if keep_ids else row | {"run_id": ""} for row in csv.DictReader(file)]


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


@contextmanager
def started(*arguments, module="thermofleet", python=sys.executable, **options):
    """A command in a process group of its own, as a shell would start it."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "process_group": 0}
    with subprocess.Popen([python, "-P", "-m", module, *map(str, arguments)], **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def ended(process):
    out, err = process.communicate(timeout=PATIENCE_S)
    return process.returncode, out, err


def descendants(pid=None):
    return psutil.Process(pid).children(recursive=True)


def alive(processes):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(is_alive, processes))


@contextmanager
def dead_address():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


class Cluster:
    """Dask's own scheduler and worker commands on loopback, started away from the tests' files."""

    def __init__(self, folder):
        self.folder, self.workers = folder, []
        contact = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port=0", f"--scheduler-file={contact}")
        until(lambda: contact.exists() and contact.read_text().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def _start(self, kind, *options):
        loopback = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *options, *loopback]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        with (self.folder / "log").open("ab") as log:
            return subprocess.Popen(command, cwd=self.folder, env=environment, stdout=log, stderr=log)

    def staff(self, count):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < count:
            self.workers.append(self._start("worker", self.address, "--nthreads=1", "--no-nanny"))
        until(lambda: len(self.client.nthreads()) == count)

    def kill_worker(self):
        self.workers[-1].kill()
        self.workers[-1].wait()

    def close(self):
        self.client.close(timeout=1)
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()
