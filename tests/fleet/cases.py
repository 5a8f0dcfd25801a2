"""Groups that between them use every feature of a device. Each has four slots."""

HEATER = {
    "kind": "heating",
    "power_w": 3000,
    "time_constant_s": 188_370,
    "gain_c_per_w": 0.3,
    "ambient_c": [18, 16, 15, 17],
    "efficiency": [1, 0.9, 1.1, 1],
    "tank_litres": 150,
    "draw_litres_per_hour": [0, 30, 5, 0],
    "min_c": [50, 50, 52, 51],
    "max_c": [60, 61, 61, 60],
    "target_c": [55, 55, 56, 55],
    "terminal_cost": 0.01,
    "start_cost": 2e-3,
    "response_rule": "headroom",
}
CASES = {
    "paper": {},
    "no noise or response": {"volatility": 0, "response_rule": "none"},
    "practical": {"start_cost": 5e-4, "delay_s": 600, "spread": 0.2, "models": 19, "response_rule": "headroom"},
    "lock-out": {"start_cost": 1e-5, "min_on_s": 60, "min_off_s": 100, "spread": 0.1, "models": 2},
    "lock-out that seldom binds": {"start_cost": 3e-4, "discomfort_cost": 5e-4, "min_on_s": 100, "min_off_s": 150},
    "lock-out when OFF alone": {"min_off_s": 45},
    "heater with series": HEATER,
    "heater with everything": HEATER | {"delay_s": 900, "min_on_s": 120, "spread": 0.1, "models": 3},
    "sustained heater": HEATER | {"response_rule": "sustained", "delay_s": 900},
    "starting outside the band": {"initial_c": -12.0},
    "sustained": {"response_rule": "sustained", "spread": 0.2, "models": 3},
}
