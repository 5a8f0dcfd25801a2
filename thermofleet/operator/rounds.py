"""What one iteration of a negotiation leaves behind, and the plain vectors that `thermofleet.prices` works on."""

from dataclasses import dataclass, field

import numpy as np

from thermofleet import prices as rules
from thermofleet.arrays import Floats
from thermofleet.exchange import Expectation, Prices, Quantities


@dataclass(frozen=True)
class Round:
    """One iteration: the prices, each side's answer, and the bounds that they give. Costs are in money."""

    iteration: int
    prices: Prices
    fleet: Quantities
    """The fleet's answer as the price rule sees it: expected or sampled."""
    operator: Quantities
    """What the operator would have the fleet do at these prices."""
    lower: float
    upper: float | None
    """The cost of the policy that would be posted for this round, where it was computed and is feasible."""
    generation_cost: float | None
    """The operator's part of `upper`."""
    mixture_cost: float | None = None
    """The cost of the best mixture of the answers so far, where it was computed and is feasible."""
    expected: Expectation | None = None
    """The fleet's exact answer by site, where it was computed and is still needed."""
    warnings: list[str] = field(default_factory=list)

    def flat(self) -> rules.Round:
        """As arrays [zone + service, slot]. The fleet sells response, so that counts as a negative quantity."""
        prices = np.vstack([self.prices.energy, self.prices.response[:, :, 0]])
        fleet, operator = (np.vstack([side.mw, -side.response_mw]) for side in (self.fleet, self.operator))
        return rules.Round(self.iteration, prices, fleet, operator)


def flat_scale(by_zone: Floats, by_service: Floats) -> Floats:
    """[zone + service, 1]: factors for the rows of `Round.flat`."""
    return np.concatenate([by_zone, by_service])[:, None]


def named(flat_prices: Floats, zones: int) -> Prices:
    """The inverse of `Round.flat`, for prices."""
    return Prices(flat_prices[:zones], flat_prices[zones:, :, None])
