"""One run's fleet, with a part on each Dask worker. Only prices and sums cross the network."""

import pickle
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from distributed import Future, KilledWorker

from thermofleet.cluster.connection import connect, poll, talking_to_scheduler, threads_by_worker, workers_of
from thermofleet.cluster.worker import Resident
from thermofleet.errors import ThermofleetError
from thermofleet.tcl_fleet.group import Group

PAUSE_LIMIT_S = 30.0


class ClusterParts:
    """The workers are those that the scheduler has at the start."""

    def __init__(self, scheduler: str, groups: list[Group], seed: int, devices: int | str) -> None:
        with ExitStack() as stack:
            self._client = stack.enter_context(connect(scheduler))
            workers, arguments = workers_of(self._client), pickle.dumps((groups, seed, devices))
            self._residents = {
                worker: self._submit(worker, Resident, arguments, part, len(workers), threads)
                for part, (worker, threads) in enumerate(workers.items())
            }
            self._calls = 0
            self._stack = stack.pop_all()

    def call(self, method: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Call a function on every worker's `FleetPart`, and return the results in the parts' order."""
        request = pickle.dumps((method, arguments))
        self._check_workers()
        futures = {
            worker: self._submit(worker, Resident.call, resident, request, self._calls)
            for worker, resident in self._residents.items()
        }
        self._calls += 1
        return [self._result(worker, future) for worker, future in futures.items()]

    def close(self) -> None:
        """The scheduler frees whatever a client leaves behind, which also covers a client that is killed."""
        self._stack.close()

    def _submit(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Future:
        return self._client.submit(function, *arguments, workers=[worker], allow_other_workers=False, pure=False)

    def _result(self, worker: str, future: Future) -> Any:
        """A task that is tied to a lost or paused worker would wait for ever, so the workers are watched."""
        running_at = time.monotonic()
        while True:
            with talking_to_scheduler():
                try:
                    return poll(future)
                except KilledWorker:
                    raise _lost(worker) from None
                except TimeoutError:
                    self._check_workers()
                if self._client.scheduler_info(n_workers=-1)["workers"].get(worker, {}).get("status") != "paused":
                    running_at = time.monotonic()
            if time.monotonic() - running_at > PAUSE_LIMIT_S:
                raise ThermofleetError(
                    f"the Dask worker {worker} has paused for lack of memory. Use more workers or fewer devices."
                )

    def _check_workers(self) -> None:
        present = threads_by_worker(self._client)
        for worker in self._residents:
            if worker not in present:
                raise _lost(worker)


def _lost(worker: str) -> ThermofleetError:
    return ThermofleetError(f"the Dask worker {worker} was lost, and its devices with it")
