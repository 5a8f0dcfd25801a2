"""Solving the commitment, with the fleet fixed or priced.

Two families of constraints are too large to write out, so a solve adds the rows that matter and tries again. Branch
limits are added as they are violated, and kept. The nadir's rows move to the last solution until the swing equation
agrees with them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.errors import InfeasibleError, ThermofleetError
from thermofleet.exchange import Prices, Quantities
from thermofleet.operator.algebra import Solution
from thermofleet.operator.constraints import network
from thermofleet.operator.model import FleetRange
from thermofleet.operator.nadir_rows import Anchor
from thermofleet.operator.problem import NEGLIGIBLE, Problem
from thermofleet.operator.schedule import Schedule, Shortfall
from thermofleet.operator.system import System
from thermofleet.operator.window import Window

NEW_LIMITS = 20  # the most branch limits that one try adds, since the worst overloads often cause the others
NEAR = 0.03  # how far the inertia may be from its anchor's where the nadir binds
FREE_MOVES, MOST_MOVES = 4, 16  # of the anchor: first afresh, and then keeping the earlier rows too

NO_GUARANTEE = (
    "Prices cannot hold a fleet to a hard limit. "
    "To let the run go on, add a generator of last resort with a high linear_cost, such as load shedding."
)


class Solved(NamedTuple):
    """A solution within every branch limit."""

    problem: Problem
    solution: Solution
    flow_mw: Floats
    """[branch, slot]."""

    def schedule(self) -> Schedule:
        """The solution as arrays."""
        return self.problem.schedule(self.solution, self.flow_mw)


class CommitmentSolver:
    """Solves the commitment with units relaxed, or kept as a window has decided them."""

    def __init__(self, system: System, limited: Sequence[int] = ()) -> None:
        self.system = system
        self.limited: Indices = np.array(limited, dtype=int)
        """The flows whose limits are rows, numbered as `network.spare_mw` does."""
        self.uses_cone = system.security is None or (system.services == 1 and system.operation is None)
        """Whether the nadir needs no rows. With the default service alone, a cone gives it exactly."""

    def within_limits(
        self,
        build: Callable[[Indices], Problem],
        solve: Callable[[Problem], Solution | None] = lambda problem: problem.program.solve(),
    ) -> Solved | None:
        """Solve the problem that `build` makes from the limited flows, adding to them until none is passed."""
        while True:
            problem = build(self.limited)
            if (solution := solve(problem)) is None:
                return None
            flow_mw = network.flow_mw(problem, solution)
            spare = network.spare_mw(problem, flow_mw)
            spare[self.limited] = 0
            passed = np.flatnonzero(spare < -NEGLIGIBLE * self.system.base_mw / 10)
            if not len(passed):
                return Solved(problem, solution, flow_mw)
            overload = spare[passed] / np.tile(self.system.layout.limit_mw, 2)[passed].clip(1e-9)
            self.limited = np.union1d(self.limited, passed[np.argsort(overload, kind="stable")[:NEW_LIMITS]])

    def anchors(self, anchor: Anchor | None, window: Window) -> list[Anchor]:
        """What the nadir's rows rest on: nothing for the cone, else `anchor` or a guess."""
        if self.uses_cone or self.system.security is None:
            return []
        return [anchor or Anchor.guess(self.system.security, self.system.services, window.length)]

    def _least_infeasible(self, window: Window, fleet: FleetRange, anchors: Sequence[Anchor]) -> Solved:
        for elastic in (False, True):
            found = self.within_limits(
                lambda limited, elastic=elastic: Problem(self.system, window, fleet, limited, anchors, elastic)  # type: ignore[misc]
            )
            if found:
                return found
        raise unsolvable()

    def serve(
        self, window: Window, fleet: Quantities, anchor: Anchor | None = None, exact_slots: int | None = None
    ) -> Schedule:
        """The cheapest schedule for a fixed fleet, or else the least infeasible one.

        Its first `exact_slots`, by default all, hold the nadir by the swing equation itself. With 0, the rows stay at
        `anchor`, which keeps the model the same through a negotiation.
        """
        anchors = self.anchors(anchor, window)
        for move in range(MOST_MOVES):
            solved = self._least_infeasible(window, FleetRange(fleet, fleet), anchors)
            schedule = solved.schedule()
            if not anchors or exact_slots == 0:
                return schedule
            assert self.system.security and schedule.swing and schedule.anchor
            passes = schedule.swing.nadir_hz(self.system.security.nominal_hz) > self.system.security.nadir_hz
            passes[[found.slot - window.slots.start for found in schedule.shortfalls]] = False
            passes &= schedule.swing.inertia > 0
            binds = solved.solution.shadow_price("nadir").sum(axis=0) > 1e-6 * self.system.dearest_price
            far = binds & (np.abs(schedule.swing.inertia - anchors[-1].inertia) > NEAR * anchors[-1].inertia)
            if not (passes | (far & (move < FREE_MOVES)))[:exact_slots].any():
                return schedule
            if move < FREE_MOVES:
                anchors = [schedule.anchor]
            else:
                anchors.append(replace(schedule.anchor, margin=anchors[-1].margin * np.where(passes, 1.6, 1)))
        label = self.system.label(window.slots.start + int(passes.argmax()))
        raise ThermofleetError(f"no schedule was found that holds the nadir in the slot at {label}")

    def within_rating(self, slots: int) -> FleetRange:
        """Anything from no device ON to all of them."""
        limits, ones = self.system.fleet, np.ones(slots)
        most = Quantities(np.outer(limits.rating_mw, ones), np.outer(limits.response_rating_mw, ones))
        return FleetRange(Quantities(0 * most.mw, 0 * most.response_mw), most)

    def answer(self, window: Window, prices: Prices, anchor: Anchor | None = None) -> tuple[float, Quantities]:
        """The least cost net of the fleet's payments at these prices, and what the operator would have the fleet do."""
        response_price = prices.response_by_slot(self.system.horizon.slot_minutes)
        fleet, anchors = self.within_rating(window.length), self.anchors(anchor, window)
        for elastic in (False, True):  # an elastic optimum is no higher, so it still bounds from below

            def priced(limited: Indices, elastic: bool = elastic) -> Problem:
                problem = Problem(self.system, window, fleet, limited, anchors, elastic)
                problem.program.minimise(-problem.hours * prices.energy * problem.fleet_mw)
                problem.program.minimise(problem.hours * response_price * problem.fleet_response)
                return problem

            if found := self.within_limits(priced):
                problem, solution, _ = found
                return solution.objective, Quantities(solution[problem.fleet_mw], solution[problem.fleet_response])
        raise ThermofleetError(f"the commitment failed at prices of up to {prices.largest():.3g}")

    def check_feasible(self, window: Window) -> None:
        """Raise `InfeasibleError` unless some behaviour of the fleet, within its rating, can be served."""
        fleet, anchors = self.within_rating(window.length), self.anchors(None, window)
        for elastic in (False, *[True] * (FREE_MOVES if anchors else 1)):

            def helped(limited: Indices, elastic: bool = elastic, anchors: list[Anchor] = anchors) -> Problem:
                problem = Problem(self.system, window, fleet, limited, anchors, elastic)
                offered, drawn = problem.fleet_response.sum(), problem.fleet_mw.sum()
                problem.program.require("no more response than power", offered <= drawn)
                return problem

            if found := self.within_limits(helped):
                if not (schedule := found.schedule()).shortfalls:
                    return
                anchors = self.anchors(schedule.anchor, window)
            elif elastic:
                raise unsolvable()
        raise self.infeasible("the day is infeasible whatever the fleet does", schedule.shortfalls)

    def infeasible(self, what: str, shortfalls: Sequence[Shortfall], advice: str = "") -> InfeasibleError:
        """An error that names the first slot that fails, and why."""
        slot, fault = shortfalls[0]
        others = f" {len(shortfalls) - 1} more slots fail." if len(shortfalls) > 1 else ""
        return InfeasibleError(f"{what}: in the slot at {self.system.label(slot)}, {fault}.{others} {advice}".strip())


def unsolvable() -> InfeasibleError:
    """The error for when even an elastic model, which is always feasible, is not solved."""
    return InfeasibleError(
        "the commitment cannot be solved, because its numbers differ too much in size. "
        "Check the units of the demand, the capacities, the costs and [security]."
    )
