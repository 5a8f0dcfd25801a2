"""A conic program written in arrays of variables, and solved by Clarabel."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from thermofleet.arrays import Array

Term = tuple[float | Array, Array]
"""Coefficients and variables. Axes before the rows' own are summed over."""
Kind = Literal["zero", "nonnegative", "cone"]
KINDS: tuple[Kind, ...] = ("zero", "nonnegative", "cone")


class Rows(NamedTuple):
    kind: Kind
    places: Array


@dataclass(frozen=True)
class Solution:
    objective: float
    values: Array
    duals: dict[Kind, Array]

    def __getitem__(self, variables: Array) -> Array:
        return np.asarray(self.values[variables])

    def sensitivity(self, rows: Rows) -> Array:
        """The rise in the objective for each unit added to the rows' right-hand side."""
        return np.asarray(-self.duals[rows.kind][rows.places])


class Program:
    def __init__(self) -> None:
        self._size = 0
        self._costs: list[tuple[Array, Array, Array]] = []
        self._entries: dict[Kind, list[list[Array]]] = {kind: [] for kind in KINDS}
        self._sides: dict[Kind, list[Array]] = {kind: [np.zeros(0)] for kind in KINDS}
        self._counts = dict.fromkeys(KINDS, 0)
        self._assembled: tuple[sparse.csc_matrix, Array, sparse.csc_matrix, Array] | None = None

    def variables(self, *shape: int, nonnegative: bool = False) -> Array:
        first, self._size = self._size, self._size + math.prod(shape)
        variables = np.arange(first, self._size).reshape(shape)
        if nonnegative:
            self.at_least([(1.0, variables)], np.zeros(shape))
        return variables

    def cost(self, variables: Array, linear: float | Array, quadratic: float | Array = 0.0) -> None:
        flat = [part.ravel() for part in np.broadcast_arrays(variables, linear, quadratic)]
        self._costs.append((flat[0], flat[1], flat[2]))

    def equal(self, terms: list[Term], side: Array) -> Rows:
        return self._add("zero", terms, side)

    def at_most(self, terms: list[Term], side: Array) -> Rows:
        return self._add("nonnegative", terms, side)

    def at_least(self, terms: list[Term], side: Array) -> Rows:
        return self._add("nonnegative", [(-weight, variables) for weight, variables in terms], -side)

    def product_at_least(self, left: list[Term], right: list[Term], side: Array) -> None:
        """`left * right >= side` for non-negative factors, as `|(2 sqrt(side), left - right)| <= left + right`."""
        as_left, as_right = np.array([-1.0, -1.0, 0.0]), np.array([-1.0, 1.0, 0.0])
        terms = [(weight * as_left, variables[:, None]) for weight, variables in left]
        terms += [(weight * as_right, variables[:, None]) for weight, variables in right]
        self._add("cone", terms, np.outer(2 * np.sqrt(side), [0, 0, 1]))

    def _add(self, kind: Kind, terms: list[Term], side: Array) -> Rows:
        places = self._counts[kind] + np.arange(side.size).reshape(side.shape)
        self._counts[kind] += side.size
        self._sides[kind].append(side.ravel())
        for weight, variables in terms:
            self._entries[kind].append([part.ravel() for part in np.broadcast_arrays(places, variables, weight)])
        return Rows(kind, places)

    def _assemble(self) -> tuple[sparse.csc_matrix, Array, sparse.csc_matrix, Array]:
        offsets = np.cumsum([0, *self._counts.values()])
        entries = [
            (places + offset, variables, weights)
            for kind, offset in zip(KINDS, offsets, strict=False)
            for places, variables, weights in self._entries[kind]
        ]
        places, variables, weights = (np.concatenate(column) for column in zip(*entries, strict=True))
        kept = weights != 0
        matrix = sparse.csc_matrix((weights[kept], (places[kept], variables[kept])), (offsets[-1], self._size))
        variables, linear, quadratic = (np.concatenate(column) for column in zip(*self._costs, strict=True))
        diagonal = 2 * np.bincount(variables, quadratic, self._size)
        curved = np.flatnonzero(diagonal)
        hessian = sparse.csc_matrix((diagonal[curved], (curved, curved)), (self._size, self._size))
        sides = np.concatenate([side for kind in KINDS for side in self._sides[kind]])
        return hessian, np.bincount(variables, linear, self._size), matrix, sides

    def solve(self, extra_cost: Term | None = None) -> Solution | None:
        """The optimum, or `None` if there is none or it was not found. Nothing may be added after the first solve."""
        if self._assembled is None:
            self._assembled = self._assemble()
        hessian, linear, matrix, sides = self._assembled
        if extra_cost is not None:
            linear = linear.copy()
            linear[extra_cost[1]] += extra_cost[0]
        zero, nonnegative, cone = self._counts.values()
        cones = [clarabel.ZeroConeT(zero), clarabel.NonnegativeConeT(nonnegative)]
        cones += [clarabel.SecondOrderConeT(3)] * (cone // 3)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.direct_solve_method = "qdldl"  # single-threaded, so the same problem always gives the same bits
        settings.reduced_tol_feas = settings.reduced_tol_gap_rel = settings.reduced_tol_gap_abs = 1e-6
        found = clarabel.DefaultSolver(hessian, linear, matrix, sides, cones, settings).solve()
        if found.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return None
        duals = np.split(np.array(found.z), [zero, zero + nonnegative])
        return Solution(found.obj_val, np.array(found.x), dict(zip(KINDS, duals, strict=True)))
