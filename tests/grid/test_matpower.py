import base64
import io
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from scipy.optimize import fsolve

from tests.grid.cases import branch, bus, dcline, gen, matpower_text, matrix, scenario_on, triangle, triangle_rows
from thermofleet.errors import InputError
from thermofleet.grid.cautions import network_cautions
from thermofleet.grid.power_flow import PowerFlowSolver
from thermofleet.grid.siting import read_layout

BUSES, GENS, BRANCHES = triangle_rows()


def mat_file(variables):
    content = io.BytesIO()
    savemat(content, variables)
    return base64.b64encode(content.getvalue()).decode()


def with_unknown_number_type(encoded):
    """One changed byte, on which SciPy 1.17 ends the process instead of raising."""
    doubles = struct.pack("=II", 9, 8 * 3 * 13)
    return base64.b64encode(base64.b64decode(encoded).replace(doubles, b"\0" + doubles[1:], 1)).decode()


FIELDS = {"baseMVA": 100, "bus": BUSES, "gen": GENS[:1], "branch": BRANCHES}
UNTIDY = """\ufefffunction c = untidy  % it's mpc.bus = [ 9 ];
%{
c.baseMVA = -1;
%}
c.version = '2'; c.baseMVA = 1e2;
c.bus = [1, 3, 0, 0, 0, 0; 2 1 0 0 0 0  % [MW]
         3 1 100 ... the rest follows
         0 0 0];
c.gen = [1 0 0 Inf -Inf 1 100 1]
c.branch = [
  1 2 0 .01 0 1000 0 0 0 0 1
% 1 2 0 .01 0 1000 0 0 0 0 1
  1 3 0 .01 0 1000 0 0 1 0 1
  2 3 0 1E-2 0 1e3 0 0 0 0 1
];
c.bus_name = {'50% {a}'; 'King''s Lynn'; "]"};
end
""".replace("\n", "\r\n")


@pytest.mark.parametrize(
    ("name", "data"),
    [("a.m", triangle()), ("a.M", UNTIDY), ("a.mat", mat_file({"mpc": FIELDS})), ("a.mat", mat_file(FIELDS))],
    ids=["text", "untidy text", "struct", "variables"],
)
def test_two_thirds_take_the_direct_line_of_a_triangle(name, data):
    layout = read_layout(scenario_on(data, name))
    assert layout.buses == ("1", "2", "3")
    assert layout.branches == ("branch 1 (1-2)", "branch 2 (1-3)", "branch 3 (2-3)")
    assert_allclose(layout.limit_mw, 1000)
    assert_allclose(layout.demand, [0, 0, 1])
    assert_allclose(layout.ptdf @ [90, 0, -90] + layout.offset_mw, [30, 60, 30])
    assert_allclose(layout.ptdf @ [0, 90, -90] + layout.offset_mw, [-30, 30, 60])


def test_a_phase_shifter_drives_its_angle_over_the_loop_reactance():
    layout = read_layout(scenario_on(matpower_text(BUSES, GENS, [branch(1, 2, shift_degree=3), *BRANCHES[1:]])))
    assert_allclose(layout.offset_mw, 100 * np.radians(3) / 0.03 * np.array([-1, 1, -1]))


# Taps at the low-voltage end, charging on a transformer, a series capacitor, no base voltage, unordered numbers.
AWKWARD_BUSES = [bus(30, 1, 80, 20, 2, 15, kv=0), bus(7, 3, kv=132), bus(12, 2, 20, 5), bus(5, 2, 50, 10), bus(9, 4, 5)]
AWKWARD_GENS = [gen(12, 1.01), gen(7, 1.03), gen(5, 1.1, status=0), gen(30, 1.1)]
AWKWARD_BRANCHES = [
    branch(7, 12, 0.08, 0.01, 0.06, ratio=0.96, shift_degree=-4),
    branch(12, 30, 0.1, 0.02, 0.04),
    branch(12, 30, 0.15, 0.03, 0.02),
    branch(30, 7, 0.2, 0.01, -0.03, ratio=1.04),
    branch(30, 5, -0.02, 0.001, ratio=1.01),
    branch(5, 7, 0.25, 0.02),
    branch(5, 12, limit_mw=0, status=0),
    branch(5, 9),
]


