"""A checked network, with the case's own dispatch taken out so that a scenario's can be put in."""

from collections import Counter
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import PurePath

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from thermofleet.arrays import Array
from thermofleet.errors import InputError
from thermofleet.grid import matpower, matpower_files, pandapower_files
from thermofleet.grid.dc_flow import Sensitivity, sensitivity
from thermofleet.grid.source import CaseError, Element, Source, empty_net, quietly
from thermofleet.inputs.network import Network

GB_REDUCED = "gb-reduced"
ENDS = {"line": ["from_bus", "to_bus"], "trafo": ["hv_bus", "lv_bus"]}
UNRATED = 99_999.0
"""What pandapower's converters write, in kA or MVA, for a branch that had no rating."""


@dataclass(frozen=True)
class Case:
    """Shared through a cache, so copy `net` before solving it. Arrays by bus follow `buses`."""

    net: pp.pandapowerNet
    """Has one load at each bus and one generator at each node that holds its voltage, all at 0 MW."""
    buses: tuple[str, ...]
    bus_places: dict[str, int]
    """The place in `buses` for each number or name by which a scenario may give a bus."""
    branches: tuple[str, ...]
    elements: tuple[Element, ...]
    limit_mw: Array
    dc: Sensitivity
    load_mw: Array
    load_mvar: Array
    holder: Array
    """By bus, the row of `net.gen` that holds its voltage, or -1."""


@cache
def gb_reduced_net() -> pp.pandapowerNet:
    from pandapower.networks import GBreducednetwork

    with quietly():
        return GBreducednetwork()


@lru_cache(maxsize=4)
def read_case(network: Network) -> Case:
    try:
        with quietly():
            return _prepare(_read(network))
    except CaseError as error:
        raise InputError(f"network.case {network.case}: {error}") from None
    except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, UserWarning, ValueError) as error:
        # pandapower validates little, and meets a fault that the checks here missed with any of these.
        reason = f"{type(error).__name__}: {error}"
        raise InputError(f"network.case {network.case}: pandapower cannot use it ({reason})") from error


def _read(network: Network) -> Source:
    if network.case == GB_REDUCED:
        return pandapower_files.from_net(gb_reduced_net())
    suffix = PurePath(network.case).suffix.lower()
    if suffix not in (".json", ".m", ".mat"):
        raise CaseError(f"use {GB_REDUCED}, a pandapower .json file, or a MATPOWER .m or .mat file")
    if network.data is None:
        raise CaseError("the file has not been read; make the scenario with thermofleet.load")
    text = network.data.removeprefix("\ufeff")
    if suffix == ".json":
        return pandapower_files.read_json(text)
    return matpower.convert(matpower_files.read_text(text) if suffix == ".m" else matpower_files.read_binary(text))


def _prepare(source: Source) -> Case:
    given = source.net
    buses = given.bus.index[given.bus.in_service]
    branches = _live_branches(source, buses)
    switch = given.switch
    couplers = switch[(switch.et == "b") & switch.closed & switch.bus.isin(buses) & switch.element.isin(buses)]
    _check_connected(buses, np.r_[branches[["start", "end"]].to_numpy(), couplers[["bus", "element"]].to_numpy()])

    net = empty_net()
    net.sn_mva, net.f_hz = given.sn_mva, given.f_hz
    for table in ("bus", "line", "trafo", "switch", "shunt"):
        net[table] = given[table].copy()
    pp.create_loads(net, buses, p_mw=0.0)
    nodes = _components(buses, couplers.loc[~(couplers.z_ohm > 0), ["bus", "element"]].to_numpy())
    holder = _add_voltage_holders(net, given, pd.Series(nodes, buses))

    loads = given.load[given.load.in_service]
    load = loads[["p_mw", "q_mvar"]].mul(loads.scaling, axis=0).groupby(loads.bus).sum().reindex(buses, fill_value=0.0)
    elements = tuple(branches.element)
    return Case(
        net=net,
        buses=tuple(map(str, buses)),
        bus_places=_bus_places(given.bus.name[buses]),
        branches=tuple(branches.label),
        elements=elements,
        limit_mw=branches.limit_mw.to_numpy(float),
        dc=sensitivity(net, elements),
        load_mw=load.p_mw.to_numpy(float),
        load_mvar=load.q_mvar.to_numpy(float),
        holder=holder,
    )


