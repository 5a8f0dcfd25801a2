"""The grid of states and the time step on which a group's HJB and forward equations are solved."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.errors import InputError
from thermofleet.inputs.operation import Plan
from thermofleet.tcl_fleet.physics import Physics
from thermofleet.tcl_fleet.strength import Excursions, excursions

CELLS_IN_BAND = 70  # by default
FEWEST_CELLS_IN_BAND = 10
COMFORTABLE_NODES = 600
MAX_NODES = 4000
MAX_STEPS_PER_MINUTE = 600
MAX_UPDATES = 2e11  # nodes x lock-out stages x steps in one solve: a few minutes
DEAR_PRICE = 1000.0  # money/MWh: sizes the margin that a price could tempt a device into


@dataclass(frozen=True)
class Mesh:
    """One spacing and one time step serve the whole run. Each plan takes only the nodes that it needs."""

    nodes: Floats
    """[node]: evenly spaced states, in °C."""
    spacing: float
    steps_per_minute: int
    slot_minutes: int
    delay_steps: int
    """The most by which a device's clock is set back."""
    min_on_steps: int
    """A device that starts stays ON for at least so many steps, which is 1 without a lock-out."""
    min_off_steps: int
    excursions: Excursions

    @property
    def step_hours(self) -> float:
        """The length of a time step."""
        return 1 / (60 * self.steps_per_minute)

    @property
    def slot_steps(self) -> int:
        """The time steps in a slot."""
        return self.slot_minutes * self.steps_per_minute

    @property
    def has_lock_out(self) -> bool:
        """Whether either mode must be kept for longer than the step in which it begins."""
        return max(self.min_on_steps, self.min_off_steps) > 1

    def nodes_for(self, physics: Physics, plan: Plan) -> Floats:
        """The nodes that devices can reach in a plan, or could reach in as long a time before it."""
        slots = slice(max(plan.first - plan.length, 0), plan.stop)
        bottom, top = _span(physics, self.excursions, slots, plan.length, self.slot_minutes / 60)
        needed = (self.nodes > bottom - self.spacing * (1 - 1e-9)) & (self.nodes < top + self.spacing * (1 - 1e-9))
        return self.nodes[needed]

    @classmethod
    def of(cls, physics: Physics, slot_minutes: int, plan_slots: int) -> Self:
        """The mesh for plans of so many slots. Raises `InputError` if they would take too long to solve."""
        table, at, where = physics.table, physics.conditions, f"fleet.{physics.name}"
        furthest = excursions(physics, slot_minutes / 60)
        bottom, top = _span(physics, furthest, slice(0, None), plan_slots, slot_minutes / 60)
        width = float((at.high - at.low).min())
        # The default is coarsened only where a wide range or strong noise would make it needlessly slow.
        affordable = max((top - bottom) / COMFORTABLE_NODES, table.volatility / math.sqrt(1800))
        spacing = table.grid_c or float(np.clip(affordable, width / CELLS_IN_BAND, width / FEWEST_CELLS_IN_BAND))
        if spacing > width / 2:
            raise InputError(f"{where}.grid_c = {spacing:g} is too coarse for a band {width:g} °C wide")
        if (top - bottom) / spacing > MAX_NODES:
            raise InputError(
                f"{where} needs {(top - bottom) / spacing:.3g} grid nodes to cover {top - bottom:.3g} °C, and the "
                f"limit is {MAX_NODES}. Raise grid_c or violation_cost, or set grid_margin_c."
            )
        anchor = float(at.low.min())
        first, last = math.floor((bottom - anchor) / spacing + 1e-9), math.ceil((top - anchor) / spacing - 1e-9)
        nodes = anchor + spacing * np.arange(first, last + 1)

        # The chain is monotone while the probability of moving in one step, `v + m²`, is at most 1.
        rate, forcing, cooling = physics.drift()
        fastest = max(np.abs(forcing - rate * nodes[0]).max(), np.abs(forcing - cooling - rate * nodes[-1]).max())
        half_variance = (table.volatility / spacing) ** 2 / 2
        moves_per_minute = (half_variance + math.hypot(half_variance, fastest / spacing)) / 60
        per_minute = math.ceil(max(moves_per_minute, 60 / table.time_step_s - 1e-9))
        if per_minute > MAX_STEPS_PER_MINUTE:
            raise InputError(
                f"{where} changes so fast that it needs a time step of {60 / per_minute:.2g} s, and the limit is "
                f"{60 / MAX_STEPS_PER_MINUTE:g} s. Check time_constant_s, gain_c_per_w and volatility, or raise grid_c."
            )
        min_on, min_off = (max(1, math.ceil(s * per_minute / 60 - 1e-9)) for s in (table.min_on_s, table.min_off_s))
        updates = len(nodes) * (min_on + min_off) * plan_slots * slot_minutes * per_minute
        if updates > MAX_UPDATES:
            raise InputError(
                f"{where} needs {updates:.2g} grid updates a solve, and the limit is {MAX_UPDATES:.2g}. "
                "Raise grid_c, or shorten min_on_s, min_off_s or the horizon."
            )
        delay = round(table.delay_s * per_minute / 60)
        return cls(nodes, spacing, per_minute, slot_minutes, delay, min_on, min_off, furthest)


def _span(
    physics: Physics, furthest: Excursions, slots: slice, plan_slots: int, slot_hours: float
) -> tuple[float, float]:
    """The states that the grid must cover in some slots. Its ends reflect, which would help a device that met one."""
    table, at = physics.table, physics.during(slots).conditions
    first_low, first_high = physics.initial_range()
    if table.grid_margin_c is not None:
        return min(at.low.min(), first_low) - table.grid_margin_c, max(at.high.max(), first_high) + table.grid_margin_c
    rate, forcing, cooling = physics.during(slots).drift()
    # A device that will be driven past one end of its band prepares by going past the other.
    excess = max(furthest.highest[slots].max() - at.high.max(), at.low.min() - furthest.lowest[slots].min())
    top, bottom = max(at.high.max() + excess, first_high), min(at.low.min() - excess, first_low)
    # On the chain, a steady drift across n cells also spreads by up to sqrt(n) cells.
    cell = table.grid_c or (at.high - at.low).min() / CELLS_IN_BAND
    top += 3 * np.sqrt(cell * (top - at.high.max()))
    bottom -= 3 * np.sqrt(cell * (at.low.min() - bottom))
    # A lock-out can carry a device from one end of its band past the other.
    low, high = at.low[:, None], at.high[:, None]
    top = max(top, (low + (forcing - rate * low) * table.min_off_s / 3600).max())
    bottom = min(bottom, (high + (forcing - cooling - rate * high) * table.min_on_s / 3600).min())

    tempted = np.sqrt(DEAR_PRICE * physics.power_w.max() * 1e-6 / max(table.violation_cost, 1e-30))
    top += np.clip((forcing / rate).max() - top, 0, tempted)
    bottom -= np.clip(bottom - ((forcing - cooling) / rate).min(), 0, tempted)

    def noise_margin(restoring: Floats) -> float:
        # Against a restoring drift b, the tail past a barrier falls as exp(-2 b y / volatility²).
        tail = 3 * table.volatility**2 / max(float(restoring.min()), 1e-9)
        unchecked = 4 * table.volatility * np.sqrt(min(0.5 / rate.min(), plan_slots * slot_hours))
        return float(max(min(tail, unchecked), 0.1 * (at.high - at.low).min()))

    return bottom - noise_margin(forcing - rate * bottom), top + noise_margin(rate * top + cooling - forcing)
