"""Timing, checking and printing, shared by the benchmarks."""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NamedTuple

import psutil

THREADS = 2
PACKAGES = ("numba", "numpy", "jax", "quantecon", "cvxpy", "clarabel", "mosaik")


class Measured(NamedTuple):
    seconds: float
    answer: Any
    peak_bytes: int = 0
    """The largest resident size, for a whole process."""


def hardware() -> str:
    def installed(package: str) -> str:
        try:
            return f"{package} {version(package)}"
        except PackageNotFoundError:
            return f"no {package}"

    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    vectors = [flag for flag in ("avx512f", "avx2", "asimd") if flag in text.split()][:1]
    machine = [
        model[1] if model else platform.processor() or platform.machine(),
        *vectors,
        f"{psutil.cpu_count()} processors",
        f"{psutil.virtual_memory().total / 1e9:.0f} GB",
        platform.system(),
        f"load average {psutil.getloadavg()[0]:.1f}",
    ]
    return f"{', '.join(machine)}\nPython {platform.python_version()}, {', '.join(map(installed, PACKAGES))}"


def keep_to_two_cores() -> None:
    """The targets are for two threads. Where the system allows it, this holds the peers and child processes too."""
    os.environ["NUMBA_NUM_THREADS"] = str(THREADS)
    if sys.platform == "linux":

        def core(processor: int) -> str:
            siblings = Path(f"/sys/devices/system/cpu/cpu{processor}/topology/thread_siblings_list")
            return siblings.read_text() if siblings.exists() else str(processor)

        one_a_core = {core(processor): processor for processor in sorted(os.sched_getaffinity(0))}
        os.sched_setaffinity(0, list(one_a_core.values())[:THREADS])


def parser(name: str, description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        f"python -m benchmarks.{name}", description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )


def timed(work: Callable[..., Any], *arguments: Any) -> Measured:
    began = time.perf_counter()
    answer = work(*arguments)
    return Measured(time.perf_counter() - began, answer)


def race(entrants: Mapping[str, Callable[[], Measured]], repeats: int) -> dict[str, Measured]:
    """Each entrant's best time. They take turns, so a slow spell of the machine falls on all of them.

    There are at least two rounds, and anything that compiles does so in the first, so the best excludes compilation.
    """
    best: dict[str, Measured] = {}
    for _ in range(max(repeats, 2)):
        for name, entrant in entrants.items():
            measured = entrant()
            if name not in best or measured.seconds < best[name].seconds:
                best[name] = measured
    return best


def process(command: Sequence[str]) -> Measured:
    """A whole process, from its start to its exit. The answer is its standard output."""
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    seconds = time.perf_counter() - began
    if child.returncode:
        sys.exit(f"{' '.join(command):.200} ended with status {child.returncode}")
    return Measured(seconds, output, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))


def thermofleet_run(scenario: str, overrides: Mapping[str, Any] | None = None) -> Measured:
    """`thermofleet run`, writing every result file into a temporary folder. The answer is its summary."""
    settings = [f"--set={key}={json.dumps(value)}" for key, value in (overrides or {}).items()]
    with tempfile.TemporaryDirectory() as out:
        measured = process([sys.executable, "-m", "thermofleet", "run", scenario, "--quiet", "--out", out, *settings])
        return measured._replace(answer=json.loads(Path(out, "summary.json").read_text(encoding="utf-8")))


def show(what: str, figure: str, target: str, met: bool) -> None:
    print(f"{what}: {figure} (target: {target}; {'met' if met else 'MISSED'})", flush=True)


def show_speed_up(what: str, ratio: float, least: float) -> None:
    show(what, f"{ratio:,.{2 if ratio < 10 else 1}f} times", f"at least {least:g}", ratio >= least)


def require_agreement(what: str, difference: float, limit: float) -> None:
    """Stop unless the answers agree: a speed ratio between different problems means nothing."""
    if not difference <= limit:  # NaN fails too
        sys.exit(f"DISAGREEMENT in {what}: a difference of {difference:.1e}, and the limit is {limit:.1e}")
    print(f"  Agreement in {what}: {difference:.1e}, within {limit:.1e}", flush=True)
