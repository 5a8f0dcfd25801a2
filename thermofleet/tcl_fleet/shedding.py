"""What the fleet really does when it is called on: the armed devices switch off, and later recover."""

import numpy as np

from thermofleet.arrays import Array
from thermofleet.tcl_fleet.devices import Devices
from thermofleet.tcl_fleet.part import TRIP, FleetPart
from thermofleet.tcl_fleet.physics import generator

HOLD_S = 1800


def consumption(part: FleetPart, energy_price: Array, response_price: Array, at_s: float, seconds: Array) -> Array:
    """[2, time]: the fleet's MW without and with a trip at `at_s`, on the same noise, at so many `seconds` after it.

    The devices are those of the realised day. Past the horizon's end, the last step's values hold.
    """
    part.post(energy_price, response_price, baseline=False)

    def follow(devices: Devices) -> Array:
        group = part.groups[devices.block.group]
        mesh = group.mesh

        def step_at(time_s: Array | float) -> Array:
            return np.minimum(np.floor(time_s * mesh.steps_per_minute / 60 + 1e-6).astype(int), mesh.steps - 1)

        def live(these: Devices, end: int) -> Array:
            """A slot at a time, so that Ctrl-C is heard."""
            ends = [*range(these.step + mesh.slot_steps, end, mesh.slot_steps), end] if end > these.step else []
            return np.concatenate([np.zeros(0), *(these.advance(stop).power for stop in ends)])

        first, wanted = int(step_at(at_s)), step_at(at_s + seconds)
        end = int(wanted[-1]) + 1
        live(devices, first)
        tripped = devices.twin(devices.policy)
        tripped.shed(generator(part.seed, group.physics.name, TRIP, devices.packs.first))
        held = live(tripped, min(first + HOLD_S * mesh.steps_per_minute // 60, end))
        tripped.release()
        power = np.array([live(devices, end), np.concatenate([held, live(tripped, end)])])
        return np.asarray(power[:, wanted - first] * group.rating_mw)

    return sum(part.map(follow, part.days[0]), np.zeros((2, len(seconds))))
