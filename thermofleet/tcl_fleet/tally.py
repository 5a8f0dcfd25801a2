"""Sums over devices, as they travel from a fleet's parts.

They are integers. Integer addition is associative, so the totals do not depend on how the devices were divided.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.tcl_fleet import paths
from thermofleet.tcl_fleet.group import Group

UNIT = 2.0**-34
BINS = 400


def fixed(values: Floats) -> Indices:
    """The nearest whole numbers of `UNIT`."""
    return np.rint(values / UNIT).astype(np.int64)


class Tally(NamedTuple):
    """What a group's devices did in some whole slots, in `UNIT`s. Power is relative to the group's rating."""

    power: Indices
    """[step]."""
    response: Indices
    """[step]."""
    zone_power: Indices
    """[zone, slot]: summed over the slot's steps."""
    by_slot: Indices
    """[slot, 3]: the columns of `paths.Sums.by_slot`, as means over the slot's steps."""
    histogram: Indices
    """[bin]: the states at the end, in equal bins across the plan's grid."""

    @classmethod
    def empty(cls, group: Group, slots: int) -> Self:
        """Zeros for so many slots."""
        steps = slots * group.mesh.slot_steps
        shapes = steps, steps, (len(group.zone_shares), slots), (slots, 3), BINS
        return cls(*(np.zeros(shape, np.int64) for shape in shapes))

    @classmethod
    def total(cls, tallies: Iterable[Self]) -> Self:
        """The sum of the parts' tallies of one group."""
        return cls(*(sum(column[1:], column[0]) for column in zip(*tallies, strict=True)))

    def add(self, zone: int, sums: paths.Sums) -> None:
        """Count a batch's sums over the same slots."""
        power, slots = fixed(sums.power), len(sums.by_slot)
        self.power[:] += power
        self.response[:] += fixed(sums.response)
        self.zone_power[zone] += power.reshape(slots, -1).sum(axis=1)
        self.by_slot[:] += fixed(sums.by_slot * (slots / len(power)))
