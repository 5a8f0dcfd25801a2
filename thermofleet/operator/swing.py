"""The swing equation after the loss of the largest unit, integrated in time."""

import numpy as np

from thermofleet.arrays import Array
from thermofleet.inputs.security import Security

STEP_S = 0.002


def deviation_hz(
    security: Security, demand_mw: float, inertia: float, response_mw: float, seconds: Array, relief_mw: Array
) -> tuple[Array, Array]:
    """Times over the span of `seconds`, and the fall in frequency `d` at each:

        2 H d' = loss - K d - ramp * relief - response * min(ramp, d / steady_state_hz),    ramp = min(t / delivery, 1)

    `response_mw` is that of generators and storage, which follow a droop and never give more than they hold. Each value
    of `relief_mw` holds from its time in `seconds` to the next.
    """
    times = np.arange(round(seconds[-1] / STEP_S) + 1) * STEP_S
    middles = times[:-1] + STEP_S / 2
    ramps = np.minimum(middles / security.delivery_s, 1)
    deficits = security.largest_loss_mw - ramps * relief_mw[np.searchsorted(seconds, middles, "right") - 1]
    damping, droop = security.damping_per_hz * demand_mw, response_mw / security.steady_state_hz
    mass = 2 * max(inertia, 1e-9) / STEP_S
    fall = [0.0]
    for deficit, ramp in zip(deficits.tolist(), ramps.tolist(), strict=True):
        # Backward Euler, which is stable however small the inertia. The response is 0, on its droop, or at its ramp.
        push = mass * fall[-1] + deficit
        responding = min(max(droop * push / (mass + damping + droop), 0), ramp * response_mw)
        fall.append(min((push - responding) / (mass + damping), security.nominal_hz))
    return times, np.array(fall)
