import itertools

import numpy as np
import pytest

from tests.fleet.cases import CASES
from tests.fleet.support import ask, prices_of, window_of
from tests.fleet.twins import PlainChain
from tests.scenarios import PAPER, fleet_of, fleet_scenario, wavy_prices
from thermofleet.tcl_fleet import delay, forward, hjb, policy
from thermofleet.tcl_fleet.chain import Distribution


def step_prices(window):
    mesh, (energy, response) = window.mesh, wavy_prices(window.plan.length)
    return [(np.repeat(price, mesh.slot_steps) * mesh.step_hours).astype(np.float32) for price in (energy[0], response)]


@pytest.mark.parametrize("case", CASES)
def test_kernels_agree_with_their_plain_twins(case):
    window, block = window_of(fleet_scenario(slot_minutes=10, **CASES[case] | {"grid_c": 0.25}))
    chain, prices, random = window.chain(block), step_prices(window), np.random.default_rng(0)
    stages = chain.min_off_steps, chain.min_on_steps  # the devices start in every stage of their lock-out
    shares = (random.dirichlet(np.ones(count)).astype(np.float32)[:, None, None] for count in stages)
    initial = Distribution(*map(np.multiply, window.first_handover(block).distribution, shares))
    value, decisions = hjb.solve(chain, initial, *prices)
    twins = [PlainChain(chain, initial, lane) for lane in range(block.models)]
    assert value == pytest.approx(sum(twin.value(*prices) for twin in twins), rel=2e-5)

    found = forward.expect(chain, initial, decisions)
    followed = [twin.follow(decisions >> twin.lane & 1) for twin in twins]
    for ours, theirs in zip(found, zip(*followed, strict=True), strict=False):
        np.testing.assert_allclose(ours, sum(theirs), rtol=2e-5, atol=1e-10)


@pytest.mark.parametrize("scenario", [PAPER, *(fleet_scenario(**case) for case in CASES.values())], ids=["day", *CASES])
def test_forward_equation_reproduces_the_hjb_value(scenario):
    energy, response = wavy_prices(scenario.horizon.slot_count)
    answer = ask(fleet_of(scenario))
    (mw,), (response_mw,), (own_cost,) = answer.expected.mw, answer.expected.response_mw, answer.expected.own_cost
    bill, revenue = 0.5 * energy[0] @ mw, 0.5 * response @ response_mw
    assert answer.value == pytest.approx(own_cost + bill - revenue, abs=5e-6 * (own_cost + bill + revenue))


def test_hjb_finds_the_best_of_every_feedback_policy_on_a_small_chain():
    window, block = window_of(fleet_scenario(grid_c=3.5, grid_margin_c=1e-12, start_cost=2e-4, terminal_cost=0.01))
    whole, initial = window.chain(block), window.first_handover(block).distribution
    chain = whole._replace(step_hours=0.08, alive=np.ones(2), ending=np.array([0, 0, 1.0]), changes=whole.changes[:1])
    chain = chain._replace(conditions=whole.conditions[:1], steps_per_minute=2)
    energy, response = np.float32([40, 3]), np.float32([25, 0])
    twin, costs = PlainChain(chain, initial, 0), []
    assert len(chain.nodes) == 3
    for bits in itertools.product((0, 1), repeat=12):
        power, offered, own_cost = twin.follow(np.reshape(bits, (2, 2, 3)))
        costs.append(own_cost + energy @ power - response @ offered)
    value, decisions = hjb.solve(chain, initial, energy, response)
    assert value == pytest.approx(min(costs), rel=1e-6)
    assert 0 < (decisions & 1).mean() < 1


def test_a_device_without_own_costs_runs_exactly_when_energy_is_paid_for():
    free = {"discomfort_cost": 0, "violation_cost": 0, "terminal_cost": 0, "response_rule": "none", "grid_margin_c": 2}
    answer = ask(fleet_of(fleet_scenario(**free)), prices_of([30, -20, 5, -1], np.zeros(4)))
    assert answer.value == pytest.approx(3600 * 0.5 * -21, rel=1e-5)
    np.testing.assert_allclose(answer.expected.mw[0], [0, 3600, 0, 3600], atol=0.02)
    assert "ends of its temperature grid" in answer.warnings[0]


@pytest.mark.parametrize("volatility", [1.0, 3.0])
def test_the_chain_adds_no_diffusion_of_its_own(volatility):
    """A device that stays OFF is an Ornstein-Uhlenbeck process, whose mean square after an hour has a closed form."""
    idle = {"discomfort_cost": 0, "violation_cost": 0, "terminal_cost": 1, "grid_margin_c": 20, "grid_c": 0.1}
    window, block = window_of(fleet_scenario(2, volatility=volatility, initial_c=-21.0, target_c=-14, **idle))
    chain, initial = window.chain(block), window.first_handover(block).distribution
    never_on = np.zeros((window.steps, 1, len(chain.nodes)), np.uint16)
    mean, variance = 20 - 41 * np.exp(-1 / 5), volatility**2 * 5 / 2 * (1 - np.exp(-2 / 5))
    assert forward.expect(chain, initial, never_on).own_cost == pytest.approx((mean + 14) ** 2 + variance, rel=5e-3)


def test_a_heater_mirrors_a_cooler():
    mirrored = {"kind": "heating", "ambient_c": -20, "min_c": 14, "max_c": 21, "target_c": 17}
    cooler, heater = (ask(fleet_of(fleet_scenario(**g))) for g in ({"target_c": -17}, mirrored))
    assert heater.value == pytest.approx(cooler.value)
    np.testing.assert_allclose(heater.expected.mw, cooler.expected.mw)
    np.testing.assert_allclose(heater.expected.least_response_mw, cooler.expected.least_response_mw)


def test_delay_averages_match_their_definitions():
    real, own, waiting = np.random.default_rng(1).random((3, 20))
    for most in (0, 3, 30):
        delays = range(most + 1)
        seen = [np.mean([real[k + d] if k + d < 20 else 0 for d in delays]) for k in range(20)]
        lived = [np.mean([own[t - d] if t >= d else waiting[t] for d in delays]) for t in range(20)]
        np.testing.assert_allclose(delay.ahead(real, most), seen)
        np.testing.assert_allclose(delay.behind(own, most) + delay.waiting(20, most) * waiting, lived)
        held = [np.mean([real[min(k + d, 19)] for d in delays]) for k in range(20)]
        np.testing.assert_allclose(delay.mean_ahead(real, most), held)


def test_edges_encode_any_decisions_not_only_thresholds():
    decisions = np.random.default_rng(2).integers(2**16, size=(5, 2, 9), dtype=np.uint16)
    nodes = np.linspace(-1, 1, 9)
    found = policy.from_decisions(decisions, 11, nodes)
    for lane, step, mode in itertools.product(range(11), range(5), range(2)):
        edges = found.edges[found.first[0, lane, step] : found.first[0, lane, step + 1], mode]
        np.testing.assert_array_equal((nodes[:, None] > edges).sum(axis=1) % 2, decisions[step, mode] >> lane & 1)
    chooses_off = decisions & 1 == 0
    highest_off = np.where(chooses_off, nodes, nodes[0]).max(axis=2)
    np.testing.assert_allclose(policy.thresholds(found, nodes), highest_off + 0.125)
