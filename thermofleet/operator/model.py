"""The commitment's variables over a window of slots. Power is in MW, energy in MWh, and every last axis is the slot."""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.exchange import Quantities
from thermofleet.operator.algebra import Expression, Program
from thermofleet.operator.system import System
from thermofleet.operator.window import Window

PENALTY = 1e3  # times the dearest price, times a constraint's rank: what its slack costs in an elastic model
MISS_COST = 2  # times the dearest price: for each MWh off a store's planned level, and each MW·h of reserve not held


class FleetRange(NamedTuple):
    """What the operator may choose for the fleet. If the two are equal, the fleet is fixed."""

    least: Quantities
    most: Quantities


class Slack(NamedTuple):
    """By how much a constraint is broken, and how to say so."""

    amount: Expression
    """[item, slot]."""
    rank: float
    fault: str
    """A template with `{amount}` and perhaps `{item}`."""
    items: tuple[str, ...]


class Injection(NamedTuple):
    """Power into the network."""

    zone: Indices
    """[row]."""
    mw: Expression
    """[row, slot]."""


class Model:
    """The variables that the constraints share. A variable that does not apply is fixed at 0, and costs no time.

    An `elastic` model may break its constraints at a steep price, which shows what makes a day infeasible.
    A `whole` one commits whole units, and is linear.
    """

    def __init__(self, system: System, window: Window, fleet: FleetRange, elastic: bool, whole: bool) -> None:
        self.system, self.window, self.elastic, self.whole = system, window, elastic, whole
        self.program = Program(system.base_mw)
        self.hours, self.slots = system.horizon.slot_hours, window.length
        self.costs: list[Expression] = []
        """[..., slot], in money: what is reported as the generation cost, but for its quadratic part."""
        self.slacks: list[Slack] = []
        self.injections: list[Injection] = []
        self.fleet_mw = self.program.variables(fleet.least.mw.shape, fleet.least.mw, fleet.most.mw)
        self.fleet_response = self.program.variables(
            fleet.least.response_mw.shape, fleet.least.response_mw, fleet.most.response_mw
        )
        self._declare_plant()
        self._declare_stores()

    def during(self, series: Floats) -> Floats:
        """[row, slot]: the window's part of a series."""
        return series[:, self.window.slots]

    def _declare_plant(self) -> None:
        plant, window, variables = self.system.plant, self.window, self.program.variables
        capacity = plant.usable(window.capacity_mw)
        shape = capacity.shape
        settled = np.minimum(window.decided.committed_mw, capacity)
        settled = np.where(plant.must_run | ~plant.commitment_matters, capacity, settled)
        self.open = np.isnan(settled) & (capacity > 0)
        """[cluster, slot]: where the commitment is for this model to choose."""
        settled = np.where(self.open, np.nan, np.nan_to_num(settled))
        lumpy = plant.whole & self.whole
        step = np.where(lumpy, plant.unit_mw, self.program.unit)
        self.committed = variables(shape, np.nan_to_num(settled), np.fmin(settled, capacity), step=step, whole=lumpy)
        least = np.where(self.open, -np.inf, self.during(plant.min_output) * settled)
        self.output = variables(shape, least, np.where(self.open, np.inf, self.during(plant.max_output) * settled))
        running = self.open | (settled > 0)
        self.response = variables(shape, 0.0, np.where(plant.responds & running, np.inf, 0.0))
        self.holds_reserve = plant.gives_reserve & running & (window.reserve_mw > 0)
        self.reserve = variables(shape, 0.0, np.where(self.holds_reserve, np.inf, 0.0))

        # Where the commitment is settled in a slot and the one before, so are its starts and stops.
        rise = np.diff(settled, axis=1, prepend=window.before.committed_mw[:, None])
        started = np.where(np.isnan(rise), np.nan, np.fmax(np.minimum(window.decided.started_mw, settled), rise))
        started = np.maximum(started, 0)
        self.follows = plant.counts_starts & (
            ~np.isnan(window.before.committed_mw[:, None]) | (np.arange(shape[1]) > 0)
        )
        """[cluster, slot]: where starts and stops are counted."""
        self.may_change = self.open | (self.follows & np.isnan(rise))
        started, stopped = (np.where(self.follows, mw, 0.0) for mw in (started, started - rise))
        whole = lumpy & (plant.ramps_by_unit | plant.limits_starts) & (plant.installed_mw > 1.5 * plant.unit_mw)
        self.started = variables(shape, np.nan_to_num(started), np.fmin(started, np.inf), step=step, whole=whole)
        self.stopped = variables(shape, np.nan_to_num(stopped), np.fmin(stopped, np.inf), step=step)

    def _declare_stores(self) -> None:
        stores, variables = self.system.stores, self.program.variables
        shape = (len(stores), self.slots)
        self.charge, self.discharge = variables(shape, 0.0, stores.charge_mw), variables(shape, 0.0, stores.power_mw)
        self.stored = variables(shape, 0.0, stores.energy_mwh)
        """At the end of each slot."""
        self.store_response = variables(shape, 0.0, np.inf if self.system.security else 0.0)

    def pay(self, cost: Expression) -> None:
        """Add to the generation cost."""
        self.costs.append(cost)
        self.program.minimise(cost)

    def slack(self, fault: str, rank: float, items: tuple[str, ...] = ("",)) -> Expression | float:
        """[item, slot]: a constraint's slack, which is 0 unless the model is elastic. A low rank gives way first."""
        if not self.elastic:
            return 0.0
        amount = self.program.variables((len(items), self.slots))
        operation = self.system.operation
        least = 2 * operation.lost_load_cost if operation else 0.0  # so that load is shed first
        self.program.minimise(max(PENALTY * self.system.dearest_price, least) * rank * self.hours * amount)
        self.slacks.append(Slack(amount, rank, fault, items))
        return amount

    def last_resort(self, shape: tuple[int, ...], most: float | Floats = np.inf) -> Expression:
        """MW that rolling plans may leave unserved at `lost_load_cost`. Without `[operation]` they are 0."""
        operation = self.system.operation
        amount = self.program.variables(shape, 0.0, most if operation else 0.0)
        if operation:
            self.pay(operation.lost_load_cost * self.hours * amount)
        return amount