def test_flows_follow_the_matpower_branch_model():
    scenario = scenario_on(matpower_text(AWKWARD_BUSES, AWKWARD_GENS, AWKWARD_BRANCHES), generator_buses=7)
    layout = read_layout(scenario)
    assert layout.buses == ("30", "7", "12", "5")
    rows = np.array(AWKWARD_BRANCHES[:6], dtype=float)
    start, end = (np.eye(4)[[layout.buses.index(f"{number:.0f}") for number in rows[:, side]]] for side in (0, 1))
    ratio, shift = np.where(rows[:, 8] == 0, 1, rows[:, 8]), np.radians(rows[:, 9])
    generation, load = np.array([10, 100, 40, 0]), np.array([80 + 20j, 0, 20 + 5j, 50 + 10j])
    injection, shunt = (generation - load) / 100, np.array([0.02 + 0.15j, 0, 0, 0])

    incidence, susceptance = (start - end)[:, [0, 2, 3]], 1 / (rows[:, 3] * ratio)
    driven = (injection - shunt).real[[0, 2, 3]] + incidence.T @ (susceptance * shift)
    angle = np.linalg.solve(incidence.T * susceptance @ incidence, driven)
    dc_mw = 100 * susceptance * (incidence @ angle - shift)
    assert_allclose(layout.ptdf @ (generation - load.real) + layout.offset_mw, dc_mw, atol=1e-8)

    def state(unknown):
        voltage = np.array([unknown[0], 1.03, 1.01, unknown[1]]) * np.exp(1j * np.insert(unknown[2:], 1, 0))
        inner, far = start @ voltage / (ratio * np.exp(1j * shift)), end @ voltage
        current, charging = (inner - far) / (rows[:, 2] + 1j * rows[:, 3]), 0.5j * rows[:, 4]
        sent, returned = inner * np.conj(current + charging * inner), far * np.conj(charging * far - current)
        return abs(voltage), sent, sent @ start + returned @ end + abs(voltage) ** 2 * np.conj(shunt) - injection

    def mismatch(unknown):
        excess = state(unknown)[2]
        return np.r_[excess.real[[0, 2, 3]], excess.imag[[0, 3]]]

    voltage_pu, sent, excess = state(fsolve(mismatch, [1, 1, 0, 0, 0], xtol=1e-12))
    result = PowerFlowSolver(scenario).solve(generation, load.real, np.array([0, 200, 0, 0]))
    assert_allclose(result.voltage_pu, voltage_pu, atol=1e-7)
    assert_allclose(result.flow_mw, 100 * sent.real, atol=1e-5)
    assert result.losses_mw == pytest.approx(100 * excess.real[1], abs=1e-5)


