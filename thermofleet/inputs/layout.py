"""Where everything in a scenario connects, as plain arrays that need no pandapower."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from thermofleet.arrays import Array
from thermofleet.inputs.scenario import Scenario


@dataclass(frozen=True)
class Layout:
    """Buses, branches and shares by bus. Every array of shares sums to 1.

    DC flows are `ptdf @ injection_mw + offset_mw`, for injections by bus that sum to 0.
    """

    buses: tuple[str, ...]
    branches: tuple[str, ...]
    limit_mw: Array
    ptdf: Array
    offset_mw: Array
    demand: Array
    generators: dict[str, Array]
    storage: dict[str, Array]
    fleet: dict[str, Array]

    @classmethod
    def single_zone(cls, scenario: Scenario) -> Self:
        whole, empty = np.ones(1), np.zeros(0)
        sited = [dict.fromkeys(names, whole) for names in (scenario.generators, scenario.storage, scenario.fleet)]
        return cls(("system",), (), empty, np.zeros((0, 1)), empty, whole, *sited)

    def to_json(self) -> dict[str, Any]:
        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: plain(item) for name, item in value.items()}
            return list(value) if isinstance(value, tuple) else value.tolist()

        return dict(plain(vars(self)))

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        buses, branches = tuple(data["buses"]), tuple(data["branches"])
        limit, ptdf, offset, demand = (np.array(data[name]) for name in ("limit_mw", "ptdf", "offset_mw", "demand"))
        sited = [
            {name: np.array(shares) for name, shares in data[table].items()}
            for table in ("generators", "storage", "fleet")
        ]
        return cls(buses, branches, limit, ptdf.reshape(len(branches), len(buses)), offset, demand, *sited)
