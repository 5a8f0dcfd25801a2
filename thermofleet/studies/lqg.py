"""A linear-quadratic-Gaussian population, for which the price iteration has closed forms.

Each agent has `X[t+1] = X[t] + u[t] + e[t]` for t = 0 to 9, with `X[0]` and `e` standard normal, and pays
`sum (X[t]^2 + u[t]^2) / 2 + X[10]^2 + sum prices[t] u[t]`. The operator pays `sum (v[t] - TARGET[t])^2 / 2` and is paid
`sum prices[t] v[t]`. Prices must bring the agents' mean `u` to `v`. The last axis of every array is the period.
"""

from dataclasses import dataclass

import numpy as np

from thermofleet.arrays import Array
from thermofleet.prices import Uzawa

PERIODS = 10
TERMINAL_WEIGHT = 2.0
"""On `X[10]^2 / 2`."""
TARGET = np.sin(2 * np.pi * np.arange(PERIODS) / PERIODS)


def _price_response() -> Array:
    """The matrix `A` in `E[u] = -A prices`. By certainty equivalence, the mean solves the problem without noise."""
    accumulate = np.tri(PERIODS)
    state_weights = np.r_[np.ones(PERIODS - 1), TERMINAL_WEIGHT]
    return np.linalg.inv(np.eye(PERIODS) + accumulate.T * state_weights @ accumulate)


def _noise_response() -> Array:
    """The matrix `G` in `u - E[u] = G (X[0], e[0], ..., e[8])`, from the Riccati feedback. Prices do not enter it."""
    gains, curvature = np.empty(PERIODS), TERMINAL_WEIGHT
    for period in reversed(range(PERIODS)):
        gains[period] = curvature / (1 + curvature)
        curvature = 1 + gains[period]
    response, state = np.empty((PERIODS, PERIODS)), np.zeros(PERIODS)
    for period, gain in enumerate(gains):
        state[period] = 1.0
        response[period] = -gain * state
        state += response[period]
    return response


PRICE_RESPONSE = _price_response()
NOISE_RESPONSE = _noise_response()
DUAL_CURVATURE = PRICE_RESPONSE + np.eye(PERIODS)
"""The expected imbalance is `-DUAL_CURVATURE @ (prices - optimal_prices())`."""


@dataclass(frozen=True)
class LqgAgents:
    """`count` identical agents, who answer with their mean control. Leading axes of the prices are independent runs."""

    count: int | Array
    """Broadcast against the prices, so that several populations can negotiate at once."""
    seed: int = 1

    def expected(self, prices: Array) -> Array:
        return prices @ -PRICE_RESPONSE.T

    def simulated(self, prices: Array, iteration: int, samples: int | None) -> Array:
        """The mean of n agents' controls is exactly Gaussian, so it is drawn directly, at a cost independent of n."""
        noise = np.random.default_rng([self.seed, iteration]).standard_normal(prices.shape)
        noise /= np.sqrt(self.count if samples is None else samples)
        return self.expected(prices) + noise @ NOISE_RESPONSE.T


def operator(prices: Array) -> Array:
    """The mean control that the operator wants at these prices."""
    return TARGET + prices


def optimal_prices() -> Array:
    """The multiplier at which the agents' expected answer is the operator's."""
    return np.linalg.solve(DUAL_CURVATURE, -TARGET)


def exact_errors(rule: Uzawa, iterations: int) -> tuple[Array, Array]:
    """The squared bias, and n times the variance, of stochastic Uzawa's prices after each iteration from prices of 0.

    With `M = I - step DUAL_CURVATURE`, the bias follows `b <- M b` and the covariance `C <- M C M' + step^2 G G' / n`.
    """
    bias, covariance = -optimal_prices(), np.zeros((PERIODS, PERIODS))
    squared_bias, variance = np.empty(iterations), np.empty(iterations)
    for iteration in range(iterations):
        step = np.eye(PERIODS) * rule.scale * rule.step(iteration)
        contraction, shock = np.eye(PERIODS) - step @ DUAL_CURVATURE, step @ NOISE_RESPONSE
        bias = contraction @ bias
        covariance = contraction @ covariance @ contraction.T + shock @ shock.T
        squared_bias[iteration], variance[iteration] = bias @ bias, covariance.trace()
    return squared_bias, variance
