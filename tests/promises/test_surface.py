"""A user's program, written against release 0.1.0, that uses each part of its public surface."""

import importlib
import json
import re
from pathlib import Path

import mosaik
import mosaik_api_v3
import numpy as np
import pytest

import thermofleet
from tests.promises.internals import influx_lines, resolved
from tests.promises.support import HERE, changes, command, lost_fields, points, read_json, shape
from thermofleet.prices import Round, SampledUzawa, StochasticUzawa, Uzawa, negotiate

EVERY_KEY = HERE / "every_key.toml"
TARIFF = {"coordination.method": "tariff"}


def test_every_command_still_has_its_flags(stored, capsys):
    commands = read_json(stored / "surface.json")["commands"]
    assert len(commands) == 11
    for name, flags in commands.items():
        assert command(name, "--help") == 0
        assert set(flags) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out)), name
    assert command("--version") == 0
    assert capsys.readouterr().out == f"thermofleet {thermofleet.__version__}\n"


def test_every_public_name_is_still_there(stored):
    for home, names in read_json(stored / "surface.json")["names"].items():
        module = importlib.import_module(home)
        assert [name for name in names if name not in module.__all__ or not hasattr(module, name)] == []


@pytest.mark.parametrize("name", ["every_key", "fewest_keys", "from_files"])
def test_scenario_keys_keep_their_meanings_and_their_defaults(name, stored):
    scenario = thermofleet.load(HERE / f"{name}.toml")
    assert changes(read_json(stored / f"scenarios/{name}.json"), resolved(scenario)) == []


@pytest.mark.parametrize("name", ["paper", "practical", "winter"])
def test_a_built_in_scenario_is_copied_and_read(name, tmp_path):
    assert command("init", name, "--out", tmp_path / "mine.toml") == 0
    assert thermofleet.load(tmp_path / "mine.toml") == thermofleet.load(name)


def test_check_prints_what_it_understood(capsys):
    assert command("check", EVERY_KEY, "--set", "demand.mw=2500", "--json") == 0
    starts = ["2025-01-02T23:00:00Z", "2025-01-02T23:30:00Z", "2025-01-03T00:00:00Z", "2025-01-03T00:30:00Z"]
    expected = {"start_utc": starts, "demand_mw": [2500] * 4, "capacity_mw": {"wind": [2600, 1800, 900, 1200]}}
    assert changes(expected, json.loads(capsys.readouterr().out)) == []


def test_todays_run_has_every_old_column_key_field_and_series(stored, tmp_path):
    old, new = stored / "runs/network", tmp_path / "run"
    assert command("run", EVERY_KEY, "--out", new, "--set", "seed=7", "--speed", 1e9, "--quiet") == 0
    assert lost_fields(old, new) == []
    assert (new / "report.html").exists() and thermofleet.load(new / "scenario.toml") == thermofleet.load(EVERY_KEY)

    def series(lines):
        """The run's id differs, and so may the number of its iterations."""
        fields = ((re.sub(r"(run|iteration)=[^, ]+| -?\d+$", "", at), found) for at, found in points(lines).items())
        return {(name, field) for name, found in fields for field in found}

    stored_lines = (stored / "influx/network.lp").read_text(encoding="utf-8").splitlines()
    assert series(stored_lines) - series(influx_lines(thermofleet.open_run(new).events)) == set()
    new_costs, old_costs = (read_json(folder / "summary.json")["generation_cost"] for folder in (new, old))
    assert {case: new_costs[case] for case in old_costs} == pytest.approx(old_costs, rel=0.02)


@pytest.mark.parametrize("method", ["uzawa", "stochastic-uzawa", "sampled-uzawa", "tariff"])
def test_a_run_in_python(method, stored, tmp_path):
    overrides = {"coordination.method": method, "coordination.iterations": 2, "network.mode": "monitor"}
    scenario, heard = thermofleet.load(name_or_path=EVERY_KEY, overrides=overrides | {"carbon_price": None}), []
    assert isinstance(scenario, thermofleet.Scenario) and scenario.carbon_price == 0
    assert (scenario.fleet["tanks"].count, len(scenario.horizon.starts_utc)) == (100_000, 4)
    results = thermofleet.run(scenario, out=None, speed=None, scheduler=None, processes=False, listeners=[heard.append])
    assert isinstance(results, thermofleet.Results) and (results.folder, results.scenario) == (None, scenario)
    assert results.summary["method"] == method and list(results.events) == heard
    assert shape(read_json(stored / "runs/sampled/summary.json")) <= shape(results.summary)
    assert [event.coordinated.fleet_mw for event in heard if event.type == "slot"] == list(results.slots["fleet_mw"])
    assert len(results.iterations) == results.summary["iterations"] and len(results.table("minutes")) == 120


def test_resume_in_python_tells_listeners_the_earlier_events(stored):
    heard = []
    results = thermofleet.resume(folder=stored / "runs/network", scheduler=None, listeners=[heard.append])
    assert heard == list(thermofleet.read_events(source=stored / "runs/network"))
    assert Path(results.folder) == stored / "runs/network"


