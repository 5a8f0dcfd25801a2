import dataclasses
import tomllib
from importlib.resources import files

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.grid.cases import branch, bus, gen, matpower_text, scenario_on
from thermofleet.grid.power_flow import FlowResult, PowerFlowSolver
from thermofleet.grid.siting import read_layout
from thermofleet.inputs.scenario import Scenario
from thermofleet.telemetry.events import PowerFlow

pytestmark = pytest.mark.filterwarnings("error")

ONE_LINE = scenario_on(matpower_text([bus(1, 3), bus(2, 1, 100)], [gen(1)], [branch(1, 2, x=0.1, limit_mw=400)]))


def send(solver, mw):
    return solver.solve(np.array([mw, 0]), np.array([0, mw]), np.array([1000, 0]))


def test_one_lossless_line_follows_the_closed_form():
    # At unity power factor, V = cos(angle) and P x = sin(2 angle) / 2.
    voltage_pu = np.cos(np.arcsin(2 * 3.0 * 0.1) / 2)
    result = send(PowerFlowSolver(ONE_LINE), 300)
    assert_allclose(result.voltage_pu, [1, voltage_pu])
    assert_allclose(result.flow_mw, [300])
    assert result.max_loading_percent == pytest.approx(75 / voltage_pu)
    assert result.losses_mw == pytest.approx(0, abs=1e-5)


def test_a_diverged_slot_neither_repeats_the_last_nor_harms_the_next(capfd, caplog):
    solver = PowerFlowSolver(ONE_LINE)
    first = send(solver, 300)
    for beyond_the_nose_mw in (501, 1e9, np.nan):
        assert send(solver, beyond_the_nose_mw) == FlowResult(False, None, None, [], [], [])
        assert send(solver, 300) == first
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


def test_losses_are_shared_by_committed_capacity():
    buses = [bus(1, 3), bus(2, 2), bus(3, 1, 100)]
    solver = PowerFlowSolver(
        scenario_on(matpower_text(buses, [gen(1), gen(2)], [branch(1, 3, r=0.01), branch(2, 3, r=0.01)]))
    )
    for committed_mw, shares in (([100, 300, 0], [0.25, 0.75]), ([0, 300, 0], [0, 1]), ([0, 0, 0], [1, 0])):
        result = solver.solve(np.array([50, 150, 0]), np.array([0, 0, 200]), np.array(committed_mw))
        assert result.losses_mw > 2
        assert_allclose(result.flow_mw, [50, 150] + result.losses_mw * np.array(shares), atol=1e-5)


def test_gb_converges_through_the_paper_day_in_any_order():
    content = tomllib.loads((files("thermofleet.inputs") / "builtin/paper.toml").read_text(encoding="utf-8"))
    scenario = Scenario.model_validate(content | {"network": {"case": "gb-reduced"}})
    layout, solver = read_layout(scenario), PowerFlowSolver(scenario)
    slots = []
    for demand_mw, wind_mw in zip(scenario.demand.mw, scenario.generators["wind"].capacity_mw, strict=True):
        output_mw = {"wind": wind_mw, "nuclear": 6000, "ccgt": demand_mw - wind_mw - 6000}
        generation_mw = sum(mw * layout.generators[name] for name, mw in output_mw.items())
        slots.append((generation_mw, demand_mw * layout.demand, generation_mw))
    results = [solver.solve(*slot) for slot in slots]

    for (generation_mw, load_mw, _), result in zip(slots, results, strict=True):
        assert result.converged
        assert 0 < result.losses_mw < 0.06 * load_mw.sum()
        dc_mw = layout.ptdf @ (generation_mw - load_mw) + layout.offset_mw
        assert np.corrcoef(dc_mw, result.flow_mw)[0, 1] > 0.99
    assert PowerFlowSolver(scenario).solve(*slots[30]) == results[30] == solver.solve(*slots[30])

    fields = dataclasses.asdict(results[0])
    moment = "2025-01-03T00:00:00Z"
    event = PowerFlow(run_id="a", seq=0, time=moment, slot=0, start_utc=moment, day="coordinated", **fields)
    assert event.model_dump(include=set(fields)) == fields
