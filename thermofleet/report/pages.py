"""The pages that Thermofleet writes. Each is one HTML document that opens offline."""

from collections.abc import Sequence
from typing import Any

from thermofleet.inputs.scenario import Scenario
from thermofleet.report import comparison, sweep
from thermofleet.report.clock import local_clock, period_text, shared_clock
from thermofleet.report.devices import devices
from thermofleet.report.document import document
from thermofleet.report.network import network
from thermofleet.report.operation import operation
from thermofleet.report.outcome import again, convergence
from thermofleet.report.saving import saving
from thermofleet.report.security import security
from thermofleet.report.system import dispatch, prices
from thermofleet.report.view import RunView
from thermofleet.results.run import Results
from thermofleet.telemetry.events import Event, RunStarted
from thermofleet.wording import count

RUN_SECTIONS = saving, devices, prices, dispatch, security, operation, network, convergence, again
"""Each takes a `RunView` and returns a `Section`, which is left out if it is empty. The live page draws these too."""


def run_subtitle(started: RunStarted) -> str:
    return (
        f"{period_text(started)}, in {count(len(started.start_utc), 'slot')} of {started.slot_minutes} minutes. "
        f"Times are local to {started.timezone}."
    )


def run_page(events: Sequence[Event], summary: dict[str, Any], scenario: Scenario) -> str:
    """The report of a finished run. The same events give the same page."""
    run = RunView(events, summary, scenario)
    sections = [section for part in RUN_SECTIONS if (section := part(run)).blocks]
    return document(run.started.name, run_subtitle(run.started), sections, local_clock(run.started))


def comparison_page(runs: Sequence[Results]) -> str:
    """Finished runs side by side, with how their scenarios differ."""
    views = [RunView(run.events, run.summary, run.scenario) for run in runs]
    labels, clock = comparison.labels(runs), shared_clock([view.started for view in views])
    title = " against ".join(labels) if len(labels) == 2 else f"{count(len(labels), 'run')} compared"
    local = f"Times are local to {views[0].started.timezone}."
    subtitle = local if "spans" in clock else "Times are counted from each run's start."
    return document(title, subtitle, comparison.sections(dict(zip(labels, views, strict=True))), clock)


def sweep_page(title: str, varied: list[str], rows: list[dict[str, Any]]) -> str:
    """`rows` are those of `sweep.csv`: the `varied` keys, `status`, `error`, and the summary's keys dotted."""
    subtitle = f"{count(len(rows), 'run')}, varying {', '.join(varied) or 'nothing'}."
    return document(title, subtitle, sweep.sections(varied, rows))
