"""What runs on the workers. Arguments travel as bytes, which Dask neither searches nor rearranges."""

import json
import pickle
import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

import thermofleet
from thermofleet.errors import InfeasibleError, InputError, ThermofleetError

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

Outcome = dict[str, Any]
"""A case's `status`, and its `summary` or its `error`."""

_lock, _blas_limit, _blas_users = threading.Lock(), ExitStack(), 0


@cache
def _blas() -> "ThreadpoolController":
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own, and only loaded ones are found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def limited(threads: int) -> Iterator[None]:
    """At most `threads` for this task's kernels, and one for BLAS until the process's last such task ends."""
    from thermofleet.tcl_fleet.part import THREAD_LIMIT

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


def run_case(packed: bytes, threads: int, version: str) -> Outcome:
    if version != thermofleet.__version__:  # a worker that joined after the client's check
        return {"status": "failed", "error": f"a worker has Thermofleet {thermofleet.__version__}, not {version}"}
    from thermofleet.inputs.loading import from_dict

    try:
        with limited(threads):
            summary = thermofleet.run(from_dict(json.loads(zlib.decompress(packed)))).summary
    except InputError as error:
        return {"status": "infeasible" if isinstance(error, InfeasibleError) else "invalid", "error": str(error)}
    except Exception as error:
        return {"status": "failed", "error": str(error) if isinstance(error, ThermofleetError) else repr(error)}
    return {"status": "complete", "summary": summary}


class Resident:
    """A part of a fleet, which stays on its worker for as long as the client holds its future."""

    def __init__(self, arguments: bytes, part: int, parts: int, threads: int) -> None:
        from thermofleet.tcl_fleet.part import FleetPart

        groups, seed, devices = pickle.loads(arguments)
        with limited(threads):
            self._part = FleetPart(groups, seed, devices, part, parts)
        self._threads, self._calls = threads, 0

    def call(self, request: bytes, calls_before: int) -> Any:
        # Dask makes a lost result again and repeats a lost task. Either would put the devices at the wrong time.
        if calls_before != self._calls:
            raise ThermofleetError("a Dask worker was restarted, and its devices were lost")
        self._calls += 1
        method, arguments = pickle.loads(request)
        with limited(self._threads):
            return method(self._part, *arguments)
