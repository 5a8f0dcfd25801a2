"""Whether a group's devices can hold their band, and how far the weather and the draw drive them out of it."""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.errors import InputError
from thermofleet.inputs.horizon import Horizon
from thermofleet.tcl_fleet.physics import Physics

NOTICEABLE_SHARE = 0.05  # of the band's width
TANK_MISMATCH = 0.02
WRONG_KIND_C = 30.0  # no weather puts a device this far on the idle side of its band


class Excursions(NamedTuple):
    """[slot]: the furthest states, at each slot's end, of devices that stay at an end of their band while they can."""

    lowest: Floats
    highest: Floats


def _best_effort(physics: Physics, hours: float, on: bool, limit: Floats) -> Floats:
    """[slot, model]: the state at each slot's end of a device that keeps one mode, except to stop at `limit` [slot]."""
    rate, forcing, cooling = physics.drift()
    rest, decay = (forcing - cooling * on) / rate, np.exp(-rate * hours)
    stop_at = np.maximum if on else np.minimum
    path, state = np.empty_like(rate), np.full(physics.models, limit[0])
    for slot in range(len(path)):
        path[slot] = state = stop_at(rest[slot] + (state - rest[slot]) * decay[slot], limit[slot])
    return path


def excursions(physics: Physics, slot_hours: float) -> Excursions:
    """How far past its band any model is driven, even while it does all that it can."""
    at = physics.conditions
    lowest, highest = _best_effort(physics, slot_hours, False, at.low), _best_effort(physics, slot_hours, True, at.high)
    return Excursions(lowest.min(axis=1), highest.max(axis=1))


def check_strength(physics: Physics, horizon: Horizon) -> list[str]:
    """Refuse a device that can never hold its band, and give one warning for each way in which some cannot."""
    physics = physics.during(slice(horizon.slot_count))
    table, at, where = physics.table, physics.conditions, f"fleet.{physics.name}"
    warnings = []
    if abs(table.time_constant_s / table.effective_time_constant_s - 1) > TANK_MISMATCH:
        warnings.append(
            f"{where}.time_constant_s = {table.time_constant_s:,.0f} is not used: with its gain_c_per_w, "
            f"tank_litres = {table.tank_litres:g} of water has a time constant of "
            f"{table.effective_time_constant_s:,.0f} s."
        )
    if table.steady_conditions and (idle := _check_steady(physics)):
        return [*warnings, idle]
    behind = _best_effort(physics, horizon.slot_hours, True, at.low) - at.high[:, None]
    unneeded = at.low[:, None] - _best_effort(physics, horizon.slot_hours, False, at.high)
    faults = "cannot keep up even at full power", "have nothing to do, and leave the band even while OFF"
    for excess, fault in zip((behind, unneeded), faults, strict=True):
        failing = excess > NOTICEABLE_SHARE * (at.high - at.low)[:, None]
        if failing.any():
            slots = np.flatnonzero(failing.any(axis=1))
            warnings.append(
                f"{where}: {failing.any(axis=0).mean():.0%} of its devices {fault}, in {len(slots):,} "
                f"slots from {horizon.label(slots[0])}, by up to {excess.max():.1f} °C."
            )
    return warnings


def _check_steady(physics: Physics) -> str | None:
    """Judge the nominal device by where it settles in each mode. Returns a warning if it has nothing to do."""
    table, at = physics.table, physics.conditions
    leak = 3600 / table.effective_time_constant_s
    rate = leak + at.draw[0]
    off = (leak * at.ambient[0] + at.refill[0]) / rate
    on = off - table.gain_c_per_w * table.power_w * at.efficiency[0] * leak / rate
    band = f"its band of {np.max(table.min_c):g} to {np.max(table.max_c):g} °C"
    settles = f"always OFF, it settles at {physics.to_celsius(off):.1f} °C"
    has_series = any(isinstance(value, tuple) for _, value in table)  # a level spell of real weather is no mistake
    if on >= at.high[0] and not has_series:
        raise InputError(
            f"fleet.{physics.name} is too weak to hold {band}: always ON, it settles at "
            f"{physics.to_celsius(on):.1f} °C. Raise power_w or gain_c_per_w."
        )
    if off < at.low[0] - WRONG_KIND_C and not has_series:
        raise InputError(
            f"fleet.{physics.name} cannot hold {band} by {table.kind}: {settles}. Check kind and ambient_c."
        )
    if off <= at.low[0]:
        return f"fleet.{physics.name} has nothing to do: {settles}, and needs no {table.kind} for {band}."
    return None
