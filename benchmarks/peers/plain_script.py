"""The paper's Sampled Stochastic Uzawa algorithm as one NumPy and CVXPY script, with no use of Thermofleet.

    python plain_script.py paper.toml FIRST_NODE_C SPACING_C NODES SLOT_STEPS STEP_GAIN (plain | tuned)

It negotiates, lives the coordinated and the thermostat day, re-dispatches them, and prints their costs as JSON. It
handles `paper` alone: one model of fridge, whose starts are free, and slots that nothing links.
"""

import json
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

Array = NDArray[Any]
THREADS = 2
LINEAR, CUBIC = 0.60784611, 1.76856922  # a cubic of a uniform on [-1, 1] with a Gaussian's first five moments


class Fridges:
    """Temperatures are measured from the target, which is the middle of the band. Time is in hours."""

    def __init__(self, table: dict[str, Any], nodes_c: Array, slot_steps: int, slot_hours: float) -> None:
        self.table, self.nodes, self.slot_steps = table, nodes_c - table["target_c"], slot_steps
        self.spacing, self.hours = nodes_c[1] - nodes_c[0], slot_hours / slot_steps
        self.half_band = (table["max_c"] - table["min_c"]) / 2
        self.leak, self.ambient = 3600 / table["time_constant_s"], table["ambient_c"] - table["target_c"]
        self.depth = table["gain_c_per_w"] * table["power_w"]
        self.rating_mw = table["count"] * table["power_w"] * 1e-6
        self.steady_mw = self.rating_mw * self.ambient / self.depth

    def transitions(self, on: bool) -> Array:
        drift = self.leak * (self.ambient - self.depth * on - self.nodes) * self.hours / self.spacing
        moving = np.maximum(self.table["volatility"] ** 2 * self.hours / self.spacing**2 + drift**2, np.abs(drift))
        up, down = (moving + drift) / 2, (moving - drift) / 2
        moves = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
        return moves + np.diag(1 - moves.sum(axis=1))

    def share(self, y: Array) -> Array:
        return np.clip(0.5 + y / (2 * self.half_band), 0, 1)

    def running_cost(self) -> Array:
        y, table = self.nodes, self.table
        outside = np.maximum(abs(y) - self.half_band, 0)
        return (table["discomfort_cost"] * y**2 + table["violation_cost"] * outside**2) * self.hours

    def exact_step(self) -> tuple[float, float]:
        """The decay and the noise's deviation in the Ornstein-Uhlenbeck transition."""
        decay = float(np.exp(-self.leak * self.hours))
        return decay, self.table["volatility"] * ((1 - decay**2) / (2 * self.leak)) ** 0.5

    def thresholds(self, prices: Array) -> Array:
        """Solve the HJB equation, for the temperature above which a fridge is ON at each [slot, step]."""
        y, running, when_off, when_on = self.nodes, self.running_cost(), self.transitions(False), self.transitions(True)
        value, off_nodes = self.table["terminal_cost"] * y**2, np.empty((prices.shape[1], self.slot_steps))
        for slot in reversed(range(prices.shape[1])):
            bill = self.table["power_w"] * 1e-6 * self.hours * (prices[0, slot] - prices[1, slot] * self.share(y))
            for step in reversed(range(self.slot_steps)):
                off, on = when_off @ value, when_on @ value + bill
                value = running + np.minimum(off, on)
                off_nodes[slot, step] = np.count_nonzero(off <= on)
        return y[0] + (off_nodes - 0.5) * self.spacing

    def live(self, thresholds: Array, devices: int, seed: int, thermostat: bool = False) -> Array:
        """[2, slot, step]: the fleet's power and response in MW."""
        random, half, (decay, deviation) = np.random.default_rng(seed), self.half_band, self.exact_step()
        y, on = random.uniform(-half, half, devices), random.random(devices) < self.ambient / self.depth
        sums = np.zeros((2, thresholds.size))
        for step, threshold in enumerate(thresholds.ravel()):
            on = (y > half) | (on & (y > -half)) if thermostat else y > threshold
            sums[:, step] = np.count_nonzero(on), 0 if thermostat else self.share(y[on]).sum()
            y = decay * y + (1 - decay) * (self.ambient - self.depth * on) + deviation * random.standard_normal(devices)
        return sums.reshape(2, *thresholds.shape) * self.rating_mw / devices


