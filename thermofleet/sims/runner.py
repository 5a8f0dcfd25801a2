"""Running and resuming a scenario in the standard world."""

import os
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from contextvars import copy_context
from pathlib import Path

import mosaik

from thermofleet.errors import InputError
from thermofleet.inputs.scenario import Scenario
from thermofleet.processes import child
from thermofleet.results.run import Results
from thermofleet.run_folder import RunFolder
from thermofleet.sims.journal import Listener
from thermofleet.sims.world import CoSimulation
from thermofleet.telemetry.events import RunFinished

GRACE_S = 3  # after Ctrl-C, for a solver to notice, so that the interpreter does not end beneath it


def run(
    scenario: Scenario,
    out: str | os.PathLike[str] | None = None,
    *,
    speed: float | None = None,
    scheduler: str | None = None,
    processes: bool = False,
    listeners: Sequence[Listener] = (),
) -> Results:
    """Negotiate prices and realise the day. With `out`, a new folder, the results are also written there.

    `speed` paces the day at that many times real time. `scheduler` divides the fleet among a Dask cluster's workers.
    `processes` runs each simulator as a process of its own. Each of `listeners` is called with every event.
    """
    cosimulation = CoSimulation(scenario, out, speed=speed, scheduler=scheduler, listeners=listeners, _scripted=False)
    # The cluster and the processes come before the folder, so that a run which cannot start leaves nothing.
    _check_cluster(scheduler)
    names = ["Operator", "Fleet", *(["Grid"] if scenario.network.case != "none" else [])] if processes else []
    with ExitStack() as stack:
        children = [
            stack.enter_context(
                child(f"the {name} simulator", "thermofleet.sims", name.lower(), "127.0.0.1:0", "--remote")
            )
            for name in names
        ]
        for name, started in zip(names, children, strict=True):
            cosimulation.sim_config[name] = {"connect": started.address()}
        return _drive(cosimulation)


def resume(
    folder: str | os.PathLike[str], *, scheduler: str | None = None, listeners: Sequence[Listener] = ()
) -> Results:
    """Finish an interrupted run, with the results that it would have had. Listeners hear its earlier events first."""
    with RunFolder.reopen(Path(folder)) as opened:
        so_far = Results(opened.read(), opened.path)
        if not isinstance(so_far.events[-1], RunFinished):
            if so_far.started.scripted:
                raise InputError(
                    f"{folder} was run by a mosaik script, whose other simulators it does not record. "
                    "Run the script again."
                )
            _check_cluster(scheduler)
            return _drive(CoSimulation(so_far.scenario, scheduler=scheduler, listeners=listeners, _resumed=opened))
        for event in so_far.events:
            for listener in listeners:
                listener(event)
        opened.write_results(so_far)
        return so_far


def _check_cluster(scheduler: str | None) -> None:
    if scheduler is not None:
        from thermofleet.cluster.connection import connect, workers_of

        with connect(scheduler) as client:
            workers_of(client)


def _drive(cosimulation: CoSimulation) -> Results:
    """The world runs in its own thread: mosaik cannot start inside Jupyter's event loop, and it swallows Ctrl-C."""
    failures: list[BaseException] = []
    ended = threading.Event()

    def work() -> None:
        try:
            with mosaik.World(cosimulation.sim_config, **cosimulation.world_options) as world:
                cosimulation.populate(world)
                world.run(until=cosimulation.until, print_progress=False)
        except BaseException as error:
            failures.append(error)
        finally:
            ended.set()

    try:
        with cosimulation:
            threading.Thread(target=copy_context().run, args=[work], name="thermofleet-world", daemon=True).start()
            while not ended.wait(0.2):
                pass
            if failures:
                raise failures[0]
    except KeyboardInterrupt:
        ended.wait(GRACE_S)
        raise
    return cosimulation.results
