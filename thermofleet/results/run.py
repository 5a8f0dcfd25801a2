"""A run's results in Python."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from thermofleet.errors import InputError
from thermofleet.inputs.loading import from_dict
from thermofleet.inputs.scenario import Scenario
from thermofleet.results.summary import summarise
from thermofleet.results.tables import TABLES, rows_of
from thermofleet.telemetry.events import Event, RunStarted
from thermofleet.telemetry.log import StoredEvents, open_log

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """Everything here derives from `events`. `folder` is `None` for a run that was not written."""

    def __init__(self, events: Sequence[Event], folder: Path | None = None) -> None:
        if not events or not isinstance(started := events[0], RunStarted):
            raise InputError(f"{folder or 'the run'} has no record of its start, so it can only be run again")
        self.events: Sequence[Event] = events if isinstance(events, StoredEvents) else tuple(events)
        self.folder, self.started = folder, started

    def __repr__(self) -> str:
        return f"<Results of {self.started.name!r}, run {self.started.run_id}, {self.summary['status']}>"

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario as it was run, with every series as numbers."""
        return from_dict(self.started.scenario)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return summarise(self.events)

    @property
    def slots(self) -> "pd.DataFrame":
        """The coordinated case, with a row for each slot."""
        return self.table("slots")

    @property
    def iterations(self) -> "pd.DataFrame":
        """The negotiations, with a row for each iteration."""
        return self.table("iterations")

    def table(self, name: str) -> "pd.DataFrame":
        """The table that is written as `NAME.csv`, as a new frame, with `start_utc` as timestamps."""
        import pandas as pd

        if name not in TABLES:
            raise InputError(f"there is no table {name!r}; the tables are {', '.join(TABLES)}")
        rows = [{key: float("nan") if v is None else v for key, v in row.items()} for row in rows_of(self.events, name)]
        frame = pd.DataFrame(rows)
        if "start_utc" in frame:
            frame["start_utc"] = pd.to_datetime(frame["start_utc"], utc=True)
        return frame


def open_run(folder: str | os.PathLike[str]) -> Results:
    """Read a run's folder, finished or not."""
    return Results(open_log(Path(folder)), Path(folder))
