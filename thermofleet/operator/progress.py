"""How a long solve tells of its progress, and learns that the user has stopped the run."""

import logging
import threading
from contextvars import ContextVar

PROGRESS = logging.getLogger("thermofleet.progress")
STOP: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


def stop_requested() -> bool:
    """Whether the run that this solve belongs to has been stopped."""
    stop = STOP.get()
    return stop is not None and stop.is_set()
