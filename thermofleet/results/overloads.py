"""The warning for AC overloads that limits on DC flows let through, and the margin that would prevent them."""

import math
from collections.abc import Sequence

import numpy as np

from thermofleet.results.tables import day_of, of_type
from thermofleet.telemetry.events import Event, PowerFlow, RunStarted, Slot

OVERLOAD_PERCENT = 100.5  # less would be shown as 100 %
LARGEST_USEFUL_MARGIN = 0.5


def overload_warnings(events: Sequence[Event]) -> list[str]:
    """Under `constrain`, one warning if a branch's AC loading passes its rating on either day.

    As shares of a rating, write the AC loading as `sqrt(dc² + rest²)`. If the rest stays as the DC flow falls, as
    reactive power does, the margin that leaves room for it is `1 - sqrt(1 - rest²)`. Losses and a sagging voltage
    need less than that.
    """
    started, slots = of_type(events, RunStarted)[0], {slot.slot: slot for slot in of_type(events, Slot)}
    if started.scenario["network"]["mode"] != "constrain":
        return []
    flows = [flow for flow in of_type(events, PowerFlow) if (flow.max_loading_percent or 0) >= OVERLOAD_PERCENT]
    dispatches = [day_of(slots[flow.slot], flow.day).dispatch for flow in flows]
    if not flows:
        return []
    loading = np.array([flow.loading_percent for flow in flows], dtype=float) / 100  # [flow, branch], NaN if unrated
    dc_mw = np.abs([dispatch.flow_mw for dispatch in dispatches if dispatch])
    rest_squared = loading**2 - (dc_mw / np.array(started.branch_limit_mw, dtype=float)) ** 2
    room = math.sqrt(max(1 - rest_squared[loading >= OVERLOAD_PERCENT / 100].max(), 0))
    margin = math.ceil(100 * (1 - room)) / 100
    worst = started.branches[int(np.nanargmax(loading)) % len(started.branches)]
    advice = (
        f"network.rating_margin = {margin:g} should leave room for them."
        if margin <= LARGEST_USEFUL_MARGIN
        else "They take most of a rating, so no network.rating_margin would do; check the case's set points and shunts."
    )
    return [
        f"DC flows are within their limits, but the AC loading reaches {100 * np.nanmax(loading):.0f} % on {worst}, "
        f"for it also counts reactive power and losses. {advice}"
    ]
