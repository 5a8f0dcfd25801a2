"""The commitment's variables over a window of slots. Power is in `System.base_mw`, and money in as many units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array
from thermofleet.operator.conic import Program, Term
from thermofleet.operator.system import System

# A violation of an elastic row costs this many times the dearest price, times the row's rank.
PENALTY = 1e3


class Carried(NamedTuple):
    """What one slot leaves to the next, by unit and by store."""

    output_mw: Array
    committed_mw: Array
    stored_mwh: Array


@dataclass(frozen=True)
class Window:
    slots: slice
    demand_mw: Array
    before: Carried | None
    """`None` at the horizon's start, where ramps and starts are free."""
    final_mwh: Array
    """Where each store must end the window."""
    may_miss: bool = False
    """Whether a store may end elsewhere, at a price."""


class Give(NamedTuple):
    """The slack of an elastic family of rows, [item, slot]."""

    slack: Array
    rank: float
    fault: str
    """A template with `{amount}` and perhaps `{item}`."""
    items: tuple[str, ...]


class Model:
    def __init__(self, system: System, window: Window, elastic: bool) -> None:
        self.system, self.window, self.elastic = system, window, elastic
        self.program = program = Program()
        self.base, self.hours, self.slots = system.base_mw, system.horizon.slot_hours, len(window.demand_mw)
        self.gives: list[Give] = []
        units, stores, slots = len(system.units), len(system.stores), self.slots
        self.committed, self.output = program.variables(units, slots), program.variables(units, slots)
        self.response = program.variables(len(system.units.responsive), slots, nonnegative=True)
        self.charge, self.discharge, self.stored, self.store_response = (
            program.variables(stores, slots, nonnegative=True) for _ in range(4)
        )
        self.fleet = program.variables(system.zones + 1, slots)
        """In the layout of the prices, so the last row is minus the response."""

    def give(self, fault: str, rank: float, items: tuple[str, ...] = ("",), sign: float = 1.0) -> list[Term]:
        """The slack term for a family of rows, or nothing unless the model is elastic. A low rank gives way first."""
        if not self.elastic:
            return []
        slack = self.program.variables(len(items), self.slots, nonnegative=True)
        self.program.cost(slack, PENALTY * rank * self.system.dearest_price * self.hours)
        self.gives.append(Give(slack, rank, fault, items))
        return [(sign, slack)]

    def change(self, variables: Array, before: Array | None) -> tuple[list[Term], Array]:
        """Terms and a constant whose sum is each variable's rise from the slot before. Without `before`, 0 at first."""
        later = (np.arange(self.slots) > 0).astype(float)
        constant = np.zeros(variables.shape)
        if before is not None:
            constant[:, 0] = -before / self.base
        return [(later if before is None else 1.0, variables), (-later, np.roll(variables, 1, axis=1))], constant
