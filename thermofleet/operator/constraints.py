"""The commitment's costs and constraints: one function for each family."""

import numpy as np

from thermofleet.arrays import Array
from thermofleet.inputs.security import Security
from thermofleet.operator.conic import Rows, Term
from thermofleet.operator.frequency import nadir_product
from thermofleet.operator.model import Model

# Money for each MWh into or out of a store. Without it, free energy makes a store charge and discharge at once.
THROUGHPUT_COST = 1e-3
MISS_COST = 2  # times the dearest price, for each MWh between a store and a planned level that it may miss


def running_costs(model: Model) -> None:
    units, slots, hours = model.system.units, model.window.slots, model.hours
    model.program.cost(model.committed, hours * units.no_load_cost[:, slots])
    quadratic = hours * units.quadratic_cost[:, slots] * model.base
    model.program.cost(model.output, hours * units.linear_cost[:, slots], quadratic)
    model.program.cost(np.array([model.charge, model.discharge]), hours * THROUGHPUT_COST)


def output_limits(model: Model) -> None:
    """`min_output C <= G <= C` and `0 <= C <= capacity`."""
    units, zero = model.system.units, np.zeros(model.output.shape)
    model.program.at_most([(1.0, model.committed)], units.capacity_mw[:, model.window.slots] / model.base)
    model.program.at_most([(1.0, model.output), (-1.0, model.committed)], zero)
    model.program.at_least([(1.0, model.output), (-units.min_output, model.committed)], zero)
    inflexible = units.min_output[:, 0] == 1  # for the others, the two rows above imply it
    model.program.at_least([(1.0, model.committed[inflexible])], zero[inflexible])


def response_limits(model: Model) -> None:
    """`R <= response_share C` and `R <= response_slope (C - G)`."""
    units, zero = model.system.units, np.zeros(model.response.shape)
    committed, output = model.committed[units.responsive], model.output[units.responsive]
    share, slope = units.response_share[units.responsive], units.response_slope[units.responsive]
    model.program.at_most([(1.0, model.response), (-share, committed)], zero)
    model.program.at_most([(1.0, model.response), (-slope, committed), (slope, output)], zero)


def ramp_limits(model: Model) -> None:
    """`|G[t] - G[t-1]| <= ramp * hours`."""
    units, before = model.system.units, model.window.before
    rise, constant = model.change(
        model.output[units.ramped], None if before is None else before.output_mw[units.ramped]
    )
    limit = units.ramp_mw_per_hour[units.ramped] * model.hours / model.base
    names = tuple(units.names[owner] for owner in units.owner[units.ramped])
    fault = "generators.{item}.ramp_mw_per_hour is passed by {amount} MW"
    model.program.at_most(rise + model.give(fault, 5, names, -1), limit - constant)
    model.program.at_least(rise + model.give(fault, 5, names), -limit - constant)


def start_costs(model: Model) -> None:
    """Pay for `max(C[t] - C[t-1], 0)`."""
    paying, before = model.system.units.pays_to_start, model.window.before
    rise, constant = model.change(model.committed[paying], None if before is None else before.committed_mw[paying])
    started = model.program.variables(len(paying), model.slots, nonnegative=True)
    model.program.at_most([*rise, (-1.0, started)], -constant)
    model.program.cost(started, model.system.units.start_cost[paying, model.window.slots])


def storage(model: Model) -> None:
    """Each store's level, its limits, its end level, and the headroom and energy behind its response."""
    stores, program, before = model.system.stores, model.program, model.window.before
    zero, efficiency = np.zeros(model.stored.shape), stores.one_way_efficiency
    rise, constant = model.change(model.stored, stores.initial_mwh[:, 0] if before is None else before.stored_mwh)
    flows: list[Term] = [(-model.hours * efficiency, model.charge), (model.hours / efficiency, model.discharge)]
    program.equal(rise + flows, -constant)
    program.at_most([(1.0, model.stored)], zero + stores.energy_mwh / model.base)
    program.at_most([(1.0, model.charge), (1.0, model.discharge)], zero + stores.power_mw / model.base)

    names = tuple(stores.names[owner] for owner in stores.owner)
    fault = "storage.{item} ends {amount} MWh away from where it must"
    gives: list[Term]
    if model.window.may_miss:
        below, above = missed = program.variables(2, len(stores), 1, nonnegative=True)
        program.cost(missed, MISS_COST * model.system.dearest_price)
        gives = [(1.0, below), (-1.0, above)]
    else:
        gives = model.give(fault, 0.1, names) + model.give(fault, 0.1, names, -1)
    ends = [(weight, variables[:, -1]) for weight, variables in [(1.0, model.stored), *gives]]
    program.equal(ends, model.window.final_mwh / model.base)

    # Stopping a charge is response too. Crediting all of it would pay a full store to burn energy by doing both.
    headroom: list[Term] = [(1.0, model.store_response), (1.0, model.discharge), (-(efficiency**2), model.charge)]
    program.at_most(headroom, zero + stores.power_mw / model.base)
    sustained: list[Term] = [(1.0, model.stored), (-stores.response_hours / efficiency, model.store_response)]
    program.at_least(sustained, zero)  # at the slot's end
    program.at_least(sustained + flows, zero)  # and at its start


