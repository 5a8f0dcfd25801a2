"""pandapower's `GBreducednetwork`, read from the file that pandapower installs, without importing it."""

import json
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np

from thermofleet.arrays import Array

NAME = "gb-reduced"
COST_BY_WORD = {"wind": 0.01, "nuclear": 118.0, "gas": 130.0, "ccgt": 130.0, "ocgt": 130.0}
"""The case names no fuels. These are inferred from its units' `cp1_eur_per_mw`."""
_FILE = "pandapower/networks/power_system_test_case_jsons/GBreducednetwork.json"


@cache
def text() -> str:
    return Path(str(distribution("pandapower").locate_file(_FILE))).read_text(encoding="utf-8")


@cache
def _rows(name: str) -> dict[int, dict[str, Any]]:
    table = json.loads(json.loads(text())["_object"][name]["_object"])
    return {
        index: dict(zip(table["columns"], row, strict=True))
        for index, row in zip(table["index"], table["data"], strict=True)
    }


def capacity_mw(technology: str) -> Array | None:
    """[bus]: the capacity of the units whose inferred fuel the technology's name tells, if it tells just one."""
    costs = {cost for word, cost in COST_BY_WORD.items() if word in technology.lower()}
    if len(costs) != 1:
        return None
    by_bus = np.zeros(len(_rows("bus")))
    for cost in _rows("poly_cost").values():
        if round(cost["cp1_eur_per_mw"], 2) in costs:
            unit = _rows(cost["et"])[cost["element"]]
            by_bus[unit["bus"]] += unit["max_p_mw"]
    return by_bus
