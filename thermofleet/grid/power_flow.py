"""The AC power flow of one slot's dispatch, by pandapower's Newton-Raphson solver.

`pandapower.runpp` rebuilds the network's matrices and its tables of results at every call. Here the matrices are built
once, and the solver inside `runpp` is called on them.
"""

from dataclasses import dataclass, field

import numpy as np
from pandapower.pypower import idx_brch_dc, idx_bus, idx_bus_dc, idx_gen, idx_source_dc, idx_ssc, idx_svc, idx_tcsc
from pandapower.pypower.idx_brch import branch_cols
from pandapower.pypower.idx_vsc import vsc_cols
from pandapower.pypower.newtonpf import newtonpf
from scipy.sparse import coo_matrix, csr_matrix, diags

from thermofleet.arrays import Array
from thermofleet.grid.case import read_case
from thermofleet.grid.links import read_links
from thermofleet.grid.model import Case, quietly
from thermofleet.inputs.scenario import Scenario

MAX_ITERATIONS = 20
TOLERANCE_MVA = 1e-6
_OPTIONS = {
    "algorithm": "nr",
    "max_iteration": MAX_ITERATIONS,
    "distributed_slack": True,
    "voltage_depend_loads": False,
    "numba": False,
    "v_debug": False,
    "use_umfpack": False,
    "permc_spec": None,
}
_UNUSED_TABLES = {
    "gen": idx_gen.gen_cols,
    "branch": branch_cols,
    "bus_dc": idx_bus_dc.dc_bus_cols,
    "branch_dc": idx_brch_dc.branch_dc_cols,
    "source_dc": idx_source_dc.source_dc_cols,
    "svc": idx_svc.svc_cols,
    "tcsc": idx_tcsc.tcsc_cols,
    "ssc": idx_ssc.ssc_cols,
    "vsc": vsc_cols,
}
"""The solver looks in these for devices that are not in the admittance matrix. Each is given empty, at its width."""


@dataclass(frozen=True)
class FlowResult:
    """If the flow did not converge, the figures are `None` and the lists are empty."""

    converged: bool
    max_loading_percent: float | None = None
    """Also `None` if no branch has a rating."""
    losses_mw: float | None = None
    """The losses that the dispatch leaves out: of branches and shunts, and of DC lines that it did not set."""
    loading_percent: list[float | None] = field(default_factory=list)
    """By branch: the current at the more loaded end, against the rated current. `None` where there is no rating."""
    flow_mw: list[float] = field(default_factory=list)
    """By branch, at its from end."""
    voltage_pu: list[float] = field(default_factory=list)
    """By bus."""


