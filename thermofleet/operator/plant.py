"""Generators and stores as arrays, in the scenario's own units.

A technology has one *cluster* of like units in each zone where it is sited, and a named store is split likewise.
A figure that may vary is [row, slot], over every slot that a plan looks at. The others are [row, 1] or [row].
"""

import re
from collections.abc import Mapping
from typing import Generic, TypeVar

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.security import DEFAULT_SERVICE
from thermofleet.inputs.system import Generator, Storage

Table = TypeVar("Table", Generator, Storage)
ROUNDING = 1e-6  # of a unit or a slot


class Sited(Generic[Table]):
    """Named tables, each split into one row for each zone in which it has a share."""

    def __init__(self, scenario: Scenario, tables: Mapping[str, Table], shares: Mapping[str, Floats]) -> None:
        sites = [(index, zone) for index, name in enumerate(tables) for zone in np.flatnonzero(shares[name])]
        self.names = tuple(tables)
        self.owner, self.zone = np.array(sites, dtype=int).reshape(-1, 2).T
        """[row]: its table's place in `names`, and its zone."""
        self.share = np.array([shares[self.names[index]][zone] for index, zone in sites]).reshape(-1, 1)
        self._scenario = scenario
        self._tables: list[Table] = list(tables.values())
        self.service = np.array([scenario.service_of(table) for table in self._tables], dtype=int)[self.owner]
        self.labels = tuple(self.names[owner] for owner in self.owner)

    def __len__(self) -> int:
        return len(self.owner)

    def by_name(self, values: Floats) -> Floats:
        """[name]: the sums of values by row."""
        return np.bincount(self.owner, values, len(self.names)).astype(float)

    def _column(self, key: str) -> Floats:
        """[row, 1], and NaN where the key is not set."""
        values = [getattr(table, key) for table in self._tables]
        return np.array([np.nan if value is None else value for value in values], float).reshape(-1, 1)[self.owner]

    def _series(self, key: str, otherwise: str = "") -> Floats:
        values = [getattr(table, otherwise if getattr(table, key) is None else key) for table in self._tables]
        series = np.array([self._scenario.by_planned_slot(value) for value in values])
        return series.reshape(len(values), self._scenario.plans[-1].stop)[self.owner]

    def _slots(self, hours: Floats) -> Indices:
        """The whole slots that last at least so long."""
        return np.ceil(hours / self._scenario.horizon.slot_hours - ROUNDING).astype(int)


def apportioned(count: int, shares: Floats) -> Floats:
    """Whole numbers that sum to `count`, as near to its shares as can be: the largest remainders are rounded up."""
    exact = count * shares / shares.sum()
    whole = np.floor(exact + ROUNDING)
    whole[np.argsort(whole - exact, kind="stable")[: count - int(whole.sum())]] += 1
    return whole


def _shares_of_whole_units(generator: Generator, shares: Floats) -> Floats:
    known = generator.capacity_mw if generator.forecast_mw is None else generator.forecast_mw
    count = int(np.max(known) / generator.unit_mw + ROUNDING) if generator.unit_mw else 0
    return apportioned(count, shares) / count if count else shares


def _follows_weather(name: str, generator: Generator) -> bool:
    """The default of `curtailable`."""
    if generator.inertia_s or generator.co2_t_per_mwh > 0 or np.any(generator.no_load_cost):
        return False
    varies = generator.forecast_mw is not None or np.ptp(generator.capacity_mw) > 0 or np.ptp(generator.max_output) > 0
    priced_by_slot = np.ptp(generator.linear_cost) > 0  # as imports are
    return bool(re.search(r"wind|solar|pv|(on|off)shore", name.lower()) or (varies and not priced_by_slot))


