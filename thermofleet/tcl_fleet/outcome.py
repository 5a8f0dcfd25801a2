"""Tallies of the whole fleet, turned into the units that users read."""

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.exchange import QUANTILES, FleetSlot, GroupSlot, Prices
from thermofleet.tcl_fleet import paths
from thermofleet.tcl_fleet.group import Group
from thermofleet.tcl_fleet.tally import UNIT, Tally


class Meter:
    """Adds up groups, whose steps differ, at the *instants* of the finest of their clocks."""

    def __init__(self, groups: list[Group], zones: int, services: int, slot_minutes: int) -> None:
        self._groups, self._zones, self._services, self._minutes = groups, zones, services, slot_minutes
        self.instants_per_minute = max((group.mesh.steps_per_minute for group in groups), default=1)

    def zone_mw(self, tallies: list[Tally], slots: int) -> Floats:
        """[zone, slot]: mean power."""
        each = (_zone_mw(group, tally) for group, tally in zip(self._groups, tallies, strict=True))
        return sum(each, np.zeros((self._zones, slots)))

    def response_mw(self, tallies: list[Tally], slots: int) -> Floats:
        """[service, slot]: mean response."""
        total = np.zeros((self._services, slots))
        for group, tally in zip(self._groups, tallies, strict=True):
            total[group.service] += _in_mw(group, tally.response).reshape(slots, -1).mean(axis=1)
        return total

    def response_at_instants(self, tallies: list[Tally], slots: int) -> Floats:
        """[service, slot, instant], in MW."""
        total = np.zeros((self._services, slots, self._minutes * self.instants_per_minute))
        for group, tally in zip(self._groups, tallies, strict=True):
            total[group.service] += self._at_instants(group, tally.response).reshape(slots, -1)
        return total

    def power_at_instants(self, tallies: list[Tally]) -> Floats:
        """[instant], in MW, for one slot."""
        each = (self._at_instants(group, tally.power) for group, tally in zip(self._groups, tallies, strict=True))
        return sum(each, np.zeros(self._minutes * self.instants_per_minute))

    def _at_instants(self, group: Group, by_step: Indices) -> Floats:
        """In MW. A group's value holds through each of its steps."""
        steps, instants = group.mesh.steps_per_minute, self.instants_per_minute
        return _in_mw(group, by_step)[np.arange(len(by_step) // steps * instants) * steps // instants]

    def fleet_slot(self, tallies: list[Tally], minute_before_mw: Floats, groups: dict[str, GroupSlot]) -> FleetSlot:
        """One slot. A swing can span two, so it needs the power at each instant of the minute before."""
        response_mw, by_minute = self.response_at_instants(tallies, 1)[:, 0], np.zeros((2, self._minutes))
        for group, tally in zip(self._groups, tallies, strict=True):
            by_minute += _in_mw(group, np.array([tally.power, tally.response])).reshape(2, self._minutes, -1).mean(2)
        recent = np.concatenate([minute_before_mw, self.power_at_instants(tallies)])
        minutes = np.lib.stride_tricks.sliding_window_view(recent, self.instants_per_minute + 1)
        return FleetSlot(
            zone_mw=self.zone_mw(tallies, 1)[:, 0],
            response_mw=self.response_mw(tallies, 1)[:, 0],
            least_response_mw=response_mw.min(axis=1),
            worst_instant_s=float(response_mw.sum(axis=0).argmin() * 60 / self.instants_per_minute),
            largest_swing_mw=float(np.abs(minutes - minutes[:, -1:]).max()),
            minute_mw=by_minute[0],
            minute_response_mw=by_minute[1],
            groups=groups,
        )


def group_slot(group: Group, slot: int, tally: Tally, prices: Prices, nodes: Floats, thresholds: Floats) -> GroupSlot:
    """One group in one slot, billed at `prices` for that slot alone.

    The histogram spans `nodes`, and `thresholds` are the states at which an OFF device starts and an ON one stops.
    """
    physics, minutes = group.physics, group.mesh.slot_minutes
    zone_mw = _zone_mw(group, tally)[:, 0]
    minute_response_mw = _in_mw(group, tally.response).reshape(minutes, -1).mean(axis=1)
    response_price = prices.response_by_minute(minutes)[group.service, 0]
    hours_each, per_step = minutes / 60 / group.count, tally.by_slot[0] * UNIT

    cumulative = np.concatenate([[0], np.cumsum(tally.histogram)]) / tally.histogram.sum()
    levels = np.array(QUANTILES) if physics.sign > 0 else 1 - np.array(QUANTILES)
    edges = np.linspace(nodes[0], nodes[-1], len(cumulative))
    mean_state = float((np.diff(cumulative) * (edges[:-1] + edges[1:]) / 2).sum())
    band_c = physics.to_celsius(np.array([physics.conditions.low[slot], physics.conditions.high[slot]]))
    switch_on_c, switch_off_c = physics.to_celsius(thresholds).tolist()
    return GroupSlot(
        devices=group.count,
        mw=zone_mw.sum(),
        response_mw=minute_response_mw.mean(),
        bill=(zone_mw * prices.energy[:, 0]).sum() * hours_each,
        response_revenue=(minute_response_mw * response_price).mean() * hours_each,
        starts=per_step[paths.STARTS] * group.mesh.slot_steps,
        out_of_band_fraction=min(per_step[paths.OUTSIDE], 1),
        rms_deviation_c=np.sqrt(per_step[paths.SQUARED]),
        temperature_c=physics.to_celsius(np.interp(levels, cumulative, edges)).tolist(),
        stored_mwh=physics.stored_wh(slot, mean_state) * group.count * 1e-6,
        min_c=band_c.min(),
        max_c=band_c.max(),
        switch_on_c=switch_on_c,
        switch_off_c=switch_off_c,
    )


def _in_mw(group: Group, units: Indices) -> Floats:
    return np.asarray(units * (UNIT * group.rating_mw))


def _zone_mw(group: Group, tally: Tally) -> Floats:
    return _in_mw(group, tally.zone_power) / group.mesh.slot_steps
