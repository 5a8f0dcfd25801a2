"""Thermofleet: what a fleet of thermostatic loads is worth to a frequency-secure power system.

The names below and `thermofleet.prices` are the public API. Every other module is internal and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from thermofleet.errors import InfeasibleError, InputError, ThermofleetError

if TYPE_CHECKING:
    from thermofleet.inputs.loading import load
    from thermofleet.inputs.scenario import Scenario
    from thermofleet.results.run import Results, open_run
    from thermofleet.sims.runner import resume, run
    from thermofleet.sims.world import CoSimulation
    from thermofleet.telemetry.replay import read_events

__version__ = "0.2.0"
__all__ = [
    "CoSimulation",
    "InfeasibleError",
    "InputError",
    "Results",
    "Scenario",
    "ThermofleetError",
    "load",
    "open_run",
    "read_events",
    "resume",
    "run",
]

# Imported on first use, so that reading results does not load the solvers.
_HOMES = {
    "CoSimulation": "sims.world",
    "Results": "results.run",
    "Scenario": "inputs.scenario",
    "load": "inputs.loading",
    "open_run": "results.run",
    "read_events": "telemetry.replay",
    "resume": "sims.runner",
    "run": "sims.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'thermofleet' has no attribute {name!r}")
    return getattr(importlib.import_module(f"thermofleet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
