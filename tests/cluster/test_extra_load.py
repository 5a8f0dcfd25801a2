import runpy
from contextlib import ExitStack
from pathlib import Path

import mosaik
import mosaik_api_v3
import numpy as np
import pytest

import thermofleet
from tests.cluster.support import small
from thermofleet.processes import child

EXAMPLE = Path(__file__).parents[2] / "examples" / "extra_load.py"


def test_the_examples_chargers_are_served_in_the_slots_that_the_file_gives():
    scenario = small(horizon__slots=9)
    with_chargers = runpy.run_path(str(EXAMPLE))["run_with_chargers"](scenario).slots
    without = thermofleet.run(scenario).slots
    expected_mw = [1800, 2400, 2100, 2100, 1200, 1200, 1200, 1200, 400]  # charging.csv, 00:00 to 04:00

    def generation_mw(slots):
        return slots[[f"{name}_mw" for name in scenario.generators]].sum(axis=1)

    assert with_chargers["extra_load_mw"].tolist() == expected_mw
    np.testing.assert_allclose(generation_mw(with_chargers) - generation_mw(without), expected_mw, atol=0.1)
    assert with_chargers["fleet_mw"].equals(without["fleet_mw"])


class Meter(mosaik_api_v3.Simulator):
    """Writes down what it hears at each time."""

    def __init__(self):
        super().__init__({"type": "event-based", "models": {"Meter": {"public": True, "any_inputs": True}}})
        self.meta["models"]["Meter"] |= {"params": [], "attrs": []}

    def init(self, sid, time_resolution=1.0, heard=None):
        self.heard = heard
        return self.meta

    def create(self, num, model):
        return [{"eid": "meter", "type": model}]

    def step(self, time, inputs, max_advance):
        for name, by_source in inputs["meter"].items():
            self.heard.setdefault(name, {})[time] = next(iter(by_source.values()))


def test_each_scalar_output_at_time_n_is_that_of_slot_n_minus_one():
    heard = {}
    scenario = small(network__case="gb-reduced")
    with thermofleet.CoSimulation(scenario) as run, mosaik.World(run.sim_config, **run.world_options) as world:
        operator, fleet, grid = run.populate(world)
        meter = world.start(mosaik.starters.PythonStarter(Meter), sim_id="Meter", heard=heard).Meter()
        world.connect(operator, meter, "energy_price", "response_price")
        world.connect(fleet, meter, "fleet_mw", ("response_mw", "fleet_response_mw"))
        world.connect(grid, meter, "max_loading_percent")
        world.run(until=run.until, print_progress=False)
    columns = "energy_price", "response_price", "fleet_mw", "fleet_response_mw", "max_loading_percent"
    assert heard == {name: dict(enumerate(run.results.slots[name], 1)) for name in columns}


@pytest.mark.parametrize("separate", [False, True])
def test_a_load_that_cannot_be_served_is_infeasible_wherever_the_operator_runs(tmp_path, separate):
    (tmp_path / "load.csv").write_text("Date,mw\n2025-01-03 00:00,900000\n")
    with ExitStack() as stack, pytest.raises(thermofleet.InfeasibleError, match="2025-01-03 00:00"):  # noqa: SIM117
        with thermofleet.CoSimulation(small()) as run:
            run.sim_config["CSV"] = {"python": "mosaik_csv:CSV"}
            if separate:
                served = stack.enter_context(child("it", "thermofleet.sims", "operator", "127.0.0.1:0", "--remote"))
                run.sim_config["Operator"] = {"connect": served.address()}
            with mosaik.World(run.sim_config, **run.world_options) as world:
                operator = run.populate(world).operator
                load = world.start("CSV", sim_start="2025-01-03", datafile=tmp_path / "load.csv").Data()
                world.connect(load, operator, ("mw", "extra_load_mw"))
                world.run(until=run.until, print_progress=False)
