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
from thermofleet.inputs.loading import to_dict
from thermofleet.inputs.scenario import Scenario
from thermofleet.results.run import Results
from thermofleet.results.summary import summarise
from thermofleet.run_folder import RunFolder
from thermofleet.sims.journal import Journal, Listener
from thermofleet.sims.preflight import preflight
from thermofleet.sims.repairs import explain, repair
from thermofleet.telemetry.events import Iteration, PowerFlow, Slot


class Entities(NamedTuple):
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
            past = self._folder.read() if self._folder else []
            if self._out:
                self._folder = stack.enter_context(RunFolder.create(self._out))
            self._journal = Journal(self._folder, self._listeners, self._seconds_per_slot, past)
            stack.callback(self._journal.close)
            if not past:
                self._journal.record(self._first_event())
            self._stack = stack.pop_all()
        return self

    def _first_event(self) -> dict[str, Any]:
        scenario, network = self._scenario, self._setting.network
        return {
            "type": "run_started",
            "name": scenario.name,
            "currency": scenario.currency,
            "timezone": scenario.horizon.timezone,
            "slot_minutes": scenario.horizon.slot_minutes,
            "start_utc": scenario.horizon.starts_utc,
            "zones": self._setting.zones.buses,
            "buses": network.buses if network else [],
            "branches": network.branches if network else [],
            "branch_limit_mw": network.ratings if network else [],
            "version": thermofleet.__version__,
            "scripted": self._scripted,
            "scenario": to_dict(scenario),
        }

    def populate(self, world: mosaik.World) -> Entities:
        """Start the simulators in `world` and connect them."""
        repair(world)
        setting, scenario = self._setting, to_dict(self._scenario)
        shared: dict[str, Any] = {"scenario": scenario, "zones": setting.zones.to_json()}
        past = [event.model_dump(mode="json") for event in self._journal.events if isinstance(event, Iteration)]
        # All four share one group: outside it, the recorder would be given the last iteration alone.
        with world.group():
            operator = world.start(
                "Operator",
                **shared,
                rating_mw=setting.fleet.rating_mw.tolist(),
                response_rating_mw=setting.fleet.response_rating_mw,
                steady_mw=setting.fleet.steady_mw.tolist(),
                past_iterations=past,
            ).Operator()
            fleet = world.start("Fleet", **shared, scheduler=self._scheduler).Fleet()
            grid = world.start("Grid", scenario=scenario).Grid() if setting.network else None
            recorder = world.start("Recorder", record=self._journal.record).Recorder()
        world.connect(operator, fleet, "prices")
        world.connect(fleet, operator, "answer", "realised", weak=True)
        world.connect(operator, recorder, ("events", "operator_events"), ("failure", "failures"))
        world.connect(fleet, recorder, ("failure", "failures"))
        if grid:
            world.connect(operator, grid, "injections")
            world.connect(grid, recorder, ("events", "grid_events"), ("failure", "failures"))
        return Entities(operator, fleet, grid)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._stack:
            explain(error)
            if kind is None:
                self._finish()

    def _finish(self) -> None:
        events, wanted = self._journal.events, self._scenario.horizon.slot_count
        slots = sum(isinstance(event, Slot) for event in events)
        flows = sum(isinstance(event, PowerFlow) and event.day == "coordinated" for event in events)
        if slots < wanted or (self._setting.network and flows < wanted):
            raise ThermofleetError(
                f"the co-simulation stopped after {slots} of {wanted} slots: a simulator failed or was interrupted"
            )
        self._journal.record({"type": "run_finished", "summary": summarise(events, finishing=True)})
        self.results = Results(events, self._folder.path if self._folder else None)
        if self._folder:
            self._folder.write_results(self.results)
