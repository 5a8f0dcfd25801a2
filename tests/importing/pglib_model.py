"""pglib-uc's own model, stated unit by unit from its equations, with nothing of Thermofleet's."""

from itertools import pairwise

import cvxpy as cp
import numpy as np


def least_cost(case):
    """`None` if it is infeasible."""
    hours, rows, cost, supply, reserve = case["time_periods"], [], 0, 0, 0
    for plant in case.get("renewable_generators", {}).values():
        output = cp.Variable(hours)
        rows += [output >= plant["power_output_minimum"], output <= plant["power_output_maximum"]]
        supply += output
    for unit in case["thermal_generators"].values():
        unit_cost, output, held = _unit(unit, hours, rows)
        cost, supply, reserve = cost + unit_cost, supply + output, reserve + held
    problem = cp.Problem(cp.Minimize(cost), [*rows, supply == case["demand"], reserve >= case["reserves"]])
    problem.solve(cp.HIGHS, mip_rel_gap=1e-8)
    return problem.value if problem.status == cp.OPTIMAL else None


def _unit(unit, hours, rows):
    least, most, was_on = unit["power_output_minimum"], unit["power_output_maximum"], unit["unit_on_t0"]
    mw, money = np.array([(point["mw"], point["cost"]) for point in unit["piecewise_production"]]).T
    lags, start_costs = zip(*((start["lag"], start["cost"]) for start in unit["startup"]), strict=True)
    on, starts, stops = (cp.Variable(hours, boolean=True) for _ in range(3))
    weights, kinds = cp.Variable((hours, len(mw)), nonneg=True), cp.Variable((hours, len(lags)), boolean=True)
    above, held = weights @ (mw - mw[0]), cp.Variable(hours, nonneg=True)
    earlier, first = np.eye(hours, k=-1), np.eye(hours)[0]
    was_above = was_on * (unit["power_output_t0"] - least)
    before = earlier @ above + first * was_above
    start_cut, stop_cut = (max(most - unit[f"ramp_{name}_limit"], 0) for name in ("startup", "shutdown"))

    def within(nearest, beyond):
        """[hour, hour]: adds up what happened from `nearest` to `beyond - 1` hours ago."""
        return np.tri(hours, k=-nearest) - np.tri(hours, k=-beyond)

    rows += [
        on - earlier @ on - first * was_on == starts - stops,
        on >= unit["must_run"],
        within(0, unit["time_up_minimum"]) @ starts <= on,
        within(0, unit["time_down_minimum"]) @ stops <= 1 - on,
        cp.sum(weights, axis=1) == on,
        cp.sum(kinds, axis=1) == starts,
        above + held <= (most - least) * on - start_cut * starts,
        above + held <= (most - least) * on - stop_cut * (earlier.T @ stops),
        was_above <= (most - least) * was_on - stop_cut * stops[0],
        above + held - before <= unit["ramp_up_limit"],
        before - above <= unit["ramp_down_limit"],
    ]
    state = "up" if was_on else "down"
    if (owed := unit[f"time_{state}_minimum"] - unit[f"time_{state}_t0"]) > 0:
        rows.append(on[:owed] == was_on)
    off_for = np.inf if was_on else unit["time_down_t0"] + np.arange(hours)
    for kind, (lag, colder) in enumerate(pairwise(lags)):
        rows.append(kinds[:, kind] <= within(lag, colder) @ stops + (off_for < colder))
    cost = cp.sum(weights @ money) + cp.sum(kinds @ np.array(start_costs))
    return cost, above + least * on, held
