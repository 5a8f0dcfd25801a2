"""The scenario's tables for the power system."""

from typing import Self

from pydantic import model_validator

from thermofleet.inputs.fields import Buses, Flag, NonNegativeSeries, Number, Series, Table, key

BUSES = "With a network: a bus, a list of buses with equal shares, or a table of shares by bus."


class Demand(Table):
    mw: NonNegativeSeries = key(..., "MW", "Demand.")
    includes_fleet: Flag = key(False, "", "Take the fleet's steady consumption out of `mw`, so it counts once.")
    buses: Buses | None = key(None, "", f"{BUSES} By default, the case's load shares.")


class Security(Table):
    nominal_hz: Number = key(50.0, "Hz", "The system's frequency.", gt=0, le=1000)
    largest_loss_mw: Number = key(..., "MW", "The loss that the system is secured against.", gt=0, le=1e6)
    lost_inertia_s: Number = key(0.0, "s", "The inertia constant of the lost unit.", ge=0, le=100)
    damping_per_hz: Number = key(0.0, "1/Hz", "The share of demand that falls away per Hz.", ge=0, le=1)
    delivery_s: Number = key(10.0, "s", "The time over which response ramps up.", gt=0, le=600)
    nadir_hz: Number = key(0.8, "Hz", "The largest deviation allowed.", gt=0, le=60)
    steady_state_hz: Number = key(0.5, "Hz", "The deviation allowed once response is delivered.", gt=0, le=60)
    rocof_window_s: Number = key(0.5, "s", "The window over which the rate of change is measured.", gt=0)
    rocof_hz: Number = key(0.25, "Hz", "The deviation allowed at the end of that window.", gt=0, le=50)

    @model_validator(mode="after")
    def _window_within_delivery(self) -> Self:
        if self.rocof_window_s > self.delivery_s:
            raise ValueError(f"rocof_window_s ({self.rocof_window_s:g}) must not pass delivery_s ({self.delivery_s:g})")
        return self

    @model_validator(mode="after")
    def _limits_are_deviations(self) -> Self:
        for name in ("nadir_hz", "steady_state_hz", "rocof_hz"):
            if self.nominal_hz > (limit := getattr(self, name)) > 0.8 * self.nominal_hz:
                meant = self.nominal_hz - limit
                raise ValueError(f"{name} is a deviation from {self.nominal_hz:g} Hz; did you mean {meant:.4g}?")
        return self


class Generator(Table):
    capacity_mw: NonNegativeSeries = key(..., "MW", "Available capacity.")
    no_load_cost: NonNegativeSeries = key(0.0, "money/MWh", "Cost of committed capacity.")
    linear_cost: Series = key(0.0, "money/MWh", "Cost of output. As a series it gives imports at a price.")
    quadratic_cost: NonNegativeSeries = key(0.0, "money/MW²/h", "Cost of output squared.")
    start_cost: NonNegativeSeries = key(0.0, "money/MW", "Cost of capacity newly committed after the first slot.")
    inertia_s: Number = key(0.0, "s", "Inertia constant of committed capacity.", ge=0, le=100)
    min_output: Number = key(0.0, "share", "Least output, as a share of committed capacity.", ge=0, le=1)
    response_share: Number = key(0.0, "share", "Most response, as a share of committed capacity.", ge=0, le=1)
    response_slope: Number = key(0.0, "share", "Most response, as a share of headroom.", ge=0, le=1)
    ramp_mw_per_hour: Number | None = key(None, "MW/h", "Largest change of output, up or down.", ge=0)
    co2_t_per_mwh: Number = key(0.0, "t/MWh", "Emissions.", ge=-10, le=10)
    buses: Buses | None = key(None, "", BUSES)


class Storage(Table):
    power_mw: Number = key(..., "MW", "Largest rate of charge and of discharge.", ge=0, le=1e7)
    energy_mwh: Number = key(..., "MWh", "Capacity of the store.", ge=0, le=1e9)
    efficiency: Number = key(0.85, "share", "Round trip, split evenly between charge and discharge.", gt=0, le=1)
    response_minutes: Number = key(30.0, "min", "How long the stored energy must sustain its response.", ge=0)
    initial_share: Number = key(0.5, "share", "The level at the horizon's start, and so at its end.", ge=0, le=1)
    buses: Buses | None = key(None, "", f"{BUSES} By default, the demand's shares.")
