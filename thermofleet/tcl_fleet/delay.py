"""Passing between real time and the clock of a device that is set back by 0 to `delay` steps, all equally likely.

`ahead` and `behind` are adjoint, so a device's bill at the prices that it sees is the fleet's bill at the real ones.
"""

import numpy as np

from thermofleet.arrays import Array


def ahead(real: Array, delay: int, beyond: float = 0.0) -> Array:
    """At each step of the device's clock, the mean of a real-time series, which is `beyond` past the horizon."""
    if delay == 0:
        return real
    running = np.concatenate([[0], np.cumsum(np.concatenate([real, np.full(delay, beyond)]))])
    return np.asarray((running[delay + 1 :] - running[: len(real)]) / (delay + 1))


def behind(own: Array, delay: int, waiting: Array) -> Array:
    """At each real step, the mean of a series on the devices' clocks; those not yet started contribute `waiting`."""
    still_waiting = np.maximum(delay - np.arange(len(own)), 0) / (delay + 1)
    return np.asarray(ahead(own[::-1], delay)[::-1] + still_waiting * waiting)
