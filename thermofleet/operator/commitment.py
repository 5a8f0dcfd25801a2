"""The frequency-secure unit commitment, with the fleet priced, fixed, or mixed from its past answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InfeasibleError, ThermofleetError
from thermofleet.operator import constraints
from thermofleet.operator.conic import Solution, Term
from thermofleet.operator.model import Carried, Model, Window
from thermofleet.operator.system import System, quantities

NEGLIGIBLE_SLACK = 1e-5  # in `base_mw`
MIXTURE_PENALTY = 20  # times the dearest price, for straying from the fleet's answers

NO_GUARANTEE = (
    "Prices cannot hold a fleet to a hard limit. "
    "To let the run go on, add a generator of last resort with a high linear_cost, such as load shedding."
)


class Offer(NamedTuple):
    """The exact expected answer of one group in one zone."""

    zone: int
    mw: Array
    response_mw: Array
    own_cost: float


class Shortfall(NamedTuple):
    slot: int
    fault: str


@dataclass(frozen=True)
class Schedule:
    """A solved window. Arrays are [unit, slot], [store, slot] or [slot], in MW, MWh and money."""

    cost: Array
    committed_mw: Array
    output_mw: Array
    response_mw: Array
    charge_mw: Array
    discharge_mw: Array
    stored_mwh: Array
    store_response_mw: Array
    flow_mw: Array
    prices: Array
    """The marginal cost of the fleet's quantities."""
    inertia_price: Array | None
    shortfalls: list[Shortfall]
    """Empty if every constraint is met; else the worst fault of each slot that has one."""

    def carried(self, slot: int) -> Carried:
        return Carried(self.output_mw[:, slot], self.committed_mw[:, slot], self.stored_mwh[:, slot])


class _Problem(Model):
    def __init__(self, system: System, window: Window, elastic: bool = False) -> None:
        super().__init__(system, window, elastic)
        constraints.running_costs(self)
        constraints.output_limits(self)
        constraints.response_limits(self)
        if system.links_slots:
            constraints.ramp_limits(self)
            constraints.start_costs(self)
            constraints.storage(self)
        self.exports = constraints.balance(self)
        if system.layout.branches:
            constraints.branch_limits(self, self.exports)
        self.inertia_rows = None
        if system.security:
            response, inertia, self.inertia_rows = constraints.totals(self, system.security)
            constraints.steady_state(self, system.security, response)
            constraints.rate_of_change(self, system.security, response, inertia)
            constraints.nadir(self, system.security, response, inertia)

    def box_fleet(self) -> None:
        limits, ones = self.system.fleet, np.ones(self.slots) / self.base
        reach = quantities(np.outer(limits.rating_mw, ones), limits.response_rating_mw * ones)
        free = reach[:, 0] != 0
        self.program.at_most([(1.0, self.fleet[free])], np.maximum(reach[free], 0))
        self.program.at_least([(1.0, self.fleet[free])], np.minimum(reach[free], 0))
        self.program.equal([(1.0, self.fleet[~free])], reach[~free])

    def solve_elastic(self) -> Solution:
        if solution := self.program.solve():
            return solution
        raise InfeasibleError(
            "the commitment cannot be solved, because its numbers differ too much in size. "
            "Check the units of the demand, the capacities, the costs and [security]."
        )

    def shortfalls(self, solution: Solution) -> list[Shortfall]:
        faults: dict[int, str] = {}
        for give in sorted(self.gives, key=lambda give: give.rank if give.rank <= 10 else 0):
            slack = solution[give.slack]
            for slot in np.flatnonzero((slack > NEGLIGIBLE_SLACK).any(axis=0)):
                item = int(slack[:, slot].argmax())
                amount = slack[item, slot] * self.base
                text = f"{amount:,.0f}" if amount >= 10 else f"{amount:.2g}"
                faults[self.window.slots.start + int(slot)] = give.fault.format(item=give.items[item], amount=text)
        return [Shortfall(*pair) for pair in sorted(faults.items())]

    def schedule(self, solution: Solution, prices: Array) -> Schedule:
        system, units, slots = self.system, self.system.units, self.window.slots
        output, committed, responding, charge, discharge, stored, store_response = (
            np.maximum(solution[variables], 0) * self.base
            for variables in (
                self.output,
                self.committed,
                self.response,
                self.charge,
                self.discharge,
                self.stored,
                self.store_response,
            )
        )
        committed = np.where(units.commitment_matters[:, None], committed, output)
        response = np.zeros_like(output)
        response[units.responsive] = responding
        before = committed[:, 0] if self.window.before is None else self.window.before.committed_mw
        started = np.maximum(np.diff(committed, axis=1, prepend=before[:, None]), 0)
        hourly = units.no_load_cost[:, slots] * committed
        hourly += (units.linear_cost[:, slots] + units.quadratic_cost[:, slots] * output) * output
        cost = (self.hours * hourly + units.start_cost[:, slots] * started).sum(axis=0)
        cost += self.hours * constraints.THROUGHPUT_COST * (charge + discharge).sum(axis=0)
        return Schedule(
            cost=cost,
            committed_mw=committed,
            output_mw=output,
            response_mw=response,
            charge_mw=charge,
            discharge_mw=discharge,
            stored_mwh=stored,
            store_response_mw=store_response * (system.security is not None),
            flow_mw=np.einsum("bz,zt->bt", system.layout.ptdf, solution[self.exports]) * self.base
            + system.layout.offset_mw[:, None],
            prices=prices,
            inertia_price=self.inertia_rows and -solution.sensitivity(self.inertia_rows) / self.hours,
            shortfalls=self.shortfalls(solution),
        )


