"""A solved commitment."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Floats, Mask
from thermofleet.exchange import Prices
from thermofleet.operator.frequency import Swing
from thermofleet.operator.nadir_rows import Anchor
from thermofleet.operator.state import State, aged
from thermofleet.operator.window import Decided, Window


class Shortfall(NamedTuple):
    """A constraint that cannot be met."""

    slot: int
    """Counted from the horizon's start."""
    fault: str


@dataclass(frozen=True)
class Schedule:
    """What every part of the system does in each slot of a window."""

    window: Window
    objective: float
    """The cost with any penalties, in money."""
    cost: Floats
    """[slot]: the generation cost, in money."""
    committed_mw: Floats
    """[cluster, slot], as are the next three."""
    output_mw: Floats
    started_mw: Floats
    stopped_mw: Floats
    restarted_mw: Floats | None
    """[cluster, lag, slot]: the starts that follow `lag` slots off. `None` unless cold starts cost more."""
    response_mw: Floats
    """[cluster, slot]."""
    charge_mw: Floats
    """[store, slot], as are the next three."""
    discharge_mw: Floats
    stored_mwh: Floats
    store_response_mw: Floats
    water_value: Floats
    """[store, slot]: what one more MWh in the store during the slot would save."""
    link_mw: Floats
    """[link, slot]."""
    flow_mw: Floats
    """[branch, slot]."""
    lost_load_mw: Floats
    """[zone, slot]."""
    missing_response_mw: Floats
    """[slot], as is the next."""
    unserved: Mask
    """Where rolling plans fell short of demand, response or reserve, or had supply to spare that could not be cut."""
    swing: Swing | None
    """`None` without `[security]`."""
    prices: Prices
    """The marginal cost of the fleet's power, and the marginal value of its response."""
    inertia_price: Floats | None
    """[slot], in money an hour for one MW s/Hz."""
    shortfalls: list[Shortfall]
    """Empty if every constraint is met; else the gravest fault of each slot that has one."""

    @property
    def anchor(self) -> Anchor | None:
        """This solution, as an estimate of a like one."""
        return Anchor.at(self.swing.inertia, self.swing.response_mw) if self.swing else None

    @property
    def decided(self) -> Decided:
        """Its commitment, for a later solve to keep."""
        return Decided(self.committed_mw, self.started_mw)

    def faults(self, slot: int) -> list[Shortfall]:
        """The shortfall of one of the window's slots, if it has one."""
        return [found for found in self.shortfalls if found.slot == self.window.slots.start + slot]

    def state_after(self, slot: int, before: State) -> State:
        """The state that one of the window's slots leaves, given the state that it found."""
        stopped = before.stopped_mw.copy()
        if self.restarted_mw is not None:
            stopped[:, : self.restarted_mw.shape[1]] -= self.restarted_mw[:, :, slot]
        return State(
            committed_mw=self.committed_mw[:, slot],
            output_mw=self.output_mw[:, slot],
            started_mw=aged(before.started_mw, self.started_mw[:, slot]),
            stopped_mw=aged(np.maximum(stopped, 0), self.stopped_mw[:, slot]),
            stored_mwh=self.stored_mwh[:, slot],
        )
