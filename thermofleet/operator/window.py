"""One stretch of slots, as the operator sees it when it solves a commitment."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from thermofleet.arrays import Floats, Mask
from thermofleet.operator.state import State


@dataclass(frozen=True)
class Decided:
    """The part of a commitment that is already settled. Both arrays are [cluster, slot], and NaN where it is not."""

    committed_mw: Floats
    started_mw: Floats

    @classmethod
    def nothing(cls, clusters: int, slots: int) -> Self:
        """All open."""
        return cls(np.full((clusters, slots), np.nan), np.full((clusters, slots), np.nan))

    def only(self, where: Mask) -> Self:
        """The same, with all else left open."""
        return type(self)(np.where(where, self.committed_mw, np.nan), np.where(where, self.started_mw, np.nan))

    def during(self, first: int, slots: int) -> Self:
        """So many slots from `first`. Those past the end are open."""
        part = self.nothing(len(self.committed_mw), slots)
        for ours, theirs in ((self.committed_mw, part.committed_mw), (self.started_mw, part.started_mw)):
            known = ours[:, first : first + slots]
            theirs[:, : known.shape[1]] = known
        return part


@dataclass(frozen=True)
class WaterValue:
    """What stored energy is worth after a window's last slot, according to the plan. Both arrays are [store]."""

    price: Floats
    """In money for each MWh in the store."""
    spare_mwh: Floats
    """How much the plan leaves untouched until a later plan could replace it."""


@dataclass(frozen=True)
class Window:
    """Its arrays count slots from its own first."""

    slots: slice
    """Its place in the run."""
    demand_mw: Floats
    """[zone, slot]: the inflexible demand that is expected."""
    capacity_mw: Floats
    """[cluster, slot]: the capacity that is expected."""
    reserve_mw: Floats
    """[slot]: the headroom to hold."""
    before: State
    decided: Decided
    level_mwh: Floats
    """[store, slot]: where each store must end a slot, and NaN where it is free."""
    may_miss: bool = False
    """Whether a store may miss those levels, at a price."""
    water_value: WaterValue | None = None
    """If given, it sets that price in the last slot."""
    noise_margin_mw: float = 0.0
    """How far the fleet's power may stray from what is served, with no new whole unit and no overload."""

    @property
    def length(self) -> int:
        """The number of its slots."""
        return self.demand_mw.shape[1]