class Commitment:
    def __init__(self, system: System) -> None:
        self.system = system
        self.whole = Window(slice(0, len(system.demand_mw)), system.demand_mw, None, system.stores.initial_mwh[:, 0])

    @cached_property
    def _boxed(self) -> _Problem:
        problem = _Problem(self.system, self.whole)
        problem.box_fleet()
        return problem

    def check_feasible(self) -> None:
        """Raise `InfeasibleError` unless some behaviour of the fleet, within its rating, can be served."""
        for elastic in (False, True):
            problem = _Problem(self.system, self.whole, elastic)
            problem.box_fleet()
            problem.program.at_least([(1.0, problem.fleet)], np.zeros(problem.slots))  # no more response than power
            if not elastic and problem.program.solve():
                return
        if shortfalls := problem.shortfalls(problem.solve_elastic()):
            raise self.infeasible("the day is infeasible whatever the fleet does", shortfalls)

    def infeasible(self, what: str, shortfalls: Sequence[Shortfall], advice: str = "") -> InfeasibleError:
        slot, fault = shortfalls[0]
        others = f" {len(shortfalls) - 1} more slots fail." if len(shortfalls) > 1 else ""
        return InfeasibleError(
            f"{what}: in the slot at {self.system.horizon.label(slot)}, {fault}.{others} {advice}".strip()
        )

    def answer(self, prices: Array) -> tuple[float, Array]:
        """The least cost net of the fleet's payments at these prices, and the fleet's quantities that reach it."""
        problem = self._boxed
        solution = problem.program.solve((-problem.hours * prices, problem.fleet))
        if solution is None:  # an elastic optimum is no higher, so it still bounds from below
            problem = _Problem(self.system, self.whole, elastic=True)
            problem.box_fleet()
            solution = problem.program.solve((-problem.hours * prices, problem.fleet))
        if solution is None:
            raise ThermofleetError(f"the commitment failed at prices of up to {np.abs(prices).max():.3g}")
        return solution.objective * problem.base, solution[problem.fleet] * problem.base

    def serve(self, fleet: Array, window: Window | None = None) -> Schedule:
        """The cheapest schedule for fixed quantities of the fleet, or the least infeasible one."""
        for elastic in (False, True):
            problem = _Problem(self.system, window or self.whole, elastic)
            fixed = problem.program.equal([(1.0, problem.fleet)], fleet / problem.base)
            solution = problem.solve_elastic() if elastic else problem.program.solve()
            if solution:
                break
        assert solution
        return problem.schedule(solution, solution.sensitivity(fixed) / problem.hours)

    def mix(self, answers: Sequence[Sequence[Offer]], highest_price: float) -> Array | None:
        """The marginal prices when the operator picks, for each group and zone, the best mixture of its answers.

        It may stray from them at a penalty, which caps the prices; the cap stays well above `highest_price`.
        """
        problem = _Problem(self.system, self.whole)
        program, shape = problem.program, problem.fleet.shape
        strayed = program.variables(2, *shape, nonnegative=True)
        program.cost(strayed, max(MIXTURE_PENALTY * self.system.dearest_price, 3 * highest_price) * problem.hours)
        by_row: list[list[Term]] = [[] for _ in range(shape[0])]
        for offers in zip(*answers, strict=True):
            weights = program.variables(len(offers), 1, nonnegative=True)
            program.equal([(1.0, weights)], np.ones(1))
            program.cost(weights[:, 0], np.array([offer.own_cost for offer in offers]) / problem.base)
            by_row[offers[0].zone].append((-np.array([offer.mw for offer in offers]) / problem.base, weights))
            by_row[-1].append((np.array([offer.response_mw for offer in offers]) / problem.base, weights))
        links = [
            program.equal([(1.0, fleet), (1.0, above), (-1.0, below), *mixed], np.zeros(shape[1]))
            for fleet, above, below, mixed in zip(problem.fleet, *strayed, by_row, strict=True)
        ]
        solution = program.solve()
        return np.array([solution.sensitivity(link) for link in links]) / problem.hours if solution else None
