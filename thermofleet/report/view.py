"""A run, arranged for drawing. While it is being watched, it has only the slots so far and their summary."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.cases import CASES, DAYS, CaseName, DayName
from thermofleet.inputs.scenario import Scenario
from thermofleet.report import colours
from thermofleet.report.charts import BY_MINUTE, Dash, Json, Series, Values, at_slot_ends, by_slot, line
from thermofleet.report.clock import LONGEST_IN_FULL_MINUTES, length_minutes, local_text
from thermofleet.report.columns import Columns
from thermofleet.telemetry.events import Event, Iteration, PricesPosted, RunStarted, Slot

_WIDTHS = {"thermostat": 3.0, "passive": 1.8, "coordinated": 1.6, "firm": 1.2}  # so that coinciding lines all show
_STORES_APART = 3
_ROUND_FIGURES = "plan", "iteration", "gap", "energy_imbalance_mw", "response_imbalance_mw"


class Technology(NamedTuple):
    """A layer of the stacked charts: one generator or store, or all those too small for a colour of their own."""

    name: str
    colour: str
    generators: list[str]
    stores: list[str]


class RunView:
    """It reads each event once and keeps only the numbers, so `events` may be far larger than memory."""

    def __init__(self, events: Sequence[Event], summary: dict[str, Any], scenario: Scenario) -> None:
        started = events[0]
        assert isinstance(started, RunStarted)
        self.started, self.scenario, self.currency = started, scenario, started.currency
        self.by_slot, self.at_ends = by_slot(started.slot_minutes), at_slot_ends(started.slot_minutes)
        self.slot_hours = started.slot_minutes / 60
        self.shows_minutes = length_minutes(started) <= LONGEST_IN_FULL_MINUTES
        self.slots, self.rounds, self.plans = Columns(), Columns(), Columns()
        """Every field of each slot, the figures of each iteration, and those of each plan's posting."""
        self.negotiating: list[Iteration] = []
        """The latest plan's first iteration and its last two."""
        self._read = 0
        self.catch_up(events, summary)

    def catch_up(self, events: Sequence[Event], summary: dict[str, Any]) -> None:
        """`events` begins with those that the view already has."""
        self.events, self.summary = events, summary
        for event in events[self._read :] if self._read else events:
            match event:
                case Slot():
                    self.slots.add(event)
                case Iteration():
                    self.rounds.add({name: getattr(event, name) for name in _ROUND_FIGURES})
                    earlier = self.negotiating if event.iteration else []
                    self.negotiating = [*earlier[:1], *earlier[1:][-1:], event]
                case PricesPosted():
                    self.plans.add({"iteration": event.iteration, "cohorts": len(event.cohorts)} | vars(event.bounds))
        self._read = len(events)

    @property
    def groups(self) -> dict[str, int]:
        """The number of devices in each group."""
        if not self.slots:
            return {name: group.count for name, group in self.scenario.fleet.items() if group.count}
        names = self.slots.names("coordinated", "groups")
        return {name: int(self.slots("coordinated", "groups", name, "devices")[0]) for name in names}

    @property
    def firm_credit(self) -> bool:
        return self.scenario.security is not None and self.scenario.security.credit == "firm"

    @property
    def cases(self) -> list[CaseName]:
        """The cases that the run has, less those that by its scenario only repeat another."""
        if self.scenario.security is None or not self.groups:
            return list(DAYS)
        return [case for case in CASES if self.slots.has(case) and not (case == "firm" and self.firm_credit)]

    def dispatched(self, *path: str, case: CaseName = "coordinated") -> Floats:
        """[slot]: a field of the case's dispatch. NaN where the slot cannot be served."""
        return self.slots(case, "dispatch", *path)

    def cost(self, case: CaseName) -> Floats:
        """[slot]. A run of release 0.1.0 has this much of the firm case."""
        return self.slots("firm_cost") if case == "firm" else self.dispatched("cost", case=case)

    def when(self, slot: int) -> str:
        return local_text(self.started.start_utc[slot], self.started.timezone)

    def middles(self, slots: Sequence[int]) -> list[float]:
        """Where slots lie on the time axis."""
        return [(slot + 0.5) * self.started.slot_minutes for slot in slots]

    def fleet_power(self, day: DayName) -> tuple[Floats, Json]:
        """In MW, with its timing: by the minute, or in a long run by the slot."""
        if self.shows_minutes:
            return self.slots(day, "minute_mw").ravel(), BY_MINUTE
        return self.slots(day, "fleet_mw"), self.by_slot

    def case_line(self, case: CaseName, values: Values) -> Series:
        dash: Dash = "solid" if case in DAYS else "dash"
        return line(case.capitalize(), values, colours.CASES[case], self.by_slot, dash, _WIDTHS[case])

    def both_days(self, values: Callable[[DayName], Values]) -> list[Series]:
        return [self.case_line(day, values(day)) for day in DAYS]

    def each_case(self, *path: str, scale: float = 1) -> list[Series]:
        """A line for each case, of one field of its dispatch. A slot that cannot be served is a gap."""
        return [self.case_line(case, scale * self.dispatched(*path, case=case)) for case in self.cases]

    def technologies(self) -> list[Technology]:
        """The steadiest generator first, so that it lies at the foot of a stack, and the stores last."""
        generators, stores = (self.slots.names("coordinated", "dispatch", kind) for kind in ("generators", "storage"))
        mw = {name: self.dispatched("generators", name, "mw") for name in generators}
        energy = {(name, False): output.sum() for name, output in mw.items()}
        energy |= {(name, True): self.dispatched("storage", name, "discharge_mw").sum() for name in stores}
        ranked = sorted(energy, key=lambda unit: -energy[unit])
        first = [unit for unit in ranked if unit[1]][:_STORES_APART]  # they give little energy, and much response
        ranked = first + [unit for unit in ranked if unit not in first]
        palette = colours.technology_colours([name for name, _ in ranked])
        rest = [unit for place, unit in enumerate(ranked) if place not in palette]

        def layer(name: str, colour: str, units: list[tuple[str, bool]]) -> Technology:
            return Technology(name, colour, [n for n, store in units if not store], [n for n, store in units if store])

        def unsteadiness(technology: Technology) -> float:
            output = mw[technology.name] if technology.generators else None
            return np.inf if output is None else float((output.std() + 1) / (output.mean() + 1e-3))

        layers = [layer(ranked[place][0], colour, [ranked[place]]) for place, colour in palette.items()]
        return sorted(layers, key=unsteadiness) + ([layer(f"{len(rest)} more", colours.OTHER, rest)] if rest else [])
