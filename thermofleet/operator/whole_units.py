"""Committing whole units.

HiGHS chooses them on a linear model: the nadir's rows, and tangents to any quadratic cost. The choice is then
dispatched and costed exactly, so the gap between that cost and HiGHS's lower bound covers the tangents' error too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from thermofleet.exchange import Quantities
from thermofleet.operator.algebra import Solution
from thermofleet.operator.commitment import CommitmentSolver, unsolvable
from thermofleet.operator.model import FleetRange
from thermofleet.operator.problem import Problem
from thermofleet.operator.schedule import Schedule
from thermofleet.operator.window import Decided, Window

TRIES = 3  # to find units for which the nadir's rows and the swing equation agree


@dataclass(frozen=True)
class WholeUnits:
    """A commitment of the clusters of whole units, from one slot to the end of its plan."""

    decided: Decided
    """Open for every other cluster."""
    cost: float
    lower_bound: float

    @property
    def gap(self) -> float:
        """How much cheaper the best commitment might be, as a share of the cost."""
        return max(self.cost - self.lower_bound, 0.0) / max(abs(self.cost), 1e-9)


def keeping(window: Window, decided: Decided) -> Window:
    """The window with more of its commitment decided."""
    new = ~np.isnan(decided.committed_mw)
    committed = np.where(new, decided.committed_mw, window.decided.committed_mw)
    return replace(window, decided=Decided(committed, np.where(new, decided.started_mw, window.decided.started_mw)))


def commit(solver: CommitmentSolver, relaxed: Schedule, fleet: Quantities, noise_margin_mw: float) -> WholeUnits:
    """Whole units for the window that `relaxed` solves, with a margin for the fleet's noise if there is room."""
    solver = CommitmentSolver(solver.system, solver.limited.tolist())  # what a timed search adds must not outlive it
    for window, served, elastic in _ever_looser(relaxed.window, fleet, noise_margin_mw):
        if found := _search(solver, window, served, relaxed, elastic):
            return found
    raise unsolvable()


def _ever_looser(window: Window, fleet: Quantities, margin_mw: float) -> Iterator[tuple[Window, Quantities, bool]]:
    if margin_mw:
        doubted = Quantities(fleet.mw, np.maximum(fleet.response_mw - margin_mw, 0))
        yield replace(window, noise_margin_mw=margin_mw), doubted, False
    yield window, fleet, False
    yield window, fleet, True


def _search(
    solver: CommitmentSolver, window: Window, fleet: Quantities, relaxed: Schedule, elastic: bool
) -> WholeUnits | None:
    system, table = solver.system, solver.system.scenario.commitment
    anchors = [relaxed.anchor] if relaxed.anchor else []
    bound = -np.inf

    def build(limited: np.ndarray) -> Problem:
        return Problem(system, window, FleetRange(fleet, fleet), limited, anchors, elastic, relaxed.output_mw)

    def solve(problem: Problem) -> Solution | None:
        nonlocal bound
        solution, bound = problem.program.solve_whole(table.gap, table.time_limit_s) or (None, bound)
        return solution

    units = None
    for _ in range(TRIES):
        if (found := solver.within_limits(build, solve)) is None:
            return units
        linear = found.schedule()
        unit_mw = system.plant.unit_mw
        on, started = (np.round(mw / unit_mw) * unit_mw for mw in (linear.committed_mw, linear.started_mw))
        decided = Decided(on, started).only(system.plant.whole)
        exact = solver.serve(keeping(window, decided), fleet, linear.anchor)
        # The relaxation bounds the cost too, if the search has not got so far.
        least = max(bound, relaxed.objective) if not relaxed.shortfalls else bound
        units = WholeUnits(decided, exact.objective, min(least, exact.objective))
        as_good = len(exact.shortfalls) <= len(linear.shortfalls) and exact.unserved.sum() <= linear.unserved.sum()
        if as_good or linear.anchor is None:
            break
        anchors.append(replace(linear.anchor, margin=2 * anchors[-1].margin))
    return units
