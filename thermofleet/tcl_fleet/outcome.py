"""A realised slot of the whole fleet, in the units that users read."""

from typing import Any

import numpy as np

from thermofleet.arrays import Array
from thermofleet.tcl_fleet import paths
from thermofleet.tcl_fleet.group import Group
from thermofleet.tcl_fleet.part import UNIT, Tally


def at_instants(by_step: Array, steps_per_minute: int, instants_per_minute: int) -> Array:
    """A group's values, which hold through each of its steps, at the instants of the fleet's finest clock."""
    instants = len(by_step) // steps_per_minute * instants_per_minute
    return np.asarray(by_step[np.arange(instants) * steps_per_minute // instants_per_minute])


class Day:
    """Turns one day's tallies into figures. It remembers the last minute, since a swing can span two slots."""

    def __init__(
        self,
        groups: list[Group],
        slot_minutes: int,
        energy_price: Array,
        response_price: Array,
        thresholds: list[Array],
        quantiles: tuple[float, ...],
    ) -> None:
        self._groups, self._minutes, self._thresholds, self._quantiles = groups, slot_minutes, thresholds, quantiles
        self._energy_price, self._response_price = energy_price, response_price
        self._per_minute = max((group.mesh.steps_per_minute for group in groups), default=1)
        self._last_minute = np.zeros(self._per_minute)

    def begin(self, thermostats: list[Tally]) -> None:
        """Before the horizon the fleet draws what thermostats first do, so a jump at the first instant is a swing."""
        pairs = zip(self._groups, thermostats, strict=True)
        self._last_minute[:] = sum(tally.power[0] * UNIT * group.rating_mw for group, tally in pairs)

    def describe(self, slot: int, tallies: list[Tally]) -> dict[str, Any]:
        instants = np.zeros((2, self._minutes * self._per_minute))
        minutes = np.zeros((2, self._minutes))
        zone_mw = np.zeros(len(self._energy_price))
        groups = {}
        for index, (group, tally) in enumerate(zip(self._groups, tallies, strict=True)):
            by_step = np.array([tally.power, tally.response]) * UNIT * group.rating_mw
            instants += [at_instants(row, group.mesh.steps_per_minute, self._per_minute) for row in by_step]
            minutes += by_step.reshape(2, self._minutes, -1).mean(axis=2)
            by_zone = tally.zone_power * UNIT * group.rating_mw / group.mesh.slot_steps
            zone_mw += by_zone
            groups[group.physics.name] = self._group(index, slot, tally, by_zone, float(by_step[1].mean()))

        recent = np.concatenate([self._last_minute, instants[0]])
        windows = np.lib.stride_tricks.sliding_window_view(recent, self._per_minute + 1)
        self._last_minute = instants[0, -self._per_minute :]
        return {
            "fleet_mw": float(zone_mw.sum()),
            "zone_mw": zone_mw.tolist(),
            "fleet_response_mw": float(minutes[1].mean()),
            "fleet_response_min_mw": float(instants[1].min()),
            "worst_instant_s": float(instants[1].argmin() * 60 / self._per_minute),
            "largest_swing_mw": float(np.abs(windows - windows[:, -1:]).max()),
            "minute_mw": minutes[0].tolist(),
            "minute_response_mw": minutes[1].tolist(),
            "groups": groups,
        }

    def _group(self, index: int, slot: int, tally: Tally, zone_mw: Array, response_mw: float) -> dict[str, Any]:
        group = self._groups[index]
        physics, nodes = group.physics, group.mesh.nodes
        per_step = tally.by_slot * UNIT
        hours_each = self._minutes / 60 / group.count
        cumulative = np.concatenate([[0], np.cumsum(tally.histogram)]) / tally.histogram.sum()
        levels = np.array(self._quantiles) if physics.sign > 0 else 1 - np.array(self._quantiles)
        edges = np.linspace(nodes[0], nodes[-1], len(cumulative))
        states = np.interp(levels, cumulative, edges)
        mean_state = float((np.diff(cumulative) * (edges[:-1] + edges[1:]) / 2).sum())
        band_c = physics.to_celsius(np.array([physics.conditions.low[slot], physics.conditions.high[slot]]))
        switch_on_c, switch_off_c = physics.to_celsius(self._thresholds[index][slot]).tolist()
        return {
            "devices": group.count,
            "mw": float(zone_mw.sum()),
            "response_mw": response_mw,
            "bill": float((zone_mw * self._energy_price[:, slot]).sum() * hours_each),
            "response_revenue": float(response_mw * self._response_price[slot] * hours_each),
            "starts": float(per_step[paths.STARTS] * group.mesh.slot_steps),
            "out_of_band_fraction": float(min(per_step[paths.OUTSIDE], 1)),
            "rms_deviation_c": float(np.sqrt(per_step[paths.SQUARED])),
            "temperature_c": physics.to_celsius(states).tolist(),
            "stored_mwh": physics.stored_wh(slot, mean_state) * group.count * 1e-6,
            "min_c": float(band_c.min()),
            "max_c": float(band_c.max()),
            "switch_on_c": switch_on_c,
            "switch_off_c": switch_off_c,
        }
