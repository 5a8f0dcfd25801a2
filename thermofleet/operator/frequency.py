"""Closed forms of the swing equation `2 H f' = -loss - K f + R min(t / delivery, 1)`."""

import math

from thermofleet.inputs.security import Security


def nadir_product(security: Security, demand_mw: float) -> float:
    """The least `H * R`, in MW^2 s/Hz, that keeps the nadir within its limit (Teng, Trovato and Strbac, 2016)."""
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


def nadir_hz(security: Security, demand_mw: float, inertia: float, response_mw: float) -> float:
    """The largest deviation after the loss. A fall that nothing arrests is reported as the whole nominal frequency."""
    damping, loss = security.damping_per_hz * demand_mw, security.largest_loss_mw
    unarrested = min(loss / damping, security.nominal_hz) if damping else security.nominal_hz
    if inertia <= 0 or response_mw <= 0:
        return unarrested
    x = security.delivery_s * damping * loss / (2 * inertia * response_mw)
    shortened = math.log1p(x) / x if x > 1e-6 else 1 - x / 2
    if response_mw >= loss * shortened * (1 - 1e-6):  # the frequency turns before the response is all delivered
        undamped = loss**2 * security.delivery_s / (4 * inertia * response_mw)
        return min(undamped if x <= 1e-6 else loss / damping * (1 - shortened), unarrested)
    return min((loss - response_mw) / damping, unarrested) if damping else unarrested