class PowerFlowSolver:
    """Solves slots in any order: each starts from its own DC flow, and nothing of an earlier one is kept.

    The case's generator buses hold their set points without reactive limits, and share their island's losses by
    committed capacity. Generation at any other bus, and a link's end, has unity power factor. Load has the case's
    power factor at its bus.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._grid = grid = read_case(scenario.network)
        self._links = read_links(scenario, grid)
        case = grid.case
        self._set_mw = np.r_[case.dc_lines.set_mw, np.zeros(len(scenario.links))]

        load_mw, load_mvar = case.buses.load_mw, case.buses.load_mvar
        loaded = load_mw > 0
        overall = load_mvar[loaded].sum() / load_mw[loaded].sum() if loaded.any() else 0.0
        self._mvar_per_mw = np.divide(load_mvar, load_mw, out=np.full(len(loaded), overall), where=loaded)
        self._fixed_mvar = np.where(load_mw == 0, load_mvar, 0.0)

        self._admittance = _admittance_matrix(case)
        held, first = np.unique(case.set_points.node, return_index=True)
        self._magnitude_pu = np.ones(len(grid.node_island))
        self._magnitude_pu[held] = case.set_points.voltage_pu[first]
        islands = (np.flatnonzero(grid.node_island == island) for island in range(len(grid.references)))
        self._islands = [
            _Island(nodes, self._admittance, reference, held)
            for nodes, reference in zip(islands, grid.references, strict=True)
            if len(nodes) > 1
        ]

    def solve(
        self, generation_mw: Array, load_mw: Array, committed_mw: Array, link_mw: Array | None = None
    ) -> FlowResult:
        """The first three arrays are [bus], in the order of `Layout.buses`.

        `link_mw` is [link], in the order of `Layout.links`: the flow at each from end, as dispatched. Without it, the
        case's DC lines keep their own set points.
        """
        load_mw = np.asarray(load_mw, dtype=float)
        linked_mw = self._link_injections(self._set_mw if link_mw is None else link_mw)
        active_mw = self._by_node(generation_mw - load_mw + linked_mw)
        injection_mva = active_mw - 1j * self._by_node(load_mw * self._mvar_per_mw + self._fixed_mvar)
        online_mw = self._by_node(np.maximum(committed_mw, 0))
        if not np.isfinite(injection_mva).all():
            return FlowResult(converged=False)
        with quietly():
            voltage = self._magnitude_pu * np.exp(1j * self._grid.dc.angles(active_mw))
            for island in self._islands:
                if (solved := island.solve(injection_mva, voltage, online_mw)) is None:
                    return FlowResult(converged=False)
                voltage[island.nodes] = solved
        return self._result(voltage, unscheduled_mw=-linked_mw.sum() if link_mw is None else 0.0)

    def _by_node(self, by_bus: Array) -> Array:
        return np.bincount(self._grid.case.buses.node, by_bus, len(self._magnitude_pu))

    def _link_injections(self, link_mw: Array) -> Array:
        """[bus]: what the links' ends put in."""
        injection_mw = np.zeros(len(self._grid.buses))
        for link, flow_mw in zip(self._links, link_mw, strict=True):
            injection_mw[link.from_zone] -= flow_mw
            injection_mw[link.to_zone] += link.efficiency * flow_mw - link.loss_mw
        return injection_mw

    def _result(self, voltage: Array, unscheduled_mw: float) -> FlowResult:
        case = self._grid.case
        listed = case.branches.section
        at_ends = voltage[case.sections.ends[listed]]
        current = np.einsum("bij,bj->bi", case.sections.admittance_mva[listed], at_ends)
        loading_percent = 100 * (np.abs(current) / case.branches.rated_mva).max(axis=1)
        rated = np.isfinite(case.branches.limit_mw)
        return FlowResult(
            converged=True,
            max_loading_percent=float(loading_percent.max()) if rated.any() else None,
            losses_mw=float(np.vdot(self._admittance @ voltage, voltage).real + unscheduled_mw),
            loading_percent=[
                percent if known else None for percent, known in zip(loading_percent.tolist(), rated, strict=True)
            ],
            flow_mw=(at_ends[:, 0] * current[:, 0].conj()).real.tolist(),
            voltage_pu=np.abs(voltage[case.buses.node]).tolist(),
        )


def _admittance_matrix(case: Case) -> csr_matrix:
    """[node, node], in MVA at 1 pu."""
    ends, count = case.sections.ends, len(case.nodes.shunt_mva)
    rows, columns = np.repeat(ends, 2, axis=1).ravel(), np.tile(ends, 2).ravel()
    sections = coo_matrix((case.sections.admittance_mva.ravel(), (rows, columns)), shape=(count, count))
    return (sections + diags(case.nodes.shunt_mva)).tocsr()


class _Island:
    """The nodes that share a frequency, and so one balance of active power."""

    def __init__(self, nodes: Array, admittance: csr_matrix, reference: int, held: Array) -> None:
        self.nodes = nodes
        self._admittance = admittance[nodes][:, nodes]
        self._held, self._is_reference = np.isin(nodes, held), nodes == reference
        kinds = self._is_reference, self._held & ~self._is_reference, ~self._held
        self._reference_pv_pq = [np.flatnonzero(kind) for kind in kinds]
        # The mismatch at a very low impedance cannot be worked out more closely than its rounding.
        rounding_mva = 100 * np.finfo(float).eps * np.abs(self._admittance.data).max()
        self._options = _OPTIONS | {"tolerance_mva": max(TOLERANCE_MVA, rounding_mva)}

    def solve(self, injection_mva: Array, start: Array, online_mw: Array) -> Array | None:
        """The complex voltages of `nodes`, if they are found. The arguments are [node], for the whole network."""
        weights = online_mw[self.nodes] * self._held
        bus = np.zeros((len(self.nodes), idx_bus.bus_cols))
        bus[:, idx_bus.SL_FAC] = weights / weights.sum() if weights.any() else self._is_reference
        unused = {name: np.zeros((0, width)) for name, width in _UNUSED_TABLES.items()}
        tables = {**unused, "baseMVA": 1.0, "bus": bus, "internal": {}}
        given = self._admittance, injection_mva[self.nodes], start[self.nodes], *self._reference_pv_pq
        voltage, converged, *_ = newtonpf(*given, tables, self._options)
        return voltage if converged else None
