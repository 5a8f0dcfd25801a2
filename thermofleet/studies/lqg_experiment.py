"""The paper's convergence experiment: how stochastic Uzawa's error falls with iterations `k` and agents `n`."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from thermofleet.prices import StochasticUzawa, Uzawa, negotiate
from thermofleet.studies import lqg
from thermofleet.studies.lqg_figures import draw_figures

RUNS = 1000
AGENTS = (1, 10, 100, 1000, 10_000)
ITERATIONS = (10, 100, 1000, 10_000)
RULE = StochasticUzawa(a=1, b=10)


def reproduce_lqg(out: Path) -> dict[str, float]:
    """Run the experiment at the paper's size, write its files into the folder `out`, and return the fitted slopes."""
    measured, mean_prices = measure(AGENTS, ITERATIONS, RUNS)
    exact = exact_table(AGENTS, ITERATIONS[-1])
    slopes = fit_slopes(measured)

    *_, uzawa = negotiate(
        Uzawa(RULE.a, RULE.b), lqg.LqgAgents(AGENTS[-1]), lqg.operator, np.zeros(lqg.PERIODS), ITERATIONS[-1]
    )
    multiplier = pd.DataFrame({"optimal": lqg.optimal_prices(), "uzawa": uzawa, "stochastic_uzawa": mean_prices})
    multiplier.to_csv(out / "multiplier.csv", index_label="period", lineterminator="\n")
    measured.merge(exact).to_csv(out / "variances.csv", index=False, lineterminator="\n")
    draw_figures(exact.merge(measured, how="left"), slopes, out)
    (out / "slopes.json").write_text(json.dumps(slopes, indent=2) + "\n", encoding="utf-8")
    return slopes


def measure(agents: Sequence[int], iterations: Sequence[int], runs: int) -> tuple[pd.DataFrame, pd.Series]:
    """The errors for each population after each number of iterations, and the last population's mean final prices.

    All runs of all populations are one array of prices, and each has its own noise.
    """
    population = lqg.LqgAgents(np.reshape(agents, (-1, 1, 1)))
    start = np.zeros((len(agents), runs, lqg.PERIODS))
    tables = []
    for done, prices in enumerate(negotiate(RULE, population, lqg.operator, start, max(iterations)), 1):
        if done not in iterations:
            continue
        mean = prices.mean(axis=1)
        squared_distance = ((prices - mean[:, None]) ** 2).sum(axis=2)
        variance = squared_distance.sum(axis=1) / (runs - 1)
        # The mean of the runs is itself noisy, which adds this much to its expected squared error.
        floor = variance / runs
        columns = {
            "agents": agents,
            "iterations": done,
            "variance": variance,
            "variance_standard_error": squared_distance.std(axis=1, ddof=1) / np.sqrt(runs),
            "n_times_variance": variance * agents,
            "squared_bias": ((mean - lqg.optimal_prices()) ** 2).sum(axis=1) - floor,
            "bias_noise_floor": floor,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables).sort_values(["agents", "iterations"], ignore_index=True), pd.Series(mean[-1])


def exact_table(agents: Sequence[int], iterations: int) -> pd.DataFrame:
    """The exact errors from 10 iterations on, at ten points a decade."""
    squared_bias, variance = lqg.exact_errors(RULE, iterations)
    done = np.rint(10 ** (np.arange(10, round(10 * np.log10(iterations)) + 1) / 10)).astype(int)
    rows = [(n, k, variance[k - 1] / n, variance[k - 1], squared_bias[k - 1]) for n in agents for k in done]
    names = ["agents", "iterations", "exact_variance", "exact_n_times_variance", "exact_squared_bias"]
    return pd.DataFrame(rows, columns=names)


def fit_slopes(measured: pd.DataFrame) -> dict[str, float]:
    """Least squares on logarithms. The bias is fitted for the largest population, whose noise floor is lowest."""

    def slope(table: pd.DataFrame, x: str, y: str) -> float:
        return float(np.polyfit(np.log(table[x]), np.log(table[y]), 1)[0])

    # Every n is measured at every k, so one fit through all the points is the mean of the separate curves' slopes.
    return {
        "variance_in_k": slope(measured, "iterations", "variance"),
        "variance_in_n": slope(measured, "agents", "variance"),
        "bias_in_k": slope(measured[measured.agents == measured.agents.max()], "iterations", "squared_bias"),
    }
