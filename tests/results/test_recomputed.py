"""A negotiated run with noise, zones, a store and linked slots: its summary, worked out again from its tables."""

import numpy as np
import pytest
from pytest import approx

import thermofleet
from tests.results.by_hand import integrated_nadir_hz
from tests.scenarios import ROOT

HOURS = 0.25
TABLES = {"thermostat": "thermostat_slots", "coordinated": "slots"}


@pytest.fixture(scope="module")
def results():
    keys = {"horizon.slot_minutes": 15, "generators.gas.buses": 3, "generators.gas.ramp_mw_per_hour": None}
    return thermofleet.run(thermofleet.load(ROOT / "tests/promises/every_key.toml", keys))


@pytest.mark.parametrize("day", TABLES)
def test_the_cost_is_that_of_the_dispatch_which_meets_the_load(results, day):
    slots = results.table(TABLES[day])
    supply_mw = slots["wind_mw"] + slots["gas_mw"] + slots["battery_mw"]
    assert list(supply_mw) == approx(list(slots["demand_mw"] + slots["fleet_mw"]))
    output, committed = slots["gas_mw"], slots["gas_committed_mw"]
    hourly = 9 * committed + (42 + 0.37 * np.array([40, 40, 45, 45])) * output + 2e-3 * output**2
    starts = 5 * committed.diff().clip(lower=0).sum()
    assert starts > 100
    assert results.summary["generation_cost"][day] == approx(hourly.sum() * HOURS + starts, rel=1e-5)
    assert results.summary["co2_t"][day] == approx(0.37 * output.sum() * HOURS)
    spilt_mwh = (2600 + 1800 + 900 + 1200 - slots["wind_mw"].sum()) * HOURS
    assert results.summary["curtailed_mwh"][day] == approx(spilt_mwh) and spilt_mwh > 100


@pytest.mark.parametrize("day", TABLES)
def test_the_households_energy_adds_up_to_the_minutes(results, day):
    mwh = results.table("minutes")["fleet_mw" if day == "coordinated" else "thermostat_mw"].sum() / 60
    kwh = {name: figures["energy_kwh"][day] for name, figures in results.summary["households"].items()}
    assert results.summary["fleet_energy_mwh"][day] == approx(mwh)
    assert 2000 * kwh["fridges"] + 100 * kwh["tanks"] == approx(mwh)


@pytest.mark.parametrize("day", TABLES)
def test_a_household_pays_the_price_at_its_own_bus(results, day):
    """Every tank is at bus 3."""
    mw = results.table("groups").query("group == 'tanks' and day == @day")["mw"].to_numpy()
    price = results.table("zone_prices").query("zone == '3'")["energy_price"].to_numpy()
    assert np.abs(price - results.slots["energy_price"]).max() > 1
    assert results.summary["households"]["tanks"]["bill"][day] == approx(mw @ price * HOURS / 100_000)


def test_the_worst_nadir_is_that_of_the_swing_equation(results):
    slots = results.slots
    inertia = (6 * slots["gas_committed_mw"] - 4 * 300) / 50
    held_mw = slots["gas_response_mw"] + slots["battery_response_mw"] + slots["fleet_response_min_mw"]
    each = zip(inertia, 0.01 * slots["demand_mw"], held_mw, strict=True)
    nadirs = [integrated_nadir_hz(300, *slot, delivery_s=8) for slot in each]
    assert list(slots["worst_nadir_hz"]) == approx(nadirs, rel=1e-4)
    assert results.summary["worst_nadir_hz"] == approx(max(nadirs), rel=1e-4)


def test_the_bounds_are_the_best_of_the_iterations(results):
    iterations, bounds = results.iterations, results.summary["bounds"]
    assert results.summary["iterations"] == len(iterations) > 2
    assert (bounds["lower"], bounds["upper"]) == approx(
        (iterations["lower"].max(), iterations["upper"].min()), rel=1e-8
    )


def test_prices_over_zones_are_weighted_by_demand(results):
    """A quarter of the demand is at bus 2, and the rest at bus 3."""
    by_zone = results.table("zone_prices").pivot(index="start_utc", columns="zone")
    for column in ("energy_price", "marginal_energy_price"):
        assert np.ptp(by_zone[column].to_numpy(), axis=1).max() > 1
        assert list(results.slots[column]) == approx(by_zone[column].to_numpy() @ [0, 0.25, 0.75])
    deferred = results.summary["deferred_energy_mwh"] * results.slots["marginal_energy_price"].mean()
    assert results.summary["deferred_energy_cost"] == approx(deferred)
