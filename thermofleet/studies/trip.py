"""Losing the largest unit at one instant of a finished run."""

import datetime as dt
import re
from contextlib import closing
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.exchange import Cohort, Posting, Prices
from thermofleet.inputs.horizon import Horizon, utc_text
from thermofleet.inputs.security import Security
from thermofleet.operator.swing import deviation_hz
from thermofleet.results.run import Results
from thermofleet.results.tables import DAYS, day_of, of_type
from thermofleet.sims.preflight import layouts
from thermofleet.tcl_fleet.fleet import Fleet
from thermofleet.tcl_fleet.shedding import shed
from thermofleet.telemetry.events import PricesPosted, Slot

FREQUENCY_S = 60
FOLLOW_S = 3600
SAMPLE_S = 0.5
LEAST_RELIEF = 1e-3  # of the lost power: less has no duration worth giving


@dataclass(frozen=True)
class Trip:
    at: dt.datetime
    """In the scenario's time zone."""
    security: Security
    seconds: Array
    untripped_mw: Array
    tripped_mw: Array
    falls: dict[str, tuple[Array, Array]]
    """Times and deviations by day. An infeasible thermostat slot has none."""

    @property
    def relief_mw(self) -> Array:
        return np.asarray(self.untripped_mw - self.tripped_mw)

    @property
    def relieves(self) -> bool:
        return bool(self.relief_mw[0] > LEAST_RELIEF * self.security.largest_loss_mw)

    def figures(self) -> dict[str, Any]:
        def frequency(times: Array, fall: Array) -> dict[str, float]:
            return {
                "nadir_hz": float(fall.max()),
                "nadir_s": float(times[fall.argmax()]),
                "rocof_deviation_hz": float(np.interp(self.security.rocof_window_s, times, fall)),
                "deviation_60s_hz": float(np.interp(FREQUENCY_S, times, fall)),
            }

        relief = self.relief_mw

        def first_below(mw: float) -> float | None:
            below = np.flatnonzero(relief < mw)
            return float(self.seconds[below[0]]) if self.relieves and len(below) else None

        return {
            "at_utc": utc_text(self.at),
            **frequency(*self.falls["coordinated"]),
            "nadir_limit_hz": self.security.nadir_hz,
            "relief_mw": float(relief[0]),
            "relief_half_life_s": first_below(relief[0] / 2),
            "relief_duration_s": first_below(0),
            "rebound_mw": max(0.0, float(-relief.min())),
            "followed_s": float(self.seconds[-1]),
            "thermostat": frequency(*self.falls["thermostat"]) if "thermostat" in self.falls else None,
        }


def trip(results: Results, at: str) -> Trip:
    """`at` is `worst`, or a local `HH:MM[:SS]` with an optional date before it."""
    if results.summary["status"] != "complete":
        raise InputError(f"the run is not finished; first use: thermofleet resume {results.folder}")
    scenario, slots = results.scenario, of_type(results.events, Slot)
    horizon, security = scenario.horizon, scenario.security
    if security is None:
        raise InputError("this run has no [security] table, so there is no largest unit to lose")
    slot_s = horizon.slot_minutes * 60
    if at.strip().lower() == "worst":
        worst = max(slots, key=lambda s: s.coordinated.dispatch.worst_nadir_hz or 0 if s.coordinated.dispatch else 0)
        at_s = worst.slot * slot_s + worst.coordinated.worst_instant_s
    else:
        at_s = _seconds_from_start(horizon, at)

    frequency_s = max(FREQUENCY_S, 3 * security.delivery_s)
    seconds = np.arange(0, max(min(FOLLOW_S, len(slots) * slot_s - at_s), frequency_s) + SAMPLE_S, SAMPLE_S)
    posted = of_type(results.events, PricesPosted)[0]
    with closing(Fleet.start(scenario, layouts(scenario)[1])) as fleet:
        response = np.tile(np.array(posted.response_price)[:, None], (fleet.services, 1, 1))
        prices = Prices(np.array(posted.energy_price), response)
        fleet.post(Posting(0, [Cohort(0, prices, np.ones(len(fleet.groups)))], prices))
        shedding = shed(fleet, at_s, seconds)
    mw = shedding.untripped_mw.sum(axis=0), shedding.tripped_mw.sum(axis=0)

    slot, early = slots[int(at_s // slot_s)], seconds <= frequency_s + SAMPLE_S
    falls = {}
    for day in DAYS:
        lived = day_of(slot, day)
        if dispatch := lived.dispatch:
            relief = (mw[0] - mw[1])[early] * (day == "coordinated")
            inertia, held_mw = dispatch.inertia_mws_per_hz or 0.0, dispatch.response_mw - lived.fleet_response_mw
            falls[str(day)] = deviation_hz(security, slot.demand_mw, inertia, held_mw, seconds[early], relief)
    moment = (horizon.starts_utc[0] + dt.timedelta(seconds=at_s)).astimezone(ZoneInfo(horizon.timezone))
    return Trip(moment, security, seconds, mw[0], mw[1], falls)


def _seconds_from_start(horizon: Horizon, text: str) -> float:
    """Without a date, the first day. In the hour that the clocks repeat, the first time round."""
    found = re.fullmatch(r"(?:(\d{4}-\d\d-\d\d)[T ])?(\d\d?):(\d\d)(?::(\d\d))?", text.strip())
    try:
        if not found:
            raise ValueError
        day = dt.date.fromisoformat(found[1]) if found[1] else horizon.date
        local = dt.datetime.combine(day, dt.time(int(found[2]), int(found[3]), int(found[4] or 0)))
        moment = local.replace(tzinfo=ZoneInfo(horizon.timezone)).astimezone(dt.UTC)
    except (ValueError, OverflowError):
        raise InputError(f"--at {text!r} is not a time; use HH:MM, 'YYYY-MM-DD HH:MM' or worst") from None
    if moment.astimezone(ZoneInfo(horizon.timezone)).replace(tzinfo=None) != local:
        raise InputError(f"--at {text!r} does not exist on {day}: the clocks skip it")
    seconds = (moment - horizon.starts_utc[0]).total_seconds()
    if not 0 <= seconds < horizon.slot_count * horizon.slot_minutes * 60:
        last = horizon.label(horizon.slot_count - 1)
        raise InputError(f"--at {text!r} is outside the run, whose slots start from {horizon.label(0)} to {last}")
    return seconds
