"""Commitments of whole units as events, so that a resumed run uses the same ones."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from thermofleet.cases import CaseName
from thermofleet.exchange import Quantities
from thermofleet.operator.commitment import CommitmentSolver
from thermofleet.operator.schedule import Schedule
from thermofleet.operator.whole_units import WholeUnits, commit
from thermofleet.operator.window import Decided
from thermofleet.telemetry.events import UNSTAMPED, CommittedCluster, UnitsCommitted


class Commitments:
    """Takes each commitment from the record if it is there, and otherwise searches for it."""

    def __init__(self, solver: CommitmentSolver, noise_margin_mw: float, recorded: Sequence[UnitsCommitted]) -> None:
        self._solver, self._noise_margin_mw, self._recorded = solver, noise_margin_mw, deque(recorded)
        self._plant = solver.system.plant
        self._clusters = np.flatnonzero(self._plant.whole)
        self._unsent: list[UnitsCommitted] = []
        self.plan = 0

    def commit(self, cases: list[CaseName], relaxed: Schedule, fleet: Quantities) -> Decided:
        """Whole units for the window of a relaxed schedule, which these cases share."""
        first_slot, event = relaxed.window.slots.start, self._recorded.popleft() if self._recorded else None
        if event is None or (event.plan, event.first_slot, event.cases) != (self.plan, first_slot, cases):
            self._recorded.clear()
            event = self._event(cases, first_slot, commit(self._solver, relaxed, fleet, self._noise_margin_mw))
        self._unsent.append(event)
        decided = Decided.nothing(len(self._plant), relaxed.window.length)
        for row, cluster in zip(self._clusters, event.clusters, strict=True):
            decided.committed_mw[row] = np.array(cluster.on) * cluster.unit_mw
            decided.started_mw[row] = np.array(cluster.started) * cluster.unit_mw
        return decided

    def _event(self, cases: list[CaseName], first_slot: int, units: WholeUnits) -> UnitsCommitted:
        plant = self._plant
        clusters = [
            CommittedCluster(
                generator=plant.labels[row],
                zone=int(plant.zone[row]),
                unit_mw=float(plant.unit_mw[row, 0]),
                on=np.rint(units.decided.committed_mw[row] / plant.unit_mw[row]).astype(int).tolist(),
                started=np.rint(units.decided.started_mw[row] / plant.unit_mw[row]).tolist(),
            )
            for row in self._clusters
        ]
        figures = {"cost": units.cost, "lower_bound": units.lower_bound, "gap": units.gap}
        return UnitsCommitted(
            **UNSTAMPED, plan=self.plan, first_slot=first_slot, cases=cases, clusters=clusters, **figures
        )

    def new_events(self) -> list[UnitsCommitted]:
        """Those since the last call."""
        events, self._unsent = self._unsent, []
        return events
