"""Reads a scenario's network case, checks it, and finds its islands."""

from collections import Counter
from functools import cached_property, lru_cache
from pathlib import PurePath

import numpy as np

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.grid import cache, gb_reduced, matpower, matpower_files
from thermofleet.grid.model import Case, CaseError, quietly, some
from thermofleet.grid.topology import components
from thermofleet.inputs.dc_flow import DcFlow
from thermofleet.inputs.network import Network


class Grid:
    """A checked case, and what follows from it. It is shared through a cache, so leave its arrays as they are."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.buses = tuple(map(str, case.buses.number))
        self.node_island = components(len(case.nodes.shunt_mva), case.sections.ends)
        self.island: Array = self.node_island[case.buses.node]
        """[bus], numbered from 0."""
        _check_values(case)
        self.references = self._references()
        """[island]: the node whose angle is 0."""
        self.dc = DcFlow(
            ends=case.sections.ends,
            susceptance_mw=case.sections.susceptance_mw,
            shift_rad=case.sections.shift_rad,
            shunt_mw=case.nodes.shunt_mva.real,
            references=self.references,
            bus_node=case.buses.node,
            branch_section=case.branches.section,
        )
        if not self.dc.has_solution():
            raise CaseError("its DC power flow has no solution; check the reactances")

    @cached_property
    def bus_places(self) -> dict[str, int]:
        """The place in `buses` for each number or name by which a scenario may give a bus.

        A number is always an index, for many cases name their buses 1, 2, 3 and index them 0, 1, 2.
        """
        names = self.case.buses.name.tolist()
        counts = Counter(names)
        places = {name: place for place, name in enumerate(names) if name and counts[name] == 1 and not name.isdigit()}
        return places | {number: place for place, number in enumerate(self.buses)}

    def name_buses(self, chosen: Array) -> str:
        """The first few buses of a mask [bus], for a message."""
        return some([f"bus {number}" for number in self.case.buses.number[chosen]])

    def _references(self) -> Array:
        """The first bus that holds its voltage in each island. An island of one node needs none."""
        held = self.case.set_points.node
        held = held[np.isin(held, self.case.buses.node)]
        lone = np.flatnonzero(np.bincount(self.node_island)[self.node_island] == 1)
        candidates = np.r_[held, lone]
        islands, first = np.unique(self.node_island[candidates], return_index=True)
        if (unheld := ~np.isin(self.island, islands)).any():
            raise CaseError(
                f"no generator or external grid in service holds a voltage in the island of {self.name_buses(unheld)}. "
                "Add one there, connect the island, or take its buses out of service"
            )
        return candidates[first]


def _check_values(case: Case) -> None:
    sections, branches, lines = case.sections, case.branches, case.dc_lines
    if not len(case.buses.number):
        raise CaseError("it has no bus in service")
    for node in case.set_points.node[~(case.set_points.voltage_pu > 0)]:
        at = case.buses.number[case.buses.node == node]
        raise CaseError(f"the voltage set point {f'at bus {at[0]}' if len(at) else 'of an xward'} must be positive")
    for label in branches.label[~np.isfinite(sections.susceptance_mw[branches.section])]:
        raise CaseError(f"{label} has no reactance")
    for label in branches.label[~np.isfinite(sections.admittance_mva[branches.section]).all(axis=(1, 2))]:
        raise CaseError(f"{label} has no finite admittance; check its impedance and its ratio")
    for label in branches.label[branches.limit_mw < 0]:
        raise CaseError(f"{label} has a negative rating")
    for label in lines.label[lines.min_mw > lines.max_mw]:
        raise CaseError(f"the least flow of {label} is above its largest")
    for label in lines.label[(lines.efficiency <= 0) | (lines.efficiency > 1) | (lines.loss_mw < 0)]:
        raise CaseError(f"the losses of {label} must be at least 0, and less than its flow")


@lru_cache(maxsize=4)
def read_case(network: Network) -> Grid:
    try:
        with quietly():
            return Grid(_read(network))
    except CaseError as error:
        raise InputError(f"network.case {network.case}: {error}") from None


def _read(network: Network) -> Case:
    if network.case == gb_reduced.NAME:
        return gb_reduced.case()
    suffix = PurePath(network.case).suffix.lower()
    if suffix not in (".json", ".m", ".mat"):
        raise CaseError(f"use {gb_reduced.NAME}, a pandapower .json file, or a MATPOWER .m or .mat file")
    if network.data is None:
        raise CaseError("the file has not been read; make the scenario with thermofleet.load")
    text = network.data.removeprefix("\ufeff")
    if suffix == ".json":
        return cache.remembered(text, _read_pandapower)
    fields = matpower_files.read_text(text) if suffix == ".m" else matpower_files.read_binary(text)
    return matpower.convert(fields, constrain=network.mode == "constrain")


def _read_pandapower(text: str) -> Case:
    from thermofleet.grid import pandapower_files, pandapower_model

    try:
        return pandapower_model.convert(pandapower_files.read_json(text))
    except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, UserWarning, ValueError) as error:
        # pandapower validates little, and meets a fault that the checks here missed with any of these.
        raise CaseError(f"pandapower cannot use it ({type(error).__name__}: {error})") from error
