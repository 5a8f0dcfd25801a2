"""A pandapower network as a `Case`. pandapower itself works out every element's per-unit model."""

from collections.abc import Iterator

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import _add_ppc_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower.idx_brch import BR_STATUS, BR_X, F_BUS, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BS, GS
from pandapower.pypower.makeYbus import branch_vectors

from thermofleet.arrays import Array
from thermofleet.grid import model
from thermofleet.grid.model import Case, CaseError, some, texts
from thermofleet.grid.topology import components

UNRATED = 99_999.0
"""What pandapower's converters write, in kA or MVA, for a branch that had no rating."""
WINDINGS = ("hv", "mv", "lv")

Rated = tuple[str, float, float, float]
"""A branch's label, its limit in MW, and the rated current at its from and to ends, in MVA at 1 pu."""


def convert(net: pp.pandapowerNet) -> Case:
    """Of `net`'s elements, only buses may be out of service. It is changed on the way."""
    bus, idle = net.bus[net.bus.in_service], net.bus[~net.bus.in_service]
    if bus.empty:
        raise CaseError("it has no bus in service")
    load, units, dcline = _load_mva(net, bus.index), _voltage_holders(net, bus.index), _live_dc_lines(net, bus.index)
    node_rows, rows = _per_unit_model(net, bus.index[0])
    lookups = net._pd2ppc_lookups
    ends, bus_nodes = rows[:, [F_BUS, T_BUS]].astype(int), lookups["bus"][bus.index]

    # Keep the sections in service, and the nodes, that something joins to a bus in service.
    live = (rows[:, BR_STATUS] > 0) & ~np.isin(ends, lookups["bus"][idle.index]).any(axis=1)
    island = components(len(node_rows), ends[live])
    kept = np.isin(island, island[bus_nodes])
    live &= kept[ends[:, 0]]
    node, section = np.cumsum(kept) - 1, np.cumsum(live) - 1

    # pandapower moves a branch's open end to a node of its own.
    stars = lookups["bus"][lookups["aux"].get("trafo3w", np.zeros(0, int))]
    closed = live & np.isin(ends, np.r_[bus_nodes, stars]).all(axis=1)
    listed = {row: rated for row, rated in enumerate(_rated_branches(net)) if closed[row]}
    ratings = np.array([rated[1:] for rated in listed.values()]).reshape(-1, 3)
    _check_reactances(net, rows[:, BR_X], live)

    xwards = np.arange(*lookups["branch"].get("xward", (0, 0)))
    held = np.r_[lookups["bus"][units.bus.to_numpy(int)], ends[xwards[live[xwards]], 1]]
    return Case(
        buses=model.Buses(bus.index.to_numpy(int), _names(bus), node[bus_nodes], load.real, load.imag),
        idle_buses=model.IdleBuses(idle.index.to_numpy(int), _names(idle)),
        nodes=model.Nodes(node_rows[kept, GS] + 1j * node_rows[kept, BS]),
        set_points=model.SetPoints(
            node[held], np.r_[units.vm_pu.to_numpy(float), net.xward.vm_pu.to_numpy(float)[live[xwards]]]
        ),
        sections=_sections(rows[live], node[ends[live]], net.sn_mva),
        branches=model.Branches(
            texts([rated[0] for rated in listed.values()]), section[list(listed)], ratings[:, 0], ratings[:, 1:]
        ),
        dc_lines=_dc_lines(dcline, bus.index),
        omissions=model.Omissions(texts([]), texts(_lower_loading_limits(net))),
    )


def _per_unit_model(net: pp.pandapowerNet, any_bus: int) -> tuple[Array, Array]:
    """The bus and branch matrices that `runpp` builds by default, in MATPOWER's columns.

    The public `to_ppc` would drop the columns of conductance, and the rows that tell which element is which.
    """
    for table in ("gen", "ext_grid", "dcline"):
        net[table] = net[table].iloc[:0]
    pp.create_ext_grid(net, any_bus)  # pandapower insists on a slack.
    net._options = {}
    _add_ppc_options(
        net,
        mode="pf",
        calculate_voltage_angles=True,
        trafo_model="t",
        switch_rx_ratio=2,
        check_connectivity=False,
        enforce_p_lims=False,
        enforce_q_lims=False,
        recycle=None,
    )
    matrices, _ = _pd2ppc(net)
    return matrices["bus"], matrices["branch"]


def _names(bus: pd.DataFrame) -> Array:
    return texts([name if isinstance(name, str) else "" for name in bus.get("name", [""] * len(bus))])


def _load_mva(net: pp.pandapowerNet, buses: pd.Index) -> Array:
    """[bus], complex: the constant power that loads, motors and wards take."""
    load, motor, uneven = net.load, net.motor, net.asymmetric_load
    motor_mw = motor.pn_mech_mw * motor.loading_percent / motor.efficiency_percent * motor.scaling
    taken = {
        "load": (load.p_mw + 1j * load.q_mvar) * load.scaling,
        "motor": motor_mw * (1 + 1j * np.tan(np.arccos(motor.cos_phi))),
        "asymmetric_load": sum(uneven[f"p_{n}_mw"] + 1j * uneven[f"q_{n}_mvar"] for n in "abc") * uneven.scaling,
        **{name: net[name].ps_mw + 1j * net[name].qs_mvar for name in ("ward", "xward")},
    }
    total = np.zeros(len(buses), complex)
    for name, mva in taken.items():
        live = net[name].bus.isin(buses)
        for index in mva.index[live & ~np.isfinite(mva)]:
            raise CaseError(f"the power of {name} {index} is not a finite number")
        np.add.at(total, buses.get_indexer(net[name].bus[live]), mva[live].to_numpy(complex))
    return total


