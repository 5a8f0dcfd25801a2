import cvxpy as cp
import numpy as np
import pytest

import thermofleet
from tests.scenarios import FRIDGE, PAPER, commitment_of, serve, short_paper, system_of
from thermofleet.exchange import Prices
from thermofleet.operator.frequency import nadir_product


@pytest.mark.parametrize(
    ("response_mw", "overrides", "cost"),
    [
        (0, {}, 27_846_649),
        (400, {}, 27_491_172),
        (400, {"security.rocof_hz": 0.125}, 29_405_225),
        (400, {"security.nadir_hz": 1.6}, 26_061_414),
    ],
)
def test_reference_costs(response_mw, overrides, cost):
    schedule = serve(thermofleet.load("paper", overrides), 800, response_mw)
    assert schedule.cost.sum() == pytest.approx(cost, rel=1e-6)
    assert not schedule.shortfalls


def test_prices_are_marginal_costs():
    base = serve(PAPER, 800, 400)
    prices = np.array([base.prices.energy[0], base.prices.response[0, :, 0]])
    np.testing.assert_allclose(prices[:, [35, 6]], [[61.91, 0], [16.01, 93.37]], atol=0.006)
    np.testing.assert_allclose((serve(PAPER, 800, 401).cost - base.cost) / -0.5, prices[1], atol=0.05)
    one_more = serve(thermofleet.load("paper", {"security.lost_inertia_s": 5 - 50 / 1800}), 800, 400)
    np.testing.assert_allclose((base.cost - one_more.cost) / 0.5, base.inertia_price, atol=0.1)


def test_priced_answer_matches_an_independent_formulation():
    scenario, security = short_paper(4, first=5), PAPER.security
    solver, window = commitment_of(scenario)
    prices = np.array([[1.0, 30, 0, 55], [90, 20, 60, 5]])
    demand = (scenario.by_slot(scenario.demand.mw) - 789.473684) / 1e3
    fleet, offered = cp.Variable(4, bounds=[0, 3.6]), cp.Variable(4, bounds=[0, 3.6])
    cost, supply, response, inertia, rows = prices[1] @ offered - prices[0] @ fleet, 0, offered, -5 * 1.8 / 50, []
    for unit in scenario.generators.values():
        committed, output, held = (cp.Variable(4, nonneg=True) for _ in range(3))
        cost += cp.sum(
            unit.no_load_cost * committed + unit.linear_cost * output + 1e3 * unit.quadratic_cost * output**2
        )
        rows += [committed <= scenario.by_slot(unit.capacity_mw) / 1e3, output >= unit.min_output * committed]
        rows += [output <= committed, held <= unit.response_share * committed]
        rows += [held <= unit.response_slope * (committed - output)]
        supply, response, inertia = supply + output, response + held, inertia + unit.inertia_s * committed / 50
    rows += [supply == demand + fleet, response >= 1.8 - 0.005 * (demand + fleet - offered) * 0.5]
    rows += [2 * 1.8 * 0.5 * 10 - 0.25 * response <= 4 * 0.25 * 10 * inertia]
    rows += [cp.multiply([nadir_product(security, 1e3 * d) / 1e6 for d in demand], cp.inv_pos(inertia)) <= response]
    value, _ = solver.answer(window, Prices(prices[:1], prices[1:, :, None]))
    assert value == pytest.approx(500 * cp.Problem(cp.Minimize(cost), rows).solve(), rel=1e-6)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"demand__mw": [3e4, 3e4, 9e4]}, r"2025-01-03 01:00 GMT, supply falls short of demand by 26,895 MW"),
        ({"security__nadir_hz": 0.02}, r"00:00 GMT, response falls short of the nadir limit.* 2 more slots"),
        ({"security__rocof_hz": 0.01}, r"RoCoF limit"),
        ({"demand__mw": 500}, r"includes_fleet .* 789 MW is more than"),
    ],
)
def test_an_impossible_day_names_its_slot_and_cause(overrides, words):
    with pytest.raises(thermofleet.InputError, match=words):
        thermofleet.run(short_paper(3, **overrides))


def test_a_day_that_only_the_fleet_can_secure_has_no_saving():
    plant = {"capacity_mw": 4000, "linear_cost": 40, "inertia_s": 8, "response_share": 0.02, "response_slope": 1}
    tables = {"security": {"largest_loss_mw": 200}, "fleet": {"f": FRIDGE}, "realisation": {"devices": 20_000}}
    scenario = system_of([1000.0] * 2, {"plant": plant}, 30, **tables)
    summary = thermofleet.run(scenario).summary
    assert summary["saving_fraction"] is summary["generation_cost"]["thermostat"] is None
    assert summary["infeasible_slots"]["thermostat"] == ["2025-01-03T00:00:00Z", "2025-01-03T00:30:00Z"]
    assert summary["generation_cost"]["coordinated"] > 0
    assert any("thermostat day cannot be served" in warning for warning in summary["warnings"])