FAULTS = {
    "island: nothing in service joins bus 4, bus 5 to": matpower_text(
        [*BUSES, bus(4, 2), bus(5)], [*GENS, gen(4)], [*BRANCHES, branch(4, 5), branch(3, 4, status=0)]
    ),
    "row 4 of mpc.branch names bus 8": matpower_text(BUSES, GENS, [*BRANCHES, branch(1, 8)]),
    "row 1 of mpc.gen names bus 8": matpower_text(BUSES, [gen(8)], BRANCHES),
    "bus 2 appears twice": matpower_text([*BUSES, bus(2)], GENS, BRANCHES),
    "1.5, which is not a bus number": matpower_text([*BUSES, bus(1.5)], GENS, BRANCHES),
    r"branch 1 \(1-2\) has no reactance": triangle(x=0),
    "x in row 1 of mpc.branch is not a finite": triangle(x="NaN"),
    "holds '1/100', which is not a number": triangle(x="1/100"),
    "row 2 of mpc.gen has 2 values": matpower_text(BUSES, [gen(1), [2, 0]], BRANCHES),
    "mpc.gen has 2 columns": matpower_text(BUSES, [[1, 0]], BRANCHES),
    "holds a voltage": matpower_text(BUSES, [gen(1, status=0)], BRANCHES),
    "set point at bus 1": matpower_text(BUSES, [gen(1, 0)], BRANCHES),
    "DC power flow has no solution": matpower_text(BUSES, GENS, [branch(1, 2, x=-0.02), *BRANCHES[1:]]),
    "mpc.baseMVA is missing": "",
    "mpc.baseMVA must be": triangle().replace("baseMVA = 100", "baseMVA = 0"),
    "mpc.dcline has 4 columns": triangle() + "mpc.dcline = [1 2 1 10];",
    "row 1 of mpc.dcline names bus 8": triangle() + matrix("dcline", [dcline(1, 8)]),
    r"least flow of dcline 1 \(1-2\) is above": triangle() + matrix("dcline", [dcline(1, 2, min_mw=60)]),
    r"losses of dcline 1 \(1-2\) must be": triangle() + matrix("dcline", [dcline(1, 2, loss_share=2)]),
    r"branch 2 \(1-3\) has a negative rating": triangle(limits_mw=(50, -1, 50)),
    "bus 4 has type 5": matpower_text([*BUSES, bus(4, 5)], GENS, BRANCHES),
    "mpc.busdc describes a meshed DC grid": triangle() + "mpc.busdc = [1 1 0];",
    "mpc.line3p describes a three-phase network": triangle() + "mpc.line3p = [1 1 2];",
    "mpc.branch is missing": triangle().replace("mpc.branch", "mpc.lines"),
    "no bus in service": matpower_text([bus(1, 4)], [], []),
    r"line 13 \('mpc.branch = \['\)": triangle()[:-20],
    r"line 18 \('mpc.branch\(:, 4\).*never run": triangle() + "mpc.branch(:, 4) = mpc.branch(:, 4) / 16;\n",
    r"line 3 .*never run": triangle().replace("baseMVA = 100", "baseMVA = 100 * 10"),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(message):
    with pytest.raises(InputError, match=f"^network.case case.m: .*{message}"):
        read_layout(scenario_on(FAULTS[message]))


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.mat", with_unknown_number_type(mat_file(FIELDS)), "not a readable .mat file"),
        ("a.mat", base64.b64encode(b"MATLAB 7.3 MAT-file").decode(), "save it with the option -v7"),
        ("a.mat", mat_file({"a": FIELDS, "b": FIELDS}), r"several cases \(a, b\)"),
        ("a.mat", mat_file(FIELDS | {"bus": "text"}), "mpc.bus is not a matrix"),
        ("a.mat", mat_file({"mpc": FIELDS | {"convdc": [1, 2]}}), "mpc.convdc describes a meshed DC grid"),
        ("a.p", "", "use gb-reduced, a pandapower .json"),
        ("a.m", None, "has not been read"),
    ],
    ids=["damaged", "HDF5", "two cases", "text for a matrix", "DC grid", "pickle", "no content"],
)
def test_an_unusable_file_is_named(name, data, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_layout(scenario_on(data, name))


def test_a_branch_with_no_rating_has_no_limit_and_no_loading():
    rows = [branch(1, 2, limit_mw=0, ratio=1.001), branch(1, 3, limit_mw=200), branch(2, 3, limit_mw="Inf")]
    scenario = scenario_on(matpower_text(BUSES, GENS[:1], rows))
    assert list(read_layout(scenario).limit_mw) == [np.inf, 200, np.inf]
    result = PowerFlowSolver(scenario).solve(np.array([90, 0, 0]), np.array([0, 0, 90]), np.zeros(3))
    assert_allclose(result.flow_mw, [30, 60, 30], atol=0.1)
    assert result.loading_percent == [None, pytest.approx(30, abs=0.1), None]
    assert result.max_loading_percent == result.loading_percent[1]

    nothing_rated = PowerFlowSolver(scenario_on(triangle(limits_mw=(0, 0, 0))))
    result = nothing_rated.solve(np.array([90, 0, 0]), np.array([0, 0, 90]), np.zeros(3))
    assert (result.converged, result.max_loading_percent) == (True, None)


def test_limits_on_interfaces_are_refused_only_where_limits_are_kept():
    text = triangle() + "mpc.if.map = [1 2];\nmpc.if.lims = [1 -10 10];\n"
    assert network_cautions(scenario_on(text)) == []
    with pytest.raises(InputError, match=r"mpc\.if holds limits on interfaces"):
        read_layout(scenario_on(text, mode="constrain"))


@pytest.mark.parametrize("kind", ["m", "mat"])
def test_a_bus_may_be_given_by_its_name(kind):
    names = ["North", "Bishop's % [Gate]; 2", "1"]
    data = triangle() + "mpc.bus_name = {\n'North ';\n'Bishop''s % [Gate]; 2'; % 'old'\n\"1\"};\n"
    if kind == "mat":
        data = mat_file({"mpc": FIELDS | {"bus_name": np.array(names, dtype=object)}})
    layout = read_layout(scenario_on(data, f"case.{kind}", generator_buses={names[0]: 1, names[1]: 2, "1": 1}))
    assert list(layout.generators["gas"]) == [0.5, 0.5, 0]


def test_an_unknown_field_is_named_unless_it_is_empty():
    (caution,) = network_cautions(scenario_on(triangle() + "mpc.mine = [1]; mpc.busdc = [ ]; mpc.gencost = [2 0];"))
    assert caution.endswith("are not read: mpc.mine.")


def test_an_angle_limit_is_named_if_it_would_bind_before_the_rating():
    # At x = 0.01, the rating of 1000 MW is reached at 0.1 rad, or 5.73 degrees.
    rows = [[*row[:-2], -degrees, degrees] for row, degrees in zip(BRANCHES, (5.7, 5.8, 0), strict=True)]
    (caution,) = network_cautions(scenario_on(matpower_text(BUSES, GENS, rows), mode="constrain"))
    assert caution.endswith("tighter than the rating of branch 1 (1-2).")
