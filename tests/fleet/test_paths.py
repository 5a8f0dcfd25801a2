import os
import subprocess
import sys

import numpy as np
import pytest
from pydantic import TypeAdapter

from tests.fleet.cases import CASES
from tests.fleet.support import ask, post, prices_of, wavy
from tests.fleet.twins import plain_increments, plain_paths
from tests.scenarios import ROOT, fleet_of, fleet_scenario
from thermofleet.exchange import Answer, LivedSlot
from thermofleet.tcl_fleet import policy
from thermofleet.tcl_fleet.devices import to_flags
from thermofleet.tcl_fleet.simd import PACK

NEVER_ON = {"discomfort_cost": 0, "violation_cost": 0, "terminal_cost": 0, "grid_margin_c": 1}


def day_of(scenario, prices=None):
    fleet = fleet_of(scenario)
    prices = prices_of(*prices, fleet.services) if prices else wavy(fleet)
    (part,) = post(fleet, prices).parts.parts
    return part.windows, part.coordinated, prices


def own_increments(window, devices):
    numbers = devices.packs.first * PACK + np.arange(len(devices.state.y))
    return np.concatenate([plain_increments(key, numbers, window.mesh.slot_steps) for key in devices.keys])


@pytest.mark.parametrize("case", [*CASES, "random policy"])
def test_kernel_agrees_with_its_plain_twin(case):
    scenario = fleet_scenario(slot_minutes=10, devices=500, **CASES.get(case, {}))
    (window,), day, prices = day_of(scenario)
    devices = day[-1]
    decisions = window.decide(devices.block, prices)
    if case == "random policy":
        decisions = np.random.default_rng(0).integers(2**16, size=decisions.shape, dtype=np.uint16)
        devices.follow(policy.from_decisions(decisions, devices.block.models, window.nodes))
    final, (power, offered, starts) = plain_paths(window, devices, decisions, own_increments(window, devices))
    sums = devices.advance(window, window.steps)
    # In float32 a device that lands on a threshold can decide the other way, and then goes its own way.
    assert np.mean(np.abs(devices.state.y - final)[~np.isnan(final)] < 1e-3) > 0.95
    assert np.abs(sums.power - power).mean() < 5e-3 * power.mean()
    assert np.abs(sums.response - offered).mean() <= 5e-3 * offered.mean()
    assert sums.by_slot[:, 0].sum() == pytest.approx(starts.sum(), rel=5e-3)


def test_stopping_anywhere_changes_nothing():
    (window,), (devices, *_), _ = day_of(fleet_scenario(**CASES["lock-out"]))
    other = devices.copy()
    pieces = [other.advance(window, end).power for end in (1, 77, window.mesh.slot_steps + 5, window.steps)]
    np.testing.assert_array_equal(np.concatenate(pieces), devices.advance(window, window.steps).power)
    np.testing.assert_array_equal(other.state.y, devices.state.y)


@pytest.fixture(scope="module")
def increments():
    """[step, device], recovered from the kernel's own paths of devices that never run, across two slots."""
    scenario = fleet_scenario(2, 5, 2**15, **NEVER_ON)
    (window,), day, _ = day_of(scenario, (np.ones((1, 2)), np.zeros(2)))
    decay, rise, _, deviation = window.motion(day[0].block).transition[0, 0]
    states = [np.concatenate([devices.state.y for devices in day])]
    for step in range(window.steps):
        assert not any(devices.advance(window, step + 1).power.any() for devices in day)
        states.append(np.concatenate([devices.state.y for devices in day]))
    states = np.array(states, float)
    return (states[1:] - decay * states[:-1] - rise) / deviation


def test_increments_have_a_gaussians_first_five_moments(increments):
    for power, moment in enumerate((0, 1, 0, 3, 0), 1):
        values = increments**power
        assert values.mean() == pytest.approx(moment, abs=4 * values.std() / values.size**0.5)


def test_increments_are_uncorrelated_between_steps_and_between_devices(increments):
    steps, devices = increments.shape
    for values in (increments, increments**2 - 1):
        values = values / values.std()
        between_steps = np.corrcoef(values) - np.eye(steps)
        assert np.abs(between_steps).max() < 5 / devices**0.5
        for lag in (1, 2, 3, 8, 15, 16, 17, 32, 256, 4096):
            assert abs(np.mean(values[:, lag:] * values[:, :-lag])) < 4.5 / values[:, lag:].size ** 0.5
    assert (increments.sum(axis=1) / devices**0.5).std() == pytest.approx(1, abs=0.3)


