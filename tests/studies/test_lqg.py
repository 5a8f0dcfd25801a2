import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from thermofleet.prices import SampledUzawa, StochasticUzawa, Uzawa, negotiate
from thermofleet.studies import lqg

TUTORIAL = Path(__file__).parents[2] / "docs" / "price-rules.md"


def simulate_each_agent(prices, count, random):
    """Mean controls of `count` agents for each row of prices, by dynamic programming and one path an agent."""
    curvature, slope = [2.0] * 11, [0.0] * 11
    for t in range(9, -1, -1):
        curvature[t] = 1 + curvature[t + 1] / (1 + curvature[t + 1])
        slope[t] = (slope[t + 1] - curvature[t + 1] * prices[:, [t]]) / (1 + curvature[t + 1])
    state, means = random.standard_normal((len(prices), count)), []
    for t in range(10):
        control = -(curvature[t + 1] * state + slope[t + 1] + prices[:, [t]]) / (1 + curvature[t + 1])
        state = state + control + random.standard_normal(state.shape)
        means.append(control.mean(axis=1))
    return np.transpose(means)


class EachAgent:
    def __init__(self, count):
        self.count, self.random = count, np.random.default_rng(5)

    def simulated(self, prices, iteration, samples):
        return simulate_each_agent(prices, samples or self.count, self.random)


def test_the_multiplier_clears_the_market():
    prices = lqg.optimal_prices()
    assert_allclose(prices[:3], [-0.16645, -0.54357, -0.78632], atol=5e-6)
    assert_allclose(lqg.LqgAgents(1).expected(prices), lqg.operator(prices), atol=1e-12)


def test_the_exact_recursion_gives_the_reference_variances_and_uzawas_error():
    rule = Uzawa(1, 10)
    squared_bias, variance = lqg.exact_errors(rule, 10_000)
    assert_allclose(variance[[9, 99, 999, 9999]], [0.10078, 0.024816, 0.0027665, 0.00027958], rtol=5e-5)
    path = np.array(list(negotiate(rule, lqg.LqgAgents(1), lqg.operator, np.zeros(10), 100)))
    assert_allclose(((path - lqg.optimal_prices()) ** 2).sum(axis=1), squared_bias[:100])


@pytest.mark.parametrize(("count", "samples"), [(1, None), (5, None), (1000, 3)])
def test_the_direct_draw_has_the_law_of_agents_simulated_one_by_one(count, samples):
    runs = 40_000
    prices = np.tile(np.linspace(-1, 2, 10), (runs, 1))
    direct = lqg.LqgAgents(count).simulated(prices, 0, samples)
    one_by_one = EachAgent(count).simulated(prices, 0, samples)
    largest = one_by_one.var(axis=0).max()
    # Five standard errors of the difference between two estimates.
    assert_allclose(direct.mean(axis=0), one_by_one.mean(axis=0), atol=5 * np.sqrt(2 * largest / runs))
    assert_allclose(np.cov(direct.T), np.cov(one_by_one.T), atol=5 * largest * np.sqrt(4 / runs))


@pytest.mark.parametrize("population", [lqg.LqgAgents, EachAgent])
@pytest.mark.parametrize(("rule", "drawn"), [(StochasticUzawa(1, 10), 4), (SampledUzawa(2, 5, 0.5, sample_size=2), 2)])
def test_negotiated_prices_follow_the_exact_recursion(population, rule, drawn):
    *_, prices = negotiate(rule, population(4), lqg.operator, np.zeros((4000, 10)), 30)
    squared_bias, variance = lqg.exact_errors(rule, 30)
    assert drawn * prices.var(axis=0, ddof=1).sum() == pytest.approx(variance[-1], rel=0.04)
    assert ((prices.mean(axis=0) - lqg.optimal_prices()) ** 2).sum() == pytest.approx(squared_bias[-1], rel=0.08)


def test_the_tutorial_prints_what_it_shows(capsys):
    page, names = TUTORIAL.read_text(encoding="utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    assert capsys.readouterr().out == "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL))
    assert_allclose(names["prices"], lqg.optimal_prices(), atol=1e-9)
