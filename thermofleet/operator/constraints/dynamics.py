"""What ties a generator's slots together: ramps, starts, stops and minimum times.

`C` is a cluster's committed capacity, `G` its output, `S` its reserve, and `V` and `W` the capacity that starts and
stops. Knueven, Ostrowski and Watson (2020) compare such formulations; these are the tight ones, for a cluster.
"""

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.operator.algebra import Expression
from thermofleet.operator.model import Model


def total_ramps(model: Model) -> None:
    """`|G[t] - G[t-1]| <= ramp_mw_per_hour` times the slot's hours."""
    plant, require = model.system.plant, model.program.require
    if np.isnan(plant.ramp_mw).all():
        return
    rise = model.output - model.output.previous(model.window.before.output_mw)
    slack = model.slack("generators.{item}.ramp_mw_per_hour is passed by {amount} MW", 5, plant.labels)
    require("total ramp up", rise <= plant.ramp_mw + slack)
    require("total ramp down", -rise <= plant.ramp_mw + slack)


def unit_ramps(model: Model) -> None:
    """Units that run on may ramp. One that starts adds at most its start limit, and one that stops takes its minimum:

    G[t] + S[t] - G[t-1] <= ramp_up (C - V) + start_limit V - min_output W
    G[t-1] - G[t] <= ramp_down (C - V) + stop_limit W - min_output V
    """
    plant, before, require = model.system.plant, model.window.before, model.program.require
    if not (plant.ramps_by_unit | plant.limits_starts).any():
        return
    earlier = np.maximum(np.arange(model.slots) + model.window.slots.start - 1, 0)
    least, most = model.during(plant.min_output), model.during(plant.max_output)
    least_before, most_before = plant.min_output[:, earlier], plant.max_output[:, earlier]
    running, output_before = model.committed - model.started, model.output.previous(before.output_mw)
    slack = model.slack("the ramp limit of generators.{item} is passed by {amount} MW", 5, plant.labels)
    starting = np.minimum(plant.start_limit, most) * model.started - least_before * model.stopped
    stopping = np.minimum(plant.stop_limit, most_before) * model.stopped
    up, down = plant.ramp_up * running + starting, plant.ramp_down * running + stopping - least * model.started
    require("ramp up", model.output + model.reserve - output_before <= up + slack)
    require("ramp down", output_before - model.output <= down + slack)
    first = (np.arange(model.slots) == 0) & (plant.stop_limit < 1) & model.follows
    require("output before the first stop", output_before <= most_before * running + stopping + slack, first)


def output_at_starts_and_stops(model: Model) -> None:
    """A unit that has just started, or that stops next, may have to give more than its minimum:

    G[t] >= min_output C + (start_min_output - min_output) V
    G[t-1] >= min_output C[t-1] + (stop_min_output - min_output) W
    """
    plant, before, require = model.system.plant, model.window.before, model.program.require
    if not (plant.start_min_output + plant.stop_min_output).any():
        return
    slack = model.slack("generators.{item} starts or stops {amount} MW below its least output", 5, plant.labels)
    least = model.during(plant.min_output)
    above = model.output - least * model.committed
    at_start = plant.start_min_output - least
    require("least output at a start", above + slack >= at_start * model.started, at_start > 0)
    earlier = plant.min_output[:, np.maximum(np.arange(model.slots) + model.window.slots.start - 1, 0)]
    # An initial output may be below the minimum, which must not stop a unit from running on.
    above_before = above.previous(np.maximum(before.output_mw - earlier[:, 0] * before.committed_mw, 0))
    at_stop = plant.stop_min_output - earlier
    require("least output before a stop", above_before + slack >= at_stop * model.stopped, at_stop > 0)


def starts_and_stops(model: Model) -> None:
    """`C[t] - C[t-1] = V[t] - W[t]`, and what each costs."""
    plant = model.system.plant
    rise = model.committed - model.committed.previous(model.window.before.committed_mw)
    model.program.require("starts and stops", rise == model.started - model.stopped, model.follows)
    model.pay((model.during(plant.start_cost) + plant.cold_cost[:, -1:]) * model.started)
    model.pay(plant.stop_cost * model.stopped)


