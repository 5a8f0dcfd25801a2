"""A whole scenario, with every series resolved to numbers."""

from typing import Any, Literal

import numpy as np
from pydantic import field_validator

from thermofleet.arrays import Array
from thermofleet.inputs.devices import MOST_DEVICES, DeviceGroup
from thermofleet.inputs.fields import Number, Series, Table, Texts, Values, Whole, key
from thermofleet.inputs.horizon import Horizon
from thermofleet.inputs.network import Link, Network
from thermofleet.inputs.system import Demand, Generator, Security, Storage

Method = Literal["uzawa", "stochastic-uzawa", "sampled-uzawa", "bundle", "tariff"]


class Coordination(Table):
    method: Method = key("bundle", "", "How prices are found.")
    iterations: Whole = key(75, "", "The most iterations to run.", ge=1, le=10_000)
    tolerance: Number | None = key(
        None,
        "share",
        "Stop when the bounds are within this share of the generation cost. By default, only `bundle` does, at 1e-4.",
        ge=0,
    )
    samples: Whole = key(317, "", "Devices drawn in each iteration of `sampled-uzawa`.", ge=1, le=10_000_000)
    step_scale: Number = key(1.0, "", "Multiplies the step size of the Uzawa methods.", gt=0, le=1000)
    energy_price: Series | None = key(None, "money/MWh", "The tariff. Needed for `tariff`.")
    response_price: Series = key(0.0, "money/MW/h", "What `tariff` pays for response.")


class Realisation(Table):
    devices: Whole | Literal["all"] = key(100_000, "", "Devices simulated one by one, then scaled to the fleet.")
    look_ahead_hours: Number = key(8.0, "h", "How far the re-dispatch looks ahead when slots are linked.", ge=0, le=744)

    @field_validator("devices", mode="before")
    @classmethod
    def _count_or_all(cls, value: Any) -> Any:
        if value != "all" and not (type(value) in (int, float) and 1 <= value <= MOST_DEVICES and value % 1 == 0):
            raise ValueError(f'must be "all" or a whole number from 1 to {MOST_DEVICES:,}, not {value!r:.60}')
        return value


class Scenario(Table):
    """Everything that a run needs. Make one with `thermofleet.load`."""

    format: Literal[1] = key(1, "", "The version of the scenario format.")
    name: str = key("scenario", "", "Shown in results and dashboards.")
    currency: str = key("GBP", "", "The label of every sum of money.")
    seed: Whole = key(1, "", "Fixes every random draw.", ge=0, le=2**63 - 1)
    carbon_price: Series = key(0.0, "money/t", "Charged on each generator's `co2_t_per_mwh`.")
    notes: Texts = key((), "", "Shown with the results. Loading adds its own, as for a gap that it fills.")
    horizon: Horizon
    demand: Demand
    security: Security | None = None
    generators: dict[str, Generator]
    storage: dict[str, Storage] = key({}, "", "Stores by name.")
    fleet: dict[str, DeviceGroup] = key({}, "", "Groups of devices by name.")
    network: Network = Network()
    links: dict[str, Link] = key({}, "", "Controllable DC links by name.")
    coordination: Coordination = Coordination()
    realisation: Realisation = Realisation()

    def by_slot(self, series: Values) -> Array:
        """A series as an array with one value a slot."""
        return np.broadcast_to(np.asarray(series, dtype=float), self.horizon.slot_count)