def test_an_uncontrolled_device_is_an_ornstein_uhlenbeck_process():
    scenario = fleet_scenario(8, 30, 2**16, **NEVER_ON, initial_c=-18.0, volatility=2)
    (window,), day, _ = day_of(scenario, (np.ones((1, 8)), np.zeros(8)))
    for devices in day:
        devices.advance(window, window.steps)
    celsius = window.physics.to_celsius(np.concatenate([devices.state.y for devices in day]).astype(float))
    variance = 2**2 * 5 / 2 * (1 - np.exp(-2 * 4 / 5))
    assert celsius.mean() == pytest.approx(20 - 38 * np.exp(-4 / 5), abs=4 * (variance / 2**16) ** 0.5)
    assert celsius.var() == pytest.approx(variance, rel=4 * (2 / 2**16) ** 0.5)


def test_gaussian_paths_give_the_same_power_response_and_starts():
    (window,), day, prices = day_of(fleet_scenario(devices=16_384, start_cost=1e-4))
    decisions = window.decide(day[0].block, prices)
    random, differences = np.random.default_rng(5), []
    for devices in day:
        gaussian = random.standard_normal((window.steps, len(devices.state.y)))
        theirs = plain_paths(window, devices, decisions, gaussian)[1].sum(axis=1)
        sums = devices.advance(window, window.steps)
        differences.append(np.array([sums.power.sum(), sums.response.sum(), sums.by_slot[:, 0].sum()]) / theirs - 1)
    assert np.abs(np.mean(differences, axis=0)).max() < 0.006


def test_paths_approach_the_forward_equation_as_the_grid_is_refined():
    errors = []
    for grid_c in (0.4, 0.1):
        fleet = fleet_of(fleet_scenario(devices=100_000, grid_c=grid_c, start_cost=2e-4))
        answer = ask(fleet, simulate=True)
        sampled = np.array([answer.sampled.mw, answer.sampled.response_mw])
        errors.append(np.abs(sampled - [answer.expected.mw, answer.expected.response_mw]).mean())
    assert errors[0] > 3 * errors[1]
    assert errors[1] < 2  # MW of 3,600, which is near the sample's noise


def test_a_random_sample_estimates_the_stratified_fleet():
    fleet = fleet_of(fleet_scenario(devices=40_000, **CASES["practical"]))
    every, drawn = (ask(fleet, simulate=True, samples=count) for count in (None, 20_000))
    np.testing.assert_allclose(drawn.sampled.mw, every.sampled.mw, atol=30)
    np.testing.assert_allclose(every.sampled.mw[0], every.expected.mw[0], atol=45)


@pytest.mark.parametrize(("min_on_s", "min_off_s"), [(120, 180), (61, 109), (0, 11)])
def test_the_shortest_spells_are_the_lock_out_rounded_up_to_a_step(min_on_s, min_off_s):
    scenario = fleet_scenario(2, devices=256, min_on_s=min_on_s, min_off_s=min_off_s, discomfort_cost=1.0)
    (window,), (devices,), _ = day_of(scenario)  # such discomfort tempts a device to chatter around its target
    assert window.mesh.steps_per_minute == 6
    modes = []
    for step in range(window.steps):
        devices.advance(window, step + 1)
        modes.append(to_flags(devices.state.on).copy())
    spells = {True: set(), False: set()}
    for history in np.array(modes).T:
        switches = np.flatnonzero(np.diff(history)) + 1
        for on, steps in zip(history[switches[:-1]], np.diff(switches), strict=True):
            spells[on].add(10 * steps)
    for on, least_s in ((True, min_on_s), (False, min_off_s)):
        assert least_s <= min(spells[on]) < max(least_s, 1) + 10


def lived(scenario, parts=1):
    fleet = fleet_of(scenario, parts)
    answer = ask(fleet, simulate=True, samples=300)
    post(fleet)
    return TypeAdapter(tuple[Answer, list[LivedSlot]]).dump_json((answer, [fleet.live(slot) for slot in range(4)]))


def test_results_do_not_depend_on_threads_or_on_how_the_fleet_is_divided(monkeypatch):
    scenario = fleet_scenario(devices=5000, **CASES["practical"])
    outcomes = []
    for threads, parts in ((1, 1), (2, 1), (5, 1), (2, 3)):
        monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
        outcomes.append(lived(scenario, parts))
    assert all(outcome == outcomes[0] for outcome in outcomes)
    assert lived(scenario.model_copy(update={"seed": 2})) != outcomes[0]


def test_kernels_are_right_without_wide_vectors_or_fused_multiplication(tmp_path):
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    line = [sys.executable, "-m", "pytest", "tests/fleet", "-q", "-k", "plain_twin and everything"]
    done = subprocess.run(line, cwd=ROOT, env=os.environ | generic, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "2 passed" in done.stdout
