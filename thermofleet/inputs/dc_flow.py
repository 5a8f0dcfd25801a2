"""The DC power flow: the lossless, linear model of active power at voltages of 1 pu."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from thermofleet.arrays import Floats, Indices

_BRANCHES_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class DcFlow:
    """Flows are `b (A angle - shift)`, and `A' flows = injection - shunt` at every node but the references.

    A is the incidence matrix [section, node] and b the susceptances. So the angles solve a system in B = A' b A, which
    is factorised once and stays sparse. A node is a point with an angle of its own, and a section joins two nodes.
    Each bus is at a node, and each branch is a section.
    """

    ends: Indices
    """[section, 2]: the from node and the to node."""
    susceptance_mw: Floats
    """[section], MW per radian."""
    shift_rad: Floats
    """[section]."""
    shunt_mw: Floats
    """[node]: what conductance to earth takes."""
    references: Indices
    """[island]: the node whose angle is 0, and which takes up the island's imbalance."""
    bus_node: Indices
    branch_section: Indices

    @classmethod
    def one_bus(cls) -> Self:
        none, only = np.zeros(0, dtype=int), np.zeros(1, dtype=int)
        return cls(none.reshape(0, 2), np.zeros(0), np.zeros(0), np.zeros(1), only, only, none)

    def angles(self, injection_mw: Floats) -> Floats:
        """[node, ...] in radians, from injections [node, ...]."""
        driven_mw = self.incidence.T @ (self.susceptance_mw * self.shift_rad) - self.shunt_mw
        return self._solve((injection_mw.T + driven_mw).T)

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """[branch] from injections [bus], or [branch, slot] from [bus, slot]."""
        by_node = np.zeros((len(self.shunt_mw), *injection_mw.shape[1:]))
        np.add.at(by_node, self.bus_node, injection_mw)
        across_rad = (self.incidence @ self.angles(by_node)).T - self.shift_rad
        return (self.susceptance_mw * across_rad).T[self.branch_section]

    def ptdf(self, branches: Indices) -> Floats:
        """[chosen branch, bus]: the flow from one MW injected at the bus and taken out at its island's reference."""
        rows = np.empty((len(branches), len(self.bus_node)))
        for first in range(0, len(rows), _BRANCHES_AT_ONCE):
            some = slice(first, first + _BRANCHES_AT_ONCE)
            # B is symmetric, so a row of b A inverse(B) takes one solve.
            by_node = self._solve(self._flow_per_angle[self.branch_section[branches[some]]].toarray().T)
            # Rounding leaves specks on radial branches, which would make the commitment's rows dense.
            by_node[np.abs(by_node) < 1e-12] = 0.0
            rows[some] = by_node[self.bus_node].T
        return rows

    def has_solution(self) -> bool:
        """Reactances that cancel round a loop leave B singular, or singular but for rounding."""
        count = len(self.shunt_mw)
        try:
            carried_mw = self._flow_per_angle @ self._solve(np.sin(1.0 + np.arange(count)))
        except RuntimeError:
            return False
        return bool((np.abs(carried_mw) < 1e6 * count).all())

    @cached_property
    def incidence(self) -> csr_array:
        """[section, node]: 1 at the from node and -1 at the to node."""
        count = len(self.ends)
        entries = np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), self.ends.ravel())
        return coo_array(entries, shape=(count, len(self.shunt_mw))).tocsr()

    @cached_property
    def _flow_per_angle(self) -> csr_array:
        return (diags_array(self.susceptance_mw, shape=(len(self.ends),) * 2) @ self.incidence).tocsr()

    @cached_property
    def _free(self) -> Indices:
        return np.setdiff1d(np.arange(len(self.shunt_mw)), self.references)

    @cached_property
    def _factors(self) -> Any:
        from scipy.sparse.linalg import splu

        return splu((self.incidence.T @ self._flow_per_angle).tocsr()[self._free][:, self._free].tocsc())

    def _solve(self, balance_mw: Floats) -> Floats:
        angles = np.zeros(balance_mw.shape)
        if len(self._free):
            angles[self._free] = self._factors.solve(balance_mw[self._free])
        return angles

    def __getstate__(self) -> dict[str, Any]:
        """SciPy's factors cannot be pickled or copied, so they are made again when they are needed."""
        return {name: value for name, value in vars(self).items() if name != "_factors"}
