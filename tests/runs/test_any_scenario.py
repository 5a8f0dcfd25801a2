"""Any valid scenario either completes with every constraint met, or is refused with its cause."""

import os

import numpy as np
from hypothesis import event, given, settings
from hypothesis import strategies as st

import thermofleet
from tests.operator.swing_twin import integrated_nadir
from tests.scenarios import FRIDGE, system_of


def one_of(*values):
    return st.sampled_from(values)


@st.composite
def scenarios(draw):
    slots, size, money = draw(st.integers(1, 4)), draw(one_of(1e4, 1, 1e-2, 1e5)), draw(one_of(1, 150, 0.01))

    def series(*values):
        return draw(one_of(*values) | st.lists(one_of(*values), min_size=slots, max_size=slots))

    def generator():
        return {
            "capacity_mw": series(3 * size, 2 * size, size, 0),
            "linear_cost": series(40 * money, 0, -5 * money, 300 * money),
            "no_load_cost": draw(one_of(9 * money, 0)),
            "quadratic_cost": draw(one_of(2 * money / size, 0)),
            "start_cost": draw(one_of(0, 30 * money)),
            "inertia_s": draw(one_of(6, 0)),
            "min_output": draw(one_of(0.2, 0, 1)),
            "response_share": draw(one_of(0.2, 0, 1)),
            "response_slope": draw(one_of(0.5, 0, 1)),
            "ramp_mw_per_hour": draw(one_of(None, 2 * size, 0)),
        }

    def group():
        return FRIDGE | {
            "count": round(size * draw(one_of(500, 5, 2000, 0))),
            "volatility": draw(one_of(1, 0, 3)),
            "ambient_c": series(20, 0, 35),
            "response_rule": draw(one_of("headroom", "paper", "none")),
            "start_cost": draw(one_of(0, 5e-4 * money)),
            "violation_cost": draw(one_of(50 * money, money)),
            "delay_s": draw(one_of(0, 700, 9000)),
            "spread": draw(one_of(0, 0.3)),
            "models": 3,
            "min_on_s": draw(one_of(0, 40)),
            "grid_c": 0.3,
        }

    security = {"largest_loss_mw": size * draw(one_of(0.03, 0.1, 1e-4)), "damping_per_hz": draw(one_of(0.005, 0, 0.1))}
    store = {"power_mw": size * draw(one_of(0.1, 0)), "energy_mwh": size * draw(one_of(0.2, 0))}
    method = draw(one_of("bundle", "uzawa", "sampled-uzawa", "stochastic-uzawa", "tariff"))
    return system_of(
        draw(st.lists(one_of(size, 1.4 * size, 0.5 * size, 0), min_size=slots, max_size=slots)),
        {f"g{index}": generator() for index in range(draw(one_of(2, 1, 3)))},
        draw(one_of(30, 5, 60, 7)),
        security=draw(one_of(security, None)),
        storage=draw(one_of({}, {"s": store | {"initial_share": draw(one_of(0.5, 0, 1))}})),
        fleet={f"f{index}": group() for index in range(draw(one_of(1, 2, 0)))},
        coordination={"method": method, "iterations": 6, "energy_price": series(50 * money, -money)},
        realisation={"devices": draw(one_of(500, 1))},
    )


@settings(max_examples=int(os.environ.get("THERMOFLEET_TEST_EXAMPLES", 80)))
@given(scenarios())
def test_completes_within_every_constraint_or_names_the_cause(scenario):
    try:
        results = thermofleet.run(scenario)
    except thermofleet.InfeasibleError as error:
        assert "in the slot at 2025-01-03" in str(error) and " MW" in str(error)
        return event("infeasible")
    event("complete")
    slots, bounds, hours = results.slots, results.summary["bounds"], scenario.horizon.slot_hours
    loss_mw = scenario.security.largest_loss_mw if scenario.security else 0
    slack = 1e-5 * max((slots.demand_mw + slots.thermostat_mw).max(), loss_mw, 1e-3)

    def at_most(left, right):
        assert np.all(np.asarray(left) <= np.asarray(right) + slack)

    assert bounds["upper"] is None or bounds["lower"] <= bounds["upper"]
    supply = sum(slots[f"{name}_mw"] for name in (*scenario.generators, *scenario.storage))
    at_most((supply - slots.demand_mw - slots.fleet_mw).abs(), 0)
    for name, unit in scenario.generators.items():
        output, committed, response = (slots[f"{name}_{part}"] for part in ("mw", "committed_mw", "response_mw"))
        at_most(committed, scenario.by_slot(unit.capacity_mw))
        at_most(output, committed)
        at_most(unit.min_output * committed, output)
        at_most(response, np.minimum(unit.response_share * committed, unit.response_slope * (committed - output)))
        if unit.ramp_mw_per_hour is not None:
            at_most(np.abs(np.diff(output)), unit.ramp_mw_per_hour * hours)
    for store in scenario.storage.values():
        flow = slots.s_charge_mw * store.efficiency**0.5 - slots.s_discharge_mw / store.efficiency**0.5
        at_most((store.initial_share * store.energy_mwh + hours * flow.cumsum() - slots.s_energy_mwh).abs(), 0)
        at_most(abs(flow.sum() * hours), 0)
        at_most(slots.s_energy_mwh, store.energy_mwh)
        at_most(slots.s_response_mw + slots.s_mw, store.power_mw)
    if security := scenario.security:
        loss, inertia, response = security.largest_loss_mw, slots.inertia_mws_per_hz, slots.response_mw
        load = slots.demand_mw + slots.fleet_mw - slots.fleet_response_mw
        at_most(loss - security.damping_per_hz * load * security.steady_state_hz, response)
        at_most((2 * loss * 0.5 * 10 - 0.25 * response) / (4 * security.rocof_hz * 10), inertia)
        for demand_mw, h, mw in zip(slots.demand_mw, inertia + slack, response + slack, strict=True):
            assert (
                integrated_nadir(loss, security.damping_per_hz * demand_mw, h, [(mw, 0, 10)])
                <= security.nadir_hz * 1.001
            )
