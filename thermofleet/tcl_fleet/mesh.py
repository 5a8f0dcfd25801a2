"""The temperature grid and the time step of a group."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.horizon import Horizon
from thermofleet.tcl_fleet.physics import Physics
from thermofleet.tcl_fleet.reach import CELLS_IN_BAND, span

FEWEST_CELLS_IN_BAND = 10
COMFORTABLE_NODES = 600
MAX_NODES = 4000
MAX_STEPS_PER_MINUTE = 600
MAX_UPDATES = 2e11  # nodes x lock-out stages x steps in one solve: a few minutes


@dataclass(frozen=True)
class Mesh:
    nodes: Array
    spacing: float
    steps_per_minute: int
    slot_minutes: int
    slots: int
    delay_steps: int
    min_on_steps: int
    """A device that starts stays ON for at least so many steps, which is 1 without a lock-out."""
    min_off_steps: int

    @property
    def step_hours(self) -> float:
        return 1 / (60 * self.steps_per_minute)

    @property
    def slot_steps(self) -> int:
        return self.slot_minutes * self.steps_per_minute

    @property
    def steps(self) -> int:
        return self.slots * self.slot_steps

    @classmethod
    def of(cls, physics: Physics, horizon: Horizon) -> Self:
        table, at, where = physics.table, physics.conditions, f"fleet.{physics.name}"
        bottom, top = span(physics, horizon)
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
        rate, pull, push = physics.drift()
        fastest = max(np.abs(pull - rate * nodes[0]).max(), np.abs(pull - push - rate * nodes[-1]).max())
        half_variance = (table.volatility / spacing) ** 2 / 2
        moves_per_minute = (half_variance + math.hypot(half_variance, fastest / spacing)) / 60
        per_minute = math.ceil(max(moves_per_minute, 60 / table.time_step_s - 1e-9))
        if per_minute > MAX_STEPS_PER_MINUTE:
            raise InputError(
                f"{where} changes so fast that it needs a time step of {60 / per_minute:.2g} s, and the limit is "
                f"{60 / MAX_STEPS_PER_MINUTE:g} s. Check time_constant_s, gain_c_per_w and volatility, or raise grid_c."
            )
        min_on, min_off = (max(1, math.ceil(s * per_minute / 60 - 1e-9)) for s in (table.min_on_s, table.min_off_s))
        delay = round(table.delay_s * per_minute / 60)
        mesh = cls(nodes, spacing, per_minute, horizon.slot_minutes, horizon.slot_count, delay, min_on, min_off)
        updates = len(nodes) * (min_on + min_off) * mesh.steps
        if updates > MAX_UPDATES:
            raise InputError(
                f"{where} needs {updates:.2g} grid updates a solve, and the limit is {MAX_UPDATES:.2g}. "
                "Raise grid_c, or shorten min_on_s, min_off_s or the horizon."
            )
        return mesh
