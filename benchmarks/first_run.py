"""`make run` in a fresh clone with empty caches: the last commit against release 0.1.0.

Each goes from nothing to its results, so the time holds making the environment, the downloads and compiling the
kernels. The release runs `paper`; today's also runs `practical` and compares the two. Both use this Python and the
same package index, and a uv that is already installed is hidden. It needs the repository's history.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import harness

ROOT = Path(__file__).resolve().parents[1]
OURS, RELEASE = "HEAD", "012c388"


def first_run(revision: str) -> harness.Measured:
    with tempfile.TemporaryDirectory() as scratch:
        clone, caches = Path(scratch, "clone"), Path(scratch, "caches")
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, clone], check=True)
        subprocess.run(["git", "-C", clone, "checkout", "--quiet", "--detach", revision], check=True)
        caches.mkdir()
        (caches / "uv").symlink_to("/usr/bin/false")
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))}
        environment |= {f"{tool}_CACHE_DIR": str(caches / f"for-{tool}") for tool in ("PIP", "UV", "NUMBA")}
        environment["PATH"] = f"{caches}{os.pathsep}{environment['PATH']}"
        command = ["make", "run", f"PYTHON={sys.executable}"]
        measured = harness.timed(
            partial(subprocess.run, command, cwd=clone, env=environment, capture_output=True, text=True)
        )
        if measured.answer.returncode or not list(clone.glob("runs/paper-*/report.html")):
            sys.exit(f"`make run` failed at {revision}:\n{measured.answer.stderr}")
        return measured


def main() -> None:
    parser = harness.parser("first_run", __doc__)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    harness.keep_to_two_cores()
    best = harness.race({revision: partial(first_run, revision) for revision in (OURS, RELEASE)}, options.repeats)
    for revision, measured in best.items():
        print(f"  {revision}: {measured.seconds:.0f} s")
    harness.show_speed_up("`make run` against the release's", best[RELEASE].seconds / best[OURS].seconds, 2)


if __name__ == "__main__":
    main()
