"""The warning for AC overloads, and the margin on DC flows that would prevent them."""

import math

import numpy as np

from thermofleet.telemetry.events import Dispatch, PowerFlow, RunStarted

OVERLOAD_PERCENT = 100.5  # less would be shown as 100 %
LARGEST_USEFUL_MARGIN = 0.5


class Overloads:
    """Gives one warning if a branch's AC loading passes its rating on either day.

    As shares of a rating, write the AC loading as `sqrt(dc² + rest²)`. If the rest stays as the DC flow falls, as
    reactive power does, the margin that leaves room for it is `1 - sqrt(1 - rest²)`. Losses and a sagging voltage
    need less than that.
    """

    def __init__(self, started: RunStarted) -> None:
        self._started, self._constrained = started, started.scenario["network"]["mode"] == "constrain"
        self._highest, self._rest_squared = (0.0, ""), 0.0

    def add(self, flow: PowerFlow, dispatch: Dispatch) -> None:
        """Take one power flow, and the dispatch that it checks."""
        if (flow.max_loading_percent or 0) < OVERLOAD_PERCENT:
            return
        percent = np.array(flow.loading_percent, dtype=float)  # NaN if unrated
        self._highest = max(self._highest, (float(np.nanmax(percent)), self._started.branches[np.nanargmax(percent)]))
        if self._constrained:
            dc = np.array(dispatch.flow_mw) / np.array(self._started.branch_limit_mw, dtype=float)
            rest_squared = ((percent / 100) ** 2 - dc**2)[percent >= OVERLOAD_PERCENT]
            self._rest_squared = max(self._rest_squared, float(rest_squared.max()))

    def warnings(self) -> list[str]:
        """The one warning, or none."""
        percent, branch = self._highest
        if not percent:
            return []
        if not self._constrained:
            return [
                f"The AC loading reaches {percent:.0f} % on {branch}, and the costs ignore that, because the network "
                'is only monitored. network.mode = "constrain" keeps the dispatch within the ratings.'
            ]
        margin = math.ceil(100 * (1 - math.sqrt(max(1 - self._rest_squared, 0)))) / 100
        advice = (
            f"network.rating_margin = {margin:g} should leave room for them, if demand can then be served."
            if margin <= LARGEST_USEFUL_MARGIN
            else "They take most of a rating, so no network.rating_margin would do; "
            "check the case's set points and shunts."
        )
        return [
            f"DC flows are within their limits, but the AC loading reaches {percent:.0f} % on {branch}, "
            f"for it also counts reactive power and losses. {advice}"
        ]