def _recent(changes: Expression, history: Floats, slots: Indices, most: Floats | float = np.inf) -> Expression:
    """[cluster, slot]: the starts or stops of the last `slots` slots, this one included.

    Those from before the window count for no more than `most`.
    """
    now = np.arange(changes.shape[1])
    lags = np.arange(min(int(slots.max()), len(now)))
    then = now[:, None] - lags
    within = (changes[:, np.maximum(then, 0)] * ((then >= 0) & (lags < slots[:, :, None]))).sum(2)
    before = np.cumsum(np.pad(history, ((0, 0), (1, 0))), axis=1)
    return within + np.minimum(np.take_along_axis(before, np.maximum(slots - now, 0), axis=1), most)


def minimum_times(model: Model) -> None:
    """What started within `min_up_hours` is still on, and what stopped within `min_down_hours` is still off."""
    plant, before, require = model.system.plant, model.window.before, model.program.require
    chosen = model.may_change & plant.counts_starts
    if not chosen.any():
        return
    slack = model.slack("the minimum up or down time of generators.{item} is broken for {amount} MW", 5, plant.labels)
    installed = np.maximum(plant.installed_mw, plant.usable(model.window.capacity_mw).max(axis=1, keepdims=True))
    installed = np.fmax(installed, (before.committed_mw + _still_down(model))[:, None])
    started = _recent(model.started, before.started_mw, plant.up_slots, _not_failed(model))
    stopped = _recent(model.stopped, before.stopped_mw, plant.down_slots)
    require("minimum up time", started <= model.committed + slack, chosen)
    require("minimum down time", stopped <= installed - model.committed + slack, chosen)


def _not_failed(model: Model) -> Floats:
    """[cluster, slot]: the most that can have stayed on since before the window. An outage ends a minimum up time."""
    plant, window = model.system.plant, model.window
    available = np.minimum.accumulate(plant.usable(window.capacity_mw), axis=1)
    return np.where(plant.capacity_varies, np.fmin(available, window.before.committed_mw[:, None]), np.inf)


def _still_down(model: Model) -> Floats:
    """[cluster]: the capacity that may not yet start in the window's first slot."""
    stopped = model.window.before.stopped_mw
    return np.asarray((stopped * (np.arange(stopped.shape[1]) < model.system.plant.down_slots)).sum(axis=1))


def warm_starts(model: Model) -> Expression:
    """Every start pays the coldest price, and gets some back if it is matched with a recent stop.

    It returns [cluster, lag, slot]: the capacity that starts in a slot after `lag` slots off.
    """
    plant, history = model.system.plant, model.window.before.stopped_mw
    lags, now = np.arange(plant.cold_cost.shape[1] - 1), np.arange(model.slots)
    refund = (plant.cold_cost[:, -1:] - plant.cold_cost[:, :-1]) * (lags >= plant.down_slots)
    ago = lags[:, None] - now  # how long before the window the stop was
    may_have_stopped = (ago <= 0) | (history[:, np.maximum(ago, 0)] > 0)
    possible = (refund[:, :, None] > 0) & may_have_stopped & model.follows[:, None]
    restarted = model.program.variables(possible.shape, 0.0, np.where(possible, np.inf, 0.0))
    if possible.any():
        model.pay(-refund[:, :, None] * restarted)
        model.program.require("a start is matched once", restarted.sum(1) <= model.started, possible.any(axis=1))
        stops = np.arange(-len(lags), model.slots)
        starts = stops[:, None] + lags
        matched = (restarted[:, lags, np.clip(starts, 0, model.slots - 1)] * ((starts >= 0) & (starts < len(now)))).sum(
            2
        )
        stopped = model.stopped[:, np.maximum(stops, 0)] * (stops >= 0) + history[:, np.maximum(-stops, 0)] * (
            stops <= 0
        )
        model.program.require("a stop is matched once", matched <= stopped, possible.any(axis=(1, 2))[:, None])
    return restarted
