"""A group's thermal model: `dy = (pull - rate * y - push * on) dt + volatility dW`, with time in hours."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from thermofleet.arrays import Array
from thermofleet.inputs.devices import DeviceGroup
from thermofleet.inputs.scenario import Scenario


class Conditions(NamedTuple):
    """What a group's devices share at each time, in mirrored temperatures."""

    ambient: Array
    efficiency: Array
    draw: Array
    """Tank volumes an hour."""
    refill: Array
    """The draw times the inlet temperature."""
    low: Array
    high: Array
    target: Array
    share_at_zero: Array
    """The response share is `clip(share_at_zero + share_slope * y, 0, 1)`."""
    share_slope: Array


def generator(seed: int, group: str, *stream: int) -> np.random.Generator:
    """Random numbers keyed by the group's name, so adding a group leaves the others' draws alone."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(group.encode()), *stream)))


@dataclass(frozen=True)
class Physics:
    name: str
    table: DeviceGroup
    sign: float
    centre_c: float
    conditions: Conditions
    """By slot."""
    leak: Array
    """By model: one over the time constant."""
    cooling: Array
    """By model: the push at an efficiency of 1."""
    power_w: Array
    """By model."""

    @classmethod
    def of(cls, scenario: Scenario, name: str) -> Self:
        table = scenario.fleet[name]
        sign = 1.0 if table.kind == "cooling" else -1.0
        min_c, max_c = scenario.by_slot(table.min_c), scenario.by_slot(table.max_c)
        middle_c = (min_c + max_c) / 2
        centre_c = float(middle_c.mean())  # states near zero lose the least to float32
        target_c = middle_c if table.target_c is None else scenario.by_slot(table.target_c)
        ambient, inlet, target, middle = (
            sign * (series - centre_c)
            for series in (scenario.by_slot(table.ambient_c), scenario.by_slot(table.inlet_c), target_c, middle_c)
        )
        width = max_c - min_c
        draw = scenario.by_slot(table.draw_litres_per_hour) / (table.tank_litres or 1.0)
        slope = {"paper": 1.0, "headroom": -1.0, "none": 0.0}[table.response_rule] / width
        efficiency = scenario.by_slot(table.efficiency)
        if curve := table.efficiency_curve:
            efficiency = efficiency * np.interp(scenario.by_slot(table.ambient_c), curve.ambient_c, curve.efficiency)
        conditions = Conditions(
            ambient=ambient,
            efficiency=efficiency,
            draw=draw,
            refill=draw * inlet,
            low=middle - width / 2,
            high=middle + width / 2,
            target=target,
            share_at_zero=(0.0 if table.response_rule == "none" else 0.5) - slope * middle,
            share_slope=slope,
        )
        time_constant, gain, power = _factors(table, generator(scenario.seed, name, 0))
        leak = 3600 / (table.effective_time_constant_s * time_constant)
        power_w = table.power_w * power
        return cls(name, table, sign, centre_c, conditions, leak, table.gain_c_per_w * gain * power_w * leak, power_w)

    def drift(self) -> tuple[Array, Array, Array]:
        """`rate`, `pull` and `push`, each [slot, model]."""
        at = self.conditions
        rate = self.leak + at.draw[:, None]
        pull = self.leak * at.ambient[:, None] + at.refill[:, None]
        return rate, pull, self.cooling * at.efficiency[:, None]

    def duty(self) -> Array:
        """[slot, model]: the share of time ON that holds the target, or comes nearest to it."""
        rate, pull, push = self.drift()
        needed = np.maximum(pull - rate * self.conditions.target[:, None], 0)
        return np.asarray(np.minimum(needed / np.maximum(push, 1e-30), 1))

    def stored_wh(self, slot: int, state: float) -> float:
        """The electricity that takes the mean device from the target to this state, at the mean efficiency."""
        efficiency = self.conditions.efficiency.mean()
        wh_per_c = (self.power_w / self.cooling).mean() / efficiency if efficiency else 0.0
        return float((self.conditions.target[slot] - state) * wh_per_c)

    def initial_range(self) -> tuple[float, float]:
        if self.table.initial_c is None:
            return float(self.conditions.low[0]), float(self.conditions.high[0])
        start = self.sign * (self.table.initial_c - self.centre_c)
        return start, start

    def to_celsius(self, state: Array) -> Array:
        return self.centre_c + self.sign * state


def _factors(table: DeviceGroup, random: np.random.Generator) -> Array:
    """[3, model]: a centred Latin hypercube, so each factor's mean is exactly 1."""
    count = table.model_count
    strata = np.array([random.permutation(count) for _ in range(3)])
    return np.asarray(1 + table.spread * (2 * (strata + 0.5) / count - 1))
