"""Frames: the report of a run as far as it has got. The last frame is the report itself."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from thermofleet.inputs.scenario import Scenario
from thermofleet.report.blocks import Section, Text
from thermofleet.report.charts import Json
from thermofleet.report.clock import local_clock
from thermofleet.report.document import figures_of, rendered
from thermofleet.report.outcome import convergence
from thermofleet.report.pages import RUN_SECTIONS, run_subtitle
from thermofleet.report.view import RunView
from thermofleet.results.run import Results
from thermofleet.results.summary import summarise
from thermofleet.results.tables import of_type
from thermofleet.telemetry.events import Event, Iteration, PricesPosted, RunFinished, RunStarted, Slot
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
    """Draws the frames of one run after another. It remembers the scenario, which is slow to check for a long run."""

    def __init__(self) -> None:
        self._known: tuple[RunStarted, Scenario, Json] | None = None

    def frame(self, events: Sequence[Event]) -> Frame:
        if not events:
            return Frame(rendered("No run yet", "", [], None, []), "Waiting for the run to begin.", 0)
        if self._known is None or self._known[0] is not events[0]:
            scenario, started = Results(events[:1]).scenario, of_type(events[:1], RunStarted)[0]
            self._known = started, scenario, local_clock(started)
        started, scenario, clock = self._known
        if started.buses and isinstance(events[-1], Slot):
            events = events[:-1]  # until its power flows arrive, it would look as if they had not converged
        finished = isinstance(events[-1], RunFinished)
        run = RunView(events, _summary(events), scenario)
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
        page = rendered(started.name, run_subtitle(started), sections, clock, figures)
        return Frame(page, _progress(run), len(run.slots) / len(started.start_utc), finished)


def _summary(events: Sequence[Event]) -> dict[str, Any]:
    """The totals of the slots so far. Objections and warnings judge a whole run, so they wait for its end."""
    outline = summarise(events)
    if isinstance(events[-1], RunFinished):
        return outline
    try:
        return summarise(events, finishing=True) | outline | {"objections": [], "warnings": []}
    except Exception:  # there is nothing to add up yet
        return outline


def _progress(run: RunView) -> str:
    started, latest, lived = run.started, run.events[-1], len(run.slots)
    if isinstance(latest, RunFinished):
        return "Finished. This is the run's report."
    if isinstance(latest, Iteration):
        gaps = [gap for gap in run.rounds("gap")[-latest.iteration - 1 :] if not math.isnan(gap)]
        plan = f"plan {latest.plan}" if run.scenario.operation else "prices"
        doing = f"Negotiating {plan}: iteration {latest.iteration}" + (f", gap {gaps[-1]:.1e}." if gaps else ".")
    elif lived:
        doing = f"Reached the slot of {run.when(lived - 1)}."
    else:
        doing = "Prices are posted. Waiting for the first slot." if isinstance(latest, PricesPosted) else "Starting."
    if not lived:
        return doing
    return f"{doing} Every figure covers only {lived:,} of {count(len(started.start_utc), 'slot')} so far."
