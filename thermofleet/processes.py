"""Servers that run as child processes, and that never outlive their parent."""

import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from thermofleet.errors import ThermofleetError

START_TIMEOUT_S = 120.0
_CHILD_MARK = "THERMOFLEET_CHILD"


def follow_parent() -> None:
    """In a process that `child` started, leave as soon as the parent is gone, however it went."""

    def wait() -> None:
        os.read(0, 1)  # the parent never writes, so this returns when its end of the pipe closes
        os._exit(1)

    if os.environ.pop(_CHILD_MARK, None):
        threading.Thread(target=wait, daemon=True).start()


def announce(address: str) -> None:
    print(f"Listening on {address}", flush=True)


class Child:
    def __init__(self, label: str, process: subprocess.Popen[bytes], log: Path) -> None:
        self._label, self._process, self._log = label, process, log

    def address(self) -> str:
        """Wait for the address that the child announces."""
        deadline = time.monotonic() + START_TIMEOUT_S
        while True:
            status = self._process.poll()
            said = self._log.read_text(encoding="utf-8", errors="replace")
            if found := re.search(r"Listening on (\S+)\n", said):
                return found[1]
            if status is not None:
                ending = f"it was killed by signal {-status}" if status < 0 else f"it exited with status {status}"
                last_words = said.strip().rpartition("\n")[2].removeprefix("Error: ")
                raise ThermofleetError(f"{self._label} did not start: {last_words or ending}")
            if time.monotonic() > deadline:
                raise ThermofleetError(f"{self._label} did not start within {START_TIMEOUT_S:g} s")
            time.sleep(0.05)


@contextmanager
def child(label: str, module: str, *arguments: str) -> Iterator[Child]:
    """Run `python -m module`, and end it and its own children when the block is left."""
    # With -P and this process's path, the child finds the same modules, and none from the working directory.
    command = [sys.executable, "-P", "-m", module, *arguments]
    with tempfile.TemporaryDirectory(prefix="thermofleet-", ignore_cleanup_errors=True) as scratch:
        log = Path(scratch, "log")
        path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        environment = os.environ | {_CHILD_MARK: "1", "PYTHONPATH": path, "DASK_TEMPORARY_DIRECTORY": scratch}
        try:
            with log.open("wb") as output:
                # In a group of its own, the child does not hear Ctrl-C, so only the parent reacts to it.
                process = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=output,
                    stderr=output,
                    env=environment,
                    process_group=0,
                )
        except OSError as error:
            raise ThermofleetError(f"{label} did not start: cannot run {sys.executable}: {error.strerror}") from None
        with process:
            try:
                yield Child(label, process, log)
            finally:
                _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    descendants: list[psutil.Process] = []
    with suppress(psutil.Error):
        descendants = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
    process.kill()
    for descendant in descendants:
        with suppress(psutil.Error):
            descendant.terminate()  # not killed: multiprocessing's tracker ignores this, and frees its semaphores
