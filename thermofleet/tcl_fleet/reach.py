"""How far a group's temperatures can go, and whether its devices can hold their band."""

from collections.abc import Callable

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.horizon import Horizon
from thermofleet.tcl_fleet.physics import Physics

CELLS_IN_BAND = 70  # the default grid
DEAR_PRICE = 1000.0  # money/MWh: sizes the margin that a price could tempt a device into
TANK_MISMATCH = 0.02
NOTICEABLE_SHARE = 0.05  # of the band's width


def _extreme_path(physics: Physics, hours: float, on: bool, limit: Array, keep: Callable[..., Array]) -> Array:
    """[slot, model]: the state at each slot's end under a fixed mode, never let past `limit` in `keep`'s sense."""
    rate, pull, push = physics.drift()
    rest, decay = (pull - push * on) / rate, np.exp(-rate * hours)
    path = np.empty_like(rate)
    state = np.full(rate.shape[1], limit[0])
    for slot in range(len(path)):
        path[slot] = state = keep(rest[slot] + (state - rest[slot]) * decay[slot], limit[slot])
    return path


def span(physics: Physics, horizon: Horizon) -> tuple[float, float]:
    """The states that the HJB grid must cover. Its ends reflect, so a device that reached one would be helped."""
    table, at = physics.table, physics.conditions
    first_low, first_high = physics.initial_range()
    if table.grid_margin_c is not None:
        return min(at.low.min(), first_low) - table.grid_margin_c, max(at.high.max(), first_high) + table.grid_margin_c
    rate, pull, push = physics.drift()
    highest = _extreme_path(physics, horizon.slot_hours, True, at.high, np.maximum).max()
    lowest = _extreme_path(physics, horizon.slot_hours, False, at.low, np.minimum).min()
    # A device that will be driven past one end of its band prepares by going past the other.
    excess = max(highest - at.high.max(), at.low.min() - lowest)
    top, bottom = max(at.high.max() + excess, first_high), min(at.low.min() - excess, first_low)
    # On the chain, a steady drift across n cells also spreads by up to sqrt(n) cells.
    cell = table.grid_c or (at.high - at.low).min() / CELLS_IN_BAND
    top += 3 * np.sqrt(cell * (top - at.high.max()))
    bottom -= 3 * np.sqrt(cell * (at.low.min() - bottom))
    top = max(top, (at.low[:, None] + (pull - rate * at.low[:, None]) * table.min_off_s / 3600).max())
    bottom = min(bottom, (at.high[:, None] + (pull - push - rate * at.high[:, None]) * table.min_on_s / 3600).min())

    tempted = np.sqrt(DEAR_PRICE * physics.power_w.max() * 1e-6 / max(table.violation_cost, 1e-30))
    top += np.clip((pull / rate).max() - top, 0, tempted)
    bottom -= np.clip(bottom - ((pull - push) / rate).min(), 0, tempted)

    def noise_margin(restoring: Array) -> float:
        # Against a restoring drift b, the tail past a barrier falls as exp(-2 b y / volatility^2).
        tail = 3 * table.volatility**2 / max(float(restoring.min()), 1e-9)
        unchecked = 4 * table.volatility * np.sqrt(min(0.5 / rate.min(), horizon.slot_count * horizon.slot_hours))
        return float(max(min(tail, unchecked), 0.1 * (at.high - at.low).min()))

    return bottom - noise_margin(pull - rate * bottom), top + noise_margin(rate * top + push - pull)


def check_strength(physics: Physics, horizon: Horizon) -> list[str]:
    """Refuse a device that can never hold its band, and describe the spells in which some cannot."""
    table, at = physics.table, physics.conditions
    series = (table.ambient_c, table.efficiency, table.min_c, table.max_c, table.draw_litres_per_hour, table.inlet_c)
    if not any(isinstance(values, tuple) for values in series):
        _refuse_if_hopeless(physics)
    warnings = []
    if abs(table.time_constant_s / table.effective_time_constant_s - 1) > TANK_MISMATCH:
        warnings.append(
            f"fleet.{physics.name}.time_constant_s = {table.time_constant_s:,.0f} is not used: with its gain_c_per_w, "
            f"tank_litres = {table.tank_litres:g} of water has a time constant of "
            f"{table.effective_time_constant_s:,.0f} s."
        )
    behind = _extreme_path(physics, horizon.slot_hours, True, at.low, np.maximum) - at.high[:, None]
    unneeded = at.low[:, None] - _extreme_path(physics, horizon.slot_hours, False, at.high, np.minimum)
    for excess, fault in ((behind, "cannot keep up even at full power"), (unneeded, "leave the band even while OFF")):
        failing = excess > NOTICEABLE_SHARE * (at.high - at.low)[:, None]
        if failing.any():
            slots = np.flatnonzero(failing.any(axis=1))
            warnings.append(
                f"fleet.{physics.name}: {failing.any(axis=0).mean():.0%} of its devices {fault}, in {len(slots)} "
                f"slots from {horizon.label(slots[0])}, by up to {excess.max():.1f} °C."
            )
    return warnings


def _refuse_if_hopeless(physics: Physics) -> None:
    table, at = physics.table, physics.conditions
    leak = 3600 / table.effective_time_constant_s
    rate = leak + at.draw[0]
    off = (leak * at.ambient[0] + at.refill[0]) / rate
    on = off - table.gain_c_per_w * table.power_w * at.efficiency[0] * leak / rate
    band = f"its band of {table.min_c:g} to {table.max_c:g} °C"
    if on >= at.high[0]:
        raise InputError(
            f"fleet.{physics.name} is too weak to hold {band}: always ON, it settles at "
            f"{physics.to_celsius(on):.1f} °C. Raise power_w or gain_c_per_w."
        )
    if off <= at.low[0]:
        raise InputError(
            f"fleet.{physics.name} cannot hold {band} by {table.kind}: always OFF, it settles at "
            f"{physics.to_celsius(off):.1f} °C. Check kind and ambient_c."
        )
