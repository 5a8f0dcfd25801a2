"""A network's components, read one attribute at a time, and what becomes of every attribute that PyPSA has."""

import math
from functools import cache
from typing import Any

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.importing.draft import Refusals, listed
from thermofleet.importing.pypsa_network.files import Network
from thermofleet.importing.pypsa_network.snapshots import Clock

LARGEST = 1e12
DEFAULT_ONLY = {
    "Generator": ("e_sum_min", "e_sum_max"),
    "StorageUnit": (
        *("sign", "p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set"),
        *("spill_cost", "marginal_cost_quadratic", "marginal_cost_storage"),
    ),
    "Store": (
        *("sign", "p_set", "e_set", "e_min_pu"),
        *("marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage"),
    ),
    "Link": (
        *("committable", "marginal_cost_quadratic", "delay"),
        *("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"),
    ),
}
"""Attributes that change PyPSA's optimum and have no key in a scenario. Any value but the default is refused."""
CARRIED = ("Bus", "Carrier", "Generator", "Load", "StorageUnit", "Store", "Link", "Line", "Transformer")
WITHOUT_EFFECT = ("ShuntImpedance", "LineType", "TransformerType", "Shape", "SubNetwork")
"""PyPSA's optimisation reads none of these, except for the impedances of standard types, which are carried over."""
LIMITS_ON_BUILDING = (
    *("transmission_volume_expansion_limit", "transmission_expansion_cost_limit"),
    *("tech_capacity_expansion_limit",),
)
"""Global constraints that have done their work once the sizes are fixed."""
SIZE = {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}


class Source:
    """A network that is being read."""

    def __init__(self, network: Network, clock: Clock, refusals: Refusals) -> None:
        self.network, self.clock, self.refusals = network, clock, refusals
        self.optimised: list[str] = []
        """The extendable parts."""
        self.parts = cache(self._parts)

    def _parts(self, kind: str) -> list["Part"]:
        """The active components of one kind."""
        table = self.network.components[kind]
        rows = zip(table.static.index, table.static.to_dict("records"), strict=True)
        parts = [Part(self, kind, name, row) for name, row in rows if row.get("active", True)]
        for attribute in DEFAULT_ONLY.get(kind, ()):
            default = float(table.defaults.default[attribute])
            for part in parts:
                values = part.raw(attribute)
                if not (np.isnan(values) if math.isnan(default) else values == default).all():
                    part.refuse(f"{attribute} is set, and a scenario has nothing like it")
        for attribute, series in table.dynamic.items():
            if attribute in table.defaults.index and table.defaults.status[attribute].startswith("Input"):
                for name in series.columns.difference(table.static.index):
                    self.refusals.add(kind, name, f"{attribute} has a series, but there is no such component")
        return parts


