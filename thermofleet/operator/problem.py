"""The whole commitment: a model with every constraint, and the schedule that its solution gives."""

from collections.abc import Sequence

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.exchange import Prices
from thermofleet.operator.algebra import Solution
from thermofleet.operator.constraints import dynamics, generation, network, security, storage
from thermofleet.operator.frequency import Swing
from thermofleet.operator.model import FleetRange, Model
from thermofleet.operator.nadir_rows import Anchor
from thermofleet.operator.schedule import Schedule, Shortfall
from thermofleet.operator.system import System
from thermofleet.operator.window import Window

NEGLIGIBLE = 1e-5  # of `System.base_mw`: less is the solver's rounding


class Problem(Model):
    """Least generation cost over a window, within the limits of plant, stores, the network and frequency security.

    `limited` and `anchors` say which rows stand for the branch limits and the nadir. With `likely_output_mw`, by
    cluster and slot, the problem commits whole units.
    """

    def __init__(
        self,
        system: System,
        window: Window,
        fleet: FleetRange,
        limited: Indices,
        anchors: Sequence[Anchor],
        elastic: bool = False,
        likely_output_mw: Floats | None = None,
    ) -> None:
        super().__init__(system, window, fleet, elastic, whole=likely_output_mw is not None)
        generation.running_costs(self, likely_output_mw)
        generation.cost_steps(self)
        generation.output_limits(self)
        generation.response_limits(self)
        generation.noise_margin(self)
        self.missing_reserve = generation.reserve(self)
        dynamics.total_ramps(self)
        self.restarted = None
        if system.plant.counts_starts.any():
            dynamics.starts_and_stops(self)
            dynamics.unit_ramps(self)
            dynamics.output_at_starts_and_stops(self)
            dynamics.minimum_times(self)
            self.restarted = dynamics.warm_starts(self) if system.plant.cold_cost.any() else None
        if len(system.stores):
            storage.levels(self)
            storage.planned_levels(self)
        self.balance = network.balance(self)
        network.branch_limits(self, limited)
        self.held = security.secure(self, system.security, anchors) if system.security else None

    def _cleaned(self, mw: Floats) -> Floats:
        return np.where(mw > NEGLIGIBLE * self.system.base_mw, mw, 0.0)

    def swing(self, solution: Solution) -> Swing | None:
        """The swing equation of each slot, for the part of the loss that it is secured against."""
        table = self.system.security
        if table is None or self.held is None:
            return None
        inertia, response, missing = (solution[expression] for expression in self.held)
        return Swing(
            self.system.ramps, table.largest_loss_mw - missing, security.damping(self, table), inertia, response
        )

    def shortfalls(self, solution: Solution) -> list[Shortfall]:
        """The gravest broken constraint of each slot that has one."""
        faults: dict[int, str] = {}
        for slack in sorted(self.slacks, key=lambda slack: slack.rank if slack.rank <= 10 else 0):
            amounts = self._cleaned(solution[slack.amount])
            for slot in np.flatnonzero(amounts.any(axis=0)):
                item = int(amounts[:, slot].argmax())
                amount = amounts[item, slot]
                text = f"{amount:,.0f}" if amount >= 10 else f"{amount:.2g}"
                faults[self.window.slots.start + int(slot)] = slack.fault.format(item=slack.items[item], amount=text)
        return [Shortfall(*pair) for pair in sorted(faults.items())]

    def marginal_prices(self, solution: Solution) -> Prices:
        """What one more MW of a fixed fleet's power would cost, and what one more of its response would save."""
        energy, response = solution.marginal_cost(self.fleet_mw), 0 - solution.marginal_cost(self.fleet_response)
        return Prices(energy / self.hours, response[:, :, None] / self.hours)

    def schedule(self, solution: Solution, flow_mw: Floats) -> Schedule:
        """The solution as arrays."""
        plant, held = self.system.plant, self.held
        output, committed = (np.maximum(solution[mw], 0) for mw in (self.output, self.committed))
        cost = self.hours * (self.during(plant.quadratic_cost) * output**2).sum(axis=0)
        for part in self.costs:
            cost += solution[part].reshape(-1, self.slots).sum(axis=0)
        # Unless a start lets a cluster ramp further, any that a stop cancels is only the solver's slack.
        rise = np.nan_to_num(np.diff(committed, axis=1, prepend=self.window.before.committed_mw[:, None]))
        swapped = np.minimum(solution[self.started], solution[self.stopped]) * (
            plant.ramps_by_unit | plant.limits_starts
        )
        started = np.maximum(rise, 0) + self._cleaned(swapped)
        lost, surplus = (self._cleaned(solution[mw]) for mw in (self.balance.lost_load_mw, self.balance.surplus_mw))
        missing = self._cleaned(solution[held.missing]) if held else np.zeros(self.slots)
        short = lost.sum(axis=0) + surplus.sum(axis=0) + missing + self._cleaned(solution[self.missing_reserve])
        return Schedule(
            window=self.window,
            objective=solution.objective,
            cost=cost,
            committed_mw=committed,
            output_mw=output,
            started_mw=started,
            stopped_mw=started - rise,
            restarted_mw=None if self.restarted is None else solution[self.restarted],
            response_mw=np.maximum(solution[self.response], 0),
            charge_mw=np.maximum(solution[self.charge], 0),
            discharge_mw=np.maximum(solution[self.discharge], 0),
            stored_mwh=np.clip(solution[self.stored], 0, self.system.stores.energy_mwh),
            store_response_mw=np.maximum(solution[self.store_response], 0),
            water_value=solution.shadow_price("level") if len(self.system.stores) else np.zeros((0, self.slots)),
            link_mw=solution[self.balance.link_mw],
            flow_mw=flow_mw,
            lost_load_mw=lost,
            missing_response_mw=missing,
            unserved=short > 0,
            swing=self.swing(solution),
            prices=self.marginal_prices(solution),
            inertia_price=solution.shadow_price("inertia")[0] / self.hours if held else None,
            shortfalls=self.shortfalls(solution),
        )
