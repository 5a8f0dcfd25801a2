"""pglib-uc cases cost what their own model says."""

from pathlib import Path

import numpy as np
import pytest

import thermofleet
from tests.importing.pglib_model import least_cost
from tests.importing.support import curve, from_pglib, unit
from tests.scenarios import public_file
from thermofleet.errors import InputError
from thermofleet.importing.sources import import_scenario


def random_case(seed, hours=10):
    rng = np.random.default_rng(seed)

    def thermal():
        least, most, was_on = rng.uniform(10, 40), rng.uniform(60, 120), int(rng.random() < 0.5)
        mw, down = np.linspace(least, most, 4), int(rng.integers(1, 4))
        cost = rng.uniform(100, 1200) + np.r_[0, np.cumsum(np.sort(rng.uniform(10, 60, 3)) * np.diff(mw))]
        ramp_down = rng.uniform(10, 70)
        starts = zip(down + np.array([0, 1, 3]), np.sort(rng.uniform(0, 900, 3)), strict=True)
        return unit(
            power_output_minimum=least,
            power_output_maximum=most,
            ramp_up_limit=rng.uniform(10, 70),
            ramp_down_limit=ramp_down,
            ramp_startup_limit=least + rng.choice([0, 20, 200]),
            ramp_shutdown_limit=least + rng.choice([0, ramp_down]),
            time_up_minimum=int(rng.integers(1, 4)),
            time_down_minimum=down,
            unit_on_t0=was_on,
            power_output_t0=was_on * rng.choice([least, least + 15]),
            time_up_t0=was_on * int(rng.integers(1, 4)),
            time_down_t0=(1 - was_on) * int(rng.integers(1, 6)),
            startup=[{"lag": int(lag), "cost": cost} for lag, cost in starts],
            piecewise_production=curve(*zip(mw, cost, strict=True)),
        )

    running = {"must_run": 1, "unit_on_t0": 1, "time_up_t0": 9, "time_down_t0": 0, "ramp_up_limit": 400}
    limits = {"power_output_minimum": 0, "power_output_maximum": 240, "ramp_down_limit": 400}
    dear = unit(**running, **limits, piecewise_production=curve((0, 0), (240, 36_000)))
    wind = rng.uniform(0, 40, hours)
    return {
        "time_periods": hours,
        "demand": list(170 + 100 * np.sin(rng.uniform(0.6, 1.4) * np.arange(hours))),
        "reserves": list(rng.uniform(0, 60, hours) + 180 * (rng.random(hours) < 0.3)),
        "thermal_generators": {"dear": dear} | {f"unit {number}": thermal() for number in range(4)},
        "renewable_generators": {"wind": {"power_output_minimum": list(wind / 4), "power_output_maximum": list(wind)}},
    }


def cost_of(case, folder):
    others = {name: case[name] for name in ("reserves", "renewable_generators")}
    from_pglib(folder, case["demand"], case["thermal_generators"], **others)
    run = thermofleet.run(thermofleet.load(folder / "scenario.toml", {"commitment.gap": 1e-7}))
    return run.summary["generation_cost"]["coordinated"]


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_a_random_case_costs_what_its_own_model_says(seed, tmp_path):
    case = random_case(seed)
    assert cost_of(case, tmp_path) == pytest.approx(least_cost(case), rel=1e-5)


def test_a_start_is_limited_by_the_ramp_above_the_minimum(tmp_path):
    coal = from_pglib(tmp_path, [50], {"coal": unit(ramp_up_limit=15, ramp_shutdown_limit=30)}).generators["coal"]
    assert (coal.start_limit, coal.stop_limit) == (0.35, 0.3)
    assert (coal.ramp_up_per_hour, coal.ramp_down_per_hour) == (0.15, None)


@pytest.mark.parametrize("points", [[(20, 400), (60, 800), (100, 1600)], [(20, 100), (60, 800), (100, 1600)]])
def test_the_cost_curve_passes_through_every_point(points, tmp_path):
    coal = from_pglib(tmp_path, [50], {"coal": unit(piecewise_production=curve(*points))}).generators["coal"]
    for mw, cost in points:
        steps = np.diff([0, *coal.step_costs]) @ np.maximum(mw - 100 * np.array(coal.step_shares), 0)
        assert 100 * coal.no_load_cost + coal.linear_cost * mw + steps == pytest.approx(cost)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fuel_limit": 3}, "'fuel_limit' is not part of pglib-uc's model"),
        ({"ramp_up_limit": float("nan")}, "'ramp_up_limit' should be a finite number"),
        ({"startup": [{"lag": 1}]}, "'startup.cost' is missing"),
        ({"startup": [{"lag": 1, "cost": 5}, {"lag": 3, "cost": 4}]}, "startup must have rising lags"),
        ({"piecewise_production": curve((20, 0), (60, 900), (100, 1000))}, "piecewise_production is not convex"),
        ({"piecewise_production": curve((20, 0), (60, 900))}, "piecewise_production must rise from"),
    ],
)
def test_a_fault_is_named_by_unit_and_attribute(changes, message, tmp_path):
    with pytest.raises(InputError, match=f"thermal_generators 'coal': {message}"):
        from_pglib(tmp_path, [50], {"gas": unit(), "coal": unit(**changes)})


def test_a_published_case_keeps_its_date_and_every_unit(tmp_path):
    source = Path(public_file("pglib_uc/rts_gmlc_2020-07-06.json"))
    scenario, _ = import_scenario(source, tmp_path / "scenario.toml")
    assert (str(scenario.horizon.date), scenario.horizon.slot_count, scenario.notes) == ("2020-07-06", 48, ())
    assert len(scenario.generators) == 73 + 81
