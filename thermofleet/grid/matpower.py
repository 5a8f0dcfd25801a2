"""A MATPOWER case as a pandapower network with the same per-unit model.

pandapower's own converter moves a tap or a phase shift to the high-voltage end, makes a transformer's charging
inductive, and needs base voltages, which many cases leave at 0. Here every bus gets one nominal voltage instead.
"""

import numpy as np
import pandapower as pp
import pandas as pd

from thermofleet.arrays import Array
from thermofleet.grid.source import CaseError, Element, Source, empty_net

NOMINAL_KV = 100.0
PV, REFERENCE, ISOLATED = 2, 3, 4
COLUMNS = {
    "bus": {"bus_i": 0, "type": 1, "Pd": 2, "Qd": 3, "Gs": 4, "Bs": 5},
    "gen": {"bus": 0, "Vg": 5, "status": 7},
    "branch": {"fbus": 0, "tbus": 1, "r": 2, "x": 3, "b": 4, "rateA": 5, "ratio": 8, "angle": 9, "status": 10},
}


def convert(matrices: dict[str, Array]) -> Source:
    for name in ("baseMVA", *COLUMNS):
        if name not in matrices or not matrices[name].size:
            raise CaseError(f"mpc.{name} is missing or empty")
    base_mva = matrices["baseMVA"]
    if base_mva.size != 1 or not 0 < base_mva.item() < np.inf:
        raise CaseError("mpc.baseMVA must be one positive number")
    if "dcline" in matrices and matrices["dcline"][:, 2:3].any():
        raise CaseError("mpc.dcline has a DC line in service, which is not supported")
    bus, gen, branch = (_table(name, matrices[name]) for name in COLUMNS)
    _check_bus_numbers(bus, gen, branch)
    bus = bus.set_index(bus.bus_i.astype(int).to_numpy())

    net = empty_net()
    net.sn_mva = base_mva.item()
    pp.create_buses(net, len(bus), NOMINAL_KV, index=bus.index, in_service=(bus.type != ISOLATED).to_numpy())
    pp.create_loads(net, bus.index, p_mw=bus.Pd.to_numpy(), q_mvar=bus.Qd.to_numpy())
    _add_shunts(net, bus.index.to_numpy(), bus.Gs.to_numpy(), bus.Bs.to_numpy())
    kind = bus.type[gen.bus.astype(int)].to_numpy()
    holding = gen.assign(slack=kind == REFERENCE)[(gen.status > 0) & np.isin(kind, (PV, REFERENCE))]
    if len(holding):
        buses, slack = holding.bus.to_numpy(int), holding.slack.to_numpy()
        pp.create_gens(net, buses, p_mw=0.0, vm_pu=holding.Vg.to_numpy(), slack=slack)

    live = bus.index[bus.type != ISOLATED]
    branch = branch[(branch.status > 0) & branch.fbus.isin(live) & branch.tbus.isin(live)]
    return Source(net, _add_branches(net, branch))


def _table(name: str, matrix: Array) -> pd.DataFrame:
    """The columns in use, indexed by row number from 1."""
    columns = COLUMNS[name]
    if matrix.shape[1] <= max(columns.values()):
        raise CaseError(f"mpc.{name} has {matrix.shape[1]} columns, and needs at least {max(columns.values()) + 1}")
    table = pd.DataFrame(matrix[:, list(columns.values())], columns=list(columns), index=range(1, len(matrix) + 1))
    for column in columns:
        # A rating is checked later, and only on a branch in service.
        if column != "rateA" and len(rows := table.index[~np.isfinite(table[column])]):
            raise CaseError(f"{column} in row {rows[0]} of mpc.{name} is not a finite number")
    return table


def _check_bus_numbers(bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame) -> None:
    numbers = bus.bus_i
    if len(bad := numbers[(numbers % 1 != 0) | (numbers < 0) | (numbers >= 2**31)]):
        raise CaseError(f"row {bad.index[0]} of mpc.bus has {bad.iloc[0]:.12g}, which is not a bus number")
    if len(repeated := numbers[numbers.duplicated()]):
        raise CaseError(f"bus {repeated.iloc[0]:.0f} appears twice in mpc.bus")
    for name, ends in (("gen", gen.bus), ("branch", branch.fbus), ("branch", branch.tbus)):
        if len(bad := ends[~ends.isin(numbers)]):
            raise CaseError(f"row {bad.index[0]} of mpc.{name} names bus {bad.iloc[0]:.12g}, which is not in mpc.bus")


def _add_shunts(net: pp.pandapowerNet, buses: Array, consumed_mw: Array, injected_mvar: Array) -> None:
    used = (consumed_mw != 0) | (injected_mvar != 0)
    if used.any():
        pp.create_shunts(net, buses[used], q_mvar=-injected_mvar[used], p_mw=consumed_mw[used], vn_kv=NOMINAL_KV)


def _add_branches(net: pp.pandapowerNet, branch: pd.DataFrame) -> dict[Element, str]:
    branch = branch.assign(ratio=branch.ratio.replace(0.0, 1.0))
    plain = (branch.ratio == 1) & (branch.angle == 0)
    if len(lines := branch[plain]):
        base_ohm = NOMINAL_KV**2 / net.sn_mva
        pp.create_lines_from_parameters(
            net,
            lines.fbus.to_numpy(int),
            lines.tbus.to_numpy(int),
            index=lines.index,
            length_km=1.0,
            r_ohm_per_km=lines.r.to_numpy() * base_ohm,
            x_ohm_per_km=lines.x.to_numpy() * base_ohm,
            c_nf_per_km=lines.b.to_numpy() / base_ohm / (2 * np.pi * net.f_hz) * 1e9,
            max_i_ka=lines.rateA.to_numpy() / (np.sqrt(3) * NOMINAL_KV),
        )
    if len(trafos := branch[~plain]):
        start, end, ratio = trafos.fbus.to_numpy(int), trafos.tbus.to_numpy(int), trafos.ratio.to_numpy()
        r, x, rating = trafos.r.to_numpy(), trafos.x.to_numpy(), trafos.rateA.to_numpy()
        to_percent = 100 * rating / net.sn_mva
        pp.create_transformers_from_parameters(
            net,
            start,
            end,
            index=trafos.index,
            sn_mva=rating,
            vn_hv_kv=NOMINAL_KV * ratio,
            vn_lv_kv=NOMINAL_KV,
            vkr_percent=r * to_percent,
            vk_percent=np.sign(x) * np.hypot(r, x) * to_percent,
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=trafos.angle.to_numpy(),
        )
        # A pandapower transformer cannot be capacitive, so its charging sits on the two buses.
        half_mvar = trafos.b.to_numpy() * net.sn_mva / 2
        _add_shunts(net, np.r_[start, end], np.zeros(2 * len(trafos)), np.r_[half_mvar / ratio**2, half_mvar])
    return {("line" if is_line else "trafo", row): f"branch {row}" for row, is_line in plain.items()}
