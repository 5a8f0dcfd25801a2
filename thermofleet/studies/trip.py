"""Losing the largest unit at one instant of a finished run."""

import datetime as dt
import re
from contextlib import closing
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.cases import DAYS
from thermofleet.errors import InputError
from thermofleet.inputs.horizon import Horizon, utc_text
from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.security import Security, Service
from thermofleet.operator.swing import deviation_hz
from thermofleet.results.run import Results
from thermofleet.results.tables import day_of, each
from thermofleet.sims.postings import posting_of
from thermofleet.sims.preflight import layouts
from thermofleet.tcl_fleet.fleet import Fleet
from thermofleet.tcl_fleet.shedding import Shedding, shed
from thermofleet.telemetry.events import DaySlot, PricesPosted, Slot

FREQUENCY_S = 60
FOLLOW_S = 3600  # at least
RECOVERY_S = 1800  # followed after the last device is released
SAMPLE_S = 0.5
LEAST_RELIEF = 1e-3  # of the lost power: less has no duration worth giving


@dataclass(frozen=True)
class Trip:
    """What follows a loss: the frequency for a minute, and the fleet's power until it has recovered."""

    at: dt.datetime
    """In the scenario's time zone."""
    scenario: Scenario
    security: Security
    slot: Slot
    """The slot that holds the instant, as the run lived it."""
    seconds: Floats
    """[time], from the loss."""
    shedding: Shedding
    falls: dict[str, tuple[Floats, Floats]]
    """Times and deviations by day. An infeasible thermostat slot has none."""

    @property
    def untripped_mw(self) -> Floats:
        return np.asarray(self.shedding.untripped_mw.sum(axis=0))

    @property
    def tripped_mw(self) -> Floats:
        return np.asarray(self.shedding.tripped_mw.sum(axis=0))

    @property
    def relief_mw(self) -> Floats:
        return self.untripped_mw - self.tripped_mw

    @property
    def relieves(self) -> bool:
        return bool(self.relief_mw[0] > LEAST_RELIEF * self.security.largest_loss_mw)

    @property
    def cut_short(self) -> bool:
        """Whether the run or the plan ended before the fleet could recover."""
        return bool(self.seconds[-1] < _recovered_s(self.scenario))

    @property
    def sustain_s(self) -> float:
        """The time for which all of the fleet's response is meant to last."""
        return min((service.sustain_s for service, _ in _responders(self.scenario)), default=self.security.sustain_s)

    def figures(self) -> dict[str, Any]:
        def frequency(times: Floats, fall: Floats) -> dict[str, float]:
            return {
                "nadir_hz": float(fall.max()),
                "nadir_s": float(times[fall.argmax()]),
                "rocof_deviation_hz": float(np.interp(self.security.rocof_window_s, times, fall)),
                "deviation_60s_hz": float(np.interp(FREQUENCY_S, times, fall)),
            }

        relief, dispatch = self.relief_mw, self.slot.coordinated.dispatch
        by_service = (self.shedding.untripped_mw - self.shedding.tripped_mw)[:, 0].tolist()

        def first_below(mw: float) -> float | None:
            below = np.flatnonzero(relief < mw)
            return float(self.seconds[below[0]]) if self.relieves and len(below) else None

        return {
            "at_utc": utc_text(self.at),
            **frequency(*self.falls["coordinated"]),
            "nadir_limit_hz": self.security.nadir_hz,
            "worst_nadir_hz": dispatch and dispatch.worst_nadir_hz,
            "relief_mw": float(relief[0]),
            "service_relief_mw": dict(zip(self.scenario.services, by_service, strict=True)),
            "sustained_relief_mw": float(relief[self.seconds < self.sustain_s].min()),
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
    scenario = results.scenario
    horizon, security = scenario.horizon, scenario.security
    if security is None:
        raise InputError("this run has no [security] table, so there is no largest unit to lose")
    slot_s = horizon.slot_minutes * 60
    if at.strip().lower() == "worst":
        slot = max(each(results.events, Slot), key=lambda s: getattr(s.coordinated.dispatch, "worst_nadir_hz", 0))
        at_s = slot.slot * slot_s + slot.coordinated.worst_instant_s
    else:
        at_s = _seconds_from_start(horizon, at)
        slot = next(slot for slot in each(results.events, Slot) if slot.slot == at_s // slot_s)

    frequency_s = max(FREQUENCY_S, *(3 * service.delivery_s for service in scenario.services.values()))
    follow_s = min(_recovered_s(scenario), scenario.plans[slot.plan].stop * slot_s - at_s)
    seconds = np.arange(0, max(follow_s, frequency_s) + SAMPLE_S, SAMPLE_S)
    devices = scenario if slot.firm else _with_tanks_as_released(scenario)
    with closing(Fleet.start(devices, layouts(scenario)[1])) as fleet:
        _live_again(fleet, results, slot.plan)
        shedding = shed(fleet, at_s, seconds)

    early, falls = seconds <= frequency_s + SAMPLE_S, {}
    for day in DAYS:
        if dispatch := (lived := day_of(slot, day)).dispatch:
            relief = (shedding.untripped_mw - shedding.tripped_mw)[:, early] * (day == "coordinated")
            inertia = dispatch.inertia_mws_per_hz or 0.0
            falls[str(day)] = deviation_hz(security, slot.demand_mw, inertia, _held_mw(lived), seconds[early], relief)
    moment = (horizon.starts_utc[0] + dt.timedelta(seconds=at_s)).astimezone(ZoneInfo(horizon.timezone))
    return Trip(moment, scenario, security, slot, seconds, shedding, falls)


def _responders(scenario: Scenario) -> list[tuple[Service, float]]:
    """The service and the `release_s` of each group that offers response."""
    groups = [group for group in scenario.fleet.values() if group.count and group.response_rule != "none"]
    return [(scenario.services[group.service], group.release_s) for group in groups]


def _recovered_s(scenario: Scenario) -> float:
    """How long to follow the fleet."""
    return max([FOLLOW_S, *(service.sustain_s + spread + RECOVERY_S for service, spread in _responders(scenario))])


def _with_tanks_as_released(scenario: Scenario) -> Scenario:
    """The devices of a run that release 0.1 stored, in which a tank's volume did not set its time constant.

    Scaling the volume and the draw alike gives the time constant that was stated, and keeps the rate of refilling.
    """
    fleet = dict(scenario.fleet)
    for name, group in fleet.items():
        if group.tank_litres and (scale := group.time_constant_s / group.effective_time_constant_s) != 1:
            draw = tuple(scenario.by_slot(group.draw_litres_per_hour) * scale)
            fleet[name] = group.model_copy(
                update={"tank_litres": group.tank_litres * scale, "draw_litres_per_hour": draw}
            )
    return scenario.model_copy(update={"fleet": fleet})


def _live_again(fleet: Fleet, results: Results, plan: int) -> None:
    """Bring the devices to the start of a plan, and give them its prices."""
    for posted in each(results.events, PricesPosted):
        while fleet.slot < posted.first_slot:
            fleet.live(fleet.slot)
        fleet.post(posting_of(posted, results.scenario))
        if posted.plan == plan:
            return


def _held_mw(lived: DaySlot) -> Floats:
    """[service]: the response of generators and stores. Release 0.1 stored only the total with the fleet's mean."""
    assert lived.dispatch
    by_service = [held.generators_mw + held.storage_mw for held in lived.dispatch.services.values()]
    return np.array(by_service or [lived.dispatch.response_mw - lived.fleet_response_mw])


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
