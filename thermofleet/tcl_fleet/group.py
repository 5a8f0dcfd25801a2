"""A group of devices over the whole run: its physics, its mesh, and where it is."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.inputs.devices import DeviceGroup
from thermofleet.tcl_fleet.mesh import Mesh
from thermofleet.tcl_fleet.physics import Physics
from thermofleet.tcl_fleet.simd import LANES


class Block(NamedTuple):
    """Up to sixteen of a group's models in one zone: the unit of work of the HJB and forward equations.

    The kernels hold each model in one *lane* of a vector.
    """

    group: int
    zone: int
    first_model: int
    models: int
    devices_per_model: float

    @property
    def lanes(self) -> Indices:
        """[lane]: its model. Spare lanes repeat the last one."""
        return np.asarray(self.first_model + np.minimum(np.arange(LANES), self.models - 1))


@dataclass(frozen=True)
class Group:
    """One `[fleet.NAME]` table, ready to be solved and simulated."""

    physics: Physics
    mesh: Mesh
    zone_shares: Floats
    """[zone]: the share of the devices that is there."""
    service: int
    """The place of its response service in `Scenario.services`."""
    sustain_s: float
    """How long that service must last."""

    @property
    def name(self) -> str:
        """The group's name in the scenario."""
        return self.physics.name

    @property
    def table(self) -> DeviceGroup:
        """The group's keys."""
        return self.physics.table

    @property
    def count(self) -> int:
        """The real number of devices, of which only a sample may be simulated."""
        return self.table.count

    @property
    def rating_mw(self) -> float:
        """The power with every device ON."""
        return self.count * self.table.power_w * 1e-6

    def steady_mw(self) -> Floats:
        """[zone, slot]: consumption at the target temperature, in every slot that any plan looks at."""
        physics = self.physics
        return np.outer(self.zone_shares, (physics.duty() * physics.power_w).mean(axis=1) * self.count * 1e-6)


def blocks_of(groups: list[Group]) -> list[Block]:
    """Every block of a fleet: by group, then by zone, then by model."""
    return [
        Block(index, zone, first, min(LANES, models - first), group.count * group.zone_shares[zone] / models)
        for index, group in enumerate(groups)
        for models in [group.physics.models]
        for zone in np.flatnonzero(group.zone_shares).tolist()
        for first in range(0, models, LANES)
    ]