def balance(model: Model) -> Array:
    """Supply equals demand in each zone, and exports, which it returns, sum to zero."""
    system, zones = model.system, model.system.zones
    exports = model.program.variables(zones, model.slots)
    model.program.equal([(1.0, exports)], np.zeros(model.slots))
    places = ("",) if zones == 1 else tuple(f" at bus {bus}" for bus in system.layout.buses)
    terms: list[Term] = [(-1.0, exports), (-1.0, model.fleet[:-1])]
    terms += model.give("supply falls short of demand{item} by {amount} MW", 10, places)
    terms += model.give("supply that cannot be turned down exceeds demand{item} by {amount} MW", 10, places, -1)
    for sign, sited, variables in (
        (1.0, system.units, model.output),
        (1.0, system.stores, model.discharge),
        (-1.0, system.stores, model.charge),
    ):
        terms.append((sign * (sited.zone[:, None, None] == np.arange(zones)[:, None]), variables[:, None, :]))
    model.program.equal(terms, np.outer(system.layout.demand, model.window.demand_mw) / model.base)
    return exports


def branch_limits(model: Model, exports: Array) -> None:
    """`|PTDF exports + offset| <= limit`."""
    layout = model.system.layout
    flow: list[Term] = [(layout.ptdf.T[:, :, None], exports[:, None, :])]
    ones = np.ones(model.slots) / model.base
    fault = "{item} is overloaded by {amount} MW"
    upper, lower = (
        np.outer(layout.limit_mw - layout.offset_mw, ones),
        np.outer(-layout.limit_mw - layout.offset_mw, ones),
    )
    model.program.at_most(flow + model.give(fault, 2, layout.branches, -1), upper)
    model.program.at_least(flow + model.give(fault, 2, layout.branches), lower)


def totals(model: Model, security: Security) -> tuple[Array, Array, Rows]:
    """The system's response `R` and inertia `H` after the loss, and the rows that define `H`."""
    response, inertia = model.program.variables(2, model.slots)
    sources: list[Term] = [(-1.0, model.response), (-1.0, model.store_response), (1.0, model.fleet[-1])]
    model.program.equal([(1.0, response), *sources], np.zeros(model.slots))
    spinning = (-model.system.units.inertia_s / security.nominal_hz, model.committed)
    lost = security.lost_inertia_s * security.largest_loss_mw / security.nominal_hz / model.base
    give = model.give("inertia falls short of what the security limits need by {amount} MW s/Hz", 20, sign=-1)
    return response, inertia, model.program.equal([(1.0, inertia), spinning, *give], np.full(model.slots, -lost))


def steady_state(model: Model, security: Security, response: Array) -> None:
    """`R >= loss - damping (D + U - Rf) steady_state_hz`."""
    relief = security.damping_per_hz * security.steady_state_hz
    give = model.give("response falls short of the steady-state limit (security.steady_state_hz) by {amount} MW", 1)
    needed = (security.largest_loss_mw - relief * model.window.demand_mw) / model.base
    model.program.at_least([(1.0, response), (relief, model.fleet), *give], needed)


def rate_of_change(model: Model, security: Security, response: Array, inertia: Array) -> None:
    """`2 loss t td - t^2 R <= 4 rocof_hz td H`."""
    window, scale = security.rocof_window_s, 4 * security.rocof_hz * security.delivery_s
    give = model.give("inertia falls short of the RoCoF limit (security.rocof_hz) by {amount} MW s/Hz", 1)
    needed = 2 * security.largest_loss_mw * window * security.delivery_s / scale / model.base
    model.program.at_least([(1.0, inertia), (window**2 / scale, response), *give], np.full(model.slots, needed))


def nadir(model: Model, security: Security, response: Array, inertia: Array) -> None:
    """`H R >= q`, and `R >= loss - K nadir_hz` so that the frequency turns at all."""
    demand = model.window.demand_mw
    give = model.give("response falls short of the nadir limit (security.nadir_hz) by {amount} MW", 1)
    available: list[Term] = [(1.0, response), *((weight, slack[0]) for weight, slack in give)]
    product = np.array([nadir_product(security, mw) for mw in demand.tolist()])
    model.program.product_at_least([(1.0, inertia)], available, product / model.base**2)
    needed = security.largest_loss_mw - security.damping_per_hz * demand * security.nadir_hz
    model.program.at_least(available, needed / model.base)