class Plant(Sited[Generator]):
    """The generators. Costs are in money, with the carbon price in them."""

    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        generators = scenario.generators
        shares = {name: _shares_of_whole_units(table, layout.generators[name]) for name, table in generators.items()}
        super().__init__(scenario, generators, shares)
        self._read_capacity()
        self._read_costs()
        self._read_dynamics()
        self.inertia_s = self._column("inertia_s")
        self.response_share, self.response_slope = self._column("response_share"), self._column("response_slope")
        secure = scenario.security is not None
        self.responds = secure & (self.response_share * self.response_slope > 0)
        self.gives_reserve = (self._column("gives_reserve") > 0) & ~self.has_forecast
        # Where committing capacity neither costs nor gives anything, all of it is committed, and any output will do.
        self.commitment_matters = self.no_load_cost.any(axis=1, keepdims=True) | (secure & (self.inertia_s > 0))
        self.commitment_matters |= self.responds | self.counts_starts | self.must_run | ~np.isnan(self.unit_mw)
        self.commitment_matters |= (self.no_load_co2_t_per_mwh > 0) | self.slow
        self.min_output = self._series("min_output") * self.commitment_matters

    def _read_capacity(self) -> None:
        self.capacity_mw = self._series("capacity_mw") * self.share
        self.forecast_mw = self._series("forecast_mw", "capacity_mw") * self.share
        """[cluster, slot]: the capacity that plans expect. Without a forecast, that is the outturn."""
        self.has_forecast = np.array([table.forecast_mw is not None for table in self._tables])[self.owner, None]
        self.capacity_varies = self.has_forecast | (np.ptp(self.forecast_mw, axis=1, keepdims=True) > 0)
        self.max_output = self._series("max_output")
        self.must_run = self._column("must_run") > 0
        self.unit_mw = self._column("unit_mw")
        self.whole = ~np.isnan(self.unit_mw) & self._scenario.commitment.whole_units
        """Whether it is committed in whole units."""
        self.initial_committed_mw = self._column("initial_committed_mw") * self.share
        for owner, table in enumerate(self._tables):
            if table.unit_mw and table.initial_committed_mw:
                units = apportioned(
                    round(table.initial_committed_mw / table.unit_mw), self.share[self.owner == owner, 0]
                )
                self.initial_committed_mw[self.owner == owner, 0] = units * table.unit_mw
        loading = self._column("initial_output_mw") / np.maximum(self._column("initial_committed_mw"), 1e-300)
        self.initial_output_mw = np.where(self.initial_committed_mw == 0, 0.0, loading * self.initial_committed_mw)
        self.initial_hours = self._column("initial_hours")
        self.installed_mw = np.fmax(self.usable(self.forecast_mw.max(axis=1, keepdims=True)), self.initial_committed_mw)

    def _read_costs(self) -> None:
        carbon_price = self._scenario.by_planned_slot(self._scenario.carbon_price)
        self.co2_t_per_mwh = self._column("co2_t_per_mwh")
        self.no_load_co2_t_per_mwh = self._column("no_load_co2_t_per_mwh")
        self.no_load_cost = self._series("no_load_cost") + self.no_load_co2_t_per_mwh * carbon_price
        self.linear_cost = self._series("linear_cost") + self.co2_t_per_mwh * carbon_price
        self.quadratic_cost = self._series("quadratic_cost") / self.share  # so that splitting changes no cost
        self.start_cost, self.stop_cost = self._series("start_cost"), self._column("stop_cost")
        tables = [self._tables[owner] for owner in self.owner]
        steps = [
            (cluster, share, rise)
            for cluster, table in enumerate(tables)
            for share, rise in zip(table.step_shares, np.diff(table.step_costs, prepend=0), strict=True)
        ]
        clusters, self.step_share, self.step_rise = np.array(steps).reshape(-1, 3).T[:, :, None]
        """[step, 1]: above this share of committed capacity, output costs so much more than just below it."""
        self.step_cluster = clusters[:, 0].astype(int)
        free = (self.linear_cost + self.no_load_cost <= 0) & (self.quadratic_cost == 0)
        stated = self._column("curtailable")
        by_default = np.array([_follows_weather(*named) for named in zip(self.labels, tables, strict=True)])[:, None]
        self.curtailable = np.where(np.isnan(stated), free | by_default, stated > 0)

    def _read_dynamics(self) -> None:
        hours = self._scenario.horizon.slot_hours
        self.ramp_mw = self._column("ramp_mw_per_hour") * self.share * hours
        """The most that output may change from one slot to the next. NaN, here and below, is no limit."""
        self.ramp_up, self.ramp_down = (self._column(f"ramp_{way}_per_hour") * hours for way in ("up", "down"))
        self.start_limit, self.stop_limit = self._column("start_limit"), self._column("stop_limit")
        self.start_min_output, self.stop_min_output = self._column("start_min_output"), self._column("stop_min_output")
        self.up_slots = np.maximum(self._slots(self._column("min_up_hours")), 1)
        self.down_slots = np.maximum(self._slots(self._column("min_down_hours")), 1)
        self.notice_slots = self._slots(self._column("notice_hours")) * (self._scenario.operation is not None)
        self.slow = self.notice_slots > 0
        """Whether plans alone commit it."""
        cold = [self._slots(np.array(table.cold_hours)) for table in self._tables]
        lags = np.arange(max(int(thresholds.max(initial=0)) for thresholds in cold) + 1)
        self.cold_cost = np.array(
            [
                np.array([0, *table.cold_costs])[np.searchsorted(thresholds, lags, "right")]
                for table, thresholds in zip(self._tables, cold, strict=True)
            ]
        )[self.owner]
        """[cluster, slots off]: what a start costs beyond `start_cost`. The last column holds for any longer time."""
        self.memory = int(max(self.up_slots.max(), self.down_slots.max(), len(lags)))
        """The slots for which a start or a stop still matters."""
        self.ramps_by_unit = ~np.isnan(self.ramp_up) | ~np.isnan(self.ramp_down)
        self.limits_starts = (self.start_limit < 1) | (self.stop_limit < 1)
        self.limits_starts |= self.start_min_output + self.stop_min_output > 0
        self.counts_starts = self.start_cost.any(axis=1, keepdims=True) | (self.stop_cost + self.cold_cost[:, -1:] > 0)
        self.counts_starts |= (self.up_slots > 1) | (self.down_slots > 1) | self.ramps_by_unit | self.limits_starts

    def usable(self, capacity_mw: Floats) -> Floats:
        """[cluster, slot]: capacity, less any part of a unit.

        A technology's units are counted before they are shared among its zones, or one outage would cost each a unit.
        """
        units = np.floor(capacity_mw / self.unit_mw + ROUNDING)
        for owner in np.unique(self.owner[self.capacity_varies[:, 0] & ~np.isnan(self.unit_mw[:, 0])]):
            rows = self.owner == owner
            counts = np.floor((capacity_mw[rows] / self.unit_mw[rows]).sum(axis=0) + ROUNDING).astype(int)
            units[rows] = np.transpose([apportioned(count, self.share[rows, 0]) for count in counts])
        return np.where(np.isnan(self.unit_mw), capacity_mw, units * self.unit_mw)


