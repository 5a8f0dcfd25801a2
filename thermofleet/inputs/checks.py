"""The checks that involve more than one key."""

import unicodedata
from collections.abc import Iterator

import numpy as np

from thermofleet.errors import InputError
from thermofleet.inputs.cases import BUILT_IN_CASES
from thermofleet.inputs.devices import DeviceGroup
from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.schema import KeyPath, dotted
from thermofleet.inputs.system import Demand, Generator, Storage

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
    for name, group in scenario.fleet.items():
        _check_band(scenario, name, group)


def _named(scenario: Scenario) -> Iterator[tuple[KeyPath, Generator | Storage | DeviceGroup]]:
    for table in ("generators", "storage", "fleet"):
        for name, entry in getattr(scenario, table).items():
            yield (table, name), entry


def _check_text(scenario: Scenario) -> None:
    for path in (*(path for path, _ in _named(scenario)), *(("links", name) for name in scenario.links)):
        name = path[-1]
        if not name.strip() or any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name):
            raise InputError(f"{dotted(path)}: a name must not be blank or hold control characters")
        if len(name) > LONGEST_NAME:
            raise InputError(f"{dotted((path[0], name[:20]))}...: a name has at most {LONGEST_NAME} characters")
    # Bytes that a shell could not decode arrive as lone surrogates, which no result file could hold.
    for label, text in (("name", scenario.name), ("currency", scenario.currency), ("notes", "".join(scenario.notes))):
        if any(unicodedata.category(letter) == "Cs" for letter in text):
            raise InputError(f"{label} must be valid Unicode text, not {text!r}")


def _check_columns(scenario: Scenario) -> None:
    owners = dict.fromkeys(_FIXED_COLUMNS, "the results")
    for table, endings in _COLUMN_ENDINGS.items():
        for name in getattr(scenario, table):
            owner = dotted((table, name))
            for column in (f"{name}_{ending}" for ending in endings):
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
    sited: list[tuple[KeyPath, Demand | Generator | Storage | DeviceGroup]] = [(("demand",), scenario.demand)]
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
