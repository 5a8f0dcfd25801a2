"""The checks that involve more than one key."""

import unicodedata
from collections.abc import Iterator

import numpy as np

from thermofleet.errors import InputError
from thermofleet.inputs.cases import BUILT_IN_CASES
from thermofleet.inputs.devices import DeviceGroup
from thermofleet.inputs.operation import LONGEST_PLAN_DAYS
from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.schema import KeyPath, dotted
from thermofleet.inputs.system import Demand, Generator, Load, Storage

LONGEST_NAME = 200
_FIXED_COLUMNS = (
    "demand_mw",
    "extra_load_mw",
    "fleet_mw",
    "fleet_response_mw",
    "fleet_response_min_mw",
    "thermostat_mw",
    "response_mw",
    "curtailed_mw",
    "losses_mw",
)
_OPERATION_COLUMNS = ("lost_load_mw", "missing_response_mw", "demand_forecast_mw")
RESERVED_COLUMNS = _FIXED_COLUMNS + _OPERATION_COLUMNS
_COLUMN_ENDINGS = {
    "generators": ("mw", "committed_mw", "response_mw"),
    "storage": ("mw", "charge_mw", "discharge_mw", "response_mw", "energy_mwh"),
}


def check(scenario: Scenario) -> None:
    """Raise InputError for the first fault."""
    if not scenario.generators:
        raise InputError("generators is empty; add a table such as [generators.gas] with a capacity_mw")
    if scenario.coordination.method == "tariff" and scenario.coordination.energy_price is None:
        raise InputError('coordination.energy_price is missing; method = "tariff" needs it')
    _check_text(scenario)
    _check_columns(scenario)
    _check_network(scenario)
    _check_links(scenario)
    _check_services(scenario)
    _check_operation(scenario)
    for name, generator in scenario.generators.items():
        _check_generator(scenario, name, generator)
    for name, group in scenario.fleet.items():
        _check_band(scenario, name, group)


def _named(scenario: Scenario) -> Iterator[tuple[KeyPath, Load | Generator | Storage | DeviceGroup]]:
    for table in ("loads", "generators", "storage", "fleet"):
        for name, entry in getattr(scenario, table).items():
            yield (table, name), entry


def _check_text(scenario: Scenario) -> None:
    services = [("security", "services", name) for name in scenario.services]
    for path in (*(path for path, _ in _named(scenario)), *(("links", name) for name in scenario.links), *services):
        name = path[-1]
        if not name.strip() or any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name):
            raise InputError(f"{dotted(path)}: a name must not be blank or hold control characters")
        if len(name) > LONGEST_NAME:
            raise InputError(f"{dotted((path[0], name[:20]))}...: a name has at most {LONGEST_NAME} characters")
    # Bytes that a shell could not decode arrive as lone surrogates, which no result file could hold.
    for label, text in (("name", scenario.name), ("currency", scenario.currency), ("notes", "".join(scenario.notes))):
        if any(unicodedata.category(letter) == "Cs" for letter in text):
            raise InputError(f"{label} must be valid Unicode text, not {text!r}")


def result_columns(table: str, name: str) -> list[str]:
    """The columns of `slots.csv` that an entry of this name always takes."""
    return [f"{name}_{ending}" for ending in _COLUMN_ENDINGS.get(table, ())]


def _check_columns(scenario: Scenario) -> None:
    owners = dict.fromkeys(_FIXED_COLUMNS + _OPERATION_COLUMNS * bool(scenario.operation), "the results")
    for table, endings in _COLUMN_ENDINGS.items():
        for name in getattr(scenario, table):
            owner = dotted((table, name))
            forecast = table == "generators" and scenario.generators[name].forecast_mw is not None
            for column in (f"{name}_{ending}" for ending in endings + ("forecast_mw", "available_mw") * forecast):
                if owners.setdefault(column, owner) != owner:
                    raise InputError(
                        f"{owner} needs another name: its column {column} in slots.csv is taken by {owners[column]}"
                    )


def _check_network(scenario: Scenario) -> None:
    network = scenario.network
    if network.mode == "constrain" and network.case == "none":
        raise InputError('network.mode = "constrain" needs a network; set network.case to "gb-reduced" or a file')
    if network.case in BUILT_IN_CASES and network.data is not None:
        raise InputError(f"network.data holds a case file, but network.case is {network.case!r}; remove one of them")
    if network.case not in BUILT_IN_CASES and network.data is None:
        raise InputError(f"network.data is missing; it must hold the content of network.case ({network.case!r})")
    sited: list[tuple[KeyPath, Demand | Load | Generator | Storage | DeviceGroup]] = [(("demand",), scenario.demand)]
    for path, entry in (*sited, *_named(scenario)):
        if entry.buses is not None and not 0 < sum(entry.buses.values()) < np.inf:
            raise InputError(f"{dotted(path)}.buses: the shares must add up to more than 0")


