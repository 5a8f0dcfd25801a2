"""Short ways to ask a fleet, post to it and look inside it."""

import numpy as np
from pydantic import TypeAdapter

from tests.scenarios import FRIDGE, fleet_of, system_of, wavy_prices
from thermofleet.exchange import Answer, Cohort, LivedSlot, Posting, Prices, Question
from thermofleet.tcl_fleet.group import blocks_of
from thermofleet.tcl_fleet.window import Window

LOCKED = FRIDGE | {"start_cost": 2e-4, "spread": 0.2, "models": 3, "min_on_s": 240, "min_off_s": 600, "grid_c": 0.2}


def prices_of(energy, response, services=1):
    """Prices by slot, with the same for every service."""
    return Prices(np.atleast_2d(energy).astype(float), np.tile(np.array(response, float)[:, None], (services, 1, 1)))


def wavy(fleet, plan=0):
    energy, response = wavy_prices(fleet.plans[plan].stop)
    return prices_of(energy[:, fleet.plans[plan].slots], response[fleet.plans[plan].slots], fleet.services)


def ask(fleet, prices=None, plan=0, **how):
    return fleet.answer(Question(plan, 0, prices or wavy(fleet, plan), **how))


def post(fleet, prices=None, plan=0):
    prices = prices or wavy(fleet, plan)
    fleet.post(Posting(plan, [Cohort(0, prices, np.ones(len(fleet.groups)))], prices))
    return fleet


def days(scenario, prices=None):
    """The coordinated and the thermostat day, each a list of slots."""
    fleet = post(fleet_of(scenario), prices)
    lived = [fleet.live(slot) for slot in range(scenario.horizon.slot_count)]
    return [slot.coordinated for slot in lived], [slot.thermostat for slot in lived]


def window_of(scenario):
    """The only group's first window, and its last block."""
    fleet = fleet_of(scenario)
    return Window(*fleet.groups, fleet.plans[0]), blocks_of(fleet.groups)[-1]


def rolling(slots, plan_hours, every_hours, devices=3000, **group):
    tables = {"fleet": {"group": group}, "realisation": {"devices": devices}}
    tables["operation"] = {"plan_hours": plan_hours, "every_hours": every_hours}
    return system_of([1e5] * slots, {"plant": {"capacity_mw": 1e6}}, 30, **tables)


def operate(fleet, until):
    """Negotiate and live up to a slot, with two cohorts in each plan. Returns all that the fleet said, as JSON."""
    said = []
    for slot in range(fleet.slot, until):
        for number, plan in enumerate(fleet.plans):
            if plan.first == slot:
                prices = wavy(fleet, number)
                said.append(ask(fleet, prices, number, simulate=True, samples=200))
                other = prices_of(prices.energy[:, ::-1], np.zeros(plan.length))
                cohorts = [Cohort(0, prices, np.array([0.7])), Cohort(1, other, np.array([0.3]))]
                fleet.post(Posting(number, cohorts, prices))
        said.append(fleet.live(slot))
    return [TypeAdapter(Answer | LivedSlot).dump_json(message) for message in said]
