"""A negotiation's events, and the way back from them."""

from collections.abc import Sequence

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.exchange import Cohort, Expectation, Posting, Prices, Quantities
from thermofleet.inputs.scenario import Scenario
from thermofleet.operator.negotiation import Negotiation, Outcome
from thermofleet.operator.opening import WarmStart
from thermofleet.operator.rounds import Round
from thermofleet.operator.system import System
from thermofleet.telemetry.events import UNSTAMPED, Bounds, Iteration, Offer, PostedCohort, PricesPosted, ServiceRound


def fleet_price(system: System, prices: Prices) -> Floats:
    """[slot]: the one `response_price`, which is that of the fleet's services, weighted by rating."""
    by_service = prices.response_by_slot(system.horizon.slot_minutes)
    return np.asarray((system.fleet.service_weights[:, None] * by_service).sum(axis=0))


def _root_mean_square(imbalance_mw: Floats) -> float:
    return float(np.sqrt(np.mean(imbalance_mw.sum(axis=0) ** 2)))


def iteration_event(system: System, plan: int, negotiation: Negotiation, limited_flows: list[int]) -> Iteration:
    """The negotiation's last round. In a run of one plan, it holds all that `round_of` needs to bring it back."""
    done, scenario = negotiation.rounds[-1], system.scenario
    kept = done.expected if scenario.coordination.method == "bundle" and not scenario.operation else None
    sites = (
        zip(kept.group.tolist(), kept.zone.tolist(), kept.mw, kept.response_mw, kept.own_cost, strict=True)
        if kept
        else ()
    )
    by_service = zip(
        scenario.services, done.prices.response, done.fleet.response_mw, done.operator.response_mw, strict=True
    )
    return Iteration(
        **UNSTAMPED,
        plan=plan,
        first_slot=negotiation.window.slots.start,
        iteration=done.iteration,
        energy_price=done.prices.energy.tolist(),
        response_price=fleet_price(system, done.prices).tolist(),
        fleet_mw=done.fleet.mw.tolist(),
        fleet_response_mw=done.fleet.response_mw.sum(axis=0).tolist(),
        operator_mw=done.operator.mw.tolist(),
        operator_response_mw=done.operator.response_mw.sum(axis=0).tolist(),
        energy_imbalance_mw=_root_mean_square(done.fleet.mw - done.operator.mw),
        response_imbalance_mw=_root_mean_square(done.fleet.response_mw - done.operator.response_mw),
        step=negotiation.step(done.iteration),
        lower=done.lower,
        upper=done.upper,
        generation_cost=done.generation_cost,
        gap=negotiation.bounds().gap,
        offers=[
            Offer(group=group, zone=zone, mw=mw.tolist(), response_mw=response_mw.tolist(), own_cost=float(own_cost))
            for group, zone, mw, response_mw, own_cost in sites
        ],
        services={
            name: ServiceRound(price=price.tolist(), fleet_mw=fleet.tolist(), operator_mw=operator.tolist())
            for name, price, fleet, operator in by_service
        },
        mixture_cost=done.mixture_cost,
        least_response_mw=kept.least_response_mw.tolist() if kept and negotiation.keeps_minutes else [],
        limited_flows=limited_flows,
        warnings=done.warnings,
    )


def round_of(event: Iteration) -> Round:
    """The inverse of `iteration_event`. An answer whose minutes were not kept comes back with none."""
    services, offers, expected = event.services.values(), event.offers, None
    if offers:
        no_minutes = np.zeros((offers[-1].group + 1, len(event.response_price), 0))
        expected = Expectation(
            group=np.array([offer.group for offer in offers]),
            zone=np.array([offer.zone for offer in offers]),
            mw=np.array([offer.mw for offer in offers]),
            response_mw=np.array([offer.response_mw for offer in offers]),
            own_cost=np.array([offer.own_cost for offer in offers]),
            least_response_mw=np.array(event.least_response_mw) if event.least_response_mw else no_minutes,
        )
    return Round(
        event.iteration,
        Prices(np.array(event.energy_price), np.array([service.price for service in services])),
        Quantities(np.array(event.fleet_mw), np.array([service.fleet_mw for service in services])),
        Quantities(np.array(event.operator_mw), np.array([service.operator_mw for service in services])),
        event.lower,
        event.upper,
        event.generation_cost,
        event.mixture_cost,
        expected,
        event.warnings,
    )


def start_after(scenario: Scenario, iterations: Sequence[Iteration], posted: PricesPosted | None) -> WarmStart | None:
    """Where to go on from iterations that release 0.1 recorded. Their bounds were for its model of the devices."""
    earlier = [event for event in iterations if not event.services]
    if not earlier:
        return None
    table, last = scenario.coordination, earlier[-1]
    finished = posted is not None or len(earlier) >= table.iterations or table.method == "tariff"
    costed = [event for event in earlier if event.upper is not None]
    if finished and table.method == "bundle" and costed:
        last = min(costed, key=lambda event: event.upper or 0.0)
    return WarmStart(_one_service(last), None, len(earlier), settled=finished and len(earlier) == len(iterations))


def _one_service(event: Iteration | PricesPosted) -> Prices:
    return Prices(np.array(event.energy_price), np.array(event.response_price)[None, :, None])


def posted_event(
    system: System, first_slot: int, outcome: Outcome, simulated_devices: int, warnings: Sequence[str]
) -> PricesPosted:
    """How a negotiation ended."""
    posting, bounds, names = outcome.posting, outcome.bounds, system.scenario.services
    return PricesPosted(
        **UNSTAMPED,
        plan=posting.plan,
        first_slot=first_slot,
        iteration=posting.cohorts[0].iteration,
        energy_price=posting.common.energy.tolist(),
        response_price=fleet_price(system, posting.common).tolist(),
        service_price=dict(zip(names, posting.common.response[:, :, 0].tolist(), strict=True)),
        cohorts=[
            PostedCohort(
                iteration=cohort.iteration,
                shares=dict(zip(system.fleet.groups, cohort.shares.tolist(), strict=True)),
                energy_price=cohort.prices.energy.tolist(),
                service_price=dict(zip(names, cohort.prices.response.tolist(), strict=True)),
            )
            for cohort in posting.cohorts
        ],
        expected_mw=outcome.forecast.mw.sum(axis=0).tolist(),
        expected_response_mw=outcome.forecast.mean_response_mw.sum(axis=0).tolist(),
        bounds=Bounds(lower=bounds.lower, upper=bounds.upper, gap=bounds.gap),
        simulated_devices=simulated_devices,
        warnings=list(dict.fromkeys([*warnings, *outcome.warnings])),
    )


def posting_of(event: PricesPosted, scenario: Scenario) -> Posting:
    """What the fleet was told, so that it can live the same day again."""
    if not event.cohorts:
        prices, groups = _one_service(event), sum(group.count > 0 for group in scenario.fleet.values())
        return Posting(event.plan, [Cohort(event.iteration, prices, np.ones(groups))], prices)
    cohorts = [
        Cohort(
            cohort.iteration,
            Prices(np.array(cohort.energy_price), np.array(list(cohort.service_price.values()))),
            np.array(list(cohort.shares.values())),
        )
        for cohort in event.cohorts
    ]
    common = Prices(np.array(event.energy_price), np.array(list(event.service_price.values()))[:, :, None])
    return Posting(event.plan, cohorts, common)
