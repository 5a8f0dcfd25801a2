"""Settings that are valid, but seldom what was meant."""

from collections.abc import Iterator

from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.schema import dotted

HIGH_DAMPING = 0.1


def cautions(scenario: Scenario) -> Iterator[str]:
    table, security = scenario.coordination, scenario.security
    if table.method != "tariff" and table.energy_price is not None:
        yield f'coordination.energy_price is not used: the method is "{table.method}", not "tariff".'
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
