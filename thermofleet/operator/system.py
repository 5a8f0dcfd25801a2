"""The power system as arrays, in the scenario's own units."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.inputs.horizon import Horizon
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.security import Security

MAX_FLOW_ENTRIES = 15_000_000  # every flow depends on every bus, and the solver keeps about 400 bytes for each pair


class _Sited:
    """Each named table is split into one unit a zone. Columns are [unit, slot] or [unit, 1]."""

    def __init__(self, scenario: Scenario, tables: dict[str, Any], shares: dict[str, Array]) -> None:
        sites = [(index, zone) for index, name in enumerate(tables) for zone in np.flatnonzero(shares[name])]
        self.names = tuple(tables)
        self.owner, self.zone = np.array(sites, dtype=int).reshape(-1, 2).T
        self.share = np.array([shares[self.names[index]][zone] for index, zone in sites]).reshape(-1, 1)
        self._scenario, self._tables = scenario, list(tables.values())

    def __len__(self) -> int:
        return len(self.owner)

    def _column(self, key: str) -> Array:
        values = [getattr(table, key) for table in self._tables]
        return np.array([np.nan if value is None else value for value in values]).reshape(-1, 1)[self.owner]

    def _series(self, key: str) -> Array:
        return np.array([self._scenario.by_slot(getattr(table, key)) for table in self._tables])[self.owner]


class Units(_Sited):
    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        super().__init__(scenario, scenario.generators, layout.generators)
        self.capacity_mw = self._series("capacity_mw") * self.share
        self.co2_t_per_mwh = self._column("co2_t_per_mwh")
        self.no_load_cost = self._series("no_load_cost")
        self.linear_cost = self._series("linear_cost") + self.co2_t_per_mwh * scenario.by_slot(scenario.carbon_price)
        self.quadratic_cost = self._series("quadratic_cost") / self.share  # so that splitting changes no cost
        self.start_cost = self._series("start_cost")
        self.inertia_s = self._column("inertia_s")
        self.min_output = self._column("min_output")
        self.response_share = self._column("response_share")
        self.response_slope = self._column("response_slope")
        self.ramp_mw_per_hour = self._column("ramp_mw_per_hour") * self.share
        secure = scenario.security is not None
        self.responsive = np.flatnonzero(secure * self.response_share * self.response_slope)
        self.ramped = np.flatnonzero(~np.isnan(self.ramp_mw_per_hour))
        self.pays_to_start = np.flatnonzero(self.start_cost.any(axis=1))
        # Where committing capacity neither costs nor gives anything, only the output is determined.
        self.commitment_matters = self.no_load_cost.any(axis=1) | (secure * self.inertia_s[:, 0] > 0)
        self.commitment_matters[[*self.responsive, *self.pays_to_start]] = True


class Stores(_Sited):
    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        super().__init__(scenario, scenario.storage, layout.storage)
        self.power_mw = self._column("power_mw") * self.share
        self.energy_mwh = self._column("energy_mwh") * self.share
        self.one_way_efficiency = np.sqrt(self._column("efficiency"))
        self.response_hours = self._column("response_minutes") / 60
        self.initial_mwh = self._column("initial_share") * self.energy_mwh


@dataclass(frozen=True)
class FleetLimits:
    """All that the operator knows of the fleet."""

    rating_mw: Array
    """By zone."""
    response_rating_mw: float
    steady_mw: Array
    """[zone, slot]: consumption at the target temperature."""


@dataclass(frozen=True)
class System:
    horizon: Horizon
    security: Security | None
    layout: Layout
    units: Units
    stores: Stores
    fleet: FleetLimits
    demand_mw: Array
    """Inflexible demand by slot."""
    base_mw: float
    """The solver's unit of power, which keeps its numbers near 1."""
    dearest_price: float
    """The highest marginal cost of any generator, which sizes penalties."""
    cheapest_price: float
    """That of the cheapest generator that is not free."""

    @classmethod
    def of(cls, scenario: Scenario, layout: Layout, fleet: FleetLimits) -> Self:
        given = scenario.by_slot(scenario.demand.mw)
        demand = given - fleet.steady_mw.sum(axis=0) * scenario.demand.includes_fleet
        if (demand < 0).any():
            slot = int(demand.argmin())
            raise InputError(
                f"demand.includes_fleet is true, but at {scenario.horizon.label(slot)} the fleet's steady "
                f"{given[slot] - demand[slot]:,.0f} MW is more than all of demand.mw ({given[slot]:,.0f} MW)"
            )
        entries = layout.ptdf.size * len(demand)
        if entries > MAX_FLOW_ENTRIES:
            raise InputError(
                f'network.mode = "constrain" takes up to {MAX_FLOW_ENTRIES:,} branches x buses x slots, and this '
                f'scenario has {entries:,}. Use "monitor", a reduced network or a shorter horizon.'
            )
        units = Units(scenario, layout)
        peak = max(float((demand + fleet.steady_mw.sum(axis=0)).max()), 1e-3)
        output = np.minimum(units.capacity_mw, peak * units.share)
        marginal = np.abs(units.linear_cost) + units.no_load_cost + 2 * units.quadratic_cost * output
        by_unit = (marginal + units.start_cost / scenario.horizon.slot_hours).max(axis=1)
        dearest = float(by_unit.max(initial=1.0))
        prices = dearest, float(by_unit[by_unit >= 1].min(initial=dearest))
        stores = Stores(scenario, layout)
        return cls(scenario.horizon, scenario.security, layout, units, stores, fleet, demand, peak / 40, *prices)

    @property
    def zones(self) -> int:
        return len(self.layout.buses)

    @property
    def links_slots(self) -> bool:
        return bool(len(self.stores) or len(self.units.ramped) or len(self.units.pays_to_start))


def quantities(mw: Array, response_mw: Array) -> Array:
    """The fleet's consumption by zone, and its response, in the layout of the prices."""
    return np.vstack([mw, -response_mw])
