"""How a negotiation opens: a guess at the fleet, the first prices, and the size of the Uzawa step."""

from dataclasses import dataclass, replace

import numpy as np

from thermofleet.exchange import Prices, Quantities
from thermofleet.operator.mixture import STRAY_PENALTY
from thermofleet.operator.rounds import flat_scale
from thermofleet.operator.schedule import Schedule
from thermofleet.operator.system import System
from thermofleet.prices import SampledUzawa, StochasticUzawa, Uzawa

# The step is STEP_GAIN * price level / fleet rating / (STEP_DELAY + k).
STEP_GAIN, STEP_DELAY = 3.0, 5.0


@dataclass(frozen=True)
class WarmStart:
    """What an earlier negotiation passes on. Each array covers the first slots of the new plan, or all of them."""

    prices: Prices
    fleet: Quantities | None = None
    iterations: int = 0
    """How many the same plan has had already, under a release whose answers cannot be mixed with this one's."""
    settled: bool = False
    """Whether those ended with these prices."""


def guessed_fleet(system: System, slots: slice, start: WarmStart | None) -> Quantities:
    """What the last plan expected, as far as it saw. Beyond that, a steady fleet that offers half of its power."""
    guess = system.fleet.steady(0.5).during(slots)
    if start and start.fleet:
        known = start.fleet.mw.shape[1]
        guess.mw[:, :known], guess.response_mw[:, :known] = start.fleet.mw, start.fleet.response_mw
    return guess


def first_prices(system: System, opening: Schedule, start: WarmStart | None) -> Prices:
    """The tariff, or else the marginal prices of serving the guessed fleet, drawn towards any earlier prices."""
    table, slots = system.scenario.coordination, opening.window.slots
    if table.method == "tariff" and table.energy_price is not None:
        energy, response = (
            system.scenario.by_planned_slot(p)[slots] for p in (table.energy_price, table.response_price)
        )
        return Prices(np.tile(energy, (system.zones, 1)), np.tile(response, (system.services, 1))[:, :, None])
    cap = STRAY_PENALTY * system.dearest_price if opening.shortfalls else np.inf  # else they are penalties
    energy, response = (np.clip(prices, -cap, cap) for prices in (opening.prices.energy, opening.prices.response))
    if start:
        known, weight = start.prices.energy.shape[1], 1.0 if start.iterations else 0.5
        energy[:, :known] += weight * (start.prices.energy - energy[:, :known])
        response[:, :known] += weight * (start.prices.response - response[:, :known])
    return as_paid(system, Prices(energy, response))


def as_paid(system: System, prices: Prices) -> Prices:
    """Without `[security]`, response earns nothing."""
    return prices if system.security else replace(prices, response=np.zeros_like(prices.response))


def uzawa_rule(system: System, first: Prices) -> Uzawa:
    """The scenario's Uzawa method, with a step that suits the level of the first prices and the size of the fleet."""
    table, rating = system.scenario.coordination, system.fleet.rating_mw
    response = float((system.fleet.service_weights * np.abs(first.response).mean(axis=(1, 2))).sum())
    # The floors are for a day of free energy.
    level = max(np.abs(first.energy).mean(), response / 4, system.cheapest_price / 16)
    a = table.step_scale * STEP_GAIN * level / max(rating.sum(), 1e-30)
    # A zone's imbalance is as small as its share of the fleet. A zone without devices has none.
    by_zone = rating.sum() / np.where(rating > 0, rating, np.inf)
    scale = flat_scale(by_zone, np.full(system.services, float(system.security is not None)))
    if table.method == "sampled-uzawa":
        return SampledUzawa(a, STEP_DELAY, scale, sample_size=table.samples)
    return (StochasticUzawa if table.method == "stochastic-uzawa" else Uzawa)(a, STEP_DELAY, scale)
