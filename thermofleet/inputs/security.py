"""The scenario's tables for frequency security: the loss, the limits, and the response services."""

from typing import Literal, Self

from pydantic import model_validator

from thermofleet.inputs.fields import Number, Table, key

DEFAULT_SERVICE = "default"
SUSTAIN_S = 1800.0
SERVICE = "The response service that it gives: `default`, or a name in `[security.services]`."


class Service(Table):
    """Response that rises in a straight line from nothing at `delay_s` to all of it at `delivery_s`."""

    delay_s: Number = key(0.0, "s", "Nothing arrives before this. A deadband's time belongs here.", ge=0, le=600)
    delivery_s: Number = key(..., "s", "All has arrived by this, counted from the loss.", gt=0, le=600)
    sustain_s: Number = key(SUSTAIN_S, "s", "How long it must last.", gt=0, le=86_400)

    @model_validator(mode="after")
    def _starts_before_it_is_whole(self) -> Self:
        if self.delay_s > self.delivery_s:
            raise ValueError(f"delay_s ({self.delay_s:g}) must not pass delivery_s ({self.delivery_s:g})")
        return self


class Security(Table):
    nominal_hz: Number = key(50.0, "Hz", "The system's frequency.", gt=0, le=1000)
    largest_loss_mw: Number = key(..., "MW", "The loss that the system is secured against.", gt=0, le=1e6)
    lost_inertia_s: Number = key(0.0, "s", "The inertia constant of the lost unit.", ge=0, le=100)
    damping_per_hz: Number = key(0.0, "1/Hz", "The share of demand that falls away per Hz.", ge=0, le=1)
    demand_inertia_s: Number = key(0.0, "s", "The inertia constant of the inflexible demand.", ge=0, le=100)
    min_inertia_mws: Number = key(0.0, "MW s", "The least inertia before the loss, demand's included.", ge=0, le=1e9)
    delivery_s: Number = key(10.0, "s", "The time over which the `default` service ramps up.", gt=0, le=600)
    sustain_s: Number = key(SUSTAIN_S, "s", "How long the `default` service must last.", gt=0, le=86_400)
    nadir_hz: Number = key(0.8, "Hz", "The largest deviation allowed.", gt=0, le=60)
    steady_state_hz: Number = key(0.5, "Hz", "The deviation allowed once response is delivered.", gt=0, le=60)
    rocof_window_s: Number = key(0.5, "s", "The window over which the rate of change is measured.", gt=0)
    rocof_hz: Number = key(0.25, "Hz", "The deviation allowed at the end of that window.", gt=0, le=50)
    credit: Literal["mean", "firm"] = key(
        "mean", "", "Which of the fleet's response counts in a slot: its `mean`, or with `firm` its least."
    )
    services: dict[str, Service] = key({}, "", "Response services by name, besides `default`.")

    @model_validator(mode="after")
    def _default_is_built_in(self) -> Self:
        if DEFAULT_SERVICE in self.services:
            raise ValueError("services.default cannot be declared; set security.delivery_s and security.sustain_s")
        return self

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
