"""The scenario's tables for demand, generators and stores."""

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from thermofleet.inputs.fields import Buses, Flag, NonNegativeSeries, Number, Numbers, Series, ShareSeries, Table, key
from thermofleet.inputs.security import DEFAULT_SERVICE, SERVICE

BUSES = "With a network: a bus, a list of buses with equal shares, or a table of shares by bus."


class Demand(Table):
    mw: NonNegativeSeries = key(..., "MW", "Demand.")
    forecast_mw: NonNegativeSeries | None = key(None, "MW", "What plans expect `mw` to be. Needs `[operation]`.")
    includes_fleet: Flag = key(False, "", "Take what the fleet's thermostats draw out of demand, so it counts once.")
    spinning_reserve_mw: NonNegativeSeries = key(0.0, "MW", "Headroom that committed plant must hold in every slot.")
    buses: Buses | None = key(None, "", f"{BUSES} By default, the case's load shares.")


class Load(Table):
    """Further demand, for buses whose load has a shape of its own."""

    mw: NonNegativeSeries = key(..., "MW", "Added to `demand.mw`.")
    buses: Buses | None = key(None, "", f"{BUSES} By default, the demand's shares.")


class Generator(Table):
    capacity_mw: NonNegativeSeries = key(..., "MW", "Available capacity.")
    forecast_mw: NonNegativeSeries | None = key(
        None, "MW", "What plans expect `capacity_mw` to be. Needs `[operation]`."
    )
    no_load_cost: NonNegativeSeries = key(0.0, "money/MWh", "Cost of committed capacity.")
    linear_cost: Series = key(0.0, "money/MWh", "Cost of output. As a series it gives imports at a price.")
    quadratic_cost: NonNegativeSeries = key(0.0, "money/MW²/h", "Cost of output squared.")
    step_shares: Numbers = key((), "share", "Rising shares of committed capacity at which output gets dearer.")
    step_costs: Numbers = key((), "money/MWh", "What output above each of `step_shares` costs beyond `linear_cost`.")
    start_cost: NonNegativeSeries = key(0.0, "money/MW", "Cost of capacity newly committed.")
    cold_hours: Numbers = key((), "h", "Rising times off, after each of which a start costs more.")
    cold_costs: Numbers = key((), "money/MW", "What a start after each of `cold_hours` costs beyond `start_cost`.")
    stop_cost: Number = key(0.0, "money/MW", "Cost of capacity shut down.", ge=0, le=1e12)
    inertia_s: Number = key(0.0, "s", "Inertia constant of committed capacity.", ge=0, le=100)
    min_output: ShareSeries = key(0.0, "share", "Least output, as a share of committed capacity.")
    max_output: ShareSeries = key(1.0, "share", "Most output, as a share of committed capacity.")
    must_run: Flag = key(False, "", "All available capacity is always committed.")
    service: str = key(DEFAULT_SERVICE, "", SERVICE)
    response_share: Number = key(0.0, "share", "Most response, as a share of committed capacity.", ge=0, le=1)
    response_slope: Number = key(0.0, "share", "Most response, as a share of headroom.", ge=0, le=1)
    gives_reserve: Flag = key(True, "", "Whether its headroom counts as reserve. With a forecast it never does.")
    ramp_mw_per_hour: Number | None = key(None, "MW/h", "Largest change of total output, up or down.", ge=0)
    ramp_up_per_hour: Number | None = key(None, "1/h", "Largest rise of a running unit, as a share of it.", ge=0)
    ramp_down_per_hour: Number | None = key(None, "1/h", "Largest fall of a running unit, as a share of it.", ge=0)
    start_limit: Number = key(1.0, "share", "Most output of a unit in the slot in which it starts.", ge=0, le=1)
    stop_limit: Number = key(1.0, "share", "Most output of a unit in the slot before it stops.", ge=0, le=1)
    start_min_output: Number = key(0.0, "share", "Least output of a unit in the slot in which it starts.", ge=0, le=1)
    stop_min_output: Number = key(0.0, "share", "Least output of a unit in the slot before it stops.", ge=0, le=1)
    unit_mw: Number | None = key(None, "MW", "Committed capacity is a whole number of these.", gt=0, le=1e7)
    min_up_hours: Number = key(0.0, "h", "Capacity that starts stays on for this long.", ge=0, le=8784)
    min_down_hours: Number = key(0.0, "h", "Capacity that stops stays off for this long.", ge=0, le=8784)
    notice_hours: Number = key(
        0.0, "h", "Under `[operation]`, only plans commit it, and no sooner than this.", ge=0, le=744
    )
    initial_committed_mw: Number | None = key(
        None, "MW", "Capacity that is on before the first slot. By default, the first slot is free.", ge=0
    )
    initial_output_mw: Number | None = key(None, "MW", "Output before the first slot, which ramps count from.", ge=0)
    initial_hours: Number | None = key(
        None, "h", "How long units have been on, or off, before the first slot. By default, for ever.", ge=0
    )
    co2_t_per_mwh: Number = key(0.0, "t/MWh", "Emissions, for each MWh of output.", ge=-10, le=10)
    no_load_co2_t_per_mwh: Number = key(0.0, "t/MWh", "Emissions, for each MWh of committed capacity.", ge=0, le=10)
    curtailable: Flag | None = key(
        None,
        "",
        "Whether its unused capacity counts as curtailed. By default it does if it is free to run, or if it has no "
        "inertia, CO2 or no-load cost and either is named as wind or solar, or varies in capacity at a fixed price.",
    )
    buses: Buses | None = key(None, "", BUSES)

    @property
    def links_slots(self) -> bool:
        """Whether what it does in one slot limits the next, or changes its cost."""
        ramps = (self.ramp_mw_per_hour, self.ramp_up_per_hour, self.ramp_down_per_hour)
        costs = np.any(self.start_cost) or self.stop_cost or any(self.cold_costs)
        limits = self.min_up_hours or self.min_down_hours or min(self.start_limit, self.stop_limit) < 1
        limits = limits or self.start_min_output or self.stop_min_output
        return bool(costs or limits or any(ramp is not None for ramp in ramps))

    @model_validator(mode="after")
    def _curves_rise(self) -> Self:
        for places, costs in (("step_shares", "step_costs"), ("cold_hours", "cold_costs")):
            if len(getattr(self, places)) != len(getattr(self, costs)):
                raise ValueError(f"{places} and {costs} must have as many values as each other")
            if any(later <= earlier for earlier, later in pairwise((0, *getattr(self, places)))):
                raise ValueError(f"{places} must be above 0, and rise")
            if any(later < earlier for earlier, later in pairwise((0, *getattr(self, costs)))):
                raise ValueError(f"{costs} must be at least 0, and never fall")
        if self.step_shares and self.step_shares[-1] >= 1:
            raise ValueError("step_shares are shares of committed capacity, so they must be below 1")
        return self

    @model_validator(mode="after")
    def _initial_state_is_whole(self) -> Self:
        committed = self.initial_committed_mw
        if committed is None:
            for name in ("initial_output_mw", "initial_hours"):
                if getattr(self, name) is not None:
                    raise ValueError(f"{name} needs initial_committed_mw")
        elif (self.initial_output_mw or 0) > committed * (1 + 1e-9):
            raise ValueError(f"initial_output_mw must not pass initial_committed_mw ({committed:g})")
        elif self.unit_mw and abs(committed / self.unit_mw - round(committed / self.unit_mw)) > 1e-6:
            raise ValueError(f"initial_committed_mw must be a whole number of units of {self.unit_mw:g} MW")
        return self


