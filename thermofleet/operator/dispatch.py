"""Operating one case: a plan on what is expected, and then each slot as it comes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.exchange import Quantities
from thermofleet.inputs.operation import Plan
from thermofleet.operator.commitment import CommitmentSolver
from thermofleet.operator.nadir_rows import Anchor
from thermofleet.operator.schedule import Schedule, Shortfall
from thermofleet.operator.state import State
from thermofleet.operator.system import System
from thermofleet.operator.whole_units import keeping
from thermofleet.operator.window import Decided, WaterValue, Window

Commit = Callable[[Schedule, Quantities], Decided]
"""Commits whole units, given the relaxed schedule and the fleet that it serves."""


@dataclass(frozen=True)
class Handover:
    """All that one plan of a case leaves to the next."""

    state: State
    noticed: Decided
    """What slow plant has been told, from the next plan's first slot."""


class Served(NamedTuple):
    """One realised slot, as a place in a schedule."""

    schedule: Schedule
    slot: int

    @property
    def faults(self) -> list[Shortfall]:
        """The limit that the slot breaks, if any."""
        return self.schedule.faults(self.slot)

    @property
    def secure(self) -> bool:
        """Whether it breaks no limit, and nothing goes unserved."""
        return not self.faults and not self.schedule.unserved[self.slot]


def plan_window(system: System, plan: Plan, handover: Handover | None = None) -> Window:
    """A plan's slots as they look just before the first, with slow plant bound by its notice."""
    window = system.window(plan.slots, handover.state if handover else system.initial_state, last_seen=plan.first - 1)
    window.level_mwh[:, -1] = system.stores.final_mwh
    decided = handover.noticed.during(0, plan.length) if handover else window.decided
    return replace(window, decided=decided, reserve_mw=window.reserve_mw + system.plan_reserve_mw[plan.slots])


