"""A group's thermal model. With time in hours, a device's state follows

dy = (forcing - rate * y - cooling * on) dt + volatility dW
"""

import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.inputs.devices import DeviceGroup
from thermofleet.inputs.scenario import Scenario

# The streams of random numbers, each of which is independent of the others.
MODELS, NEGOTIATION, REALISATION, TRIP, FORECAST, HANDOVER = range(6)


def generator(seed: int, group: str, *stream: int) -> np.random.Generator:
    """Random numbers keyed by the group's name, so adding a group leaves the others' draws alone."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(group.encode()), *stream)))


class Conditions(NamedTuple):
    """What a group's devices share at each time. Every field is [time], and temperatures are states."""

    ambient: Floats
    efficiency: Floats
    draw: Floats
    """Volumes of the nominal tank an hour."""
    refill: Floats
    """The draw times the inlet temperature."""
    low: Floats
    """Where a thermostat stops."""
    high: Floats
    """Where a thermostat starts."""
    target: Floats


class Drift(NamedTuple):
    """The coefficients of the state's equation, each [slot, model]."""

    rate: Floats
    """In 1/h: how fast the state relaxes, through the walls and with the water drawn."""
    forcing: Floats
    """In °C/h: the drift of an OFF device whose state is 0."""
    cooling: Floats
    """In °C/h: what being ON takes from the drift."""


@dataclass(frozen=True)
class Physics:
    """A group's equally common models, and their conditions in each slot."""

    name: str
    table: DeviceGroup
    sign: float
    """1 for a device that cools, and -1 for one that heats."""
    centre_c: float
    """The temperature whose state is 0."""
    conditions: Conditions
    """By slot."""
    mean_efficiency: float
    """Over the whole run."""
    leak: Floats
    """[model], in 1/h: one over the time constant."""
    turnover: Floats
    """[model]: the nominal heat capacity over the model's. The same draw replaces more of a smaller tank."""
    cooling: Floats
    """[model], in °C/h, at an efficiency of 1."""
    power_w: Floats
    """[model]."""

    @classmethod
    def of(cls, scenario: Scenario, name: str) -> Self:
        """The named group, in every slot that any plan looks at."""
        table, by_slot = scenario.fleet[name], scenario.by_planned_slot
        sign = 1.0 if table.kind == "cooling" else -1.0
        min_c, max_c, ambient_c = by_slot(table.min_c), by_slot(table.max_c), by_slot(table.ambient_c)
        middle_c = (min_c + max_c) / 2
        centre_c = float(middle_c.mean())  # states near zero lose the least to float32
        target_c = middle_c if table.target_c is None else by_slot(table.target_c)
        ambient, inlet, target, middle = (
            sign * (series - centre_c) for series in (ambient_c, by_slot(table.inlet_c), target_c, middle_c)
        )
        half_band = (max_c - min_c) / 2
        draw = by_slot(table.draw_litres_per_hour) / (table.tank_litres or 1.0)
        efficiency = np.array(by_slot(table.efficiency))
        if curve := table.efficiency_curve:
            efficiency *= np.interp(ambient_c, curve.ambient_c, curve.efficiency)
        time_constant, gain, power = _factors(table, generator(scenario.seed, name, MODELS))
        leak, power_w = 3600 / (table.effective_time_constant_s * time_constant), table.power_w * power
        return cls(
            name=name,
            table=table,
            sign=sign,
            centre_c=centre_c,
            conditions=Conditions(
                ambient, efficiency, draw, draw * inlet, middle - half_band, middle + half_band, target
            ),
            mean_efficiency=float(efficiency.mean()),
            leak=leak,
            turnover=gain / time_constant,
            cooling=table.gain_c_per_w * gain * power_w * leak,
            power_w=power_w,
        )

    @property
    def models(self) -> int:
        """How many there are."""
        return len(self.leak)

    def during(self, slots: slice) -> Self:
        """The same models in some of the slots."""
        return replace(self, conditions=Conditions(*(series[slots] for series in self.conditions)))

    def drift(self) -> Drift:
        """The equation's coefficients. `chain.tabulate` computes the same on a device's own clock."""
        at = self.conditions
        rate = self.leak + self.turnover * at.draw[:, None]
        forcing = self.leak * at.ambient[:, None] + self.turnover * at.refill[:, None]
        return Drift(rate, forcing, self.cooling * at.efficiency[:, None])

    def duty(self) -> Floats:
        """[slot, model]: the share of time ON that holds the target, or comes nearest to it."""
        rate, forcing, cooling = self.drift()
        needed = np.maximum(forcing - rate * self.conditions.target[:, None], 0)
        return np.asarray(np.minimum(needed / np.maximum(cooling, 1e-30), 1))

    def stored_wh(self, slot: int, state: float) -> float:
        """The electricity that takes the mean device from the target to this state, at the mean efficiency."""
        wh_per_c = (self.power_w / self.cooling).mean() / self.mean_efficiency if self.mean_efficiency else 0.0
        return float((self.conditions.target[slot] - state) * wh_per_c)

    def initial_range(self) -> tuple[float, float]:
        """The states between which devices are spread evenly at the horizon's start."""
        if self.table.initial_c is None:
            return float(self.conditions.low[0]), float(self.conditions.high[0])
        start = self.sign * (self.table.initial_c - self.centre_c)
        return start, start

    def to_celsius(self, state: Floats) -> Floats:
        """The temperatures that these states stand for."""
        return np.asarray(self.centre_c + self.sign * state)


def _factors(table: DeviceGroup, random: np.random.Generator) -> Floats:
    """[3, model]: multipliers of time constant, gain and power. In a centred Latin hypercube each has a mean of 1."""
    count = table.model_count
    strata = np.array([random.permutation(count) for _ in range(3)])
    return np.asarray(1 + table.spread * (2 * (strata + 0.5) / count - 1))