class Part:
    """One component. A value that cannot be carried over is noted, and a harmless one is returned in its place."""

    def __init__(self, source: Source, kind: str, name: str, static: dict[str, Any]) -> None:
        self.source, self.kind, self.name, self.static, self.clock = source, kind, name, static, source.clock
        self._dynamic = source.network.components[kind].dynamic

    def refuse(self, fault: str) -> None:
        self.source.refusals.add(self.kind, self.name, fault)

    def raw(self, attribute: str) -> Floats:
        """[slot], from the attribute's series if it has one. It is NaN where it is not set."""
        series = self._dynamic.get(attribute)
        given = series[self.name] if series is not None and self.name in series else self.static[attribute]
        try:
            values = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            self.refuse(f"{attribute} is not a number")
            values = np.ones(())
        return np.repeat(np.broadcast_to(values, len(self.clock.slots)), self.clock.slots)

    def series(self, attribute: str, low: float = -LARGEST, high: float = LARGEST, unset: float = math.nan) -> Floats:
        """[slot], within `low` and `high`, and with `unset` wherever it is not set."""
        values = np.where(np.isnan(values := self.raw(attribute)), unset, values)
        if ((values >= low) & (values <= high)).all():
            return values
        fault = "is missing" if np.isnan(values).any() else f"is below {low:g}" if values.min() < low else ""
        self.refuse(f"{attribute} {fault or f'is above {high:g}'}")
        return np.full(len(values), min(max(low, 1.0), high))

    def number(self, attribute: str, low: float = -LARGEST, high: float = LARGEST, unset: float = math.nan) -> float:
        """As `series`, for an attribute whose key takes one number."""
        values = self.series(attribute, low, high, unset)
        if (values != values[0]).any():
            self.refuse(f"{attribute} changes with time, and a scenario takes one value for it")
        return float(values[0])

    def size(self) -> float:
        """Its nominal power or energy, which may be infinite. If it is extendable, the size that PyPSA chose."""
        attribute = SIZE.get(self.kind, "p_nom")
        if not self.static[f"{attribute}_extendable"]:
            return self.number(attribute, 0, math.inf)
        if not self.source.network.is_solved:
            self.refuse(f"{attribute}_extendable is set, and the network is not solved; optimise it, or fix the size")
            return 1.0
        if self.name not in self.source.optimised:
            self.source.optimised.append(self.name)
        return max(self.number(f"{attribute}_opt", -1e-3), 0.0)  # A solver's 0 can be a little less.

    def per_unit_range(self, size: float) -> tuple[Floats, Floats]:
        """[slot]: the least and the most of a generator or link, per unit of `size`. A `p_set` fixes both."""
        least, most = self.series("p_min_pu"), self.series("p_max_pu", 0)
        if (least > most).any() and size:
            self.refuse("p_min_pu passes p_max_pu")
        fixed = ~np.isnan(set_mw := self.raw("p_set"))
        if fixed.any() and size:
            share = set_mw / size
            if ((share < least - 1e-6) | (share > most + 1e-6)).any():
                self.refuse("p_set is outside the range that p_min_pu and p_max_pu give")
            least, most = (np.where(fixed, np.clip(share, least, most), limit) for limit in (least, most))
        return np.minimum(least, most), most

    def needs_even_snapshots(self, attribute: str) -> None:
        if not self.clock.even:
            self.refuse(f"{attribute} needs snapshots of one length")


def plenty_mw(source: Source, load_mw: Floats) -> float:
    """What stands for an infinite `p_nom`: ten times all that loads [bus, slot] and storage units can take."""
    charging = sum(part.size() * max(-part.raw("p_min_pu").min(), 0) for part in source.parts("StorageUnit"))
    filling = sum(part.size() / source.clock.slot_hours for part in source.parts("Store"))
    return 10 * max(float(load_mw.sum(axis=0).max()) + min(charging + filling, 1e7), 1.0)


def refuse_others(source: Source, notes: list[str], carbon_price: float | None) -> None:
    """Refuse the kinds of component that a scenario lacks, and the global constraints that bear on operation."""
    for kind in sorted(source.network.all_components - {*CARRIED, *WITHOUT_EFFECT, "GlobalConstraint"}):
        for part in source.parts(kind):
            part.refuse("a scenario has no such component")
    replaced = []
    for part in source.parts("GlobalConstraint"):
        kind, price = part.static["type"], abs(part.static["mu"])
        if kind == "primary_energy" and part.static["carrier_attribute"] == "co2_emissions":
            if carbon_price is None:
                hint = f"; PyPSA's shadow price is {price:g}" if price > 0 else ""
                part.refuse(f"constant limits CO2, and a scenario prices it; give --carbon-price in its place{hint}")
            replaced.append(part.name)
        elif kind not in LIMITS_ON_BUILDING:
            part.refuse(f"type is {kind!r:.60}, and a scenario has no such limit")
    if replaced:
        notes.append(f"carbon_price stands in for the limit {listed(replaced)}, and the costs include it.")
