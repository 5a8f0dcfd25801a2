"""Price-update rules, for the fleet or for agents of your own.

Prices and quantities are arrays of one shape, any shape. A quantity counts as positive when the agents pay its price,
so a service that they sell, such as response, is negative.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

from thermofleet.arrays import Array

__all__ = ["Agents", "PriceRule", "Round", "SampledUzawa", "StochasticUzawa", "Uzawa", "negotiate"]

Observation = Literal["expectation", "every-agent", "sample"]


@dataclass(frozen=True)
class Round:
    """One iteration: the prices, and the quantity that each side wants at them."""

    iteration: int
    prices: Array
    agents: Array
    operator: Array


class PriceRule(Protocol):
    """A rule holds no state: the next prices follow from the rounds so far, so a negotiation can be resumed."""

    @property
    def observes(self) -> Observation:
        """How the agents' answer is measured."""

    @property
    def samples(self) -> int | None:
        """How many agents are drawn, for a rule that observes a sample."""

    def next_prices(self, rounds: Sequence[Round]) -> Array:
        """The prices to post after these rounds, of which the newest is last."""


class Agents(Protocol):
    """A population that answers prices with its total, or mean, quantity."""

    def expected(self, prices: Array) -> Array:
        """The exact expectation."""

    def simulated(self, prices: Array, iteration: int, samples: int | None) -> Array:
        """An estimate on fresh noise: from every agent if `samples` is `None`, or else from so many drawn at random."""


@dataclass(frozen=True)
class Uzawa:
    """`prices += scale * a / (b + k) * (agents - operator)` on the agents' exact expectation, with `k` from 0."""

    a: float
    b: float
    scale: float | Array = 1.0
    """Broadcast against the prices, for quantities of unlike size."""
    observes: ClassVar[Observation] = "expectation"

    @property
    def samples(self) -> int | None:
        return None

    def step(self, iteration: int) -> float:
        return self.a / (self.b + iteration)

    def next_prices(self, rounds: Sequence[Round]) -> Array:
        last = rounds[-1]
        return last.prices + self.scale * self.step(last.iteration) * (last.agents - last.operator)


@dataclass(frozen=True)
class StochasticUzawa(Uzawa):
    """The paper's Algorithm 1: the same update on one simulated path of every agent."""

    observes: ClassVar[Observation] = "every-agent"


@dataclass(frozen=True, kw_only=True)
class SampledUzawa(Uzawa):
    """The paper's Algorithm 2: the same update on one path each of `sample_size` agents drawn at random."""

    sample_size: int
    observes: ClassVar[Observation] = "sample"

    @property
    def samples(self) -> int:
        return self.sample_size


def negotiate(
    rule: PriceRule, agents: Agents, operator: Callable[[Array], Array], prices: Array, iterations: int, memory: int = 1
) -> Iterator[Array]:
    """Yield the prices after each iteration, starting from `prices`. The rule sees the last `memory` rounds."""
    rounds: list[Round] = []
    for iteration in range(iterations):
        if rule.observes == "expectation":
            answer = agents.expected(prices)
        else:
            answer = agents.simulated(prices, iteration, rule.samples)
        rounds = [*rounds, Round(iteration, prices, answer, operator(prices))][-memory:]
        prices = rule.next_prices(rounds)
        yield prices
