"""A population's power and response by slot, and how much of that response a case credits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.cases import Credit
from thermofleet.exchange import Expectation, Quantities
from thermofleet.operator.system import System


@dataclass(frozen=True)
class FleetProfile:
    """What a population of devices is expected to do, or has done."""

    mw: Floats
    """[zone, slot]."""
    mean_response_mw: Floats
    """[service, slot]."""
    least_response_mw: Floats
    """[service, slot]: a floor under the response of any instant."""

    def credited(self, credit: Credit) -> Quantities:
        """What the operator serves if it credits `none` of the response, its `mean` or its `least`."""
        response = self.least_response_mw if credit == "least" else self.mean_response_mw * (credit == "mean")
        return Quantities(self.mw, response)


def mixed_profile(system: System, answers: Sequence[Expectation], shares: Floats) -> FleetProfile:
    """What the fleet does if these shares of each group, [group, answer], follow each answer."""
    first, service = answers[0], system.fleet.service
    slots = first.mw.shape[1]
    mw, mean = np.zeros((system.zones, slots)), np.zeros((system.services, slots))
    least = np.zeros((system.services, slots, system.horizon.slot_minutes))
    for answer, share in zip(answers, shares.T, strict=True):
        np.add.at(mw, answer.zone, share[answer.group, None] * answer.mw)
        np.add.at(mean, service[answer.group], share[answer.group, None] * answer.response_mw)
        np.add.at(least, service, share[:, None, None] * answer.least_response_mw)
    return FleetProfile(mw, mean, least.min(axis=2))
