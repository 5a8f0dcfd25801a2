"""Frequency security against the largest loss `L`: the steady state, the rate of change, and the nadir.

`H` is the inertia after the loss in MW s/Hz, `R_i` the response of each service, and `K` the damping in MW/Hz.
`M` is the part of the loss that rolling plans may leave unsecured, at a price; otherwise it is 0.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.inputs.security import Security
from thermofleet.operator.algebra import Expression
from thermofleet.operator.algebra.expression import product_at_least
from thermofleet.operator.frequency import nadir_product
from thermofleet.operator.model import Model
from thermofleet.operator.nadir_rows import Anchor, nadir_rows


class Holdings(NamedTuple):
    """What the system holds against the loss."""

    inertia: Expression
    """[slot]: `H`."""
    response: Expression
    """[service, slot]: `R_i`."""
    missing: Expression
    """[slot]: `M`."""


def damping(model: Model, security: Security) -> Floats:
    """[slot]: `K`, from the inflexible demand."""
    return np.asarray(security.damping_per_hz * model.window.demand_mw.sum(axis=0))


def secure(model: Model, security: Security, anchors: Sequence[Anchor]) -> Holdings:
    """Add every limit. The nadir's is a cone if there are no anchors, and otherwise rows."""
    held = holdings(model, security)
    steady_state(model, security, held)
    rate_of_change(model, security, held)
    nadir(model, security, held, anchors)
    return held


def holdings(model: Model, security: Security) -> Holdings:
    """`R_i` adds up each service's providers. `H` is that of committed plant and of demand, less the lost unit's."""
    system, require = model.system, model.program.require
    response = model.program.variables((system.services, model.slots), -np.inf)
    provided = model.fleet_response + model.response.sum_by(system.plant.service, system.services)
    if len(system.stores):
        provided += model.store_response.sum_by(system.stores.service, system.services)
    require("response", response == provided)

    inertia, missing = model.program.variables((model.slots,), -np.inf), model.last_resort((model.slots,))
    spinning = (system.plant.inertia_s * model.committed).sum()
    spinning += security.demand_inertia_s * model.window.demand_mw.sum(axis=0)
    lost_mws = security.lost_inertia_s * security.largest_loss_mw
    slack = model.slack("inertia falls short of what the security limits need by {amount} MW s/Hz", 20)
    require("inertia", inertia[None] == (spinning - lost_mws) / security.nominal_hz + slack)
    if security.min_inertia_mws:
        # A floor is set for the rate of change, so each MW left unsecured lowers it as it does that limit.
        relief = security.rocof_window_s / (2 * security.rocof_hz) * missing
        slack = model.slack("inertia falls short of security.min_inertia_mws by {amount} MW s", 0.01)
        floor = security.min_inertia_mws - lost_mws - slack
        require("inertia floor", inertia + relief >= floor / security.nominal_hz)
    return Holdings(inertia, response, missing)


def steady_state(model: Model, security: Security, held: Holdings) -> None:
    """`Σ R_i + damping_per_hz (demand + fleet - its response) steady_state_hz >= L - M`."""
    load = model.fleet_mw.sum() - model.fleet_response.sum() + model.window.demand_mw.sum(axis=0)
    relief = security.damping_per_hz * security.steady_state_hz * load
    slack = model.slack("response falls short of the steady-state limit (security.steady_state_hz) by {amount} MW", 1)
    covered = held.response.sum() + relief + held.missing + slack
    model.program.require("steady state", covered >= security.largest_loss_mw)


def rate_of_change(model: Model, security: Security, held: Holdings) -> None:
    """`2 rocof_hz H + Σ R_i ∫ r_i >= (L - M) t` over the window `t`, with no help from damping."""
    window, delivered = model.system.ramps.delivered(np.array([security.rocof_window_s]), np.zeros(1))
    deficit = window * (security.largest_loss_mw - held.missing) - (delivered * held.response).sum()
    slack = model.slack("inertia falls short of the RoCoF limit (security.rocof_hz) by {amount} MW s/Hz", 1)
    model.program.require("rate of change", held.inertia + slack >= deficit / (2 * security.rocof_hz))


def nadir(model: Model, security: Security, held: Holdings, anchors: Sequence[Anchor]) -> None:
    """The fall stays within `nadir_hz` at every time, and so `Σ R_i >= L - M - K nadir_hz` for it to stop at all."""
    require, relief = model.program.require, damping(model, security)
    slack = model.slack("response falls short of the nadir limit (security.nadir_hz) by {amount} MW", 1)
    extra = (held.missing[None] + slack)[0]
    total = held.response.sum() + extra
    require("nadir, in the end", total >= security.largest_loss_mw - relief * security.nadir_hz)
    if not anchors:
        least = np.array([nadir_product(security, mw) for mw in model.window.demand_mw.sum(axis=0).tolist()])
        require("nadir", product_at_least(held.inertia, total, least))
        return
    require("inertia is left", held.inertia + extra >= 0)
    for place, anchor in enumerate(reversed(anchors)):
        rows = nadir_rows(security, model.system.ramps, relief, anchor)
        covered = rows.inertia * held.inertia + (rows.response * held.response[:, None]).sum() + extra
        require(f"nadir, earlier rows {place}" if place else "nadir", covered >= rows.least)
