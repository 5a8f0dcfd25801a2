"""The balance of power in each island, DC links, and the limits of the branches."""

from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.operator.algebra import Expression, Solution
from thermofleet.operator.model import Injection, Model
from thermofleet.operator.system import System


class Balance(NamedTuple):
    """The variables that the balance adds."""

    link_mw: Expression
    """[link, slot]: what leaves each link's from bus."""
    lost_load_mw: Expression
    """[zone, slot]."""
    surplus_mw: Expression
    """[island, slot]: supply that cannot be turned down or used."""


def balance(model: Model) -> Balance:
    """What is put into each island equals its demand."""
    system, layout, demand = model.system, model.system.layout, model.window.demand_mw
    least, most, cost = system.link_series[:, :, model.window.slots]
    flow = model.program.variables(least.shape, least, most)
    if layout.links:
        efficiency, loss_mw = np.array([(link.efficiency, link.loss_mw) for link in layout.links]).T[:, :, None]
        model.pay(model.hours * cost * flow)
        model.injections.append(Injection(np.array([link.from_zone for link in layout.links]), -flow))
        model.injections.append(
            Injection(np.array([link.to_zone for link in layout.links]), efficiency * flow - loss_mw)
        )

    zones, (_, first_zones) = np.arange(system.zones), np.unique(layout.island, return_index=True)
    islands = len(first_zones)
    lost = model.last_resort(demand.shape, np.maximum(demand, 0) + system.fleet.rating_mw[:, None])
    surplus = model.last_resort((islands, model.slots))
    model.injections.append(Injection(zones, -model.fleet_mw - demand))
    if system.operation:
        model.injections += [Injection(zones, lost), Injection(first_zones, -surplus)]
    places = ("",) if islands == 1 else tuple(f" in the island of bus {layout.buses[zone]}" for zone in first_zones)
    short = model.slack("supply falls short of demand{item} by {amount} MW", 10, places)
    over = model.slack("supply that cannot be turned down exceeds demand{item} by {amount} MW", 10, places)
    net = sum((mw.sum_by(layout.island[zone], islands) for zone, mw in model.injections), short - over)
    assert isinstance(net, Expression)
    model.program.require("balance", net == 0)
    return Balance(flow, lost, surplus)


def branch_limits(model: Model, limited: Indices) -> None:
    """`PTDF injections + offset <= limit`, for the flows that `limited` numbers as `spare_mw` does."""
    if not len(limited):
        return
    layout = model.system.layout
    backwards, branches = np.divmod(limited, len(layout.branches))
    sign = 1 - 2.0 * backwards[:, None]
    ptdf = sign * layout.dc.ptdf(branches)
    names = tuple(layout.branches[branch] for branch in branches)
    flow = sign * layout.offset_mw[branches, None] - model.slack("{item} is overloaded by {amount} MW", 2, names)
    total = sum(((ptdf[:, zone, None] * mw[None]).sum(1) for zone, mw in model.injections), flow)
    assert isinstance(total, Expression)
    model.program.require("branch limits", total <= _limit_mw(model.system, model.window.noise_margin_mw)[branches])


def _limit_mw(system: System, noise_margin_mw: float) -> Floats:
    """[branch, 1]: each limit, less what so much noise in the fleet would add to its flow."""
    limit = system.layout.secure_limit_mw[:, None]
    if not noise_margin_mw:
        return limit
    return limit - noise_margin_mw * system.noise_in_branches


def flow_mw(model: Model, solution: Solution) -> Floats:
    """[branch, slot]: the DC flows."""
    layout = model.system.layout
    if not layout.branches:
        return np.zeros((0, model.slots))
    injected = np.zeros(model.window.demand_mw.shape)
    for zone, mw in model.injections:
        np.add.at(injected, zone, solution[mw])
    return layout.dc.flows_mw(injected)


def spare_mw(model: Model, flows_mw: Floats) -> Floats:
    """[2 x branch]: how far each branch is from its limit at worst: first in its own direction, then in the other."""
    limit = _limit_mw(model.system, model.window.noise_margin_mw)
    return np.concatenate([(limit - flows_mw).min(axis=1), (limit + flows_mw).min(axis=1)])
