"""Passing between real time and the clock of a device that is set back by 0 to `delay` steps, all equally likely.

`ahead` and `behind` are adjoint, so a device's bill at the prices that it sees is the fleet's bill at the real ones.
"""

import numpy as np

from thermofleet.arrays import Floats


def ahead(real: Floats, delay: int) -> Floats:
    """At each step of the device's clock, the mean of a real-time series [step, ...], which is 0 past its end."""
    if delay == 0:
        return real
    running = np.pad(real, [(1, delay)] + [(0, 0)] * (real.ndim - 1)).cumsum(axis=0)
    return np.asarray((running[delay + 1 :] - running[: len(real)]) / (delay + 1))


def behind(own: Floats, delay: int) -> Floats:
    """At each real step, the mean of a series [step] on the devices' clocks, which is 0 before a clock starts."""
    return ahead(own[::-1], delay)[::-1]


def waiting(steps: int, delay: int) -> Floats:
    """[step]: the share of devices whose clocks have not yet started."""
    return np.asarray(np.maximum(delay - np.arange(steps), 0) / (delay + 1))


def mean_ahead(real: Floats, delay: int) -> Floats:
    """As `ahead`, but the last value holds past the end, and a level stretch stays level to the last bit."""
    changes = np.cumsum(np.diff(real, axis=0, prepend=real[:1]) != 0, axis=0)
    level = changes == changes[np.minimum(np.arange(len(real)) + delay, len(real) - 1)]
    return np.where(level, real, real[-1] + ahead(real - real[-1], delay))
