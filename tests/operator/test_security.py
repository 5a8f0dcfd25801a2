"""The security limits against the swing equation itself."""

import numpy as np
import pytest

import thermofleet
from tests.operator.swing_twin import integrated_fall, integrated_nadir
from tests.scenarios import FRIDGE, PAPER, serve, system_of
from thermofleet.operator.frequency import Ramps, Swing, nadir_product

CONTAINMENT = {"delay_s": 0.5, "delivery_s": 1, "sustain_s": 900}
FLYWHEEL = {"capacity_mw": 1e6, "no_load_cost": 1, "linear_cost": 99, "inertia_s": 5}
LOOSE = {"largest_loss_mw": 1800, "rocof_hz": 20, "steady_state_hz": 20}


def closed_form_nadir(loss_mw, damping, inertia, services):
    mw, delay, delivery = np.array(services, dtype=float).T
    swing = Swing(Ramps(delay, delivery), np.array([loss_mw]), np.array([damping]), np.array([inertia]), mw[:, None])
    return swing.nadir_hz(50)[0]


@pytest.mark.parametrize("damping", [0, 1e-9, 1e-6, 0.005, 0.05])
def test_the_nadir_is_at_its_limit_when_inertia_times_response_is_q(damping):
    inertia = nadir_product(PAPER.security.model_copy(update={"damping_per_hz": damping}), 25_000) / 3000
    for nadir in (integrated_nadir, closed_form_nadir):
        assert nadir(1800, damping * 25_000, inertia, [(3000, 0, 10)]) == pytest.approx(0.8, rel=1e-5)


def test_reference_nadir_product_and_its_ends():
    assert nadir_product(PAPER.security, 25_000) == pytest.approx(9_382_049, abs=1)
    assert nadir_product(PAPER.security, 450_000) == 0


def test_a_very_slow_service_does_not_hide_an_early_nadir():
    services = [(3000, 0.5, 1), (100, 300, 600)]
    # The fall stops at 0.8 s, when 1,800 MW have come, and by then 1800 * 0.8 - 1800 * 0.3 / 2 MW s are lost.
    assert closed_form_nadir(1800, 0, 1000, services) == pytest.approx(1170 / 2000, rel=1e-4)


def test_response_below_the_loss_leaves_the_fall_to_damping():
    for nadir in (integrated_nadir, closed_form_nadir):
        assert nadir(1800, 125, 3000, [(1400, 0, 10)]) == pytest.approx(400 / 125, rel=1e-5)
    assert closed_form_nadir(1800, 0, 3000, [(1400, 0, 10)]) == 50


@pytest.mark.parametrize(
    ("fast_mw", "slow_mw", "damping", "inertia"),
    [
        (0, 2000, 150, 4617.6),
        (900, 1200, 150, 2139.6),
        (1500, 400, 150, 1007.8),
        (900, 1200, 0, 2531.3),
        (900, 1200, 600, 1114.6),
    ],
)
def test_the_least_inertia_for_two_services(fast_mw, slow_mw, damping, inertia):
    security = LOOSE | {"damping_per_hz": damping / 30_000, "services": {"containment": CONTAINMENT}}
    scenario = system_of([30_000], {"free": {"capacity_mw": 1e5}, "flywheel": FLYWHEEL}, security=security)
    schedule = serve(scenario, 0, [slow_mw, fast_mw])
    assert schedule.committed_mw[1, 0] * 5 / 50 == pytest.approx(inertia, rel=1e-3)
    assert integrated_nadir(1800, damping, inertia, [(fast_mw, 0.5, 1), (slow_mw, 0, 10)]) == pytest.approx(
        0.8, rel=1e-4
    )


def test_each_services_price_is_what_one_more_mw_of_it_saves():
    scenario = thermofleet.load(
        "paper",
        {
            "horizon.slots": 1,
            "demand.mw": 28_000,
            "generators.wind.capacity_mw": 16_000,
            "security.services.containment": CONTAINMENT,
        },
    )
    base = serve(scenario, 800, [100, 300])
    for service, step in enumerate(20 * np.eye(2)):
        more, less = (serve(scenario, 800, np.array([100, 300]) + sign * step).cost[0] for sign in (1, -1))
        assert base.prices.response[service, 0, 0] == pytest.approx((less - more) / 40 / 0.5, rel=0.03)
    assert base.prices.response[1, 0, 0] > 2 * base.prices.response[0, 0, 0] > 0


