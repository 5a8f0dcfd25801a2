"""The threads on which a process runs its kernels."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# A cluster's worker sets this for one task. The environment would not do: the worker's other tasks share it.
THREAD_LIMIT: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def thread_count() -> int:
    """`NUMBA_NUM_THREADS` as it is now, or else every processor that this process may use, within `THREAD_LIMIT`."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = int(os.environ.get("NUMBA_NUM_THREADS") or usable or 1)
    return min(count, THREAD_LIMIT.get() or count)


class Threads:
    """A pool of `thread_count()` threads. The kernels release Python's lock, so they run side by side."""

    def __init__(self) -> None:
        self._count = thread_count()
        self._pool = ThreadPoolExecutor(self._count, "thermofleet")

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        """Do the work for each item, and return the outcomes in the items' order."""
        items = list(items)
        return list((self._pool.map if self._count > 1 and len(items) > 1 else map)(work, items))

    def close(self) -> None:
        """Drop the work that has not begun, without waiting for the rest."""
        self._pool.shutdown(wait=False, cancel_futures=True)
