"""What the fleet really does when it is called on: the armed devices switch off, and later recover."""

from dataclasses import dataclass

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.exchange import Posting
from thermofleet.inputs.operation import Plan
from thermofleet.tcl_fleet.devices import Devices
from thermofleet.tcl_fleet.fleet import Fleet
from thermofleet.tcl_fleet.part import FleetPart
from thermofleet.tcl_fleet.physics import TRIP, generator
from thermofleet.tcl_fleet.tally import UNIT, fixed


@dataclass(frozen=True)
class Shedding:
    """The power of each service's groups after a trip, on the same noise as without it. No ramp is applied."""

    untripped_mw: Floats
    """[service, time]."""
    tripped_mw: Floats
    """[service, time]."""


def shed(fleet: Fleet, at_s: float, seconds: Floats) -> Shedding:
    """The coordinated devices at so many ascending `seconds` after a trip, `at_s` from the horizon's start.

    The fleet must hold the posting of that time, and not have lived past it. It is left as it was. The devices keep to
    that posting, and past the end of its plan the last step's values hold.
    """
    posting = fleet.postings[-1]
    plan = fleet.plans[posting.plan]
    if any(not fleet.slot <= at_s / 60 / group.mesh.slot_minutes < plan.followed_until for group in fleet.groups):
        raise ValueError(f"a trip at {at_s:g} s is not between slot {fleet.slot} and the end of the posted plan")
    mw = np.zeros((2, fleet.services, len(seconds)))
    by_group = np.sum(fleet.parts.call(_shed, posting, plan, at_s, seconds), axis=0)
    for group, units in zip(fleet.groups, by_group, strict=True):
        mw[:, group.service] += units * UNIT * group.rating_mw
    return Shedding(*mw)


def _shed(part: FleetPart, posting: Posting, plan: Plan, at_s: float, seconds: Floats) -> Indices:
    """[group, 2, time]: this part's power without and with the trip, in `UNIT`s of each group's rating."""
    if plan.followed_until < plan.stop:
        # The policies are made to last past the next plan's start. That plan's posting will cut them short again.
        part.post(posting, plan._replace(followed_until=plan.stop))

    def follow(real: Devices) -> Indices:
        window, devices = part.windows[real.block.group], real.copy()
        mesh, last = window.mesh, window.first_step + window.steps - 1

        def step_at(time_s: Floats | float) -> Indices:
            return np.minimum(np.floor(time_s * mesh.steps_per_minute / 60 + 1e-6).astype(int), last)

        def live(these: Devices, end: int) -> Floats:
            """A slot at a time, so that Ctrl-C is heard."""
            ends = [*range(these.step + mesh.slot_steps, end, mesh.slot_steps), end] if end > these.step else []
            return np.concatenate([np.zeros(0), *(these.advance(window, stop).power for stop in ends)])

        first, wanted = int(step_at(at_s)), step_at(at_s + seconds)
        live(devices, first)
        tripped = devices.copy()
        tripped.shed(window, generator(part.seed, window.group.name, TRIP, devices.packs.first))
        power = np.array([live(these, int(wanted[-1]) + 1) for these in (devices, tripped)])
        return fixed(power[:, wanted - first])

    units = np.zeros((len(part.groups), 2, len(seconds)), np.int64)
    for devices, power in zip(part.coordinated, part.threads.map(follow, part.coordinated), strict=True):
        units[devices.block.group] += power
    return units