class TunedFridges(Fridges):
    """The same, with NumPy pushed as far as we could."""

    def thresholds(self, prices: Array) -> Array:
        """On so few nodes NumPy's calls cost more than their arithmetic. So a step is one product with a dense matrix,
        whose last column holds the step's cost, and one minimum.
        """
        table, y, count = self.table, self.nodes, len(self.nodes)
        share, running = self.share(y), self.running_cost()
        matrix = np.asfortranarray(np.vstack([np.c_[self.transitions(on), running] for on in (False, True)]))
        value_and_one, by_mode = np.append(table["terminal_cost"] * y**2, 1), np.empty((self.slot_steps, 2 * count))
        value, steps = value_and_one[:-1], [(row, row[:count], row[count:]) for row in by_mode[::-1]]
        off_nodes = np.empty((prices.shape[1], self.slot_steps))
        for slot in reversed(range(prices.shape[1])):
            bill = table["power_w"] * 1e-6 * self.hours * (prices[0, slot] - prices[1, slot] * share)
            matrix[count:, -1] = running + bill
            for both, off, on in steps:
                matrix.dot(value_and_one, both)
                np.minimum(off, on, out=value)
            off_nodes[slot] = (by_mode[:, :count] <= by_mode[:, count:]).sum(axis=1)
        return (y[0] + (off_nodes - 0.5) * self.spacing).astype(np.float32)

    def live(self, thresholds: Array, devices: int, seed: int, thermostat: bool = False) -> Array:
        """In float32, in place, and with Thermofleet's cheap increment for the Gaussian."""
        random, half = np.random.Generator(np.random.SFC64(seed)), self.half_band
        decay, deviation = self.exact_step()
        rise, fall, decay32 = map(np.float32, ((1 - decay) * self.ambient, (1 - decay) * self.depth, decay))
        y = random.uniform(-half, half, devices).astype(np.float32)
        was_on = random.random(devices) < self.ambient / self.depth
        sums = np.zeros((2, thresholds.size))
        # Noise and sums are handled for as many steps at a time as the cache holds.
        span = max(1, 2**16 // devices)
        for first in range(0, thresholds.size, span):
            some = thresholds.ravel()[first : first + span]
            states, modes = np.empty((len(some), devices), np.float32), np.empty((len(some), devices), bool)
            integers = random.bit_generator.random_raw(states.size // 4 + 1).view(np.int16)[: states.size]
            uniform = integers.reshape(states.shape) + np.float32(0.5)
            shocks = uniform * (uniform**2 * (deviation * CUBIC / 2**45) + deviation * LINEAR / 2**15) + rise
            for threshold, shock, state, on in zip(some, shocks, states, modes, strict=True):
                state[:] = y
                if thermostat:
                    was_on = on[:] = (y > half) | (was_on & (y > -half))
                else:
                    np.greater(y, threshold, on)
                y *= decay32
                y += shock
                y -= fall * on
            weights = modes.astype(np.float32)
            sums[0, first : first + span] = running = weights.sum(axis=1)
            if not thermostat:
                sums[1, first : first + span] = running / 2 + np.vecdot(weights, states.clip(-half, half)) / (2 * half)
        return sums.reshape(2, *thresholds.shape) * self.rating_mw / devices


class Operator:
    """The commitment in GW and thousands of pounds. Prices and quantities are [energy or response, slot]."""

    def __init__(self, scenario: dict[str, Any], fridges: Fridges, hours: float) -> None:
        limits, demand = scenario["security"], (np.array(scenario["demand"]["mw"]) - fridges.steady_mw) / 1e3
        self.hours, self.fleet = hours, cp.Variable((2, len(demand)))
        self.prices, self.given = cp.Parameter(self.fleet.shape), cp.Parameter(self.fleet.shape)
        loss, delivery, window = limits["largest_loss_mw"] / 1e3, limits["delivery_s"], limits["rocof_window_s"]
        cost, supply, response, spinning, rows = 0, 0, self.fleet[1], -limits["lost_inertia_s"] * loss, []
        for table in scenario["generators"].values():
            committed, output = (cp.Variable(len(demand), nonneg=True) for _ in range(2))
            rows += [committed <= np.array(table["capacity_mw"]) / 1e3, output <= committed]
            rows += [output >= table.get("min_output", 0) * committed]
            cost += table.get("no_load_cost", 0) * cp.sum(committed) + table.get("linear_cost", 0) * cp.sum(output)
            if "quadratic_cost" in table:
                cost += table["quadratic_cost"] * 1e3 * cp.sum_squares(output)
            if "response_share" in table:
                held = cp.Variable(len(demand), nonneg=True)
                rows += [held <= table["response_share"] * committed]
                rows += [held <= table["response_slope"] * (committed - output)]
                response += held
            supply, spinning = supply + output, spinning + table.get("inertia_s", 0) * committed

        inertia, damping = spinning / limits["nominal_hz"], limits["damping_per_hz"]
        ratios = damping * demand * limits["nadir_hz"] / loss
        roots = np.array([brentq(lambda x, ratio: 1 - np.log1p(x) / x - ratio, 1e-9, 1e9, (r,)) for r in ratios])
        product = delivery * damping * demand * loss / (2 * roots)
        rows += [
            supply == demand + self.fleet[0],
            response >= loss - damping * (demand + self.fleet[0] - self.fleet[1]) * limits["steady_state_hz"],
            2 * loss * window * delivery - window**2 * response <= 4 * limits["rocof_hz"] * delivery * inertia,
            response >= loss * (1 - ratios),
            cp.SOC(inertia + response, cp.vstack([2 * np.sqrt(product), inertia - response])),
        ]
        payments = self.prices[0] @ self.fleet[0] - self.prices[1] @ self.fleet[1]
        box = [self.fleet >= 0, self.fleet <= fridges.rating_mw / 1e3]
        self.priced = cp.Problem(cp.Minimize(cost - payments), rows + box)
        self.fixed = cp.Problem(cp.Minimize(cost), [*rows, self.fleet == self.given])

    def answer(self, prices: Array) -> Array:
        self.prices.value = prices
        self.priced.solve(cp.CLARABEL)
        return np.asarray(self.fleet.value) * 1e3

    def serve(self, fleet_mw: Array) -> tuple[float, Array]:
        """The cost of the day, and the marginal prices."""
        self.given.value = fleet_mw / 1e3
        self.fixed.solve(cp.CLARABEL)
        return self.fixed.value * self.hours * 1e3, self.fixed.constraints[-1].dual_value * [[-1], [1]]


def main(path: str, first_node_c: str, spacing_c: str, nodes: str, slot_steps: str, step_gain: str, style: str) -> None:
    scenario = tomllib.loads(Path(path).read_text(encoding="utf-8"))
    hours, nodes_c = (
        scenario["horizon"]["slot_minutes"] / 60,
        float(first_node_c) + float(spacing_c) * np.arange(int(nodes)),
    )
    fridges = {"plain": Fridges, "tuned": TunedFridges}[style](
        scenario["fleet"]["fridge_freezer"], nodes_c, int(slot_steps), hours
    )
    operator = Operator(scenario, fridges, hours)

    _, prices = operator.serve(np.outer([1, 0.5], np.full(len(scenario["demand"]["mw"]), fridges.steady_mw)))
    for iteration in range(scenario["coordination"]["iterations"]):
        thresholds = fridges.thresholds(prices)
        sampled = fridges.live(thresholds, scenario["coordination"]["samples"], iteration).mean(axis=2)
        prices = prices + float(step_gain) / (5 + iteration) * (sampled - operator.answer(prices)) * [[1], [-1]]

    devices = scenario["realisation"]["devices"]
    with ThreadPoolExecutor(THREADS) as pool:  # a day on each core, from the same seed
        days = pool.map(lambda thermostat: fridges.live(thresholds, devices, 2**32, thermostat), (False, True))
        (power, response), baseline = days
    served = {
        "thermostat": baseline.mean(axis=2),
        "coordinated": np.array([power.mean(axis=1), response.mean(axis=1)]),
        "firm": np.array([power.mean(axis=1), response.min(axis=1)]),
    }
    print(json.dumps({day: operator.serve(fleet_mw)[0] for day, fleet_mw in served.items()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
