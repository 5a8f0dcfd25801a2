"""Frames: the report of a run as far as it has got. The last frame is the report itself."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from thermofleet.report.blocks import Section, Text
from thermofleet.report.clock import local_clock
from thermofleet.report.document import figures_of, rendered
from thermofleet.report.outcome import convergence
from thermofleet.report.pages import RUN_SECTIONS, run_subtitle
from thermofleet.report.view import RunView
from thermofleet.results.run import Results
from thermofleet.results.summary import summarise
from thermofleet.results.tables import each
from thermofleet.telemetry.events import Event, Iteration, PricesPosted, RunFinished, RunStarted, Slot, UnitsCommitted
from thermofleet.watch.negotiation import negotiation
from thermofleet.wording import count


@dataclass(frozen=True)
class Frame:
    page: str
    """An HTML document with no scripts, from which the open page takes what has changed."""
    progress: str
    share: float
    """Of the slots, from 0 to 1."""
    finished: bool = False


class Painter:
    """Draws the frames of one run after another. While a run only grows, its view reads only the new events."""

    def __init__(self) -> None:
        self._known: tuple[RunView, Event] | None = None

    def _view(self, events: Sequence[Event]) -> RunView:
        summary, known = _summary(events), self._known
        self._known = None  # a view that fails half way is not used again
        if known and known[1].seq < len(events) and events[known[1].seq] == known[1]:
            run = known[0]
            run.catch_up(events, summary)
        else:
            run = RunView(events, summary, Results(events[:1]).scenario)
        self._known = run, events[-1]
        return run

    def frame(self, events: Sequence[Event]) -> Frame:
        if not events:
            return Frame(rendered("No run yet", "", [], None, []), "Waiting for the run to begin.", 0)
        started = next(each(events, RunStarted))
        if started.buses and isinstance(events[-1], Slot):
            events = events[:-1]  # until its power flows arrive, it would look as if they had not converged
        run, finished = self._view(events), isinstance(events[-1], RunFinished)
        parts: Sequence[Callable[[RunView], Section]] = RUN_SECTIONS if run.slots else (negotiation, convergence)
        sections, figures = [], []
        for part in parts:
            try:
                section = part(run)
                figures += figures_of(section)
            except Exception as error:  # a section may need figures that come later, and must not hold up the others
                if not finished:
                    continue
                section = Section(part.__name__.capitalize(), [Text(f"This could not be drawn: {error!r}", "alarm")])
            sections += [section] if section.blocks else []
        page = rendered(started.name, run_subtitle(started), sections, local_clock(started), figures)
        return Frame(page, _progress(run), len(run.slots) / len(started.start_utc), finished)


def _summary(events: Sequence[Event]) -> dict[str, Any]:
    """The totals of the slots so far. Objections and warnings judge a whole run, so they wait for its end."""
    if isinstance(events[-1], RunFinished) or next(each(events, Slot), None) is None:
        return summarise(events)
    return summarise(events, finishing=True) | {"status": "incomplete", "objections": [], "warnings": []}


def _progress(run: RunView) -> str:
    started, latest, lived = run.started, run.events[-1], len(run.slots)
    if isinstance(latest, RunFinished):
        return "Finished. This is the run's report."
    if isinstance(latest, Iteration):
        gaps = [gap for gap in run.rounds("gap")[-latest.iteration - 1 :] if not math.isnan(gap)]
        plan = f"plan {latest.plan}" if run.scenario.operation else "prices"
        doing = f"Negotiating {plan}: iteration {latest.iteration}" + (f", gap {gaps[-1]:.1e}." if gaps else ".")
    elif isinstance(latest, PricesPosted | UnitsCommitted) and _has_units(run) and not lived:
        doing = "Prices are posted. Committing units."
    elif lived:
        doing = f"Reached the slot of {run.when(lived - 1)}."
    else:
        doing = "Prices are posted. Waiting for the first slot." if isinstance(latest, PricesPosted) else "Starting."
    if not lived:
        return doing
    return f"{doing} Every figure covers only {lived:,} of {count(len(started.start_utc), 'slot')} so far."


def _has_units(run: RunView) -> bool:
    return run.scenario.commitment.whole_units and any(plant.unit_mw for plant in run.scenario.generators.values())
