"""The AC power flow of one slot's dispatch."""

import copy
from dataclasses import dataclass, field

import numpy as np
import pandapower as pp

from thermofleet.arrays import Array
from thermofleet.grid.case import read_case
from thermofleet.grid.dc_flow import branch_results
from thermofleet.grid.siting import read_links
from thermofleet.grid.source import quietly
from thermofleet.inputs.scenario import Scenario

MAX_ITERATIONS = 20


@dataclass(frozen=True)
class FlowResult:
    """If the flow did not converge, the figures are `None` and the lists are empty."""

    converged: bool
    max_loading_percent: float | None = None
    losses_mw: float | None = None
    loading_percent: list[float] = field(default_factory=list)
    """By branch: the current at the more loaded end, against the rated current."""
    flow_mw: list[float] = field(default_factory=list)
    """By branch, at its from end."""
    voltage_pu: list[float] = field(default_factory=list)
    """By bus."""


class PowerFlowSolver:
    """Solves slots in any order: each starts from its own DC flow, and nothing of an earlier one is kept.

    The case's generator buses hold their set points without reactive limits, and share the losses by committed
    capacity. Generation at any other bus has unity power factor. Load has the case's power factor at its bus.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._case = case = read_case(scenario.network)
        self._links = read_links(scenario, case)
        self._net = copy.deepcopy(case.net)
        loaded = case.load_mw > 0
        overall = case.load_mvar[loaded].sum() / case.load_mw[loaded].sum() if loaded.any() else 0.0
        self._mvar_per_mw = np.divide(case.load_mvar, case.load_mw, out=np.full(len(loaded), overall), where=loaded)
        self._fixed_mvar = np.where(case.load_mw == 0, case.load_mvar, 0.0)

    def solve(
        self, generation_mw: Array, load_mw: Array, committed_mw: Array, link_mw: Array | None = None
    ) -> FlowResult:
        """The three arrays are by bus, in the order of `Layout.buses`. Generation and load have the same sum."""
        net, elements = self._net, self._case.elements
        generation_mw = np.array(generation_mw, dtype=float)
        for link, flow in zip(self._links, np.zeros(len(self._links)) if link_mw is None else link_mw, strict=True):
            generation_mw[link.from_zone] -= flow
            generation_mw[link.to_zone] += link.efficiency * flow - link.loss_mw
        self._dispatch(*(np.asarray(by_bus, dtype=float) for by_bus in (generation_mw, load_mw, committed_mw)))
        try:
            with quietly():
                pp.runpp(
                    net,
                    init="dc",
                    calculate_voltage_angles=True,
                    distributed_slack=True,
                    max_iteration=MAX_ITERATIONS,
                    tolerance_mva=1e-8,
                    voltage_depend_loads=False,
                    numba=False,
                    lightsim2grid=False,
                )
        except (pp.LoadflowNotConverged, FloatingPointError):
            return FlowResult(converged=False)
        loading_percent, flow_mw = branch_results(net, elements, "loading_percent"), branch_results(net, elements)
        voltage_pu = net.res_bus.vm_pu[net.load.bus].to_numpy()
        losses_mw = float(net.res_gen.p_mw.sum() - net.load.p_mw.sum())
        if not np.isfinite(np.r_[loading_percent, flow_mw, voltage_pu, losses_mw]).all():
            return FlowResult(converged=False)
        return FlowResult(
            converged=True,
            max_loading_percent=float(loading_percent.max()),
            losses_mw=losses_mw,
            loading_percent=loading_percent.tolist(),
            flow_mw=flow_mw.tolist(),
            voltage_pu=voltage_pu.tolist(),
        )

    def _dispatch(self, generation_mw: Array, load_mw: Array, committed_mw: Array) -> None:
        net, holder = self._net, self._case.holder
        held = holder >= 0
        net.load["p_mw"] = load_mw - np.where(held, 0.0, generation_mw)
        net.load["q_mvar"] = load_mw * self._mvar_per_mw + self._fixed_mvar
        net.gen["p_mw"] = np.bincount(holder[held], generation_mw[held], len(net.gen))
        online_mw = np.bincount(holder[held], np.maximum(committed_mw[held], 0), len(net.gen))
        net.gen["slack_weight"] = online_mw / online_mw.sum() if online_mw.any() else net.gen.slack.astype(float)
