"""DC lines, links, islands and the rating margin."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from tests.grid.cases import branch, bus, dcline, gen, matpower_text, matrix, scenario_on, triangle
from thermofleet.errors import InputError
from thermofleet.grid.cautions import network_cautions
from thermofleet.grid.power_flow import PowerFlowSolver
from thermofleet.grid.siting import read_layout
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.loading import from_dict, to_dict
from thermofleet.sims.messages import Attribute

pytestmark = pytest.mark.filterwarnings("error")

# Two islands of one lossless line each, with their buses interleaved.
TWO_ISLANDS = matpower_text(
    [bus(1, 3), bus(3, 1), bus(2, 1, 60), bus(4, 2, 40)], [gen(1), gen(4, 1.02)], [branch(1, 2), branch(3, 4)]
)
NO_BRANCHES = matpower_text([bus(1), bus(2, 1, 100)], [], [])
LINK = {"from_bus": 2, "to_bus": "3", "max_mw": 80}


def linked(text=TWO_ISLANDS, **keys):
    return scenario_on(text, mode="constrain", links={"tie": LINK | keys})


def test_the_cases_dc_lines_come_before_the_scenarios_links():
    rows = [dcline(1, 2, status=0), dcline(3, 1, 10, -20, 30, loss_mw=2, loss_share=0.05)]
    line, link = read_layout(linked(triangle() + matrix("dcline", rows), efficiency=0.9, linear_cost=3)).links
    assert_equal(list(vars(line).values()), ["dcline 2 (3-1)", 2, 0, [-20] * 48, [30] * 48, [0] * 48, 0.95, 2])
    assert_equal(list(vars(link).values()), ["tie", 1, 2, [-80] * 48, [80] * 48, [3] * 48, 0.9, 0])


def test_a_dc_line_keeps_its_set_point_unless_it_is_dispatched():
    row = dcline(1, 2, 40, loss_mw=1, loss_share=0.05, to_pu=1.01)
    text = matpower_text([bus(1, 3), bus(2, 1, 100)], [gen(1)], [branch(1, 2)]) + matrix("dcline", [row])
    solver, load_mw = PowerFlowSolver(scenario_on(text)), np.array([0, 100])
    monitored = solver.solve(np.array([100, 0]), load_mw, np.array([200, 0]))
    assert_allclose([*monitored.flow_mw, monitored.losses_mw, *monitored.voltage_pu], [63, 3, 1, 1.01], atol=1e-5)
    dispatched = solver.solve(np.array([102, 0]), load_mw, np.array([200, 0]), np.array([20]))
    assert_allclose([*dispatched.flow_mw, dispatched.losses_mw], [82, 0], atol=1e-5)


def test_each_island_has_its_own_reference_and_its_own_power_flow():
    scenario = linked(efficiency=0.8, min_mw=0)
    layout = read_layout(scenario)
    assert list(layout.island) == [0, 1, 0, 1]
    assert_allclose(layout.ptdf, [[0, 0, -1, 0], [0, 1, 0, 0]])
    result = PowerFlowSolver(scenario).solve(np.array([110, 0, 0, 0]), 100 * layout.demand, np.ones(4), np.array([50]))
    assert_allclose(result.flow_mw, [110, 40], atol=1e-5)
    assert_allclose(np.array(result.voltage_pu)[[0, 3]], [1, 1.02])


def test_a_transport_model_needs_neither_branches_nor_generators_in_its_case():
    scenario = linked(NO_BRANCHES, from_bus=1, to_bus=2)
    layout = read_layout(scenario)
    assert (layout.ptdf.shape, list(layout.island)) == ((0, 2), [0, 1])
    result = PowerFlowSolver(scenario).solve(np.array([70, 0]), np.array([0, 70]), np.ones(2), np.array([70]))
    assert list(vars(result).values()) == [True, None, 0, [], [], [1, 1]]


def test_a_layout_survives_strict_json_with_its_margin():
    text = triangle(limits_mw=(100, 0, 50))
    network = {"case": "a.m", "data": text, "mode": "constrain", "rating_margin": 0.2}
    layout = read_layout(scenario_on(text, network=network, links={"tie": LINK}, loads={"mill": {"mw": 1, "buses": 2}}))
    message = Attribute("layout", Layout)
    restored = message.unpack(json.dumps(json.loads(message.pack(layout)), allow_nan=False))
    assert_allclose([restored.limit_mw, restored.secure_limit_mw], [[100, np.inf, 50], [80, np.inf, 40]])
    assert_equal(vars(restored.links[0]), vars(layout.links[0]))
    assert message.pack(restored) == message.pack(layout)
    assert_equal([restored.ptdf, restored.loads], [layout.ptdf, {"mill": [0, 1, 0]}])


FAULTS = {
    "links.tie.to_bus: case.m has no bus '9'": linked(to_bus=9),
    "links.tie has bus 2 at both ends": linked(to_bus=2),
    r"links.tie.min_mw \(90\) must not pass max_mw \(80\)$": linked(min_mw=90),
    'links.tie needs a network.case and network.mode = "constrain"': scenario_on(triangle(), links={"tie": LINK}),
    "nothing in service joins bus 3, bus 4 to the rest": scenario_on(TWO_ISLANDS),
    "no branch or link joins the load at bus 4 to": scenario_on(TWO_ISLANDS, mode="constrain"),
    "holds a voltage in the island of bus 3, bus 4": linked(TWO_ISLANDS.replace("\t4\t2\t", "\t4\t1\t")),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(message):
    with pytest.raises(InputError, match=message):
        read_layout(from_dict(to_dict(FAULTS[message])))


def test_islands_that_supply_themselves_need_no_link():
    assert read_layout(scenario_on(TWO_ISLANDS, generator_buses=[1, 4], mode="constrain")).island.max() == 1


UNLIMITED = scenario_on(triangle() + matrix("dcline", [dcline(1, 2, 15, max_mw="Inf")]), mode="constrain")
CAUTIONS = {
    "gains energy when it runs backwards, as tie may": linked(efficiency=0.9),
    "DC lines keep their set points": scenario_on(TWO_ISLANDS + matrix("dcline", [dcline(2, 3)])),
    "stays at its set point: dcline 1 (1-2)": UNLIMITED,
    "no limit, for branch 2 (1-3)": scenario_on(triangle(limits_mw=(1, 0, 1)), mode="constrain"),
    "2 islands are secured as one system": scenario_on(
        TWO_ISLANDS, mode="constrain", links={"tie": LINK}, security={"largest_loss_mw": 10}
    ),
}


@pytest.mark.parametrize("words", CAUTIONS)
def test_a_doubtful_network_gets_one_warning(words):
    read_layout(CAUTIONS[words])
    (caution,) = network_cautions(CAUTIONS[words])
    assert words in caution


def test_a_sound_network_gets_none():
    assert network_cautions(linked()) == network_cautions(linked(efficiency=0.9, min_mw=0)) == []


def test_a_dc_line_with_no_limit_is_held_at_its_set_point():
    (line,) = read_layout(UNLIMITED).links
    assert {*line.min_mw, *line.max_mw} == {15}