def _live_dc_lines(net: pp.pandapowerNet, buses: pd.Index) -> pd.DataFrame:
    return net.dcline[net.dcline.from_bus.isin(buses) & net.dcline.to_bus.isin(buses)]


def _voltage_holders(net: pp.pandapowerNet, buses: pd.Index) -> pd.DataFrame:
    """`bus` and `vm_pu` of the external grids, the slack generators, the other generators and the DC lines' ends."""
    units = pd.concat([net.ext_grid.assign(slack=True), net.gen])
    units = units[units.bus.isin(buses)]
    units = units.sort_values("slack", ascending=False, kind="stable")
    dcline = _live_dc_lines(net, buses)
    ends = [pd.DataFrame({"bus": dcline[f"{end}_bus"], "vm_pu": dcline[f"vm_{end}_pu"]}) for end in ("from", "to")]
    return pd.concat([units[["bus", "vm_pu"]], *ends])


def _dc_lines(dcline: pd.DataFrame, buses: pd.Index) -> model.DcLines:
    """A pandapower DC line runs one way, which is backwards if `p_mw` is negative."""
    backwards = dcline.p_mw < 0
    start, end = dcline.from_bus.mask(backwards, dcline.to_bus), dcline.to_bus.mask(backwards, dcline.from_bus)
    return model.DcLines(
        label=texts([f"dcline {index} ({start[index]}-{end[index]})" for index in dcline.index]),
        from_bus=buses.get_indexer(start),
        to_bus=buses.get_indexer(end),
        set_mw=dcline.p_mw.abs().to_numpy(float),
        min_mw=np.zeros(len(dcline)),
        max_mw=dcline.reindex(columns=["max_p_mw"]).max_p_mw.to_numpy(float),
        efficiency=1 - dcline.loss_percent.to_numpy(float) / 100,
        loss_mw=dcline.loss_mw.to_numpy(float),
    )


def _rated_branches(net: pp.pandapowerNet) -> Iterator[Rated]:
    """In the order of the branch matrix. Its last rows, of extended wards and of switches, are not branches."""
    kv = net.bus.vn_kv.to_dict()

    def rating(value: float, factor: float = 1.0) -> float:
        return np.inf if value in (0, UNRATED) or np.isnan(value) else value * factor

    for line in net.line.itertuples():
        mva_per_kv = np.sqrt(3) * rating(line.max_i_ka, line.df * line.parallel)
        start, end = mva_per_kv * kv[line.from_bus], mva_per_kv * kv[line.to_bus]
        yield f"line {line.Index} ({line.from_bus}-{line.to_bus})", start, start, end
    for trafo in net.trafo.itertuples():
        mva = rating(trafo.sn_mva, trafo.df * trafo.parallel)
        start, end = mva * kv[trafo.hv_bus] / trafo.vn_hv_kv, mva * kv[trafo.lv_bus] / trafo.vn_lv_kv
        yield f"trafo {trafo.Index} ({trafo.hv_bus}-{trafo.lv_bus})", mva, start, end
    for side in WINDINGS:
        for index, bus, sn_mva, vn_kv in net.trafo3w[[f"{side}_bus", f"sn_{side}_mva", f"vn_{side}_kv"]].itertuples():
            mva = rating(sn_mva)
            if side == "hv":
                yield f"trafo3w {index} ({bus}-star)", mva, mva * kv[bus] / vn_kv, np.inf
            else:
                yield f"trafo3w {index} (star-{bus})", mva, np.inf, mva * kv[bus] / vn_kv
    for impedance in net.impedance.itertuples():
        mva = rating(impedance.sn_mva)
        yield f"impedance {impedance.Index} ({impedance.from_bus}-{impedance.to_bus})", mva, mva, mva


def _check_reactances(net: pp.pandapowerNet, reactance: Array, live: Array) -> None:
    """pandapower would meet a missing reactance with an error that names no element."""
    for row in np.flatnonzero(live & ((reactance == 0) | ~np.isfinite(reactance))):
        labels = [rated[0] for rated in _rated_branches(net)] + [f"xward {index}" for index in net.xward.index]
        raise CaseError(f"{labels[row] if row < len(labels) else 'a switch'} has no reactance")


def _sections(rows: Array, ends: Array, base_mva: float) -> model.Sections:
    to_to, from_from, from_to, to_from = branch_vectors(rows, len(rows))
    admittance = base_mva * np.moveaxis(np.array([[from_from, from_to], [to_from, to_to]]), -1, 0)
    return model.Sections(ends, admittance, base_mva / (rows[:, BR_X] * rows[:, TAP]), np.radians(rows[:, SHIFT]))


def _lower_loading_limits(net: pp.pandapowerNet) -> list[str]:
    lower = [
        f"{name} {index}"
        for name in ("line", "trafo", "trafo3w")
        if "max_loading_percent" in (table := net[name])
        for index in table.index[table.max_loading_percent.between(0, 100, inclusive="neither")]
    ]
    advice = "use network.rating_margin, or lower the ratings"
    return [f"max_loading_percent is not kept, and is below 100 for {some(lower)}; {advice}"] if lower else []
