"""The fall in frequency after the largest loss, in closed form.

With inertia `H` (MW s/Hz), damping `K` (MW/Hz), the loss `L`, and `R_i` MW of each service arriving along its own ramp
`r_i(t)` from 0 to 1, the fall `d` (Hz) follows the swing equation

    2 H d' = L - K d - Σ R_i r_i(t),    d(0) = 0.

With `a = K / 2H`, its solution is `2 H d(t) = L w(t) - Σ R_i w_i(t)`. Here `w_i(t) = ∫ exp(-a (t - s)) r_i(s) ds` is
the energy that one MW of the service has delivered by `t`, less what damping would have delivered in its place, and
`w` is the same for a step.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.inputs.security import Security, Service

SHORTEST_RAMP_S = 1e-4  # stands for a step
FINEST_STEP = 0.01  # of the quickest service's delivery time: how closely the nadir's time is found
_SEARCH = np.linspace(0, 1, 65)


@dataclass(frozen=True)
class Ramps:
    """[service]: when each starts to arrive, and when it is whole, in seconds from the loss."""

    delay_s: Floats
    delivery_s: Floats

    @classmethod
    def of(cls, services: Iterable[Service]) -> Self:
        """The ramps of these services. A step becomes a very short ramp."""
        delay, delivery = np.array([(service.delay_s, service.delivery_s) for service in services]).T
        return cls(np.minimum(delay, delivery - SHORTEST_RAMP_S), delivery)

    def delivered(self, seconds: Floats, decay: Floats) -> tuple[Floats, Floats]:
        """`w(t)`, shaped as `seconds`, and `w_i(t)` as [service, ...], in seconds. `decay` is `a`, in 1/s."""
        delay, delivery = (times.reshape(-1, *[1] * seconds.ndim) for times in (self.delay_s, self.delivery_s))
        begun, ended = np.maximum(seconds - delay, 0), np.maximum(seconds - delivery, 0)
        ramps = (_of_ramp(begun, decay) - _of_ramp(ended, decay)) / (delivery - delay)
        return seconds - decay * _of_ramp(seconds, decay), ramps


def _of_ramp(seconds: Floats, decay: Floats) -> Floats:
    """`∫ exp(-a (t - s)) s ds` from 0 to `t`."""
    x = decay * seconds
    large = np.maximum(x, 1e-3)
    return np.asarray(seconds**2 * np.where(x < 1e-3, 0.5 - x / 6 + x * x / 24, (large + np.expm1(-large)) / large**2))


@dataclass(frozen=True)
class Swing:
    """The swing equation of each of some slots."""

    ramps: Ramps
    loss_mw: Floats
    """[slot]: `L`."""
    damping: Floats
    """[slot]: `K`."""
    inertia: Floats
    """[slot]: `H`, after the loss."""
    response_mw: Floats
    """[service, slot]: `R_i`."""

    def fall_hz(self, seconds: Floats) -> Floats:
        """[time, slot]: `d` at times that are given likewise."""
        twice = 2 * np.maximum(self.inertia, 1e-9)
        step, ramps = self.ramps.delivered(seconds, self.damping / twice)
        return np.asarray((self.loss_mw * step - (self.response_mw[:, None] * ramps).sum(axis=0)) / twice)

    def nadir_hz(self, nominal_hz: float) -> Floats:
        """[slot]: the largest fall. One that nothing arrests is reported as the whole nominal frequency.

        Response never falls, so `d` has one peak. It is found on a grid of times, and then on finer ones around that.
        If the response is less than the loss, `d` may instead creep up to where damping makes up the rest.
        """
        last, slots = self.ramps.delivery_s.max(), np.arange(len(self.inertia))
        grid, step = np.outer(_SEARCH * last, np.ones(len(slots))), _SEARCH[1] * last
        while step > FINEST_STEP * self.ramps.delivery_s.min():
            peak = grid[self.fall_hz(grid).argmax(axis=0), slots]
            grid, step = np.maximum(peak + (2 * _SEARCH[:, None] - 1) * step, 0), 2 * _SEARCH[1] * step
        kinks = np.outer(self.ramps.delivery_s, np.ones(len(slots)))
        short = self.loss_mw * (1 - 1e-6) - self.response_mw.sum(axis=0)
        settled = np.where(short > 0, short / np.maximum(self.damping, 1e-30), 0)
        return np.clip(np.maximum(self.fall_hz(np.vstack([grid, kinks])).max(axis=0), settled), 0, nominal_hz)


def nadir_product(security: Security, demand_mw: float) -> float:
    """The least `H R`, in MW² s/Hz, that holds the nadir with the default service (Teng, Trovato and Strbac, 2016)."""
    damping, loss = security.damping_per_hz * demand_mw, security.largest_loss_mw
    ratio = damping * security.nadir_hz / loss
    if ratio >= 1:
        return 0.0
    if ratio < 1e-6:
        return loss**2 * security.delivery_s / (4 * security.nadir_hz)
    # Solve log1p(x) = (1 - ratio) x. It is concave, so Newton's method descends to the root from any point above it.
    slope = 1 - ratio
    x = 1 / slope**2
    for _ in range(200):
        change = (math.log1p(x) - slope * x) / (1 / (1 + x) - slope)
        x -= change
        if change < 1e-12 * x:
            break
    return security.delivery_s * damping * loss / (2 * x)