class Storage(Table):
    power_mw: Number = key(..., "MW", "Largest rate of discharge.", ge=0, le=1e7)
    charge_mw: Number | None = key(None, "MW", "Largest rate of charge. By default, `power_mw`.", ge=0, le=1e7)
    energy_mwh: Number = key(..., "MWh", "Capacity of the store.", ge=0, le=1e9)
    efficiency: Number = key(0.85, "share", "Round trip.", gt=0, le=1)
    discharge_efficiency: Number | None = key(
        None, "share", "The discharge's part of `efficiency`. By default, its square root.", gt=0, le=1
    )
    one_converter: Flag = key(
        True, "", "It shares each slot between charge and discharge. If `false`, it can do both at full power at once."
    )
    standing_loss: Number = key(0.0, "1/h", "The share of its level that it loses in an hour.", ge=0, lt=1)
    inflow_mw: NonNegativeSeries = key(0.0, "MW", "Natural inflow, which may be spilt.")
    linear_cost: Series = key(0.0, "money/MWh", "Cost of discharge.")
    service: str = key(DEFAULT_SERVICE, "", SERVICE)
    response_minutes: Number = key(
        30.0, "min", "How long its energy must sustain its response. By default, its service's `sustain_s`.", ge=0
    )
    initial_share: Number = key(0.5, "share", "The level at the horizon's start.", ge=0, le=1)
    ends: Literal["initial", "free", "cyclic"] = key(
        "initial", "", "Where it ends: at `initial_share`, anywhere, or where it chooses to start."
    )
    buses: Buses | None = key(None, "", f"{BUSES} By default, the demand's shares.")

    @model_validator(mode="after")
    def _charging_makes_no_energy(self) -> Self:
        if self.discharge_efficiency is not None and self.discharge_efficiency < self.efficiency * (1 - 1e-9):
            raise ValueError(f"discharge_efficiency must be at least the round trip's efficiency ({self.efficiency:g})")
        return self
