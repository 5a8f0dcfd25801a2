"""Two hours of a small system, and what happens in it, worked out without Thermofleet.

There is no noise, and every device of a group starts at one temperature, beyond the end of its band where it stops. So
one path stands for a group. The tariff is so lopsided, and comfort so cheap, that the best policy is plain to see:
everything is OFF while energy is dear, the fridges run when their response pays for it, and the heaters when the price
is negative.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

import thermofleet

DAYS = ("thermostat", "coordinated")
SLOTS, SLOT_HOURS, HOURS = 6, 1 / 3, 2
STEP_S = 0.25

ENERGY_PRICE = np.array([400, 300, 2, -20, 500, 3])
RESPONSE_PRICE = np.array([5, 5, 30, 25, 5, 40])
BEST_POLICY = {"fridges": [0, 0, 1, 1, 0, 1], "heaters": [0, 0, 0, 1, 0, 0]}
FLEET = {
    "fridges": {  # 200 MW
        "count": 1_000_000,
        "kind": "cooling",
        "power_w": 200,
        "time_constant_s": 18000,
        "ambient_c": 20,
        "gain_c_per_w": 0.3,
        "efficiency": 1,
        "min_c": -21,
        "max_c": -14,
        "target_c": -18,
        "initial_c": -22,
        "start_cost": 3e-4,
        "response_rule": "headroom",
    },
    "heaters": {  # 100 MW
        "count": 50_000,
        "kind": "heating",
        "power_w": 2000,
        "time_constant_s": 7200,
        "ambient_c": 10,
        "gain_c_per_w": 0.02,
        "efficiency": 2,
        "min_c": 40,
        "max_c": 50,
        "target_c": 46,
        "initial_c": 52,
        "start_cost": 5e-3,
        "response_rule": "none",
    },
}


def scenario(folder, demand_mw, generators, **keys):
    """The fleet and its tariff in a system of the caller's. In a keyword, `__` stands for a dot."""
    (folder / "empty.toml").write_text("")
    tables = {
        "horizon": {"date": "2025-01-03", "slot_minutes": 20, "slots": SLOTS},
        "demand": {"mw": demand_mw.tolist()},
        "generators": generators,
        "fleet": {name: group | {"violation_cost": 0, "time_step_s": 2} for name, group in FLEET.items()},
        "coordination": {
            "method": "tariff",
            "energy_price": ENERGY_PRICE.tolist(),
            "response_price": RESPONSE_PRICE.tolist(),
        },
        "realisation": {"devices": 640},
    }
    return thermofleet.load(folder / "empty.toml", tables | {k.replace("__", "."): v for k, v in keys.items()})


@dataclass(frozen=True)
class Path:
    """One device. Each array is [slot, step]."""

    celsius: np.ndarray
    watts: np.ndarray
    response_watts: np.ndarray
    """What its rule offers. The thermostat case takes none of it, and the passive case does."""

    @property
    def starts(self):
        return int((np.diff(self.watts.ravel()) > 0).sum())


@cache
def path(name, day):
    group, steps = FLEET[name], round(SLOT_HOURS * 3600 / STEP_S)
    low, high, cools = group["min_c"], group["max_c"], group["kind"] == "cooling"
    effect_c = group["gain_c_per_w"] * group["efficiency"] * group["power_w"] * (-1 if cools else 1)
    celsius, on, lived = group["initial_c"], False, []
    for step in range(SLOTS * steps):
        if day == "coordinated":
            on = BEST_POLICY[name][step // steps]
        elif not low <= celsius <= high:
            on = (celsius > high) == cools
        lived.append((celsius, on * group["power_w"]))
        celsius += (group["ambient_c"] + on * effect_c - celsius) * STEP_S / group["time_constant_s"]
    celsius, watts = np.array(lived).T.reshape(2, SLOTS, steps)
    responds = group["response_rule"] == "headroom"
    return Path(celsius, watts, responds * watts * np.clip((high - celsius) / (high - low), 0, 1))


def fleet_mw(day):
    """[slot, step]"""
    return sum(path(name, day).watts * group["count"] / 1e6 for name, group in FLEET.items())


def response_mw(day):
    """[slot, step]"""
    return sum(path(name, day).response_watts * group["count"] / 1e6 for name, group in FLEET.items())


def by_day(figure):
    return {day: figure(day) for day in DAYS}


def integrated_nadir_hz(loss_mw, inertia, damping_mw_per_hz, response_mw, delivery_s):
    """The deepest point of `2 H d' = loss - K d - R min(t / delivery, 1)`, followed until it has settled."""

    def slope(seconds, fall):
        return (loss_mw - damping_mw_per_hz * fall - response_mw * min(seconds / delivery_s, 1)) / (2 * inertia)

    end_s = delivery_s + 20 * 2 * inertia / damping_mw_per_hz
    times = np.append(np.linspace(0, delivery_s, 1000), end_s)
    return solve_ivp(slope, (0, end_s), [0.0], t_eval=times, rtol=1e-9, atol=1e-12).y.max()
