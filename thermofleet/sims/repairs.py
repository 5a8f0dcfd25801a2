"""Repairs to mosaik, without which a simulator in another process can derail a run or hang it."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import mosaik
import mosaik.scheduler
import mosaik.starters
from mosaik.exceptions import ConnectionClosedError, SimulationError, SimulatorError
from mosaik_api_v3.connection import Channel

from thermofleet.errors import ThermofleetError

LAST_TO_FORGET_STEPS = (3, 6)
LAST_TO_WAIT_FOR_EVER = (3, 7)

_advance_progress = mosaik.scheduler.advance_progress


def _advance_behind_steps(sim: Any, world: Any) -> None:
    """mosaik 3.6 forgets that a step in progress may yet trigger others, and then "cannot progress backwards"."""
    stepping = [ancestor for ancestor in sim.triggering_ancestors if ancestor.current_step]
    for ancestor in stepping:
        ancestor.next_steps.insert(0, ancestor.current_step)
    try:
        _advance_progress(sim, world)
    finally:
        for ancestor in stepping:
            del ancestor.next_steps[0]


def _end_of_stream() -> asyncio.IncompleteReadError:
    return asyncio.IncompleteReadError(b"", None)


class WatchfulChannel(Channel):
    """mosaik notices only an orderly close during a request. After a reset or an earlier close it waits for ever."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, name: str | None = None) -> None:
        self._stream, self._broken = reader, False
        super().__init__(self, writer, name)  # type: ignore[arg-type]

    async def readexactly(self, count: int) -> bytes:
        try:
            return await self._stream.readexactly(count)
        except (OSError, EOFError):
            self._broken = True
            raise _end_of_stream() from None

    async def send(self, value: Any) -> Any:
        if not self._broken:
            with suppress(OSError):
                return await super().send(value)
        raise _end_of_stream()

    async def close(self) -> None:
        with suppress(OSError):
            await super().close()


def _tidy_on_close(loop: asyncio.AbstractEventLoop) -> None:
    """After a failure mosaik closes its loop on the other simulators' tasks, each of which then complains."""
    close = loop.close

    def tidy_and_close() -> None:
        if not loop.is_closed():
            loop.set_exception_handler(lambda *_: None)  # the first failure is on its way to the caller
            while tasks := asyncio.all_tasks(loop):
                for task in tasks:
                    task.cancel()
                loop.run_until_complete(asyncio.wait(tasks))
        close()

    loop.close = tidy_and_close  # type: ignore[method-assign]


class _Patches:
    """mosaik's own functions are replaced only while some run needs it, and runs may overlap."""

    lock, runs, undo = threading.Lock(), 0, ExitStack()


def _patch(module: Any, name: str, replacement: Any) -> None:
    _Patches.undo.callback(setattr, module, name, getattr(module, name))
    setattr(module, name, replacement)


@contextmanager
def repaired(world: mosaik.World) -> Iterator[None]:
    """Apply the repairs that this version of mosaik needs, and take them away again afterwards."""
    _tidy_on_close(world.loop)
    version = tuple(int(part) for part in mosaik.__version__.split(".")[:2])
    with _Patches.lock:
        if not _Patches.runs:
            if version <= LAST_TO_FORGET_STEPS:
                _patch(mosaik.scheduler, "advance_progress", _advance_behind_steps)
            if version <= LAST_TO_WAIT_FOR_EVER:
                _patch(mosaik.starters, "Channel", WatchfulChannel)
        _Patches.runs += 1
    try:
        yield
    finally:
        with _Patches.lock:
            _Patches.runs -= 1
            if not _Patches.runs:
                _Patches.undo.close()


def explain(error: BaseException | None) -> None:
    """Raise a `ThermofleetError` in place of mosaik's own report of a failed simulator."""
    if isinstance(error, ConnectionClosedError):
        raise ThermofleetError(f"the simulator {error.simulator} was lost: its process or its connection ended")
    if isinstance(error, SimulationError | SimulatorError):
        raise ThermofleetError(f"the co-simulation failed: {error}")
