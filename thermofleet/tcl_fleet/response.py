"""The share of an ON device's power that counts as response, as a function of its state.

Every rule has the same form, which the kernels can evaluate in a few operations. The state is mapped to
`z = clip(OFFSET + SCALE * y, 0, 1)`. That is the share of a linear rule. The share of the `sustained` rule is a
polynomial in `z`, kept between 0 and 1. A *curve* is those numbers: the offset, the scale, and then any coefficients,
from the highest power down.
"""

import math

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.tcl_fleet.physics import Physics

OFFSET, SCALE, COEFFICIENTS = range(3)
DEGREE = 7
"""Of the `sustained` rule's polynomial, which is then within 0.01 of the chance that it stands for."""
TAIL = 3.1  # standard deviations, past which that chance is taken for 0 or 1
LEAST_DEVIATION = 0.004  # of the band: without noise the chance is a step, which a grid would misplace


def share_curves(physics: Physics, slots: slice, sustain_s: float, slot_hours: float) -> Floats:
    """[slot, model, term]: the curves of the group's `response_rule` in some slots."""
    rule, at = physics.table.response_rule, physics.during(slots).conditions
    if rule == "sustained":
        return _sustained(physics, slots, sustain_s / 3600, slot_hours)
    scale = {"paper": 1.0, "headroom": -1.0, "none": 0.0}[rule] / (at.high - at.low)
    offset = -scale * (at.low if rule == "paper" else at.high)
    return np.repeat(np.stack([offset, scale], axis=1)[:, None], physics.models, axis=1)


def share(curves: Floats, y: Floats) -> Floats:
    """The share at states `y`, which broadcast against all but the last axis of `curves`."""
    z = np.clip(curves[..., OFFSET] + curves[..., SCALE] * y, 0, 1)
    value = z if curves.shape[-1] == COEFFICIENTS else 0 * z
    for term in range(COEFFICIENTS, curves.shape[-1]):
        value = value * z + curves[..., term]
    return np.asarray(np.clip(value, 0, 1))


def chance_of_staying(headroom: Floats, rise: Floats, deviation: Floats) -> Floats:
    """The chance that a Brownian motion stays below a level `h` throughout a time, all three being in °C.

    If its change over that time has mean `m` and standard deviation `s`, the reflection principle gives

        Φ((h - m) / s) - exp(2 m h / s²) Φ(-(h + m) / s)
    """
    from scipy.special import log_ndtr, ndtr

    reflected = 2 * rise * headroom / deviation**2 + log_ndtr(-(headroom + rise) / deviation)
    return np.asarray(ndtr((headroom - rise) / deviation) - np.exp(reflected))


def _sustained(physics: Physics, slots: slice, hours: float, slot_hours: float) -> Floats:
    """Fit the chance that a device, switched OFF for `hours`, never reaches the state where a thermostat starts.

    The path is taken for a Brownian motion with the mean and variance that the device has at the end. Its drift is the
    mean over the slots that a trip in this slot can last into, and the band is the narrowest of theirs.
    """
    # The share of a trip's time that falls so many slots on, for a trip at any instant of the slot.
    length = hours / slot_hours
    lags = np.arange(math.ceil(length - 1e-9) + 1)
    ramp = [np.maximum(lags + 1 - shift, 0) ** 2 / 2 for shift in (0, 1, length, length + 1)]
    weights = np.diff((ramp[0] - ramp[1] - ramp[2] + ramp[3]) / length, prepend=0)

    ahead = physics.during(slice(slots.start, slots.stop + len(lags)))
    later = np.minimum(np.arange(slots.stop - slots.start)[:, None] + lags, len(ahead.conditions.high) - 1)
    rate, forcing = (np.einsum("slm,l->sm", part[later], weights) for part in ahead.drift()[:2])
    high = ahead.conditions.high[later].min(axis=1)[:, None]
    band = (ahead.conditions.high - ahead.conditions.low)[later[:, :1]]

    settled = -np.expm1(-rate * hours)
    deviation = physics.table.volatility * np.sqrt(-np.expm1(-2 * rate * hours) / (2 * rate))
    deviation = np.maximum(deviation, LEAST_DEVIATION * band)
    # From a headroom `h`, the mean rise is `rise + settled * h`. The chance climbs from 0 to 1 between two headrooms.
    rise, remaining = (forcing / rate - high) * settled, np.maximum(1 - settled, 1e-9)
    least = np.clip((rise - TAIL * deviation) / remaining, 0, 2 * band)
    most = np.minimum((np.maximum(rise, 0) + (TAIL + 0.3) * deviation) / remaining, 3 * band)
    most = np.minimum(most, 3.5 * deviation**2 / np.maximum(-rise - settled * most, 1e-30))  # a falling state is safer

    z = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2  # Chebyshev's points, from 0 to 1
    headroom = least[..., None] + (most - least)[..., None] * z
    chance = chance_of_staying(headroom, rise[..., None] + settled[..., None] * headroom, deviation[..., None])
    ends = chance[..., ::DEGREE]  # which hold for every state beyond, so a tail's remnant is rounded away
    ends[:] = np.where(np.abs(ends - np.rint(ends)) < 0.005, np.rint(ends), ends)
    coefficients = chance @ np.linalg.inv(np.vander(z)).T
    coefficients[..., -1] = chance[..., 0]
    return np.dstack([(high - least) / (most - least), -1 / (most - least), coefficients])
