"""A whole scenario, with every series resolved to numbers."""

from typing import Any, Literal

import numpy as np
from pydantic import field_validator, model_validator

from thermofleet.arrays import Floats
from thermofleet.inputs.devices import MOST_DEVICES, DeviceGroup
from thermofleet.inputs.fields import Number, Series, Table, Texts, Values, Whole, key
from thermofleet.inputs.horizon import Horizon
from thermofleet.inputs.network import Link, Network
from thermofleet.inputs.operation import Commitment, Operation, Plan, plans_of
from thermofleet.inputs.security import DEFAULT_SERVICE, Security, Service
from thermofleet.inputs.system import Demand, Generator, Load, Storage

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
    cohorts: Whole = key(
        1, "", "Under `bundle`, the most parts of a group that follow the prices of different iterations.", ge=1, le=64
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
    loads: dict[str, Load] = key({}, "", "Further demand by name.")
    security: Security | None = None
    generators: dict[str, Generator]
    storage: dict[str, Storage] = key({}, "", "Stores by name.")
    fleet: dict[str, DeviceGroup] = key({}, "", "Groups of devices by name.")
    network: Network = Network()
    links: dict[str, Link] = key({}, "", "Controllable DC links by name.")
    coordination: Coordination = Coordination()
    realisation: Realisation = Realisation()
    commitment: Commitment = Commitment()
    operation: Operation | None = None

    @model_validator(mode="before")
    @classmethod
    def _stores_sustain_their_service(cls, data: Any) -> Any:
        """Fill in each store's `response_minutes`. Any fault is left for the tables' own checks to name."""
        try:
            security = Security.model_validate(data["security"])
            sustain_s = {name: service.sustain_s for name, service in security.services.items()}
            sustain_s[DEFAULT_SERVICE] = security.sustain_s
            stores = {
                name: {"response_minutes": sustain_s[store.get("service", DEFAULT_SERVICE)] / 60} | store
                for name, store in data["storage"].items()
            }
        except (AttributeError, KeyError, TypeError, ValueError):
            return data
        return data | {"storage": stores}

    @property
    def services(self) -> dict[str, Service]:
        """Every response service, `default` first. Without `[security]` there is only that one, and it is unpaid."""
        if self.security is None:
            return {DEFAULT_SERVICE: Service(delivery_s=10.0)}
        default = Service(delivery_s=self.security.delivery_s, sustain_s=self.security.sustain_s)
        return {DEFAULT_SERVICE: default, **self.security.services}

    def service_of(self, provider: Generator | Storage | DeviceGroup) -> int:
        """The place of a provider's service in `services`."""
        return list(self.services).index(provider.service) if self.security else 0

    @property
    def firm_credit(self) -> bool:
        """Whether the coordinated day counts only the fleet's least response in each slot."""
        return self.security is not None and self.security.credit == "firm"

    @property
    def links_slots(self) -> bool:
        """Whether a slot's dispatch bears on the next: through stores, ramps, starts or minimum times."""
        return bool(self.storage) or any(generator.links_slots for generator in self.generators.values())

    @property
    def plans(self) -> list[Plan]:
        return plans_of(self.horizon, self.operation)

    def by_slot(self, series: Values) -> Floats:
        """A series as an array with one value for each slot of the horizon."""
        return np.broadcast_to(np.asarray(series, dtype=float), self.horizon.slot_count)

    def by_planned_slot(self, series: Values) -> Floats:
        """As `by_slot`, up to the end of the last plan. Past the horizon's end, its last day repeats."""
        slots, planned = self.horizon.slot_count, self.plans[-1].stop
        if not isinstance(series, tuple):
            return np.broadcast_to(float(series), planned)
        values = self.by_slot(series)
        return np.concatenate([values, np.resize(values[-(1440 // self.horizon.slot_minutes) :], planned - slots)])
