"""pandapower's DC power flow as a linear map from injections to flows."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandapower as pp
from scipy.sparse.linalg import splu

from thermofleet.arrays import Array
from thermofleet.grid.source import CaseError, Element

FLOW_COLUMNS = {"line": "p_from_mw", "trafo": "p_hv_mw"}


class Sensitivity(NamedTuple):
    ptdf: Array
    """By branch and bus: the flow from one MW injected at the bus and taken out at the reference."""
    offset_mw: Array
    """The flow with no injections, which phase shifters and shunt conductances drive."""


def branch_results(net: pp.pandapowerNet, elements: Sequence[Element], column: str | None = None) -> Array:
    """A column of the last power flow's results by branch: by default, the flow at the from end."""
    tables = {kind: net[f"res_{kind}"][column or flow].to_dict() for kind, flow in FLOW_COLUMNS.items()}
    return np.array([tables[kind][index] for kind, index in elements], dtype=float)


def sensitivity(net: pp.pandapowerNet, elements: Sequence[Element]) -> Sensitivity:
    """`net` has one load at each bus, in order, and no injections."""
    net = copy.deepcopy(net)
    pp.rundcpp(net, numba=False)
    offset_mw = branch_results(net, elements)
    if not np.isfinite(offset_mw).all():
        raise CaseError("its DC power flow has no solution; check the reactances")
    ptdf = _ptdf(net, elements)

    # The matrices come from pandapower's internals, so hold them to its public answer for an arbitrary injection.
    injection_mw = 100 * np.sin(1 + np.arange(len(net.load)))
    net.load["p_mw"] = -injection_mw
    pp.rundcpp(net, numba=False)
    if not np.allclose(ptdf @ injection_mw + offset_mw, branch_results(net, elements), rtol=1e-6, atol=1e-3):
        raise CaseError("its flow sensitivities disagree with pandapower's DC power flow; check the reactances")
    return Sensitivity(ptdf, offset_mw)


def _ptdf(net: pp.pandapowerNet, elements: Sequence[Element]) -> Array:
    """`Bf B^-1` without the reference, from the matrices of the last DC power flow."""
    model, lookups = net._ppc["internal"], net._pd2ppc_lookups
    # The model has rows only for branches in service, and one node for buses that a closed switch joins.
    row_in_model = np.cumsum(model["branch_is"]) - 1
    rows = row_in_model[[lookups["branch"][kind][0] + net[kind].index.get_loc(index) for kind, index in elements]]
    node_count = model["Bbus"].shape[0]
    free = np.setdiff1d(np.arange(node_count), model["ref"])
    factors = splu(model["Bbus"][free][:, free].tocsc())
    by_node = np.zeros((len(rows), node_count))
    by_node[:, free] = factors.solve(model["Bf"][rows][:, free].T.toarray(), trans="T").T
    # Rounding leaves specks on radial branches, which would make the commitment's rows dense.
    by_node[np.abs(by_node) < 1e-12] = 0.0
    return by_node[:, lookups["bus"][net.load.bus.to_numpy()]]
