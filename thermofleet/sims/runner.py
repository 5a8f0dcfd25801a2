"""Running and resuming a scenario in the standard world."""

import os
import threading
from collections.abc import Sequence
from pathlib import Path

import mosaik
from mosaik.exceptions import SimulationError

from thermofleet.errors import ThermofleetError
from thermofleet.inputs.scenario import Scenario
from thermofleet.results.folder import RunFolder
from thermofleet.results.run import Results
from thermofleet.sims.journal import Listener
from thermofleet.sims.world import CoSimulation
from thermofleet.telemetry.events import RunFinished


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
    return _drive(CoSimulation(scenario, out, speed=speed, scheduler=scheduler, listeners=listeners), processes)


def resume(
    folder: str | os.PathLike[str], *, scheduler: str | None = None, listeners: Sequence[Listener] = ()
) -> Results:
    """Finish an interrupted run, with the results that it would have had. Listeners hear its earlier events first."""
    with RunFolder.reopen(Path(folder)) as opened:
        so_far = Results(opened.read(), opened.path)
        if not isinstance(so_far.events[-1], RunFinished):
            return _drive(
                CoSimulation(so_far.scenario, scheduler=scheduler, listeners=listeners, _resumed=opened), False
            )
        for event in so_far.events:
            for listener in listeners:
                listener(event)
        opened.write_results(so_far)
        return so_far


def _drive(cosimulation: CoSimulation, processes: bool) -> Results:
    """The world runs in its own thread: mosaik cannot start inside Jupyter's event loop, and it swallows Ctrl-C."""
    failures: list[BaseException] = []
    if processes:
        for name in ("Operator", "Fleet", "Grid"):
            cosimulation.sim_config[name] = {"cmd": f"%(python)s -m thermofleet.sims {name.lower()} %(addr)s"}

    def work() -> None:
        try:
            addresses = {"addr": ("127.0.0.1", None), "start_timeout": 60}
            with mosaik.World(cosimulation.sim_config, addresses, **cosimulation.world_options) as world:  # type: ignore[arg-type]
                cosimulation.populate(world)
                world.run(until=cosimulation.until, print_progress=False)
        except SimulationError as error:
            failures.append(ThermofleetError(f"the co-simulation failed: {error}"))
        except BaseException as error:
            failures.append(error)

    with cosimulation:
        thread = threading.Thread(target=work, name="thermofleet-world", daemon=True)
        thread.start()
        while thread.is_alive():
            thread.join(0.2)
        if failures:
            raise failures[0]
    return cosimulation.results
