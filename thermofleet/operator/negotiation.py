"""The operator's side of the negotiation: what to ask next, when to stop, and the bounds on the optimum."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array
from thermofleet.inputs.scenario import Scenario
from thermofleet.operator.bundle import BoundedRound, Bundle
from thermofleet.operator.commitment import MIXTURE_PENALTY, NO_GUARANTEE, Commitment, Offer
from thermofleet.operator.system import quantities
from thermofleet.prices import PriceRule, SampledUzawa, StochasticUzawa, Uzawa

BUNDLE_TOLERANCE = 1e-4
WIDE_GAP = 1e-3
EXACT_EVERY = 5  # the sampled methods compute an upper bound in every fifth iteration, and in the last
# The step is STEP_GAIN * price level / fleet rating / (STEP_DELAY + k).
STEP_GAIN, STEP_DELAY = 3.0, 5.0
RUNAWAY = 1e4  # times the dearest price: prices that pass this are chasing a day that does not exist
LEAST_SCALE = 0.01  # of the upper bound: what the bounds are judged against where generation is almost free
ROUNDING = 1e-5  # the fleet works in float32, so bounds that have met can cross by this share


class Question(NamedTuple):
    iteration: int
    prices: Array
    exact: bool
    simulate: bool
    samples: int | None


class Bounds(NamedTuple):
    lower: float
    upper: float | None
    gap: float | None


def summed(offers: Sequence[Offer], shape: tuple[int, ...]) -> Array:
    total = np.zeros(shape)
    for offer in offers:
        total[offer.zone] += offer.mw
        total[-1] -= offer.response_mw
    return total


class Negotiation:
    """All of its state is `rounds`, so appending the rounds of an interrupted run resumes it."""

    def __init__(self, scenario: Scenario, commitment: Commitment) -> None:
        self._scenario, self._table, self._commitment = scenario, scenario.coordination, commitment
        self.rounds: list[BoundedRound] = []
        default = BUNDLE_TOLERANCE if self._table.method == "bundle" else None
        self._tolerance = default if self._table.tolerance is None else self._table.tolerance
        negotiable = self._table.method != "tariff" and commitment.system.fleet.rating_mw.any()
        self._iterations = self._table.iterations if negotiable else 1

    @cached_property
    def _first_prices(self) -> Array:
        """The tariff, or else the marginal prices at a steady fleet."""
        system, table, by_slot = self._commitment.system, self._table, self._scenario.by_slot
        if table.method == "tariff" and table.energy_price is not None:
            return np.array([*[by_slot(table.energy_price)] * system.zones, by_slot(table.response_price)])
        steady = system.fleet.steady_mw
        share = 0.5 * system.fleet.response_rating_mw / max(system.fleet.rating_mw.sum(), 1e-30)
        schedule = self._commitment.serve(quantities(steady, share * steady.sum(axis=0)))
        cap = MIXTURE_PENALTY * system.dearest_price if schedule.shortfalls else np.inf  # else they are penalties
        return self._without_unused(np.clip(schedule.prices, -cap, cap))

    def _without_unused(self, prices: Array) -> Array:
        if self._scenario.security is None:
            prices[-1] = 0
        return prices

    @cached_property
    def rule(self) -> PriceRule:
        system, table = self._commitment.system, self._table
        rating = system.fleet.rating_mw
        energy, response = np.abs(self._first_prices[:-1]).mean(), np.abs(self._first_prices[-1]).mean()
        level = max(energy, response / 4, system.cheapest_price / 16)  # the floors are for a day of free energy
        a = table.step_scale * STEP_GAIN * level / max(rating.sum(), 1e-30)
        # A zone's imbalance is as small as its share of the fleet. A zone without devices has none.
        scale = np.append(rating.sum() / np.where(rating > 0, rating, np.inf), system.security is not None)[:, None]
        if table.method == "sampled-uzawa":
            return SampledUzawa(a, STEP_DELAY, scale, sample_size=table.samples)
        if table.method == "stochastic-uzawa":
            return StochasticUzawa(a, STEP_DELAY, scale)
        plain = Uzawa(a, STEP_DELAY, scale)
        return Bundle(self._commitment, plain) if table.method == "bundle" else plain

    def step(self, iteration: int) -> float | None:
        return self.rule.step(iteration) if isinstance(self.rule, Uzawa) and self._table.method != "tariff" else None

    def question(self) -> Question | None:
        """What to ask the fleet next, or `None` once the negotiation is over."""
        iteration = len(self.rounds)
        if iteration and (iteration >= self._iterations or self._converged()):
            return None
        prices = self._without_unused(self.rule.next_prices(self.rounds)) if iteration else self._first_prices
        if iteration and np.abs(prices).max() > RUNAWAY * self._commitment.system.dearest_price:
            if shortfalls := self._commitment.serve(self.chosen().agents).shortfalls:
                raise self._commitment.infeasible("no prices make the day feasible", shortfalls, NO_GUARANTEE)
            return None
        simulate = self.rule.observes != "expectation"
        exact = not simulate or (iteration + 1) % EXACT_EVERY == 0 or iteration + 1 == self._iterations
        return Question(iteration, prices, exact, simulate, self.rule.samples)

    def hear(
        self, question: Question, fleet_value: float, offers: Sequence[Offer] | None, sampled: Array | None
    ) -> BoundedRound:
        """Take the fleet's answer, solve the operator's own, and bound the optimum from both sides."""
        value, wanted = self._commitment.answer(question.prices)
        expected, upper, cost = summed(offers or [], question.prices.shape), None, None
        if offers is not None:
            schedule = self._commitment.serve(expected)
            if not schedule.shortfalls:
                cost = float(schedule.cost.sum())
                upper = cost + sum(offer.own_cost for offer in offers)
        kept = offers if offers and isinstance(self.rule, Bundle) else []
        observed = expected if sampled is None else sampled
        lower = value + fleet_value
        self.rounds.append(
            BoundedRound(question.iteration, question.prices, observed, wanted, lower, upper, cost, kept)
        )
        return self.rounds[-1]

    def chosen(self) -> BoundedRound:
        """The round whose prices are posted: the last, or for `bundle` the one whose policy costs least."""
        costed = [past for past in self.rounds if past.upper is not None]
        if isinstance(self.rule, Bundle) and costed:
            return min(costed, key=lambda past: past.upper or 0.0)
        return self.rounds[-1]

    def bounds(self) -> Bounds:
        lower, upper = max(past.lower for past in self.rounds), self.chosen().upper
        if upper is None:
            return Bounds(lower, None, None)
        gap = (upper - lower) / max(abs(upper), 1.0)
        return Bounds(upper, upper, 0.0) if -ROUNDING < gap < 0 else Bounds(lower, upper, gap)

    def _doubt(self) -> tuple[float, float] | None:
        """How far apart the bounds are, and how much of that rounding could hide, as shares of the generation cost.

        The relative gap would not do: devices that cannot hold their band add a large cost that no price removes.
        """
        lower, upper, _ = self.bounds()
        cost = self.chosen().generation_cost
        if upper is None or cost is None:
            return None
        scale = max(abs(cost), LEAST_SCALE * abs(upper), 1.0)
        return abs(upper - lower) / scale, ROUNDING * abs(upper - cost) / scale

    def _converged(self) -> bool:
        doubt = self._doubt()
        return bool(self._tolerance and doubt and max(doubt) <= self._tolerance)

    def warnings(self) -> list[str]:
        doubt = self._doubt()
        if self._table.method == "tariff" or (doubt and doubt[0] <= max(WIDE_GAP, self._tolerance or 0)):
            return []
        advice = "Raise coordination.iterations" + ("." if isinstance(self.rule, Bundle) else ', or use "bundle".')
        if doubt is None:
            return [f"The fleet's expected profile cannot be served, so there is no upper bound. {advice}"]
        apart = f"The bounds are apart by {doubt[0]:.2%} of the generation cost"
        return [f"{apart}, so the prices may be far from the best. {advice}"]