class Dispatcher:
    """Serves one case. It knows the present slot exactly, and looks ahead on forecasts where slots are linked.

    Whole units and slow plant keep the plan's commitment. Each look-ahead ends with the stores where the plan has
    them, or pays their water value, so that none is drained unseen.
    """

    def __init__(self, solver: CommitmentSolver, commit: Commit, handover: Handover | None = None) -> None:
        """A resumed run gives the `handover` of the last plan."""
        self._solver, self._system, self._commit = solver, solver.system, commit
        system, scenario = solver.system, solver.system.scenario
        self._ahead = round(scenario.realisation.look_ahead_hours / system.horizon.slot_hours) * scenario.links_slots
        self._state = handover.state if handover else system.initial_state
        self._noticed = handover.noticed if handover else Decided.nothing(len(system.plant), 0)

    def handover(self) -> Handover:
        """Valid between plans."""
        return Handover(self._state, self._noticed)

    def plan(self, plan: Plan, expected: Quantities, anchor: Anchor | None) -> None:
        """Commit the plant for a plan, on what the fleet is expected to do."""
        self._plan, self._expected = plan, expected
        self._adopt(self._solver.serve(plan_window(self._system, plan, self.handover()), expected, anchor), expected)
        # While slots turn out as planned, the plan serves them, unless a short look-ahead is to find its own way.
        system = self._system
        sees_all = self._ahead >= plan.length - 1 or not system.scenario.links_slots or system.plant.whole.any()
        self._on_plan = bool(sees_all and not system.fleet.groups and not system.plan_reserve_mw[plan.slots].any())
        if np.isnan(self._state.stored_mwh).any():  # a cyclic store starts at the level that the plan ends with
            opening = np.where(
                np.isnan(self._state.stored_mwh), self._planned.stored_mwh[:, -1], self._state.stored_mwh
            )
            self._state = replace(self._state, stored_mwh=opening)
        ends_free = np.isnan(self._system.stores.final_mwh) & ~np.isnan(self._system.stores.initial_mwh)
        self._final_mwh: Floats = np.where(ends_free, np.nan, self._planned.stored_mwh[:, -1])
        self._final_mwh = np.where(
            np.isnan(self._system.stores.final_mwh), self._final_mwh, self._system.stores.final_mwh
        )

    def _adopt(self, relaxed: Schedule, fleet: Quantities) -> None:
        """Make a schedule the plan from its first slot on, once its units are whole."""
        plant, self._planned = self._system.plant, relaxed
        if plant.whole.any():
            window = keeping(relaxed.window, self._commit(relaxed, fleet))
            self._planned = self._solver.serve(window, fleet, relaxed.anchor)
        self._kept = self._planned.decided.only(plant.whole | plant.slow)
        notice = int(plant.notice_slots.max())
        upcoming = self._kept.during(self._plan.followed_until - relaxed.window.slots.start, notice)
        self._noticed = upcoming.only(np.arange(notice) < plant.notice_slots)

    def serve(self, slot: int, fleet: Quantities, extra_load_mw: float) -> Served:
        """Dispatch the next slot. `fleet` holds that one slot."""
        window, expected = self._look_ahead(slot, slot + 1 + self._ahead, fleet, extra_load_mw)
        place = slot - self._planned.window.slots.start
        self._on_plan = self._on_plan and self._as_planned(place, window)
        served = Served(self._planned, place) if self._on_plan else self._solve(window, expected)
        plant = self._system.plant
        if not served.secure and (plant.whole & ~plant.slow).any() and Served(self._planned, place).secure:
            self._start_further_units(slot, fleet, extra_load_mw)
            served = self._solve(*self._look_ahead(slot, slot + 1 + self._ahead, fleet, extra_load_mw))
        self._state = served.schedule.state_after(served.slot, self._state)
        return served

    def _look_ahead(self, slot: int, stop: int, fleet: Quantities, extra_load_mw: float) -> tuple[Window, Quantities]:
        plan, planned_from = self._plan, self._planned.window.slots.start
        stop = min(stop, plan.stop)
        window = self._system.window(slice(slot, stop), self._state, slot, extra_load_mw)
        last = self._final_mwh if stop == plan.stop else self._planned.stored_mwh[:, stop - 1 - planned_from]
        window.level_mwh[:, -1] = np.where(np.isnan(window.level_mwh[:, -1]), last, window.level_mwh[:, -1])
        expected = self._expected.during(slice(slot - plan.first, stop - plan.first))
        expected.mw[:, :1], expected.response_mw[:, :1] = fleet.mw, fleet.response_mw
        decided = self._kept.during(slot - planned_from, stop - slot)
        return replace(window, decided=decided, water_value=self._water_value(stop)), expected

    def _water_value(self, stop: int) -> WaterValue | None:
        """Under rolling plans, stores may absorb forecast error with energy that a later plan can put back."""
        system, plan, planned = self._system, self._plan, self._planned
        if not system.operation or stop in (plan.stop, system.horizon.slot_count):
            return None
        replaceable_from = max(plan.followed_until + int(system.plant.notice_slots.max()), stop)
        first = planned.window.slots.start
        spare_mwh = planned.stored_mwh[:, stop - 1 - first : replaceable_from - first].min(axis=1)
        due_back = ~np.isnan(system.stores.final_mwh) & (stop < system.horizon.slot_count <= replaceable_from)
        return WaterValue(planned.water_value[:, stop - first], np.where(due_back, 0.0, spare_mwh))

    def _as_planned(self, place: int, window: Window) -> bool:
        """Whether the slot has turned out exactly as the plan expected, which then needs no new solve."""
        planned = self._planned.window
        pairs = (planned.demand_mw, window.demand_mw), (planned.capacity_mw, window.capacity_mw)
        return not self._planned.shortfalls and all((ours[:, place] == real[:, 0]).all() for ours, real in pairs)

    def _anchor(self, window: Window) -> Anchor | None:
        first, anchor = window.slots.start - self._planned.window.slots.start, self._planned.anchor
        return anchor and anchor.during(slice(first, first + window.length))

    def _solve(self, window: Window, expected: Quantities) -> Served:
        schedule = self._solver.serve(window, expected, self._anchor(window), exact_slots=1)
        on_the_way = window.slots.stop < self._plan.stop and len(self._system.stores)
        if schedule.shortfalls and on_the_way and not window.may_miss:  # such a level is only a plan
            schedule = self._solver.serve(replace(window, may_miss=True), expected, self._anchor(window), exact_slots=1)
        return Served(schedule, 0)

    def _start_further_units(self, slot: int, fleet: Quantities, extra_load_mw: float) -> None:
        """Commit again, for the rest of the plan, the whole units that need no notice."""
        window, expected = self._look_ahead(slot, self._plan.stop, fleet, extra_load_mw)
        window = replace(window, decided=window.decided.only(self._system.plant.slow))
        self._adopt(self._solver.serve(window, expected, self._anchor(window)), expected)
        self._on_plan = False
