"""The only imports of Thermofleet's internals that the promises' tests make. Change these when the internals move."""

from types import SimpleNamespace

from thermofleet.inputs.loading import to_dict
from thermofleet.telemetry.lines import RunLines
from thermofleet.telemetry.wire import Joiner


def resolved(scenario):
    """A scenario as plain data, with every default filled in."""
    return to_dict(scenario)


def influx_lines(events):
    run = RunLines(events[0])
    return [line for event in events for line in run.of(event)]


def events_on_the_wire(records):
    joiner = Joiner()
    held = (SimpleNamespace(**record, partition=0, offset=offset) for offset, record in enumerate(records))
    return [message.event() for record in held for message in joiner.add(record)]
