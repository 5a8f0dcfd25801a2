"""Running a sweep's missing cases on a cluster."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from queue import Empty, SimpleQueue

from distributed import Client, Future, KilledWorker

import thermofleet
from thermofleet.cluster.connection import POLL_S, connect, poll, talking_to_scheduler, threads_by_worker
from thermofleet.cluster.local import local_cluster
from thermofleet.sweep.cases import Case
from thermofleet.sweep.folder import Row, SweepFolder
from thermofleet.sweep.task import Outcome, run_case

TABLE_INTERVAL_S = 10.0

Watcher = Callable[[int, int, int | None], None]
"""Hears the cases done, the cases in all, and the cluster's threads once it has been reached."""


def run_sweep(
    cases: Sequence[Case], folder: SweepFolder, scheduler: str | None, cores: int | None, watch: Watcher
) -> tuple[list[Row], int]:
    """The table's rows, and how many cases were run. Without a scheduler, `cores` of this machine are used."""
    distinct = {case.fingerprint: case for case in cases if not case.error}
    outcomes = {key: outcome for key, case in distinct.items() if (outcome := folder.recall(case))}
    missing = [case for key, case in distinct.items() if key not in outcomes]

    def report(threads: int | None) -> None:
        watch(len(outcomes), len(distinct), threads)

    report(None)
    with ExitStack() as stack:
        # A scheduler is reached before the folder is made, so that a mistyped address leaves nothing behind.
        client = stack.enter_context(connect(scheduler)) if missing and scheduler is not None else None
        stack.enter_context(folder.held())
        threads_each = 1
        try:
            folder.write_table(cases, outcomes)
            if missing and not client:
                from thermofleet.tcl_fleet.threads import thread_count

                cores = cores or thread_count()
                workers = min(cores, len(missing))
                threads_each = cores // workers
                client = stack.enter_context(connect(stack.enter_context(local_cluster(workers))))
            written_at = time.monotonic()
            for case, outcome in _outcomes(client, missing, threads_each, report) if client else ():
                folder.keep(case, outcome)
                outcomes[case.fingerprint] = outcome
                if time.monotonic() - written_at > TABLE_INTERVAL_S:
                    folder.write_table(cases, outcomes)
                    written_at = time.monotonic()
        finally:
            rows = folder.write_table(cases, outcomes)
        report(None)
        folder.write_page(rows)
    return rows, len(missing)


def _outcomes(
    client: Client, cases: list[Case], threads_each: int, report: Callable[[int], None]
) -> Iterator[tuple[Case, Outcome]]:
    """Dask moves a lost worker's cases to another, and gives up on those that were there for several deaths.

    A case may only have been queued behind the one at fault, so each of those is tried once more, alone.
    """
    waiting, suspects = deque(cases), deque[Case]()
    running: dict[Future, Case] = {}
    finished: SimpleQueue[Future] = SimpleQueue()
    alone = False
    while waiting or running or suspects:
        if not (waiting or running):
            alone = True
            waiting.append(suspects.popleft())
        threads = sum(threads_by_worker(client).values())
        report(threads)
        # More than the workers can start keeps them busy, and makes an adaptive cluster grow.
        while waiting and len(running) < 2 * max(threads, 1):
            case = waiting.popleft()
            future = client.submit(run_case, case.packed, threads_each, thermofleet.__version__, pure=False)
            future.add_done_callback(finished.put)
            running[future] = case
        try:
            future = finished.get(timeout=POLL_S)
        except Empty:
            continue
        with talking_to_scheduler():
            try:
                outcome = poll(future)
            except TimeoutError:  # the result was lost with its worker, and Dask is making it again
                finished.put(future)
                continue
            except KilledWorker:
                outcome = {"status": "failed", "error": "every worker that ran this case died; it may need more memory"}
                if not alone:
                    suspects.append(running.pop(future))
                    continue
            except ImportError as error:  # a worker that joined after the client's check
                outcome = {"status": "failed", "error": f"a worker cannot run Thermofleet: {error}"}
        yield running.pop(future), outcome
