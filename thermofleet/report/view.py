"""A run, arranged for drawing. While it is being watched, it has only the slots so far and their summary."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from thermofleet.inputs.scenario import Scenario
from thermofleet.report import colours
from thermofleet.report.charts import Series, Values, at_slot_ends, by_slot, line
from thermofleet.report.clock import local_text
from thermofleet.results.tables import DAYS, day_of, of_type
from thermofleet.telemetry.events import DayName, Dispatch, Event, RunStarted, Slot

DAY_COLOURS = {"thermostat": colours.THERMOSTAT, "coordinated": colours.COORDINATED}


class Technology(NamedTuple):
    """A layer of the stacked charts: one generator or store, or all those too small for a colour of their own."""

    name: str
    colour: str
    generators: list[str]
    stores: list[str]


class RunView:
    def __init__(self, events: Sequence[Event], summary: dict[str, Any], scenario: Scenario) -> None:
        self.events, self.summary, self.scenario = events, summary, scenario
        self.started, self.slots = of_type(events, RunStarted)[0], of_type(events, Slot)
        self.currency = self.started.currency
        self.by_slot, self.at_ends = by_slot(self.started.slot_minutes), at_slot_ends(self.started.slot_minutes)
        # A run whose coordinated day cannot be served does not finish, so this has every slot.
        self.dispatches = [slot.coordinated.dispatch for slot in self.slots if slot.coordinated.dispatch]

    @cached_property
    def groups(self) -> dict[str, int]:
        """The number of devices in each group."""
        if not self.slots:
            return {name: group.count for name, group in self.scenario.fleet.items() if group.count}
        return {name: group.devices for name, group in self.slots[0].coordinated.groups.items()}

    def when(self, slot: int) -> str:
        return local_text(self.started.start_utc[slot], self.started.timezone)

    def middles(self, slots: Sequence[int]) -> list[float]:
        """Where slots lie on the time axis."""
        return [(slot + 0.5) * self.started.slot_minutes for slot in slots]

    def by_minute(self, day: DayName) -> list[float]:
        return [mw for slot in self.slots for mw in day_of(slot, day).minute_mw]

    def both_days(self, values: Callable[[DayName], Values]) -> list[Series]:
        """The thermostat's line is the wider, so that it still shows where the two coincide."""
        widths = {"thermostat": 2.6, "coordinated": 1.6}
        return [line(day.capitalize(), values(day), DAY_COLOURS[day], self.by_slot, width=widths[day]) for day in DAYS]

    def both_dispatches(self, quantity: Callable[[Dispatch], float | None]) -> list[Series]:
        """A slot that cannot be served is a gap."""
        served = {day: [day_of(slot, day).dispatch for slot in self.slots] for day in DAYS}
        return self.both_days(lambda day: [quantity(dispatch) if dispatch else None for dispatch in served[day]])

    @cached_property
    def technologies(self) -> list[Technology]:
        """The steadiest generator first, so that it lies at the foot of a stack, and the stores last."""
        first = self.dispatches[0]
        mw = {name: np.array([each.generators[name].mw for each in self.dispatches]) for name in first.generators}
        energy = {(name, False): output.sum() for name, output in mw.items()}
        energy |= {(name, True): sum(d.storage[name].discharge_mw for d in self.dispatches) for name in first.storage}
        largest = sorted(energy, key=lambda unit: -energy[unit])[: colours.MOST_TECHNOLOGIES]
        kept, rest = [unit for unit in energy if unit in largest], [unit for unit in energy if unit not in largest]

        def layer(name: str, colour: str, units: list[tuple[str, bool]]) -> Technology:
            return Technology(name, colour, [n for n, store in units if not store], [n for n, store in units if store])

        def unsteadiness(technology: Technology) -> float:
            output = mw[technology.name] if technology.generators else None
            return np.inf if output is None else float((output.std() + 1) / (output.mean() + 1e-3))

        palette = colours.technology_colours([name for name, _ in kept])
        layers = [layer(unit[0], colour, [unit]) for unit, colour in zip(kept, palette, strict=True)]
        return sorted(layers, key=unsteadiness) + ([layer(f"{len(rest)} more", colours.OTHER, rest)] if rest else [])
