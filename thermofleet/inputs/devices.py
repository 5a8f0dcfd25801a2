"""The scenario's table for a group of devices."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from thermofleet.inputs.fields import Buses, NonNegativeSeries, Number, Numbers, Table, TemperatureSeries, Whole, key
from thermofleet.inputs.security import DEFAULT_SERVICE, SERVICE
from thermofleet.inputs.system import BUSES

DEFAULT_MODELS = 32
MOST_DEVICES = 2_000_000_000
WATER_J_PER_LITRE_C = 4186.0


class EfficiencyCurve(Table):
    """Efficiency against the ambient temperature: straight lines between the points, and level beyond the ends."""

    ambient_c: Numbers = key(..., "°C", "The points' ambient temperatures, in rising order.")
    efficiency: Numbers = key(..., "", "The efficiency at each, which multiplies the group's `efficiency`.")

    @model_validator(mode="after")
    def _is_a_function(self) -> Self:
        if not len(self.ambient_c) == len(self.efficiency) >= 2:
            counts = f"{len(self.ambient_c)} and {len(self.efficiency)}"
            raise ValueError(f"ambient_c and efficiency need the same number of points, at least 2, not {counts}")
        if (np.diff(self.ambient_c) <= 0).any():
            raise ValueError("ambient_c must rise from each point to the next")
        if min(self.efficiency) < 0:
            raise ValueError(f"efficiency must be at least 0, not {min(self.efficiency):g}")
        return self


class DeviceGroup(Table):
    """Devices of one kind, which differ only by `spread` and by their delays."""

    count: Whole = key(..., "", "Devices in the group. A group of 0 is left out.", ge=0, le=MOST_DEVICES)
    kind: Literal["cooling", "heating"] = key(..., "", "Which way the device drives its temperature.")
    power_w: Number = key(..., "W", "Electrical power when ON.", gt=0, le=1e8)
    time_constant_s: Number = key(..., "s", "Thermal time constant.", ge=60, le=1e8)
    ambient_c: TemperatureSeries = key(..., "°C", "The temperature that an OFF device drifts to.")
    gain_c_per_w: Number = key(..., "°C/W", "How far each watt moves that resting temperature.", gt=0, le=1e3)
    efficiency: NonNegativeSeries = key(1.0, "", "Multiplies the gain: a heat pump's coefficient of performance.")
    efficiency_curve: EfficiencyCurve | None = None
    volatility: Number = key(0.0, "°C/√h", "Noise in the temperature.", ge=0, le=100)
    min_c: TemperatureSeries = key(..., "°C", "Lower end of the band.")
    max_c: TemperatureSeries = key(..., "°C", "Upper end of the band.")
    target_c: TemperatureSeries | None = key(None, "°C", "Preferred temperature. By default, the band's middle.")
    initial_c: Number | None = key(
        None, "°C", "Every device's first temperature. By default, uniform on the band.", ge=-273, le=2000
    )
    draw_litres_per_hour: NonNegativeSeries = key(0.0, "L/h", "Water drawn from a tank and replaced at `inlet_c`.")
    tank_litres: Number | None = key(
        None, "L", "The tank's volume. Needed with a draw, and then it sets the time constant.", gt=0
    )
    inlet_c: TemperatureSeries = key(10.0, "°C", "Temperature of the water that refills the tank.")
    discomfort_cost: Number = key(0.0, "money/°C²/h", "Cost of distance from the target.", ge=0, le=1e9)
    violation_cost: Number = key(50.0, "money/°C²/h", "Cost of distance outside the band.", ge=0, le=1e9)
    terminal_cost: Number = key(0.0, "money/°C²", "Cost of distance from the target at the end.", ge=0, le=1e9)
    start_cost: Number = key(0.0, "money", "Cost of each start.", ge=0, le=1e9)
    service: str = key(DEFAULT_SERVICE, "", SERVICE)
    response_rule: Literal["paper", "headroom", "sustained", "none"] = key(
        "headroom", "", "The share of an ON device's power that counts as response."
    )
    release_s: Number = key(
        0.0,
        "s",
        "A tripped device stays off for `sustain_s` and up to this much more.",
        ge=0,
        le=86_400,
    )
    delay_s: Number = key(0.0, "s", "Each device's clock is set back by up to this much.", ge=0, le=21_600)
    min_on_s: Number = key(0.0, "s", "Shortest run.", ge=0, le=14_400)
    min_off_s: Number = key(0.0, "s", "Shortest rest.", ge=0, le=14_400)
    spread: Number = key(0.0, "share", "Time constant, gain and power each vary by up to this share.", ge=0, le=0.9)
    models: Whole | None = key(None, "", "Distinct models: 32 by default, and 1 without spread.", ge=1, le=10_000)
    grid_c: Number | None = key(
        None, "°C", "Spacing of the HJB grid. By default a 70th of the band, or up to a 10th under strong noise.", gt=0
    )
    grid_margin_c: Number | None = key(
        None, "°C", "How far the grid reaches past the band. By default, as far as devices go.", gt=0
    )
    time_step_s: Number = key(60.0, "s", "Longest time step. It is shortened as stability needs.", ge=0.1, le=60)
    buses: Buses | None = key(None, "", f"{BUSES} By default, the demand's shares.")

    @property
    def model_count(self) -> int:
        """How many distinct models stand for the group."""
        return min(self.models or DEFAULT_MODELS, max(self.count, 1)) if self.spread else 1

    @property
    def steady_conditions(self) -> bool:
        """Whether the ambient temperature, efficiency, draw, band and target are all the same in every slot."""
        series = (self.ambient_c, self.efficiency, self.min_c, self.max_c, self.target_c or 0.0)
        return not any(np.ptp(values) for values in (*series, self.draw_litres_per_hour, self.inlet_c))

    @property
    def effective_time_constant_s(self) -> float:
        """`time_constant_s`, unless water is drawn.

        A time constant is a heat capacity times `gain_c_per_w`. A tank's heat capacity is that of its water, or else
        heating the water that is drawn would take the wrong energy.
        """
        if self.tank_litres is None or not np.any(self.draw_litres_per_hour):
            return self.time_constant_s
        return WATER_J_PER_LITRE_C * self.tank_litres * self.gain_c_per_w

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if np.any(self.draw_litres_per_hour) and self.tank_litres is None:
            raise ValueError("draw_litres_per_hour needs tank_litres")
        return self
