"""Settings that are valid, but seldom what was meant."""

from collections.abc import Iterator

import numpy as np

from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.schema import dotted

HIGH_DAMPING = 0.1
SHORT_LOOK_AHEAD_HOURS = 4


def cautions(scenario: Scenario) -> Iterator[str]:
    table, security = scenario.coordination, scenario.security
    if table.method != "tariff" and table.energy_price is not None:
        yield f'coordination.energy_price is not used: the method is "{table.method}", not "tariff".'
    yield from _plant(scenario)
    hours, horizon = scenario.realisation.look_ahead_hours, scenario.horizon
    if scenario.links_slots and hours < min(SHORT_LOOK_AHEAD_HOURS, (horizon.slot_count - 1) * horizon.slot_hours):
        yield (
            f"realisation.look_ahead_hours = {hours:g} leaves the operator short-sighted about stores, ramps and "
            f"starts, which changes every case's cost and so the saving. Use at least {SHORT_LOOK_AHEAD_HOURS}."
        )
    if security is None:
        return
    if security.damping_per_hz > HIGH_DAMPING:
        yield (
            f"security.damping_per_hz = {security.damping_per_hz:g} means that {security.damping_per_hz:.0%} of demand "
            "falls away per Hz. For 1 % per Hz, write 0.01."
        )
    for name, generator in scenario.generators.items():
        if bool(generator.response_share) != bool(generator.response_slope):
            yield f"{dotted(('generators', name))} gives no response: it needs both response_share and response_slope."
    responds = any(group.count and group.response_rule != "none" for group in scenario.fleet.values())
    if table.method == "tariff" and responds and not scenario.by_slot(table.response_price).any():
        yield (
            "The saving credits the fleet's frequency response, though the tariff pays nothing for it. "
            'For the effect of the energy price alone, set response_rule = "none".'
        )


def _plant(scenario: Scenario) -> Iterator[str]:
    for name, generator in scenario.generators.items():
        table, capacity = dotted(("generators", name)), float(np.max(generator.capacity_mw))
        if np.min(generator.linear_cost) < 0:
            yield (
                f"{table}.linear_cost is below zero, which shrinks the generation cost and so inflates a saving "
                "that is given as a share of it. Quote the saving in money."
            )
        if generator.unit_mw and 1e-6 < (spare := capacity / generator.unit_mw % 1) < 1 - 1e-6:
            yield (
                f"{table}.capacity_mw is not a whole number of units of {generator.unit_mw:g} MW, "
                f"so {spare * generator.unit_mw:,.4g} MW of it is never used."
            )
        if generator.notice_hours and scenario.operation is None:
            yield f"{table}.notice_hours is not used without [operation], since one plan knows the whole horizon."
        if generator.initial_committed_mw and generator.initial_committed_mw > capacity * (1 + 1e-9):
            yield f"{table}.initial_committed_mw is more than its capacity_mw, so the rest stops at once."
