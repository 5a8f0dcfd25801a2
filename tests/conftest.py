import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _children_hear_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and every child process would inherit that.

    A handler is not inherited. So one that does nothing keeps the job itself deaf, and lets its children be stopped.
    """
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)


def _finished_run(name, tmp_path_factory):
    """A built-in scenario's folder, made once by the real command and shared, read-only, between xdist's workers."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    folder = Path(root, f"built-in-{name}")
    with FileLock(root / f"{name}.lock"):
        if not folder.exists():
            command = [sys.executable, "-m", "thermofleet", "run", name, "--out", str(folder), "--quiet"]
            done = subprocess.run(command, capture_output=True, text=True)
            said = [line for line in done.stderr.splitlines() if not line.startswith("Warning: The AC loading")]
            assert (done.returncode, said) == (0, []), done.stderr
    return folder


@pytest.fixture(scope="session")
def paper_run(tmp_path_factory):
    return _finished_run("paper", tmp_path_factory)


@pytest.fixture(scope="session")
def practical_run(tmp_path_factory):
    return _finished_run("practical", tmp_path_factory)


@pytest.fixture(scope="session")
def winter_run(tmp_path_factory):
    return _finished_run("winter", tmp_path_factory)