def _check_links(scenario: Scenario) -> None:
    for name, link in scenario.links.items():
        table = dotted(("links", name))
        if scenario.network.mode != "constrain":
            raise InputError(f'{table} needs a network.case and network.mode = "constrain", which sets its flow')
        if link.min_mw is not None:
            low, high = scenario.by_slot(link.min_mw), scenario.by_slot(link.max_mw)
            for slot in np.flatnonzero(low > high).tolist():
                when = "" if (low > high).all() else f" in the slot at {scenario.horizon.label(slot)}"
                raise InputError(f"{table}.min_mw ({low[slot]:g}) must not pass max_mw ({high[slot]:g}){when}")


def _check_band(scenario: Scenario, name: str, group: DeviceGroup) -> None:
    table = dotted(("fleet", name))
    low, high = scenario.by_slot(group.min_c), scenario.by_slot(group.max_c)
    varies = any(isinstance(series, tuple) for series in (group.min_c, group.max_c, group.target_c))

    def when(slot: int) -> str:
        return f" in the slot at {scenario.horizon.label(slot)}" if varies else ""

    for slot in np.flatnonzero(low >= high).tolist():
        raise InputError(f"{table}.min_c ({low[slot]:g}) must be below max_c ({high[slot]:g}){when(slot)}")
    if group.target_c is not None:
        target = scenario.by_slot(group.target_c)
        for slot in np.flatnonzero((target < low) | (target > high)).tolist():
            band = f"the band from {low[slot]:g} to {high[slot]:g}"
            raise InputError(f"{table}.target_c ({target[slot]:g}) must be within {band}{when(slot)}")


def _check_services(scenario: Scenario) -> None:
    if scenario.security is None:
        return
    for path, provider in _named(scenario):
        if not isinstance(provider, Load) and provider.service not in scenario.services:
            raise InputError(
                f"{dotted(path)}.service is {provider.service!r}, but the services are {', '.join(scenario.services)}; "
                f"declare it as [{dotted(('security', 'services', provider.service))}]"
            )


def _check_operation(scenario: Scenario) -> None:
    operation, horizon = scenario.operation, scenario.horizon
    if operation is None:
        forecasts: dict[KeyPath, Demand | Generator] = {("demand",): scenario.demand}
        forecasts |= {("generators", name): generator for name, generator in scenario.generators.items()}
        for path, table in forecasts.items():
            if table.forecast_mw is not None:
                raise InputError(
                    f"{dotted(path)}.forecast_mw needs rolling plans; add an [operation] table, or remove the forecast"
                )
        if horizon.days > LONGEST_PLAN_DAYS:
            raise InputError(
                f"horizon.days must be at most {LONGEST_PLAN_DAYS} for a single plan, not {horizon.days}; "
                "add an [operation] table to plan day after day"
            )
        return
    for name in ("plan_hours", "every_hours"):
        slots = getattr(operation, name) / horizon.slot_hours
        if abs(slots - round(slots)) > 1e-6 or slots < 0.5:
            raise InputError(f"operation.{name} must be a whole number of slots of {horizon.slot_minutes} minutes")
    overlap = operation.plan_hours - operation.every_hours
    for name, generator in scenario.generators.items():
        if generator.notice_hours > overlap + 1e-9:
            raise InputError(
                f"{dotted(('generators', name))}.notice_hours ({generator.notice_hours:g}) passes the {overlap:g} "
                "hours by which plans overlap, so no plan could commit it in time; raise operation.plan_hours"
            )
    for name, store in scenario.storage.items():
        if store.ends == "cyclic":
            raise InputError(f'{dotted(("storage", name))}.ends = "cyclic" needs foresight; use "initial" or "free"')


def _check_generator(scenario: Scenario, name: str, generator: Generator) -> None:
    table = dotted(("generators", name))
    least, most = scenario.by_slot(generator.min_output), scenario.by_slot(generator.max_output)
    for slot in np.flatnonzero(least > most).tolist():
        raise InputError(
            f"{table}.min_output ({least[slot]:g}) passes max_output ({most[slot]:g}) "
            f"in the slot at {scenario.horizon.label(slot)}"
        )
    capacity = float(np.max(generator.capacity_mw))
    if generator.unit_mw and generator.unit_mw > capacity * (1 + 1e-9) > 0:
        raise InputError(f"{table}.unit_mw ({generator.unit_mw:g}) passes its capacity_mw ({capacity:g})")
