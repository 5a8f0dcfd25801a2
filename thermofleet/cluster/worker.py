"""A worker's threads and its part of a fleet. Arguments travel as bytes, which Dask leaves alone."""

import pickle
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from thermofleet.errors import ThermofleetError

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

_lock, _blas_limit, _blas_users = threading.Lock(), ExitStack(), 0


@cache
def _blas() -> "ThreadpoolController":
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own, and only loaded ones are found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def limited(threads: int) -> Iterator[None]:
    """At most `threads` for this task's kernels, and one for BLAS until the process's last such task ends."""
    from thermofleet.tcl_fleet.threads import THREAD_LIMIT

    global _blas_users
    with _lock:
        if not _blas_users:
            _blas_limit.enter_context(_blas().limit(limits=1))
        _blas_users += 1
    token = THREAD_LIMIT.set(threads)
    try:
        yield
    finally:
        THREAD_LIMIT.reset(token)
        with _lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


class Resident:
    """A part of a fleet, which stays on its worker for as long as the client holds its future."""

    def __init__(self, arguments: bytes, part: int, parts: int, threads: int) -> None:
        from thermofleet.tcl_fleet.part import FleetPart

        groups, seed, devices = pickle.loads(arguments)
        with limited(threads):
            self._part = FleetPart(groups, seed, devices, part, parts)
        self._threads, self._calls = threads, 0

    def call(self, request: bytes, calls_before: int) -> Any:
        """Run a pickled function and arguments on the part, which must have seen `calls_before` calls."""
        # Dask makes a lost result again and repeats a lost task. Either would put the devices at the wrong time.
        if calls_before != self._calls:
            raise ThermofleetError("a Dask worker was restarted, and its devices were lost")
        self._calls += 1
        method, arguments = pickle.loads(request)
        with limited(self._threads):
            return method(self._part, *arguments)