def _live_branches(source: Source, buses: pd.Index) -> pd.DataFrame:
    """The branches that can carry power: in service, and closed onto a bus in service at both ends."""
    net = source.net
    tables = {kind: net[kind].to_dict("index") for kind in ENDS}
    opened = set(net.switch.loc[~net.switch.closed, ["et", "element"]].itertuples(index=False, name=None))
    rows, unrated = [], []
    for (kind, index), label in source.branch_labels.items():
        row = tables[kind][index]
        start, end = (int(row[column]) for column in ENDS[kind])
        if not row["in_service"] or (kind[0], index) in opened or start not in buses or end not in buses:
            continue
        label = f"{label} ({start}-{end})"
        if kind == "line":
            rating, mw_per_unit = row["max_i_ka"], np.sqrt(3) * net.bus.vn_kv[start]
            reactive = row["x_ohm_per_km"] * row["length_km"] != 0
        else:
            rating, mw_per_unit = row["sn_mva"], 1.0
            reactive = abs(row["vk_percent"]) > abs(row["vkr_percent"])
        limit_mw = rating * mw_per_unit * row["df"] * row["parallel"]
        if rating == UNRATED or not 0 < limit_mw < np.inf:
            unrated.append(label)
        elif not reactive:
            raise CaseError(f"{label} has no reactance")
        rows.append(((kind, index), label, start, end, limit_mw))
    if unrated:
        raise CaseError(
            f"no rating for {_some(unrated)}. Set rateA in MATPOWER, or max_i_ka or sn_mva in pandapower; "
            "a large one stands for no limit"
        )
    if not rows:
        raise CaseError("it has no branch in service")
    return pd.DataFrame(rows, columns=["element", "label", "start", "end", "limit_mw"])


def _some(names: list[str], shown: int = 5) -> str:
    return ", ".join(names[:shown]) + (f" and {len(names) - shown} more" if len(names) > shown else "")


def _components(buses: pd.Index, pairs: Array) -> Array:
    """By bus, a label shared by the buses that these pairs join."""
    ends = buses.get_indexer(pairs.ravel()).reshape(-1, 2).T
    return connected_components(coo_array((np.ones(len(pairs)), tuple(ends)), (len(buses),) * 2), directed=False)[1]


def _check_connected(buses: pd.Index, pairs: Array) -> None:
    labels = _components(buses, pairs)
    if cut_off := [f"bus {bus}" for bus in buses[labels != np.bincount(labels).argmax()]]:
        raise CaseError(
            f"it has an island: nothing in service joins {_some(cut_off)} to the rest. "
            "Connect the island or take its buses out of service"
        )


def _add_voltage_holders(net: pp.pandapowerNet, given: pp.pandapowerNet, node_of_bus: pd.Series) -> Array:
    """Keep the first set point at each node, and make the case's first slack the angle reference."""
    units = pd.concat([given.ext_grid.assign(slack=True), given.gen])
    units = units[units.in_service.astype(bool) & units.bus.isin(node_of_bus.index)]
    if units.empty:
        raise CaseError("no generator or external grid in service holds a voltage")
    units = units.assign(node=node_of_bus[units.bus].to_numpy())
    units = units.sort_values("slack", ascending=False, kind="stable").drop_duplicates("node")
    if len(bad := units[units.vm_pu <= 0]):
        raise CaseError(f"the voltage set point at bus {bad.bus.iloc[0]} must be positive")
    first = np.arange(len(units)) == 0
    pp.create_gens(net, units.bus.to_numpy(int), p_mw=0.0, vm_pu=units.vm_pu.to_numpy(float), slack=first)
    return pd.Index(units.node).get_indexer(node_of_bus)


def _bus_places(names: pd.Series) -> dict[str, int]:
    """A number is always an index, for many cases name their buses 1, 2, 3 and index them 0, 1, 2."""
    counts = Counter(names)
    usable = {name for name in counts if isinstance(name, str) and counts[name] == 1 and not name.isdigit()}
    places = {name: place for place, name in enumerate(names) if name in usable}
    return places | {str(index): place for place, index in enumerate(names.index)}
