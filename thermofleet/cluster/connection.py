"""Reaching a Dask scheduler, and turning its troubles into messages."""

import logging
import pkgutil
import re
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, Future

import thermofleet
from thermofleet.errors import InputError, ThermofleetError

CONNECT_TIMEOUT_S = 5.0
WORKER_WAIT_S = 10.0
FETCH_TIMEOUT_S = 20.0
POLL_S = 0.5


@contextmanager
def connect(address: str) -> Iterator[Client]:
    """A client of the scheduler, once it and its workers are known to have this version of Thermofleet."""
    found = re.fullmatch(r"(?:[a-z]+://)?(?:[\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})/?", address)
    if not found or int(found[1]) > 65535:
        raise InputError(f"{address!r} is not the address of a Dask scheduler, such as tcp://127.0.0.1:8786")
    with _quiet():
        try:
            # Not the default client, which in a notebook is the user's own. Only the scheduler need be reachable.
            client = Client(
                address.rstrip("/"), timeout=CONNECT_TIMEOUT_S, set_as_default=False, direct_to_workers=False
            )
        except OSError:
            raise ThermofleetError(
                f"no Dask scheduler answered at {address} within {CONNECT_TIMEOUT_S:g} s; is it running?"
            ) from None
        except Exception as error:
            raise ThermofleetError(f"cannot use the Dask scheduler at {address}: {error}") from None
        try:
            _check_installations(client)
            yield client
        finally:
            with suppress(Exception):  # the scheduler drops a client's work however the client leaves
                client.close(timeout=2)


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for every broken connection, which the caller reports in one line."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    loggers = [logging.getLogger(name) for name in ("distributed.client", "distributed.batched", "distributed.core")]
    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)


def _check_installations(client: Client) -> None:
    """The probe is the standard library's, so it also runs where Thermofleet is missing."""
    probe = pkgutil.resolve_name, "thermofleet:__version__"
    with talking_to_scheduler():
        versions = {f"the worker {name}": found for name, found in client.run(*probe, on_error="return").items()}
        try:
            versions["the scheduler"] = client.run_on_scheduler(*probe)
        except ImportError as error:
            versions["the scheduler"] = error
    for where, version in versions.items():
        # Any other exception is a worker that has just left.
        if isinstance(version, str | ImportError) and version != thermofleet.__version__:
            has = f"Thermofleet {version}" if isinstance(version, str) else "no Thermofleet"
            raise ThermofleetError(f"{where} has {has}; install version {thermofleet.__version__} there")


@contextmanager
def talking_to_scheduler() -> Iterator[None]:
    """Turn a broken connection into one message."""
    try:
        yield
    except (OSError, CancelledError):
        raise ThermofleetError("the connection to the Dask scheduler was lost") from None


def poll(future: Future) -> Any:
    """The result, or soon a `TimeoutError`. Dask's timeout covers the transfer too, so a finished task has longer."""
    return future.result(timeout=FETCH_TIMEOUT_S if future.done() else POLL_S)


def threads_by_worker(client: Client) -> dict[str, int]:
    """How many threads each worker has, in order of address."""
    with talking_to_scheduler():
        if client.status != "running":
            raise ConnectionError
        return dict(sorted(client.nthreads().items()))


def workers_of(client: Client) -> dict[str, int]:
    """As `threads_by_worker`, but there is at least one."""
    deadline = time.monotonic() + WORKER_WAIT_S
    while not (workers := threads_by_worker(client)):
        if time.monotonic() > deadline:
            raise ThermofleetError(f"the Dask scheduler has had no workers for {WORKER_WAIT_S:g} s")
        time.sleep(POLL_S)
    return workers
