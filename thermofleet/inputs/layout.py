"""Where everything in a scenario connects, as plain arrays that need no pandapower."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from thermofleet.arrays import Array
from thermofleet.inputs.dc_flow import DcFlow
from thermofleet.inputs.scenario import Scenario


@dataclass(frozen=True)
class DcLink:
    """A flow f that the operator sets. The from bus gives f, and the to bus receives `efficiency * f - loss_mw`."""

    name: str
    from_zone: int
    """An index into `Layout.buses`, as is `to_zone`."""
    to_zone: int
    min_mw: Array
    """[slot]. Negative if the link may run backwards."""
    max_mw: Array
    """[slot]."""
    linear_cost: Array
    """[slot], money per MWh of f."""
    efficiency: float = 1.0
    loss_mw: float = 0.0


@dataclass(frozen=True)
class Layout:
    """Buses, branches, links and shares by bus. Every array of shares is [bus] and sums to 1.

    DC flows are `dc.flows_mw(injection_mw)`, which is `ptdf @ injection_mw + offset_mw`, for injections by bus that
    sum to 0 in each island. The two ends of a link count as injections.
    """

    buses: tuple[str, ...]
    branches: tuple[str, ...]
    limit_mw: Array
    """[branch]: the rating, infinite where there is none."""
    dc: DcFlow
    demand: Array
    generators: dict[str, Array]
    storage: dict[str, Array]
    fleet: dict[str, Array]
    island: Array = field(kw_only=True)
    """[bus], integers from 0. Buses have the same number if branches or closed switches join them."""
    links: tuple[DcLink, ...] = ()
    """The case's DC lines, then the scenario's links."""
    rating_margin: float = 0.0
    loads: dict[str, Array] = field(default_factory=dict)
    """Those of the scenario's loads that do not have the demand's shares."""

    @cached_property
    def ptdf(self) -> Array:
        """[branch, bus], and dense. `dc.ptdf` gives chosen rows, which is all that a large network has room for."""
        return self.dc.ptdf(np.arange(len(self.branches)))

    @cached_property
    def offset_mw(self) -> Array:
        """[branch]: the flow that phase shifters and shunt conductances drive with no injections."""
        return self.dc.flows_mw(np.zeros(len(self.buses)))

    @property
    def secure_limit_mw(self) -> Array:
        """[branch]: the limit on DC flows, which is the rating less the margin."""
        return self.limit_mw * (1 - self.rating_margin)

    @property
    def ratings(self) -> list[float | None]:
        """`limit_mw` for JSON, which has no infinity: `None` for a branch with no rating."""
        return [limit if np.isfinite(limit) else None for limit in self.limit_mw.tolist()]

    @classmethod
    def single_zone(cls, scenario: Scenario) -> Self:
        whole = np.ones(1)
        generators, storage, fleet = (
            dict.fromkeys(names, whole) for names in (scenario.generators, scenario.storage, scenario.fleet)
        )
        island = np.zeros(1, dtype=int)
        return cls(("system",), (), np.zeros(0), DcFlow.one_bus(), whole, generators, storage, fleet, island=island)
