"""The pages that Thermofleet writes. Each is one HTML document that opens offline."""

from collections.abc import Sequence
from typing import Any

from thermofleet.inputs.scenario import Scenario
from thermofleet.report.clock import local_clock, period_text
from thermofleet.report.devices import devices
from thermofleet.report.document import document
from thermofleet.report.network import network
from thermofleet.report.outcome import again, convergence, saving
from thermofleet.report.system import dispatch, prices, security
from thermofleet.report.view import RunView
from thermofleet.report.wording import count
from thermofleet.telemetry.events import Event


def run_page(events: Sequence[Event], summary: dict[str, Any], scenario: Scenario) -> str:
    """The report of a finished run. The same events give the same page."""
    run = RunView(events, summary, scenario)
    started = run.started
    subtitle = (
        f"{period_text(started)}, in {count(len(run.slots), 'slot')} of {started.slot_minutes} minutes. "
        f"Times are local to {started.timezone}."
    )
    parts = saving, devices, prices, dispatch, security, network, convergence, again
    return document(started.name, subtitle, [part(run) for part in parts], local_clock(started))
