"""Response by service and by rule, cohorts, and trips."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.fleet.cases import HEATER
from tests.fleet.support import ask, days, post, prices_of, wavy, window_of
from tests.scenarios import FRIDGE, fleet_of, fleet_scenario, system_of
from thermofleet.exchange import Cohort, OutlookRequest, Posting, Prices
from thermofleet.tcl_fleet import response, sample
from thermofleet.tcl_fleet.fleet import Fleet
from thermofleet.tcl_fleet.group import blocks_of
from thermofleet.tcl_fleet.shedding import shed

SECURITY = {"largest_loss_mw": 100, "services": {"fast": {"delivery_s": 1, "sustain_s": 900}}}
DELAYED = FRIDGE | {"start_cost": 5e-4, "delay_s": 900, "spread": 0.2, "models": 4, "grid_c": 0.2}


def with_services(slots=4, devices=8000, **fleet):
    tables = {"fleet": fleet, "security": SECURITY, "realisation": {"devices": devices}}
    return system_of([1e5] * slots, {"plant": {"capacity_mw": 1e6}}, 30, **tables)


class Zones:
    """All that a fleet reads of a layout."""

    def __init__(self, **fleet):
        self.fleet = {name: np.array(shares) for name, shares in fleet.items()}
        self.buses = range(len(next(iter(fleet.values()))))


def test_each_group_answers_its_own_services_price_part_by_part():
    fleet = fleet_of(with_services(slow=FRIDGE, fast=FRIDGE | {"service": "fast"}))
    response_price = np.zeros((2, 4, 3))
    response_price[1, 2, 1] = 300  # the fast service, in the middle ten minutes of the third slot
    prices = Prices(np.full((1, 4), 40.0), response_price)
    answer, unpaid = ask(fleet, prices, simulate=True), ask(fleet, prices_of([40] * 4, [0] * 4, 2))
    np.testing.assert_array_equal(answer.expected.mw[0], unpaid.expected.mw[0])
    by_third = answer.expected.least_response_mw[1, 2].reshape(3, 10).mean(axis=1)
    assert by_third[1] > 2 * max(by_third[0], by_third[2])
    np.testing.assert_allclose(answer.sampled.response_mw, answer.expected.response_mw, atol=25)

    post(fleet, prices)
    lived = [fleet.live(slot).coordinated for slot in range(3)][-1]
    assert lived.response_mw.tolist() == pytest.approx([lived.groups[name].response_mw for name in ("slow", "fast")])
    assert lived.groups["slow"].response_revenue == 0
    earned = 300 * (lived.minute_response_mw[10:20].mean() - lived.response_mw[0]) / 6
    assert lived.groups["fast"].response_revenue * 20e6 == pytest.approx(earned, rel=0.03)


def test_least_response_is_the_least_of_the_instants():
    """When a price steps, devices with no delay all switch within a minute, whose mean is then far above its least."""
    fleet = fleet_of(fleet_scenario(devices=4000))
    prices = wavy(fleet)
    least = ask(fleet, prices).expected.least_response_mw[0]
    (part,) = post(fleet, prices).parts.parts
    (window,), (block,) = part.windows, part.blocks
    expected = window.profile(block, window.decide(block, prices), window.first_handover(block)).response_mw
    by_minute = expected.reshape(4, 30, window.mesh.steps_per_minute)
    np.testing.assert_array_equal(least, by_minute.min(axis=2))
    assert (by_minute.mean(axis=2) - least).max() > 50

    lived = 3600 * sum(devices.copy().advance(window, window.steps).response for devices in part.coordinated)
    for slot, instants in enumerate(lived.reshape(4, -1)):
        found = fleet.live(slot).coordinated
        assert found.least_response_mw == pytest.approx([instants.min()], abs=1e-4)
        assert instants[round(found.worst_instant_s * window.mesh.steps_per_minute / 60)] < instants.min() + 1e-4


@pytest.mark.parametrize(
    "group",
    [
        {},
        {"volatility": 4},
        HEATER | {"volatility": 1.5, "draw_litres_per_hour": 1, "min_c": 50, "max_c": 60},
        HEATER | {"volatility": 1.5, "draw_litres_per_hour": 0, "ambient_c": 80, "min_c": 50, "max_c": 60},
    ],
    ids=["fridge", "noisy fridge", "tank at rest", "tank that warms by itself"],
)
def test_the_sustained_share_is_the_chance_of_staying_in_the_band(group):
    sustained = FRIDGE | group | {"response_rule": "sustained", "service": "fast", "spread": 0.2, "models": 2}
    window, _ = window_of(with_services(group=sustained))
    at, drift, volatility = window.physics.conditions, window.physics.drift(), sustained["volatility"]
    first, random, hours = np.linspace(at.high[0] - 4, at.high[0] + 0.2, 15), np.random.default_rng(0), 0.25 / 20
    for model in range(2):
        y, stays = np.repeat(first[:, None], 4000, axis=1), 1.0
        for _ in range(20):  # Euler's steps, with the chance that the Brownian bridge between two stays below
            after = y + (drift.forcing[0, model] - drift.rate[0, model] * y) * hours
            after += volatility * hours**0.5 * random.standard_normal(y.shape)
            gaps = np.maximum(at.high[0] - y, 0) * np.maximum(at.high[0] - after, 0)
            y, stays = after, stays * -np.expm1(-2 * gaps / (volatility**2 * hours))
        np.testing.assert_allclose(response.share(window.curves[0, model], first), stays.mean(axis=1), atol=0.025)


def test_the_sustained_polynomial_is_close_to_its_formula():
    window, _ = window_of(with_services(group=FRIDGE | {"response_rule": "sustained"}))
    y, decay = np.linspace(-4, 3.5, 500), np.exp(-0.5 / 5)
    rise, deviation, headroom = (37.5 - y) * (1 - decay), (2.5 * (1 - decay**2)) ** 0.5, 3.5 - y
    reflected = np.exp(2 * rise * headroom / deviation**2) * norm.cdf(-(headroom + rise) / deviation)
    chance = norm.cdf((headroom - rise) / deviation) - reflected
    np.testing.assert_allclose(response.share(window.curves[0, 0], y), chance, atol=0.01)


def test_cohorts_carry_out_a_mixture_of_answers_in_every_zone():
    scenario = with_services(devices=60_000, a=DELAYED, b=DELAYED | {"service": "fast", "count": 10**7})
    fleet = Fleet.start(scenario, Zones(a=[0.7, 0.3], b=[0, 1]))
    tariffs = [20, 90, 20, 90], [90, 20, 90, 20], [50, 50, 50, 50]
    shares = np.array([[0.5, 0.0], [0.3, 0.25], [0.2, 0.75]])
    cohorts = [Cohort(n, prices_of([tariffs[n]] * 2, [10] * 4, 2), shares[n]) for n in range(3)]
    expected = np.zeros((2, 4))
    for cohort in cohorts:
        sites = ask(fleet, cohort.prices).expected
        assert (sites.group.tolist(), sites.zone.tolist()) == ([0, 0, 1], [0, 1, 1])
        np.add.at(expected, sites.zone, sites.mw * cohort.shares[sites.group, None])
    fleet.post(Posting(0, cohorts, prices_of([[7] * 4] * 2, [0] * 4, 2)))
    lived = [fleet.live(slot).coordinated for slot in range(4)]
    np.testing.assert_allclose(np.transpose([slot.zone_mw for slot in lived]), expected, atol=20)
    assert lived[1].groups["a"].bill * 20e6 == pytest.approx(7 * 0.5 * lived[1].groups["a"].mw)


def test_a_split_meets_its_shares_and_is_spread_over_delays_models_and_the_last_split():
    groups = fleet_of(fleet_scenario(**DELAYED | {"models": 16})).groups
    batches, shares = sample.stratified(groups, blocks_of(groups), 100_000), np.array([0.6, 0.3, 0.1])
    lane, delay_steps, present, weight = (np.concatenate([batch.packs[at] for batch in batches]) for at in range(4))
    weight = weight * np.bitwise_count(present)
    for plan in range(1, 7):
        last, cohort = (np.concatenate(sample.split(batches, shares, number)) for number in (plan - 1, plan))
        np.testing.assert_allclose(np.bincount(cohort, weight), shares, atol=5e-4)
        for chosen in (last == 0, last == 1, lane < 8, lane % 2 == 0, delay_steps < delay_steps.max() / 4):
            within = np.bincount(cohort[chosen], weight[chosen]) / weight[chosen].sum()
            np.testing.assert_allclose(within, shares, atol=0.012)  # a random split would stray by 0.03


def test_the_outlook_forecasts_the_thermostats_and_bounds_the_noise():
    scenario = with_services(devices=100_000, group=FRIDGE | {"service": "fast", "ambient_c": [20, 20, 32, 32]})
    outlook, lived = fleet_of(scenario).outlook(OutlookRequest(thermostats=True)), days(scenario)[1]
    assert outlook.noise_mw == pytest.approx(3600 / 2 / 100_000**0.5)
    assert 0 < np.abs(outlook.thermostat.mw[0] - [slot.zone_mw[0] for slot in lived]).max() < 3 * outlook.noise_mw
    least_mw = np.transpose([slot.least_response_mw for slot in lived])
    np.testing.assert_allclose(outlook.thermostat.response_mw, least_mw, atol=3 * outlook.noise_mw)
    assert not least_mw[0].any()


def test_thermostats_are_forecast_as_they_behave_and_not_as_steady():
    scenario = fleet_scenario(devices=50_000, initial_c=-14.5)
    fleet, lived = fleet_of(scenario), [slot.zone_mw[0] for slot in days(scenario)[1]]
    forecast = fleet.outlook(OutlookRequest(thermostats=True)).thermostat.mw[0]
    assert abs(forecast - lived).max() < abs(fleet.groups[0].steady_mw() - lived).max() / 10


def test_a_trip_sheds_the_credited_response_of_each_service_and_leaves_the_fleet_alone():
    groups = {"a": DELAYED | {"response_rule": "sustained", "service": "fast"}, "b": DELAYED}
    scenario = with_services(devices=40_000, **groups)
    fleet = fleet_of(scenario)
    tariffs = [40, 60, 40, 60], [60, 40, 60, 40]
    cohorts = [Cohort(0, prices_of(tariff, [20] * 4, 2), np.full(2, 0.5)) for tariff in tariffs]
    fleet.post(Posting(0, cohorts, cohorts[0].prices))
    fleet.live(0)
    shedding = shed(fleet, 1800, np.arange(1800.0))
    lived = fleet.live(1).coordinated
    assert shedding.untripped_mw.mean(axis=1) == pytest.approx([lived.groups["b"].mw, lived.groups["a"].mw])
    relief_mw = shedding.untripped_mw - shedding.tripped_mw
    assert relief_mw[:, 0].sum() == pytest.approx(lived.minute_response_mw[0], rel=0.04)
    assert relief_mw[1, 0] > 1.2 * relief_mw[0, 0]


@pytest.mark.parametrize("release_s", [0, 600])
def test_armed_devices_return_after_sustain_s_evenly_over_release_s(release_s):
    """These are far from the end of their band and paid to run, so each is armed, and starts as soon as it is let."""
    slow = {"time_constant_s": 1e6, "discomfort_cost": 0, "terminal_cost": 0, "volatility": 0, "initial_c": -18}
    group = FRIDGE | slow | {"response_rule": "sustained", "service": "fast", "release_s": release_s, "time_step_s": 5}
    fleet = post(fleet_of(with_services(group=group)), prices_of([-50] * 4, [0] * 4, 2))
    seconds = np.arange(0, 1800, 50.0)
    returned = np.clip((seconds - 900) / release_s, 0, 1) if release_s else seconds >= 900
    np.testing.assert_allclose(shed(fleet, 600, seconds).tripped_mw[1] / 3600, returned, atol=0.02)


def test_an_armed_device_is_released_at_the_end_of_its_band():
    group = FRIDGE | {"volatility": 0, "initial_c": -15, "response_rule": "paper", "service": "fast"}
    fleet = post(fleet_of(with_services(group=group)), prices_of([-1e4] * 4, [0] * 4, 2))
    back_s = 18_000 * np.log(35 / 34)  # from -15 to -14 °C, which is well within sustain_s
    tripped_mw = shed(fleet, 0, np.array([0, back_s - 20, back_s + 20])).tripped_mw[1]
    assert tripped_mw[0] == pytest.approx(3600 / 7, rel=0.1)
    assert tripped_mw[2] - tripped_mw[1] == pytest.approx(3600 * 6 / 7, rel=0.03)
