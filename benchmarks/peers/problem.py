"""The fridges of `paper` as plain arrays, from which each peer builds its own solver.

Only the grid, the models' parameters and the prices come from Thermofleet. Peers exploit what is special about this
problem: a start is free, so the mode is no part of the state; conditions are constant; and each step's policy is
one threshold. Thermofleet uses only the first.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

import thermofleet
from thermofleet.arrays import Array
from thermofleet.exchange import Prices
from thermofleet.inputs.devices import DeviceGroup
from thermofleet.inputs.layout import Layout
from thermofleet.tcl_fleet.build import build_groups
from thermofleet.tcl_fleet.window import Window

# For `u` uniform on [-1, 1], `u * (LINEAR + CUBIC * u^2)` has a standard Gaussian's first five moments. Thermofleet
# draws its increments so, and it is cheaper than a Gaussian, so the peers do too.
LINEAR, CUBIC = 0.60784611, 1.76856922


class Chain(NamedTuple):
    """The chain in float32. Arrays are [node, model] or broadcast to it; costs are for one step."""

    up: Array
    """The probability that an OFF fridge moves up a node."""
    down: Array
    more_up: Array
    """What being ON adds to `up`."""
    more_down: Array
    running: Array
    terminal: Array
    share: Array
    mwh: Array


class Motion(NamedTuple):
    """One model's exact step: `y` becomes `decay * y + rise - fall * on + deviation * noise`."""

    decay: float
    rise: float
    fall: float
    deviation: float
    half_band: float


@dataclass(frozen=True)
class Problem:
    """Temperatures are measured from the middle of the band, which is the target, and time is in hours."""

    table: DeviceGroup
    nodes: Array
    ambient: float
    half_band: float
    step_hours: float
    slot_steps: int
    leak: Array
    """By model, like the next two."""
    cooling: Array
    power_mw: Array
    energy_price: Array
    response_price: Array

    @property
    def steps(self) -> int:
        return self.slot_steps * len(self.energy_price)

    @property
    def prices(self) -> Prices:
        return Prices(self.energy_price[None], self.response_price[None, :, None])

    def models(self, chosen: slice) -> Self:
        return replace(self, leak=self.leak[chosen], cooling=self.cooling[chosen], power_mw=self.power_mw[chosen])

    def chain(self) -> Chain:
        table, y, spacing = self.table, self.nodes[:, None], self.nodes[1] - self.nodes[0]
        drift, cells = self.leak * (self.ambient - y), self.step_hours / spacing
        outside = np.maximum(abs(y) - self.half_band, 0)
        mean = np.array([drift, drift - self.cooling]) * cells
        moving = np.maximum(table.volatility**2 * cells / spacing + mean**2, abs(mean))
        up, down = (moving + mean) / 2, (moving - mean) / 2
        parts = (
            up[0],
            down[0],
            up[1] - up[0],
            down[1] - down[0],
            (table.discomfort_cost * y**2 + table.violation_cost * outside**2) * self.step_hours,
            table.terminal_cost * y**2,
            np.clip(0.5 + y / (2 * self.half_band), 0, 1),
            self.power_mw * self.step_hours,
        )
        return Chain(*(np.asarray(part, np.float32) for part in parts))

    def initial(self) -> Array:
        """[node]: uniform on the band."""
        edges = self.nodes + (self.nodes[1] - self.nodes[0]) / 2
        return np.diff(np.clip(0.5 + edges / (2 * self.half_band), 0, 1), prepend=0)

    def motion(self) -> Motion:
        leak, cooling = self.leak.item(), self.cooling.item()
        decay = float(np.exp(-leak * self.step_hours))
        deviation = self.table.volatility * ((1 - decay**2) / (2 * leak)) ** 0.5
        return Motion(decay, (1 - decay) * self.ambient, (1 - decay) * cooling / leak, deviation, self.half_band)


def paper(models: int = 1) -> tuple[Window, Problem]:
    """Our form and the peers' form of the fridges, on the default grid, at the day's negotiated prices."""
    negotiated = thermofleet.load("paper", {"coordination.method": "bundle", "realisation.devices": 1000})
    prices = thermofleet.run(negotiated).slots
    unlike = {"fleet.fridge_freezer.spread": 0.2, "fleet.fridge_freezer.models": models} if models > 1 else {}
    scenario = thermofleet.load("paper", unlike)
    (group,), _ = build_groups(scenario, Layout.single_zone(scenario))
    physics, mesh = group.physics, group.mesh
    return Window(group, scenario.plans[0]), Problem(
        table=physics.table,
        nodes=mesh.nodes,
        ambient=float(physics.conditions.ambient[0]),
        half_band=float(physics.conditions.high[0]),
        step_hours=mesh.step_hours,
        slot_steps=mesh.slot_steps,
        leak=physics.leak,
        cooling=physics.cooling,
        power_mw=physics.power_w * 1e-6,
        energy_price=prices.energy_price.to_numpy(copy=True),
        response_price=prices.response_price.to_numpy(copy=True),
    )