class Stores(Sited[Storage]):
    """The stores. Power is measured at the grid, and energy inside the store."""

    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        super().__init__(scenario, scenario.storage, layout.storage)
        self.power_mw = self._column("power_mw") * self.share
        self.charge_mw = np.nan_to_num(self._column("charge_mw") * self.share, nan=0.0)
        self.charge_mw += np.isnan(self._column("charge_mw")) * self.power_mw
        self.energy_mwh = self._column("energy_mwh") * self.share
        self.efficiency = self._column("efficiency")
        stated = self._column("discharge_efficiency")
        self.discharge_efficiency = np.where(np.isnan(stated), np.sqrt(self.efficiency), stated)
        self.charge_efficiency = self.efficiency / self.discharge_efficiency
        self.one_converter = self._column("one_converter") > 0
        self.retention = (1 - self._column("standing_loss")) ** scenario.horizon.slot_hours
        """The share of its level that is left after one slot."""
        self.inflow_mw = self._series("inflow_mw") * self.share
        self.linear_cost = self._series("linear_cost")
        named = [0.0 if name == DEFAULT_SERVICE else service.sustain_s for name, service in scenario.services.items()]
        self.response_hours = np.maximum(
            self._column("response_minutes") / 60, np.array(named)[self.service, None] / 3600
        )
        ends = np.array([table.ends for table in self._tables], dtype=str)[self.owner]
        self.initial_mwh = np.where(ends == "cyclic", np.nan, (self._column("initial_share") * self.energy_mwh)[:, 0])
        """[store]. NaN for one that chooses its own level, and must come back to it."""
        self.final_mwh = np.where(ends == "initial", self.initial_mwh, np.nan)
        """[store]. NaN for one that is not told where to end."""
