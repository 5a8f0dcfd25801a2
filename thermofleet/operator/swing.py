"""The swing equation after a loss of generation, integrated in time, for trips.

The commitment uses the closed form in `frequency.py`, in which no response backs off.
"""

from collections.abc import Sequence

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.inputs.security import Security, Service

STEP_S = 0.002


def ramp(service: Service, seconds: Floats) -> Floats:
    """[time]: the share of a service that has arrived so long after the loss."""
    rise_s = max(service.delivery_s - service.delay_s, 1e-12)
    return np.clip((seconds - service.delay_s) / rise_s, 0, 1)


def deviation_hz(
    security: Security,
    demand_mw: float,
    inertia: float,
    response_mw: Floats | float,
    seconds: Floats,
    relief_mw: Floats,
    losses: Sequence[tuple[float, float]] | None = None,
) -> tuple[Floats, Floats]:
    """Times over the span of `seconds`, and the fall in frequency `d` at each, in Hz:

        2 H d' = loss - K d - sum_i r_i(t) relief_i(t) - min(sum_i r_i(t) R_i, sum_i R_i d / band)

    `r_i` is the ramp of service `i`, with `default` first, and `H` is the `inertia` in MW s/Hz.

    - `response_mw` [service] is `R`, which generators and stores hold. They follow their ramps while the frequency
      falls, as the commitment assumes, and back off along a droop as it recovers. So the droop's `band` is the
      deepest fall so far, up to `steady_state_hz`.
    - `relief_mw` [service, time] is the load that the fleet sheds, from each of `seconds` to the next.
    - `losses` are pairs of seconds and MW, for a loss in stages. By default the largest loss comes at once.
    """
    times = np.arange(round(seconds[-1] / STEP_S) + 1) * STEP_S
    middles = times[:-1] + STEP_S / 2
    services = [Service(delivery_s=security.delivery_s), *security.services.values()]
    ramps = np.array([ramp(service, middles) for service in services])
    relief = np.atleast_2d(relief_mw)[:, np.searchsorted(seconds, middles, "right") - 1]
    lost = sum(mw * (middles > at_s) for at_s, mw in losses or [(0, security.largest_loss_mw)])
    deficits, arrived = lost - (ramps * relief).sum(axis=0), np.atleast_1d(response_mw) @ ramps

    held_mw, damping = float(np.sum(response_mw)), security.damping_per_hz * demand_mw
    mass = 2 * max(inertia, 1e-9) / STEP_S
    fall, deepest = [0.0], 1e-12
    for deficit, available in zip(deficits.tolist(), arrived.tolist(), strict=True):
        # Backward Euler, which is stable however small the inertia. The response is 0, on its droop, or at its ramp.
        push, droop = mass * fall[-1] + deficit, held_mw / min(deepest, security.steady_state_hz)
        responding = min(max(droop * push / (mass + damping + droop), 0), available)
        fall.append(min((push - responding) / (mass + damping), security.nominal_hz))
        deepest = max(deepest, fall[-1])
    return times, np.array(fall)
