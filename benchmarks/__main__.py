"""Run the benchmarks one after another, each in a process of its own.

A missed target is printed but is no failure, since it depends on the machine. The exit status is 1 if a benchmark
fails, as it does when a peer's answer disagrees with ours.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.harness import hardware

NAMES = ("paths", "hjb", "end_to_end", "modelling", "full_fleet", "scaling", "telemetry", "cluster")
BY_NAME_ONLY = ("first_run", "network_cases", "pypsa_costs", "clustered_week")
"""These download or take many minutes, so they run only when asked for."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"by default {', '.join(NAMES)}; or {', '.join(BY_NAME_ONLY)}"
    )
    names = parser.parse_args().names or NAMES
    if unknown := [name for name in names if name not in NAMES + BY_NAME_ONLY]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(NAMES + BY_NAME_ONLY)}")

    print(hardware())
    began, failed = time.perf_counter(), []
    for name in names:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], cwd=Path(__file__).parents[1]).returncode:
            failed.append(name)
    print(f"\nFinished in {time.perf_counter() - began:.0f} s.")
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
