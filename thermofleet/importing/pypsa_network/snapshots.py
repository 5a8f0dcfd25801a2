"""A network's snapshots as a horizon of equal slots."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from thermofleet.arrays import Floats, Indices
from thermofleet.importing.draft import SOME_DATE, Draft, Refusals
from thermofleet.importing.pypsa_network.files import Network
from thermofleet.inputs.horizon import FIRST_YEAR, LAST_YEAR

SLOT_MINUTES = range(5, 1441)
LONGEST_MINUTES = 366 * 1440


class Clock(NamedTuple):
    slot_hours: float
    slots: Indices
    """[snapshot]: how many slots each lasts. It is 1 throughout unless the snapshots differ in length."""
    weight: float
    """How many times PyPSA's objective counts each hour."""

    @property
    def even(self) -> bool:
        return bool((self.slots == 1).all())


def read(network: Network, draft: Draft, refusals: Refusals) -> Clock:
    """PyPSA takes a snapshot's length from its weighting, and never from the time stamps, so the same is done here."""
    if network.has_periods:
        refusals.add("The network", None, "investment_periods cannot be carried over; save one period on its own")
    if network.has_scenarios:
        refusals.add("The network", None, "scenarios cannot be carried over; save one, from get_scenario")
    refusals.stop_if_any()
    stamps = network.snapshots if isinstance(network.snapshots, pd.DatetimeIndex) else None
    objective = network.snapshot_weightings["objective"].to_numpy(float)
    hours = _hours(network, objective, stamps)
    if fault := _fault(hours, objective):
        refusals.add("The network", None, f"snapshot_weightings {fault}")
        refusals.stop_if_any()
    minutes = np.rint(60 * hours).astype(int)
    slot_minutes = int(np.gcd.reduce(minutes))
    clock = Clock(slot_minutes / 60, minutes // slot_minutes, float(objective[0] / hours[0]))

    date, timezone = _start(stamps, draft)
    draft.set_horizon(date, int(clock.slots.sum()), slot_minutes, timezone)
    if stamps is not None and not np.allclose(_steps_h(stamps), hours[:-1], rtol=1e-3):
        draft.notes.append(
            "The snapshots' weightings are not the times between their stamps. The slots follow the weightings, as "
            "PyPSA's costs and storage do, so their times differ from the stamps."
        )
    if not np.isclose(clock.weight, 1, rtol=1e-3):
        draft.notes.append(
            f"PyPSA's objective counts each hour {clock.weight:g} times, so it is {clock.weight:g} times the cost "
            "here. It counts each start and stop once, so their costs have been divided by that."
        )
        return clock
    return clock._replace(weight=1.0)


def _steps_h(stamps: pd.DatetimeIndex) -> Floats:
    return np.asarray((stamps[1:] - stamps[:-1]) / pd.Timedelta(hours=1), dtype=float)


def _hours(network: Network, objective: Floats, stamps: pd.DatetimeIndex | None) -> Floats:
    """[snapshot]. Without storage only the objective's weighting counts, unless it is too long to be a length."""
    if network.c.storage_units.static.active.any() or network.c.stores.static.active.any():
        return network.snapshot_weightings["stores"].to_numpy(float)
    if objective.min() > 24 and np.ptp(objective) == 0:
        steps = _steps_h(stamps) if stamps is not None and len(stamps) > 1 else np.ones(1)
        return np.full(len(objective), min(steps.min(), 24))
    return objective


def _fault(hours: Floats, objective: Floats) -> str | None:
    if not (np.isfinite(hours + objective) & (hours > 0) & (objective > 0)).all():
        return "must be positive"
    if not np.allclose(objective / hours, objective[0] / hours[0], rtol=1e-6):
        return "of the objective and of the stores are not in proportion, as for typical days"
    if 60 * hours.sum() > LONGEST_MINUTES:
        return "add up to more than 366 days"
    minutes = np.rint(60 * hours).astype(int)
    if not np.allclose(minutes, 60 * hours, rtol=5e-4) or np.gcd.reduce(minutes) not in SLOT_MINUTES:
        return "must be whole multiples of one slot, of 5 minutes to 24 hours"
    return None


def _start(stamps: pd.DatetimeIndex | None, draft: Draft) -> tuple[dt.date, str]:
    """A horizon starts at local midnight, so take the time zone in which the first snapshot does."""
    if stamps is None or not FIRST_YEAR <= stamps[0].year < LAST_YEAR:
        draft.comments["horizon", "date"] = "the snapshots have no dates, so this is only a label"
        return SOME_DATE, "UTC"
    first = stamps[0].tz_convert(None) if stamps.tz else stamps[0]
    if first != first.floor("h"):
        draft.notes.append(f"The first snapshot, at {first:%H:%M}, is shown at midnight, where a horizon starts.")
    if first != first.floor("h") or first.hour == 0:
        return first.date(), "UTC"
    behind = first.hour if first.hour <= 12 else first.hour - 24
    timezone = f"Etc/GMT{behind:+d}"
    draft.notes.append(
        f"A horizon starts at midnight, so its time zone is {timezone}, where the first snapshot, {first:%H:%M} UTC, "
        "is midnight. Times in UTC are the snapshots' own."
    )
    return (first - pd.Timedelta(hours=behind)).date(), timezone
