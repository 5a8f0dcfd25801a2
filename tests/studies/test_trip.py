"""Trips of small runs, against the run's own figures and a device that can be followed by hand."""

import numpy as np
import pytest
from pytest import approx

import thermofleet
from tests.results import by_hand
from tests.scenarios import short_paper
from thermofleet.studies.trip import trip

FAST = {"delay_s": 0.5, "delivery_s": 1, "sustain_s": 600}
SECURE = {
    "security.credit": "firm",
    "security.services.fast": FAST,
    "storage.battery": {"power_mw": 300, "energy_mwh": 600, "service": "fast"},
    "coordination.method": "bundle",
    "coordination.cohorts": 4,
    "realisation.devices": 20_000,
    "fleet.fridge_freezer.service": "fast",
    "fleet.fridge_freezer.response_rule": "sustained",
    "fleet.fridge_freezer.start_cost": 5e-4,
    "fleet.fridge_freezer.volatility": 1,
    "fleet.fridge_freezer.delay_s": 600,
}
ROLLING = {"operation": {"plan_hours": 1.5, "every_hours": 1}, "horizon.slots": 5, "demand.mw": 30_000}
ROLLING |= {"generators.wind.capacity_mw": 15_000}


@pytest.fixture(scope="module", params=[{}, ROLLING], ids=["one plan", "rolling"])
def secure(request):
    return thermofleet.run(short_paper(5, first=4, **SECURE | request.param))


def test_the_worst_trip_has_the_runs_worst_nadir(secure):
    """The run's figure is a closed form on the credited response. The trip's is integrated, from devices that shed."""
    tripped = trip(secure, "worst")
    found, thermostats = tripped.figures(), secure.table("thermostat_slots").iloc[tripped.slot.slot]
    assert secure.summary["cohorts"] > 1
    assert found["at_utc"] == secure.summary["worst_nadir_utc"]
    assert found["worst_nadir_hz"] == secure.summary["worst_nadir_hz"] <= 0.8001
    assert found["nadir_hz"] == approx(found["worst_nadir_hz"], abs=0.01)
    assert found["thermostat"]["nadir_hz"] == approx(thermostats["worst_nadir_hz"], abs=1e-3)
    assert found["service_relief_mw"] == {"default": 0, "fast": found["relief_mw"]}


def test_the_devices_that_trip_are_those_of_the_run(secure):
    """In their cohorts, and here in the second of the rolling plans."""
    tripped, minutes = trip(secure, "01:40"), secure.table("minutes")
    assert tripped.untripped_mw[:2400].reshape(20, 120).mean(axis=1) == approx(
        minutes["fleet_mw"][100:120].to_numpy(), rel=2e-3
    )
    assert tripped.relief_mw[0] == approx(minutes["fleet_response_mw"][100], rel=0.05)


def cold_fridges(folder, release_s):
    """200 MW that run from 00:20 on, from so far below their band that every one is armed, and can wait."""
    tariff = {"coordination__energy_price": [400] + [-50] * 8, "coordination__response_price": 0, "horizon__slots": 9}
    fridges = by_hand.FLEET["fridges"] | {"initial_c": -60, "violation_cost": 0, "release_s": release_s}
    security = {"largest_loss_mw": 300, "damping_per_hz": 0.02, "services": {"fast": FAST}}
    gas = {"gas": {"capacity_mw": 9000, "inertia_s": 20, "response_share": 0.1, "response_slope": 1}}
    keys = tariff | {"fleet": {"fridges": fridges | {"service": "fast"}}, "realisation__devices": 6400}
    return thermofleet.run(by_hand.scenario(folder, np.full(9, 3000), gas, security=security, **keys))


def test_devices_come_back_evenly_over_the_release_and_are_followed_beyond_it(tmp_path):
    tripped = trip(cold_fridges(tmp_path, release_s=2400), "00:30")
    found = tripped.figures()
    assert np.interp([0, 590, 1200, 2400, 3100], tripped.seconds, tripped.relief_mw) == approx(
        [200, 200, 150, 50, 0], abs=4
    )
    assert (found["sustained_relief_mw"], found["relief_half_life_s"]) == approx((200, 1800), rel=0.03)
    assert (found["followed_s"], tripped.cut_short) == (600 + 2400 + 1800, False)