def test_errors_and_exit_statuses():
    errors = thermofleet.ThermofleetError, thermofleet.InputError, thermofleet.InfeasibleError
    assert [error.exit_status for error in errors] == [1, 2, 2]
    assert issubclass(errors[2], errors[1]) and issubclass(errors[1], errors[0])
    with pytest.raises(thermofleet.InputError):
        thermofleet.load("paper", {"no.such.key": 1})
    with pytest.raises(thermofleet.InfeasibleError):
        thermofleet.run(thermofleet.load(EVERY_KEY, {"generators.gas.capacity_mw": 10}))
    assert command("check", "paper", "--set", "seed=-1") == 2


class Meter(mosaik_api_v3.Simulator):
    """Keeps each value that it is sent, as `readings[attribute][time]`."""

    def __init__(self):
        attributes = ["energy_price", "response_price", "fleet_mw", "response_mw", "max_loading_percent"]
        super().__init__({"type": "event-based", "models": {"M": {"public": True, "params": [], "attrs": attributes}}})

    def init(self, sid, time_resolution, readings):
        self.readings = readings
        return self.meta

    def create(self, num, model):
        return [{"eid": "meter", "type": model}]

    def step(self, time, inputs, max_advance):
        for attribute, values in inputs["meter"].items():
            (self.readings.setdefault(attribute, {})[time],) = values.values()


class Chargers(mosaik_api_v3.Simulator):
    """Draws 10 MW more at each step."""

    def __init__(self):
        super().__init__({"type": "time-based", "models": {"C": {"public": True, "params": [], "attrs": ["mw"]}}})

    def create(self, num, model):
        return [{"eid": "chargers", "type": model}]

    def step(self, time, inputs, max_advance):
        self.mw = 10.0 * time
        return time + 1

    def get_data(self, outputs):
        return {"chargers": {"mw": self.mw}}


def test_a_mosaik_world_of_ones_own_has_every_scalar_attribute(tmp_path):
    readings = {}
    with thermofleet.CoSimulation(thermofleet.load(EVERY_KEY, TARIFF), tmp_path / "run") as run:
        assert {"Operator", "Fleet", "Grid", "Recorder"} <= set(run.sim_config) and run.until == 5
        for name in ("Meter", "Chargers"):
            run.sim_config[name] = {"python": f"{__name__}:{name}"}
        with mosaik.World(run.sim_config, **run.world_options) as world:
            operator, fleet, grid = entities = run.populate(world)
            assert (entities.operator, entities.fleet, entities.grid) == (operator, fleet, grid)
            meter = world.start("Meter", readings=readings).M()
            world.connect(operator, meter, "energy_price", "response_price")
            world.connect(fleet, meter, "fleet_mw", "response_mw")
            world.connect(grid, meter, "max_loading_percent")
            world.connect(world.start("Chargers").C(), operator, ("mw", "extra_load_mw"))
            world.run(until=run.until, print_progress=False)
    slots = run.results.slots
    assert list(slots["extra_load_mw"]) == [10, 20, 30, 40] and list(slots["demand_mw"]) == [2410, 3020, 3630, 2840]
    assert readings.pop("energy_price") == pytest.approx({1: 20, 2: 60, 3: 80, 4: 50})
    assert readings.pop("response_price") == pytest.approx({1: 10, 2: 10, 3: 10, 4: 10})
    columns = {"fleet_mw": "fleet_mw", "response_mw": "fleet_response_mw", "max_loading_percent": "max_loading_percent"}
    assert readings == {name: pytest.approx(dict(enumerate(slots[column], 1))) for name, column in columns.items()}


class Buyers:
    """They want `10 - price`, and the operator offers `price`, so the two agree at 5."""

    def __init__(self):
        self.asked = []

    def expected(self, prices):
        self.asked.append("expected")
        return 10 - prices

    def simulated(self, prices, iteration, samples):
        self.asked.append((iteration, samples))
        return 10 - prices


@pytest.mark.parametrize(
    ("rule", "asked"),
    [
        (Uzawa(1, 4, np.array([1, 2])), ["expected", "expected"]),
        (StochasticUzawa(a=1, b=4, scale=np.array([1, 2])), [(0, None), (1, None)]),
        (SampledUzawa(a=1, b=4, scale=np.array([1, 2]), sample_size=20), [(0, 20), (1, 20)]),
    ],
)
def test_the_price_rules_coordinate_agents_of_ones_own(rule, asked):
    buyers = Buyers()
    prices = list(negotiate(rule, buyers, lambda prices: prices, np.zeros(2), iterations=2))
    np.testing.assert_allclose(prices, [[10 / 4, 5], [10 / 4 + 5 / 5, 5]])
    assert buyers.asked == asked and rule.step(1) == 1 / 5


def test_a_price_rule_of_ones_own_is_handed_its_rounds():
    class Bisecting:
        observes, samples = "expectation", None

        def next_prices(self, rounds):
            seen.append([(past.iteration, *past.prices, *past.agents, *past.operator) for past in rounds])
            assert all(isinstance(past, Round) for past in rounds)
            return (rounds[-1].prices + 5) / 2

    seen = []
    *_, last = negotiate(
        rule=Bisecting(), agents=Buyers(), operator=lambda prices: prices, prices=np.ones(1), iterations=3, memory=2
    )
    assert seen[-1] == [(1, 3, 7, 3), (2, 4, 6, 4)] and last == [4.5]
