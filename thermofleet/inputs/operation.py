"""The scenario's tables for how the system is committed and operated, and the plans that they give."""

from functools import lru_cache
from typing import NamedTuple, Self

from pydantic import model_validator

from thermofleet.inputs.fields import Flag, NonNegativeSeries, Number, Table, key
from thermofleet.inputs.horizon import Horizon

LONGEST_PLAN_DAYS = 31


class Commitment(Table):
    whole_units: Flag = key(True, "", "Commit whole units of `unit_mw`. `false` relaxes them, but not minimum times.")
    gap: Number = key(1e-4, "share", "Stop when the cost is proved to be within this share of the least.", ge=0, le=1)
    time_limit_s: Number = key(60.0, "s", "The longest that each solve may take.", gt=0, le=1e6)


class Operation(Table):
    plan_hours: Number = key(36.0, "h", "How far each plan looks ahead.", gt=0, le=24 * LONGEST_PLAN_DAYS)
    every_hours: Number = key(12.0, "h", "The time from one plan to the next.", gt=0)
    error_half_life_hours: Number = key(8.0, "h", "How fast the latest forecast error is expected to fade.", ge=0)
    lost_load_cost: Number = key(
        6000.0, "money/MWh", "Cost of demand that is not served, and of response that is missing.", gt=0, le=1e7
    )
    reserve_mw: NonNegativeSeries = key(0.0, "MW", "Headroom of committed plant that each plan holds against error.")

    @model_validator(mode="after")
    def _plans_leave_no_gap(self) -> Self:
        if self.every_hours > self.plan_hours:
            raise ValueError(f"every_hours ({self.every_hours:g}) must not pass plan_hours ({self.plan_hours:g})")
        return self


class Plan(NamedTuple):
    """One negotiation's stretch of time, in slots from the horizon's start."""

    first: int
    followed_until: int
    """The next plan's first slot, or the horizon's end."""
    stop: int
    """The end of what it looks at, which may be past the horizon's end."""

    @property
    def slots(self) -> slice:
        return slice(self.first, self.stop)

    @property
    def length(self) -> int:
        return self.stop - self.first


@lru_cache(maxsize=8)
def plans_of(horizon: Horizon, operation: Operation | None) -> list[Plan]:
    """Without `[operation]` there is one plan, which sees the whole horizon."""
    end = horizon.slot_count
    if operation is None:
        return [Plan(0, end, end)]
    every, length = (round(hours / horizon.slot_hours) for hours in (operation.every_hours, operation.plan_hours))
    return [Plan(first, min(first + every, end), first + length) for first in range(0, end, every)]