def test_demand_gives_inertia_towards_the_floor():
    security = LOOSE | {"demand_inertia_s": 2, "min_inertia_mws": 500_000, "lost_inertia_s": 4}
    schedule = serve(
        system_of([30_000], {"free": {"capacity_mw": 1e5}, "flywheel": FLYWHEEL}, security=security), 0, 5000
    )
    assert schedule.committed_mw[1, 0] == pytest.approx((500_000 - 2 * 30_000) / 5, rel=1e-6)
    assert schedule.swing.inertia[0] == pytest.approx((500_000 - 4 * 1800) / 50, rel=1e-6)


def random_system(seed):
    draw = np.random.default_rng(seed)
    ramps = {"default": (0, draw.uniform(4, 12))}
    for name in ("fast", "late")[: seed % 3]:
        delay = draw.uniform(0, 0.6 if name == "fast" else 3)
        ramps[name] = delay, delay + draw.choice([0, 0.5, 6])
    names = list(ramps)
    security = {
        "largest_loss_mw": draw.uniform(800, 1800),
        "damping_per_hz": draw.choice([0, 0.005, 0.02]),
        "nadir_hz": draw.uniform(0.5, 0.9),
        "rocof_hz": draw.uniform(0.15, 0.5),
        "demand_inertia_s": draw.choice([0, 1.75]),
        "lost_inertia_s": 5,
        "delivery_s": ramps["default"][1],
        "credit": "firm",
        "services": {name: {"delay_s": ramps[name][0], "delivery_s": ramps[name][1]} for name in names[1:]},
    }
    plant = {"inertia_s": 5, "min_output": 0.3, "response_share": 0.2, "response_slope": 0.6, "capacity_mw": 50_000}
    generators = {"wind": {"capacity_mw": draw.uniform(5e3, 3e4, 3).tolist()}}
    for name in names:
        generators[name] = plant | {
            "service": name,
            "linear_cost": draw.uniform(40, 90),
            "no_load_cost": draw.uniform(5, 30),
        }
    group = FRIDGE | {"service": names[-1], "response_rule": "headroom", "start_cost": 5e-4, "count": 10_000_000}
    tables = {
        "security": security,
        "storage": {
            "battery": {"power_mw": draw.uniform(0, 900), "energy_mwh": 600, "service": str(draw.choice(names))}
        },
        "fleet": {"fridges": group},
        "coordination": {"cohorts": 3, "iterations": 5},
        "realisation": {"devices": 1000},
    }
    return system_of(draw.uniform(25e3, 35e3, 3).tolist(), generators, 30, **tables), ramps


@pytest.mark.parametrize("seed", range(12))
def test_every_firm_slot_of_a_random_system_keeps_its_limits(seed):
    scenario, ramps = random_system(seed)
    security, closest = scenario.security, 0
    for slot in (event for event in thermofleet.run(scenario).events if event.type == "slot"):
        for case in (slot.coordinated, slot.passive, slot.thermostat):
            plant, stores = case.dispatch.generators, case.dispatch.storage
            held = [(plant[name].response_mw, *ramps[name]) for name in ramps]
            held += [(stores["battery"].response_mw, *ramps[scenario.storage["battery"].service])]
            held += [(case.fleet_response_min_mw, *ramps[scenario.fleet["fridges"].service])]
            spinning = 5 * sum(plant[name].committed_mw for name in ramps) + security.demand_inertia_s * slot.demand_mw
            swing = security.largest_loss_mw, security.damping_per_hz * slot.demand_mw
            inertia = (spinning - 5 * security.largest_loss_mw) / 50
            nadir, early = (
                integrated_nadir(*swing, inertia, held),
                integrated_fall(*swing, inertia, held, np.array([0.5])),
            )
            assert nadir <= security.nadir_hz * (1 + 1e-5) and early[0] <= security.rocof_hz * (1 + 1e-4)
            assert case.dispatch.worst_nadir_hz == pytest.approx(nadir, rel=1e-3)
            closest = max(closest, nadir / security.nadir_hz, early[0] / security.rocof_hz)
    assert closest > 0.5


def test_a_floor_that_no_plant_can_meet_is_named():
    scenario = system_of(
        [100],
        {"flywheel": FLYWHEEL | {"capacity_mw": 200}},
        security={"largest_loss_mw": 1, "damping_per_hz": 0.05, "min_inertia_mws": 1500},
    )
    with pytest.raises(thermofleet.InfeasibleError, match=r"00:00 UTC.*security.min_inertia_mws by 500 MW s"):
        thermofleet.run(scenario)
