"""The nadir's limit as linear rows, for any mix of services.

The limit `d(t) <= Δ` reads `2 H Δ + Σ R_i w_i(t) >= L w(t)`, as `frequency.py` derives. That is linear but for the
slight dependence of the weights on `H`, through damping. So each row is the tangent at an `Anchor`, an estimate of the
solution, and is exact wherever `H` is the anchor's. The rows' times crowd around that of the anchor's own nadir.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.inputs.security import Security
from thermofleet.operator.frequency import Ramps

# Between two of the rows' times, `d` can pass them by about the square of half their relative distance.
FAN = np.exp([-0.7, -0.35, -0.17, -0.09, -0.045, -0.02, 0, 0.02, 0.045, 0.09, 0.17, 0.35, 0.7])[:, None]
MARGIN = 2e-4  # of the limit, which covers that near the anchor
SLACK = 0.5  # of the limit: where the anchor's nadir is less, a few rows will do


@dataclass(frozen=True)
class Anchor:
    """An estimate of each slot's solution."""

    inertia: Floats
    """[slot], in MW s/Hz."""
    response_mw: Floats
    """[service, slot]."""
    margin: Floats
    """[slot]: the share of the limit that the rows keep in hand."""

    @classmethod
    def at(cls, inertia: Floats, response_mw: Floats) -> Self:
        """This estimate, with the usual margin."""
        return cls(inertia, response_mw, np.full(len(inertia), MARGIN))

    @classmethod
    def guess(cls, security: Security, services: int, slots: int) -> Self:
        """The default service alone covers the loss, with the inertia that it would need without damping."""
        response = np.zeros((services, slots))
        response[0] = security.largest_loss_mw
        return cls.at(response[0] * security.delivery_s / (4 * security.nadir_hz), response)

    def during(self, slots: slice) -> Self:
        """The estimate for some of its slots, with the usual margin."""
        return self.at(self.inertia[slots], self.response_mw[:, slots])


class NadirRows(NamedTuple):
    """`inertia H + Σ response_i R_i >= least`, in MW of the loss."""

    inertia: Floats
    """[time, slot], as is `least`."""
    response: Floats
    """[service, time, slot]."""
    least: Floats


def nadir_rows(security: Security, ramps: Ramps, damping: Floats, anchor: Anchor) -> NadirRows:
    """The rows, each divided by `w(t)` so that it is in MW. `damping` is `K` by slot."""
    loss, limit = security.largest_loss_mw, security.nadir_hz * (1 - anchor.margin)
    last = ramps.delivery_s.max()
    turning = _turning_time(ramps, anchor.response_mw, loss - damping * limit)
    seconds = np.vstack([FAN * turning, np.outer(ramps.delivery_s, np.ones(len(turning)))])
    inertia = np.maximum(anchor.inertia, 1e-3 * loss * ramps.delivery_s.min() / limit)

    def weights(inertia: Floats) -> tuple[Floats, Floats, Floats]:
        step, services = ramps.delivered(seconds, damping / (2 * inertia))
        return step, services, loss * step - (anchor.response_mw[:, None] * services).sum(axis=0)

    step, services, deficit = weights(inertia)
    slope = (weights(inertia * (1 + 1e-5))[2] - deficit) / (1e-5 * inertia)
    slope = np.minimum(slope, 1.9 * limit)  # long after the nadir, more inertia would seem to do harm
    wanted = seconds <= last  # later, nothing more arrives
    wanted[: len(FAN)] &= (deficit.max(axis=0) > SLACK * 2 * inertia * limit) | (np.arange(len(FAN)) % 6 == 0)[:, None]
    least = np.where(wanted, loss - slope * inertia / step, -np.inf)
    return NadirRows((2 * limit - slope) / step, services / step, least)


def _turning_time(ramps: Ramps, response_mw: Floats, needed_mw: Floats) -> Floats:
    """[slot]: when the response first reaches what is needed to stop the fall, or else when the last of it arrives."""
    knots = np.unique([0.0, *ramps.delay_s, *ramps.delivery_s])
    shares = np.clip((knots[:, None] - ramps.delay_s) / (ramps.delivery_s - ramps.delay_s), 0, 1)
    arrived = (shares[:, :, None] * response_mw).sum(axis=1)
    short_for = np.clip((needed_mw - arrived[:-1]) / np.maximum(np.diff(arrived, axis=0), 1e-9), 0, 1)
    return np.maximum((short_for * np.diff(knots)[:, None]).sum(axis=0), 1e-2 * ramps.delivery_s.min())
