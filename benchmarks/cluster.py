"""Two Dask workers against one, for a single run and for a sweep, and the bytes that each iteration sends."""

import argparse
import select
import socket
import socketserver
import statistics
import tempfile
import threading
import timeit
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import thermofleet
from thermofleet.cluster.local import local_cluster
from thermofleet.sweep.cases import resolve
from thermofleet.sweep.folder import SweepFolder
from thermofleet.sweep.running import run_sweep
from thermofleet.telemetry.events import Event

BUNDLE = {"coordination.method": "bundle"}
# Models are solved sixteen at a time, so `paper`, with its one model, gives a second worker only devices.
MANY_MODELS = BUNDLE | {"fleet.fridge_freezer.spread": 0.1, "fleet.fridge_freezer.models": 128}


@contextmanager
def relay(scheduler: str, counts: list[int]) -> Iterator[str]:
    """An address that forwards to the scheduler, and adds to `counts` the bytes [to the cluster, from it]."""
    host, port = scheduler.removeprefix("tcp://").split(":")

    class Forward(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with socket.create_connection((host, int(port))) as upstream, suppress(OSError):
                ends = [self.request, upstream]
                while data := (source := select.select(ends, [], [])[0][0]).recv(2**16):
                    counts[ends.index(source)] += len(data)
                    ends[1 - ends.index(source)].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forward) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"tcp://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def bytes_an_iteration(scheduler: str, devices: int) -> list[float]:
    """The median, each way, between one iteration's event and the next. Dask's own messages are included."""
    counts, marks = [0, 0], []

    def mark(event: Event) -> None:
        if event.type == "iteration":
            marks.append(list(counts))

    settings = {"coordination.method": "stochastic-uzawa", "coordination.iterations": 6, "realisation.devices": devices}
    with relay(scheduler, counts) as address:
        thermofleet.run(thermofleet.load("paper", MANY_MODELS | settings), scheduler=address, listeners=[mark])
    return [statistics.median(b - a for a, b in pairwise(way)) for way in zip(*marks, strict=True)]


def sweep(scheduler: str, cases: int) -> None:
    with tempfile.TemporaryDirectory() as out:
        folder = SweepFolder(Path(out), "paper", ["seed"])
        rows, _ = run_sweep(
            resolve("paper", BUNDLE, {"seed": [*range(cases)]}), folder, scheduler, None, lambda *_: None
        )
    assert all(row["status"] == "complete" for row in rows)


def best_s(work: Callable[[], object], repeats: int) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeats))


def measure(scheduler: str, options: argparse.Namespace) -> list[float]:
    scenario = thermofleet.load("paper", MANY_MODELS | {"realisation.devices": options.devices})
    sweep(scheduler, 2)  # each worker imports its libraries and loads its kernels
    return [
        best_s(lambda: thermofleet.run(scenario, scheduler=scheduler), options.repeats),
        best_s(lambda: sweep(scheduler, options.cases), options.repeats),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=1_000_000, help="simulated in the single run")
    parser.add_argument("--cases", type=int, default=8, help="in the sweep")
    parser.add_argument("--repeats", type=int, default=2, help="of which the quickest counts")
    options = parser.parse_args()
    with local_cluster(1) as scheduler:
        one = measure(scheduler, options)
    with local_cluster(2) as scheduler:
        two = measure(scheduler, options)
        traffic = {devices: bytes_an_iteration(scheduler, devices) for devices in (10_000, 100_000)}
    labels = f"One run of 128 models and {options.devices:,} devices", f"A sweep of {options.cases} runs of paper"
    for label, one_s, two_s in zip(labels, one, two, strict=True):
        print(f"{label}: {one_s:.1f} s on one worker, {two_s:.1f} s on two, a speed-up of {one_s / two_s:.2f}")
    for devices, (sent, received) in traffic.items():
        print(f"An iteration with {devices:,} devices: {sent:,.0f} bytes to two workers, {received:,.0f} back")


if __name__ == "__main__":
    main()
