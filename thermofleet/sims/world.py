"""The wiring of the mosaik world."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple, Self

import mosaik

import thermofleet
from thermofleet.errors import InputError, ThermofleetError
from thermofleet.inputs.loading import rechecked, to_dict
from thermofleet.inputs.scenario import Scenario
from thermofleet.operator.progress import STOP
from thermofleet.results.run import Results
from thermofleet.results.summary import summarise
from thermofleet.run_folder import RunFolder
from thermofleet.sims import messages
from thermofleet.sims.journal import Journal, Listener
from thermofleet.sims.preflight import preflight
from thermofleet.sims.repairs import explain, repaired
from thermofleet.telemetry.events import UNSTAMPED, PowerFlow, PricesPosted, RunFinished, RunStarted, UnitsCommitted
from thermofleet.telemetry.log import each


class Entities(NamedTuple):
    """The mosaik entities that a script can connect its own to."""

    operator: Any
    fleet: Any
    grid: Any
    """`None` without a network."""


class CoSimulation:
    """One run, for a mosaik script of your own:

        with CoSimulation(scenario, out) as run, mosaik.World(run.sim_config, **run.world_options) as world:
            entities = run.populate(world)
            world.run(until=run.until, print_progress=False)
        print(run.results.summary)

    Leaving the block checks that the run finished, since mosaik does not, and writes the results.
    """

    results: Results

    def __init__(
        self,
        scenario: Scenario,
        out: str | os.PathLike[str] | None = None,
        *,
        speed: float | None = None,
        scheduler: str | None = None,
        listeners: Sequence[Listener] = (),
        _resumed: RunFolder | None = None,
        _scripted: bool = True,
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"expected a scenario from thermofleet.load(), not {scenario!r:.60}")
        scenario = rechecked(scenario)
        if speed is not None and not speed > 0:
            raise InputError(f"the speed must be more than 0, not {speed:g}")
        self._out = None if out is None else Path(out)
        if self._out:
            RunFolder.refuse_existing(self._out)
        self._scenario, self._scheduler, self._listeners, self._folder = scenario, scheduler, listeners, _resumed
        self._scripted = _scripted
        self._setting = preflight(scenario, on_cluster=scheduler is not None)
        slot_s = scenario.horizon.slot_minutes * 60
        self._seconds_per_slot = slot_s / speed if speed else 0.0
        self.until = scenario.horizon.slot_count + 1
        self.sim_config: dict[str, Any] = {
            name: {"python": f"thermofleet.sims.{name.lower()}_sim:{name}Simulator"}
            for name in ("Operator", "Fleet", "Grid", "Recorder")
        }
        self.world_options: dict[str, Any] = {
            "time_resolution": float(slot_s),
            "max_loop_iterations": scenario.coordination.iterations + 5,
            "cache": False,
            "skip_greetings": True,
            "configure_logging": False,
        }

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            past = self._folder.read() if self._folder else ()
            if self._out:
                self._folder = stack.enter_context(RunFolder.create(self._out))
            self._journal = Journal(self._folder, self._listeners, self._seconds_per_slot, past)
            stack.callback(self._journal.close)
            stack.callback(STOP.set, STOP.get())
            STOP.set(self._journal.closed)
            self.until = self._scenario.horizon.slot_count - self._journal.next_slot + 1
            if not past:
                self._journal.record(self._first_event())
            self._stack = stack.pop_all()
        return self

    def _first_event(self) -> RunStarted:
        scenario, network = self._scenario, self._setting.network
        return RunStarted(
            **UNSTAMPED,
            name=scenario.name,
            currency=scenario.currency,
            timezone=scenario.horizon.timezone,
            slot_minutes=scenario.horizon.slot_minutes,
            start_utc=list(scenario.horizon.starts_utc),
            zones=list(self._setting.zones.buses),
            buses=list(network.buses) if network else [],
            branches=list(network.branches) if network else [],
            branch_limit_mw=network.ratings if network else [],
            version=thermofleet.__version__,
            scripted=self._scripted,
            scenario=to_dict(scenario),
        )

    def _setups(self) -> tuple[str, str]:
        """What the operator and the fleet start from, with all that an interrupted run has left for them."""
        scenario, setting, journal, checkpoint = (
            self._scenario,
            self._setting,
            self._journal,
            self._journal.resumed_from,
        )
        states = (checkpoint.operator, checkpoint.fleet) if checkpoint else (None, None)
        keeps = bool(self._folder) and not self._scripted
        for_operator, for_fleet = (messages.Resumption(journal.next_slot, state, keeps) for state in states)
        iterations = [] if scenario.operation else journal.keep_iterations()
        posted, commitments = (
            next(each(journal.to_repeat(), PricesPosted), None),
            each(journal.to_repeat(), UnitsCommitted),
        )
        operator = messages.OperatorSetup(
            scenario,
            setting.zones,
            setting.fleet,
            setting.warnings,
            for_operator,
            iterations,
            posted,
            list(commitments),
        )
        fleet = messages.FleetSetup(scenario, setting.zones, self._scheduler, for_fleet)
        return messages.OPERATOR_SETUP.pack(operator), messages.FLEET_SETUP.pack(fleet)

    def populate(self, world: mosaik.World) -> Entities:
        """Start the simulators in `world` and connect them."""
        self._stack.enter_context(repaired(world))
        for_operator, for_fleet = self._setups()
        # All four share one group: outside it, the recorder would be given the last iteration alone.
        with world.group():
            operator = world.start("Operator", setup=for_operator).Operator()
            fleet = world.start("Fleet", setup=for_fleet).Fleet()
            grid = None
            if self._setting.network:
                grid = world.start("Grid", setup=messages.GRID_SETUP.pack(messages.GridSetup(self._scenario))).Grid()
            recorder = world.start("Recorder", setup=self._journal).Recorder()
        events, state, failures = messages.EVENTS.name, messages.CHECKPOINT, (messages.FAILURE.name, "failures")
        world.connect(operator, fleet, messages.REQUEST.name)
        world.connect(fleet, operator, messages.REPLY.name, messages.LIVED.name, weak=True)
        world.connect(operator, recorder, (events, "operator_events"), (state, "operator_state"), failures)
        world.connect(fleet, recorder, (state, "fleet_state"), failures)
        if grid:
            world.connect(operator, grid, messages.INJECTIONS.name)
            world.connect(grid, recorder, (events, "grid_events"), failures)
        return Entities(operator, fleet, grid)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._stack:
            explain(error)
            if kind is None:
                self._finish()

    def _finish(self) -> None:
        events, slots, wanted = self._journal.events(), self._journal.next_slot, self._scenario.horizon.slot_count
        if slots < wanted or (self._setting.network and not isinstance(events[-1], PowerFlow)):
            raise ThermofleetError(
                f"the co-simulation stopped after {slots} of {wanted} slots: a simulator failed or was interrupted"
            )
        self._journal.record(RunFinished(**UNSTAMPED, summary=summarise(events, finishing=True)))
        self.results = Results(self._journal.events(), self._folder.path if self._folder else None)
        if self._folder:
            self._folder.write_results(self.results)
