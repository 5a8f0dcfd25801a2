"""Short ways to ask a fleet, post to it and look inside it."""

import numpy as np

from tests.scenarios import fleet_of, wavy_prices
from thermofleet.exchange import Cohort, Posting, Prices, Question
from thermofleet.tcl_fleet.group import blocks_of
from thermofleet.tcl_fleet.window import Window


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
