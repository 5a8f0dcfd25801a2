"""What generators cost, and what they can do within a slot.

`C` is a cluster's committed capacity, `G` its output, `V` and `W` the capacity that starts and stops, `R` its response
and `S` its reserve.
"""

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.operator.algebra import Expression
from thermofleet.operator.model import MISS_COST, Injection, Model

# Where tangents to a quadratic cost touch it, as shares of capacity from an estimate of the output.
TANGENTS = np.array([-1, -0.4, -0.15, -0.06, -0.025, -0.01, 0, 0.01, 0.025, 0.06, 0.15, 0.4, 1])[:, None, None]


def running_costs(model: Model, likely_output_mw: Floats | None) -> None:
    """`no_load C + linear G + quadratic G²` an hour. A whole model takes tangents to the last, near a likely output."""
    plant, program = model.system.plant, model.program
    model.pay(model.hours * model.during(plant.no_load_cost) * model.committed)
    model.pay(model.hours * model.during(plant.linear_cost) * model.output)
    model.injections.append(Injection(plant.zone, model.output))
    curvature = model.hours * model.during(plant.quadratic_cost)
    if likely_output_mw is None:
        program.minimise_squares(curvature, model.output)
    elif (curved := curvature.any(axis=1)).any():
        capacity = model.window.capacity_mw[curved]
        at = np.clip(likely_output_mw[curved] + TANGENTS * capacity, 0, capacity)
        square = program.variables(capacity.shape)  # G² / unit
        program.require("tangents", square >= (2 * at * model.output[curved] - at**2) / program.unit)
        program.minimise(curvature[curved] * program.unit * square)


def _held_back(model: Model, clusters: Indices, share: Floats) -> tuple[Expression, Expression]:
    """The capacity below `share` that units cannot use because they have just started, and because they stop next."""
    plant = model.system.plant
    starting = np.maximum(share - plant.start_limit[clusters], 0) * model.started[clusters]
    return starting, np.maximum(share - plant.stop_limit[clusters], 0) * model.stopped[clusters].following()


def cost_steps(model: Model) -> None:
    """Pay each step's rise in cost on the output above its share of `C`, which makes a convex curve."""
    plant = model.system.plant
    clusters = plant.step_cluster
    if len(clusters):
        above = model.program.variables((len(clusters), model.slots))
        starting, stopping = _held_back(model, clusters, plant.step_share)
        below = plant.step_share * model.committed[clusters] - starting - (plant.up_slots[clusters] > 1) * stopping
        model.program.require("cost steps", above >= model.output[clusters] - below)
        model.pay(model.hours * plant.step_rise * above)


def output_limits(model: Model) -> None:
    """`min_output C <= G` and `G + S <= max_output C`, less what units that start or stop next must hold back.

    A unit that must stay up for two slots cannot do both at once, so one row takes off both, which is tighter
    (Gentile, Morales-España and Ramos, 2017).
    """
    plant, require = model.system.plant, model.program.require
    most = model.during(plant.max_output)
    require("least output", model.output >= model.during(plant.min_output) * model.committed, model.open)
    headroom = most * model.committed - model.output - model.reserve
    if not plant.limits_starts.any():
        require("most output", headroom >= 0, model.open | model.holds_reserve)
        return
    starting, stopping = _held_back(model, np.arange(len(plant)), most)
    headroom += model.slack("generators.{item}.start_limit or stop_limit is passed by {amount} MW", 5, plant.labels)
    stays_up = plant.up_slots > 1
    require(
        "most output",
        headroom >= starting + stays_up * stopping,
        model.open | model.holds_reserve | plant.limits_starts,
    )
    require("most output before a stop", headroom >= stopping, ~stays_up & (plant.stop_limit < 1))


def response_limits(model: Model) -> None:
    """`R <= response_share C`, and `R <= response_slope` times the headroom that is not reserve."""
    plant, require = model.system.plant, model.program.require
    headroom = model.during(plant.max_output) * model.committed - model.output - model.reserve
    require("response share", model.response <= plant.response_share * model.committed, plant.responds)
    require("response slope", model.response <= plant.response_slope * headroom, plant.responds)


def reserve(model: Model) -> Expression:
    """`Σ S >= reserve_mw`. It returns [slot]: the reserve that is missing, which only rolling plans allow."""
    system, wanted = model.system, model.window.reserve_mw
    missing = model.program.variables((model.slots,), 0.0, wanted if system.operation else 0.0)
    if wanted.any():
        model.program.minimise(MISS_COST * system.dearest_price * model.hours * missing)
        slack = model.slack("headroom falls short of demand.spinning_reserve_mw by {amount} MW", 1)
        model.program.require("reserve", model.reserve.sum() + missing + slack >= wanted, wanted > 0)
    return missing


def noise_margin(model: Model) -> None:
    """Plant can follow the fleet's noise up and down, without starting or stopping a whole unit."""
    plant, margin = model.system.plant, model.window.noise_margin_mw
    if margin:
        held = plant.whole | ~model.open
        usable = held * model.committed + ~held * plant.usable(model.window.capacity_mw)
        room_above = model.during(plant.max_output) * usable - model.output - model.reserve - model.response
        room_below = model.output - held * model.during(plant.min_output) * model.committed
        model.program.require("room above", room_above.sum() >= margin)
        model.program.require("room below", room_below.sum() >= margin)
