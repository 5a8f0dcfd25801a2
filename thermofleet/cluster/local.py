"""A cluster on this machine. It lives in a child process, so its logs and its workers end with one signal."""

import asyncio
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from thermofleet.processes import announce, child, follow_parent


@contextmanager
def local_cluster(workers: int) -> Iterator[str]:
    """The address of a scheduler on loopback with that many worker processes, each of one thread."""
    with child("the local Dask cluster", __name__, str(workers)) as started:
        yield started.address()


async def _serve(workers: int) -> None:
    import dask
    from distributed import LocalCluster

    # Dask always opens its HTTP ports, even with no dashboard. They are given no pages.
    dask.config.set({"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []})
    async with LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        memory_limit=0,  # each run checks the free memory itself, and a paused worker would stall the sweep
        asynchronous=True,
    ) as cluster:
        announce(cluster.scheduler_address)
        await asyncio.Event().wait()


if __name__ == "__main__":
    follow_parent()
    asyncio.run(_serve(int(sys.argv[1])))
