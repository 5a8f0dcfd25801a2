"""Stores: their levels, their limits, and the headroom and energy behind their response."""

import numpy as np

from thermofleet.operator.model import MISS_COST, Injection, Model

# Money for each MWh into or out of a store. Without it, free energy makes a store charge and discharge at once.
THROUGHPUT_COST = 1e-3
SPREAD = 0.1  # of a water value, either way, so that a store leaves its plan only for a reason


def levels(model: Model) -> None:
    """`level[t] = retention level[t-1] + hours (inflow + efficiency charge - discharge / efficiency)`."""
    stores, require, before = model.system.stores, model.program.require, model.window.before.stored_mwh
    cyclic = np.isnan(before)[:, None] & (np.arange(model.slots) == 0)
    opening = model.stored.previous(np.nan_to_num(before)) + cyclic * model.stored[:, -1:]
    inflow = model.program.variables(model.stored.shape, 0.0, model.during(stores.inflow_mw))
    gain = inflow + stores.charge_efficiency * model.charge - model.discharge / stores.discharge_efficiency
    require("level", model.stored == stores.retention * opening + model.hours * gain)

    busy = model.charge / np.maximum(stores.charge_mw, 1e-9) + model.discharge / np.maximum(stores.power_mw, 1e-9)
    both_ways = np.minimum(stores.power_mw, stores.charge_mw)
    require("one converter", both_ways * busy <= both_ways, stores.one_converter)
    model.injections.append(Injection(stores.zone, model.discharge - model.charge))
    model.pay(model.hours * THROUGHPUT_COST * model.charge)
    model.pay(model.hours * (THROUGHPUT_COST + model.during(stores.linear_cost)) * model.discharge)

    if model.system.security:
        # Stopping a charge is response too. Crediting all of it would pay a full store to burn energy by doing both.
        headroom = stores.power_mw - model.discharge + stores.efficiency * model.charge
        require("store's headroom", model.store_response <= headroom)
        needed = stores.response_hours / stores.discharge_efficiency * model.store_response
        require("energy for response, at the slot's start", needed <= opening)
        require("energy for response, at the slot's end", needed <= model.stored)


def planned_levels(model: Model) -> None:
    """Each store meets the levels that the window sets, or pays for the miss if it may.

    With a water value, it may borrow spare energy at a little more than that, and keep extra at a little less.
    """
    window, stores = model.window, model.system.stores
    if window.may_miss:
        program, planned = model.program, np.where(np.isnan(window.level_mwh), 0.0, np.inf)
        below, above = program.variables(planned.shape, 0.0, planned), program.variables(planned.shape, 0.0, planned)
        miss_cost = np.full(planned.shape, MISS_COST * model.system.dearest_price)
        program.minimise(miss_cost * below)
        if water := window.water_value:
            last = (np.arange(model.slots) == model.slots - 1) & (planned > 0)
            borrowed = program.variables(planned.shape, 0.0, last * water.spare_mwh[:, None])
            price, spread = water.price[:, None], SPREAD * np.abs(water.price[:, None]) + THROUGHPUT_COST
            program.minimise((price + spread) * borrowed)
            below, miss_cost = below + borrowed, np.where(last, spread - np.minimum(price, miss_cost), miss_cost)
        program.minimise(miss_cost * above)
        program.require("planned level", model.stored + below - above == window.level_mwh)
    else:
        fault = "storage.{item} ends {amount} MWh away from where it must"
        miss = model.slack(fault, 0.1, stores.labels) - model.slack(fault, 0.1, stores.labels)
        model.program.require("planned level", model.stored + miss == window.level_mwh)
