"""The bundle rule: a stabilised cutting-plane step, which needs no step size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from thermofleet.arrays import Array
from thermofleet.operator.commitment import Commitment, Offer
from thermofleet.prices import Observation, PriceRule, Round

KEPT_ANSWERS = 40


@dataclass(frozen=True)
class BoundedRound(Round):
    lower: float
    upper: float | None
    generation_cost: float | None
    """The operator's part of `upper`."""
    offers: Sequence[Offer]


@dataclass(frozen=True)
class Bundle:
    """Posts prices half way between the best so far and those of the best mixture of the fleet's past answers."""

    commitment: Commitment
    fallback: PriceRule
    """Takes the step if the solver fails on the mixture."""
    observes: ClassVar[Observation] = "expectation"
    samples: ClassVar[None] = None

    def next_prices(self, rounds: Sequence[Round]) -> Array:
        bounded = [past for past in rounds if isinstance(past, BoundedRound)]
        best = max(bounded, key=lambda past: past.lower)
        kept = [past for past in bounded if past is best or past.iteration >= len(bounded) - KEPT_ANSWERS]
        duals = self.commitment.mix([past.offers for past in kept], float(abs(best.prices).max()))
        return self.fallback.next_prices(rounds) if duals is None else (best.prices + duals) / 2
