"""The time that a sweep's runs cover. Runs can be added up only if no instant is in two of them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence

from thermofleet.report.sweep_results import Row

DATE = "horizon.date"
START, END = "horizon_start_utc", "horizon_end_utc"
"""The columns that give a run's period. Their text sorts as time does."""


def apart(rows: Iterable[Row]) -> list[Row]:
    """The most runs of which no two overlap: the first to end, then the next after it, and so on."""
    chosen: list[Row] = []
    for row in sorted(rows, key=lambda row: row[END]):
        if not chosen or row[START] >= chosen[-1][END]:
            chosen.append(row)
    return chosen


def hours_covered(rows: Iterable[Row]) -> float:
    """The time that lies in at least one of the runs."""
    covered, reached = dt.timedelta(), dt.datetime.min.replace(tzinfo=dt.UTC)
    for start, end in sorted([dt.datetime.fromisoformat(row[key]) for key in (START, END)] for row in rows):
        covered += max(end, reached) - max(start, reached)
        reached = max(end, reached)
    return covered / dt.timedelta(hours=1)


def dates_overlap(varied: Sequence[str], rows: Iterable[Row]) -> bool:
    """Whether two complete runs that differ in nothing but their date share some time."""
    alike = defaultdict(list)
    for row in rows:
        if row["status"] == "complete":
            alike[tuple(row[key] for key in varied if key != DATE)].append(row)
    return DATE in varied and any(len(apart(runs)) < len(runs) for runs in alike.values())
