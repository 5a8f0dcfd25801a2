"""The power system as arrays, and what the operator can know of it at each moment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.errors import InputError
from thermofleet.exchange import Quantities
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.scenario import Scenario
from thermofleet.operator.frequency import Ramps
from thermofleet.operator.plant import Plant, Stores
from thermofleet.operator.state import State
from thermofleet.operator.window import Decided, Window


@dataclass(frozen=True)
class FleetLimits:
    """All that the operator knows of the fleet before it asks."""

    groups: tuple[str, ...]
    """Those that are not empty."""
    service: Indices
    """[group]."""
    rating_mw: Floats
    """[zone]: the power with every device ON."""
    response_rating_mw: Floats
    """[service]: the same, for the devices that offer each service."""
    steady_mw: Floats
    """[zone, slot]: consumption at the target temperature."""

    @property
    def service_weights(self) -> Floats:
        """[service]: how each counts in the one `response_price`. Without response, that is the first service's."""
        total = self.response_rating_mw.sum()
        return self.response_rating_mw / total if total else np.eye(len(self.response_rating_mw))[0]

    def steady(self, response_share: float = 0.0) -> Quantities:
        """A rough guess at the fleet: steady, and offering this share of the power of the devices that respond."""
        offered = response_share * self.response_rating_mw / max(self.rating_mw.sum(), 1e-30)
        return Quantities(self.steady_mw, np.outer(offered, self.steady_mw.sum(axis=0)))


class System:
    """Series run over every slot that a plan looks at. Only the outturns themselves depend on an outturn."""

    def __init__(
        self, scenario: Scenario, layout: Layout, fleet: FleetLimits, thermostat_mw: Floats | None = None
    ) -> None:
        """`thermostat_mw`, by slot, is what `demand.includes_fleet` takes out. By default it is the steady load."""
        self.scenario, self.layout, self.fleet = scenario, layout, fleet
        self.horizon, self.security, self.operation = scenario.horizon, scenario.security, scenario.operation
        self.plant, self.stores = Plant(scenario, layout), Stores(scenario, layout)
        self.ramps = Ramps.of(scenario.services.values())
        self.zones, self.services = len(layout.buses), len(scenario.services)
        series, demand = scenario.by_planned_slot, scenario.demand
        included = (fleet.steady_mw.sum(axis=0) if thermostat_mw is None else thermostat_mw) * demand.includes_fleet
        self.demand_mw = self._without_fleet(series(demand.mw), included)
        """[slot]: the outturn of the inflexible demand, without `loads`."""
        self.forecast_mw = self.demand_mw if demand.forecast_mw is None else series(demand.forecast_mw) - included
        """[slot]: what plans expect it to be, before any correction."""
        self.loads_mw = {name: series(load.mw) for name, load in scenario.loads.items()}
        self.spinning_reserve_mw = series(demand.spinning_reserve_mw)
        self.plan_reserve_mw = series(self.operation.reserve_mw if self.operation else 0.0)

        peak = float((self.forecast_mw + sum(self.loads_mw.values()) + fleet.steady_mw.sum(axis=0)).max())
        peak = max(peak or float(self.plant.forecast_mw.max()), 1e-3)
        self.base_mw = peak / 40
        """The solver's unit of power, which keeps its numbers near 1."""
        plant = self.plant
        output = np.minimum(plant.forecast_mw, peak * plant.share)
        marginal = np.abs(plant.linear_cost) + plant.no_load_cost + 2 * plant.quadratic_cost * output
        marginal += (plant.start_cost + plant.stop_cost + plant.cold_cost[:, -1:]) / self.horizon.slot_hours
        by_cluster = marginal.max(axis=1) + np.bincount(plant.step_cluster, plant.step_rise[:, 0], len(plant))
        self.dearest_price = float(max(by_cluster.max(initial=1.0), np.abs(self.stores.linear_cost).max(initial=1.0)))
        """The highest marginal cost of any generator, which sizes penalties."""
        self.cheapest_price = float(by_cluster[by_cluster >= 1].min(initial=self.dearest_price))
        """That of the cheapest generator that is not free."""

    def _without_fleet(self, given: Floats, fleet_mw: Floats) -> Floats:
        demand = given - fleet_mw
        if (in_horizon := demand[: self.horizon.slot_count]).min() < 0:
            slot = int(in_horizon.argmin())
            raise InputError(
                f"demand.includes_fleet is true, but at {self.horizon.label(slot)} the fleet's own "
                f"{fleet_mw[slot]:,.0f} MW is more than all of demand.mw ({given[slot]:,.0f} MW)"
            )
        return demand

    @cached_property
    def link_series(self) -> Floats:
        """[3, link, slot]: each DC link's least flow, its most, and its cost."""
        by_link = [(link.min_mw, link.max_mw, link.linear_cost) for link in self.layout.links]
        planned = [[self.scenario.by_planned_slot(tuple(series)) for series in link] for link in by_link]
        return np.array(planned).reshape(len(by_link), 3, len(self.demand_mw)).swapaxes(0, 1)

    @cached_property
    def noise_in_branches(self) -> Floats:
        """[branch, 1]: the noise in each flow for one MW of it in the fleet. The zones' noises are independent."""
        variance = self.fleet.rating_mw / self.fleet.rating_mw.sum()
        return np.asarray(np.sqrt((self.layout.ptdf**2 * variance).sum(axis=1, keepdims=True)))

    @property
    def initial_state(self) -> State:
        """Plant and stores just before the horizon's first slot."""
        return State.initial(self.plant, self.stores, self.horizon.slot_hours)

    def expected(self, outturn: Floats, forecast: Floats, slots: slice, last_seen: int) -> Floats:
        """[..., slot]: the forecast, corrected by the error in the last slot seen, which halves in each half-life."""
        half_life = self.operation.error_half_life_hours if self.operation else 0.0
        ahead = np.arange(slots.start, slots.stop) - last_seen
        if last_seen < 0:
            return np.maximum(forecast[..., slots], 0)
        fading = 0.5 ** (ahead * self.horizon.slot_hours / half_life) if half_life else 0.0 * ahead
        corrected = forecast[..., slots] + (outturn[..., last_seen] - forecast[..., last_seen])[..., None] * fading
        return np.where(ahead == 0, outturn[..., last_seen, None], np.maximum(corrected, 0))

    def window(self, slots: slice, before: State, last_seen: int, extra_load_mw: float = 0.0) -> Window:
        """These slots as they look once the outturn of `last_seen` is known. The extra load is in the first alone.

        Stores that must end the horizon at their initial level are held to it, if the window gets so far.
        """
        demand = self.expected(self.demand_mw, self.forecast_mw, slots, last_seen)
        demand[0] += extra_load_mw
        by_zone = np.outer(self.layout.demand, demand)
        for name, mw in self.loads_mw.items():
            by_zone += np.outer(self.layout.loads.get(name, self.layout.demand), mw[slots])
        at_end = np.arange(slots.start, slots.stop) == self.horizon.slot_count - 1
        return Window(
            slots=slots,
            demand_mw=by_zone,
            capacity_mw=self.expected(self.plant.capacity_mw, self.plant.forecast_mw, slots, last_seen),
            reserve_mw=self.spinning_reserve_mw[slots],
            before=before,
            decided=Decided.nothing(len(self.plant), len(demand)),
            level_mwh=np.where(at_end, self.stores.final_mwh[:, None], np.nan),
            may_miss=self.operation is not None,
        )

    def label(self, slot: int) -> str:
        """A slot's local start, for messages. One past the horizon's end is named as the last."""
        return self.horizon.label(min(slot, self.horizon.slot_count - 1))
