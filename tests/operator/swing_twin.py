"""The swing equation, integrated numerically. It shares nothing with the operator's closed forms."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp


def integrated_fall(loss_mw, damping, inertia, services, seconds):
    """The fall in Hz at these times. `services` holds (MW, delay, delivery)."""

    def slope(t, fall):
        arrived = sum(mw * np.interp(t, [delay, delivery + 1e-9], [0, 1]) for mw, delay, delivery in services)
        return (loss_mw - damping * fall - arrived) / (2 * inertia)

    kinks = sorted({0, *(time for _, *times in services for time in times if time < seconds[-1]), seconds[-1]})
    falls, fall = np.zeros(len(seconds)), [0.0]
    for start, stop in pairwise(kinks):
        piece = solve_ivp(slope, (start, stop), fall, "LSODA", dense_output=True, rtol=1e-9, atol=1e-11)
        inside, fall = (seconds >= start) & (seconds <= stop), piece.y[:, -1]
        if inside.any():
            falls[inside] = piece.sol(seconds[inside])[0]
    return falls


def integrated_nadir(loss_mw, damping, inertia, services):
    last = max(delivery for _, _, delivery in services)
    seconds = np.concatenate([np.linspace(0, last, 4001), [3000 if damping else last + 1]])
    return integrated_fall(loss_mw, damping, inertia, services, seconds).max()
