"""An optimisation problem: variables, costs and named constraints, and their solution."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from thermofleet.arrays import Floats, Indices, Mask
from thermofleet.operator.algebra import interior_point
from thermofleet.operator.algebra.expression import Constraint, Expression
from thermofleet.operator.algebra.standard import StandardForm

SENSES = ("equal", "at most", "cone")
ROUNDING = 1e-6  # of `Program.unit`: how far a row may be out when all of its variables are fixed


class _Entries(NamedTuple):
    """The constraints' non-zero weights."""

    row: Indices
    variable: Indices
    weight: Floats


class _Rows(NamedTuple):
    first: int
    present: Mask
    """Which entries of the constraint are rows."""


class Program:
    """Everything is written in the user's units. The solver sees it divided by `unit`, to keep numbers near 1."""

    def __init__(self, unit: float) -> None:
        self.unit = unit
        self._size = self._count = 0
        self._columns: list[Floats] = []
        self._costs: list[Expression] = []
        self._squares: list[Expression] = []
        self._constraints: list[Constraint] = []
        self.rows: dict[str, _Rows] = {}

    def variables(
        self,
        shape: tuple[int, ...],
        lower: float | Floats = 0.0,
        upper: float | Floats = np.inf,
        *,
        step: float | Floats | None = None,
        whole: bool | Mask = False,
    ) -> Expression:
        """New variables. One whose bounds are equal is a constant, which the solver never sees.

        `step` is their usual size if that is not `unit`. Those that are `whole` are multiples of it.
        """
        column = np.empty((4, *shape))
        column[0], column[1], column[2], column[3] = lower, upper, self.unit if step is None else step, whole
        self._columns.append(column.reshape(4, -1))
        first, self._size = self._size, self._size + math.prod(shape)
        return Expression(np.ones((*shape, 1)), np.arange(first, self._size).reshape(*shape, 1), np.zeros(shape))

    def minimise(self, cost: Expression) -> None:
        """Add the sum of the entries to the objective."""
        self._costs.append(cost)

    def minimise_squares(self, weights: Floats, variables: Expression) -> None:
        """Add the sum of `weights * variables²`, for plain variables."""
        self._squares.append(weights * variables)

    def require(self, name: str, constraint: Constraint, where: bool | Mask = True) -> None:
        """Add a row for each entry `where` is true. An entry with an infinite or unknown (NaN) constant is no row."""
        assert name not in self.rows, name
        present = np.isfinite(constraint.excess.constant) & where
        rows = constraint.excess[present]
        self.rows[name] = _Rows(self._count, present)
        self._constraints.append(Constraint(rows, constraint.sense))
        self._count += rows.shape[0]

    def solve(self) -> "Solution | None":
        """The optimum with no variable held to whole steps, or `None` if there is none or it was not found."""
        reduced = _Reduced(self)
        found = interior_point.solve(reduced.form) if reduced.consistent else None
        return found and reduced.solution(*found)

    def solve_whole(self, gap: float, time_limit_s: float) -> "tuple[Solution, float] | None":
        """The best solution found, which has no duals, and a lower bound. `None` if there is no solution."""
        from thermofleet.operator.algebra import branch_and_cut

        reduced = _Reduced(self)
        found = branch_and_cut.solve(reduced.form, gap, time_limit_s) if reduced.consistent else None
        return found and (reduced.solution(found[0], np.zeros(len(reduced.form.side))), found[1] * self.unit)


class _Reduced:
    """A program in standard form, scaled, without its constants or the rows that hold nothing else."""

    def __init__(self, program: Program) -> None:
        self._program = program
        size, count, unit = program._size, program._count, program.unit
        lower, upper, self._step, whole = np.concatenate(program._columns, axis=1)
        self._free = free = lower < upper
        self._fixed = fixed = np.where(free, 0.0, lower)
        self._linear, self._quadratic = _summed(program._costs, size), _summed(program._squares, size)
        self._offset = sum(float(cost.constant.sum()) for cost in program._costs)

        excesses = [constraint.excess for constraint in program._constraints]
        sizes = [excess.shape[0] for excess in excesses]
        sense = np.repeat([SENSES.index(constraint.sense) for constraint in program._constraints], sizes)
        row = np.repeat(np.arange(count), np.repeat([excess.weights.shape[1] for excess in excesses], sizes))
        weight = np.concatenate([excess.weights.ravel() for excess in excesses])
        variable = np.concatenate([excess.variables.ravel() for excess in excesses])
        nonzero = weight != 0
        row, variable, weight = row[nonzero], variable[nonzero], weight[nonzero]
        self._entries = _Entries(row, variable, weight)
        side = -np.concatenate([excess.constant for excess in excesses])
        side = (side - np.bincount(row, weight * fixed[variable], count)) / unit

        moving = free[variable]
        row, variable, weight = row[moving], variable[moving], weight[moving]
        used = (np.bincount(row, minlength=count) > 0) | (sense == SENSES.index("cone"))
        out_by = np.where(sense == SENSES.index("equal"), np.abs(side), -side)
        self.consistent = not (out_by[~used] > ROUNDING).any() and not (lower > upper + ROUNDING * unit).any()
        self._kept = kept = np.flatnonzero(used)[np.argsort(sense[used], kind="stable")]
        place = np.empty(count, dtype=int)
        place[kept] = np.arange(len(kept))
        step = self._step[free]
        scaled = weight * self._step[variable] / unit, (place[row], (np.cumsum(free) - 1)[variable])
        equalities, inequalities, _ = np.bincount(sense[kept], minlength=len(SENSES)).tolist()
        self.form = StandardForm(
            offset=self._objective(fixed) / unit,
            linear=self._linear[free] * step / unit,
            quadratic=self._quadratic[free] * step**2 / unit,
            lower=lower[free] / step,
            upper=upper[free] / step,
            whole=whole[free] > 0,
            matrix=sparse.csc_matrix(scaled, (len(kept), len(step))),
            side=side[kept],
            equalities=equalities,
            inequalities=inequalities,
        )

    def _objective(self, values: Floats) -> float:
        return self._offset + float(((self._linear + self._quadratic * values) * values).sum())

    def solution(self, scaled: Floats, kept_duals: Floats) -> "Solution":
        values, duals = self._fixed.copy(), np.zeros(self._program._count)
        values[self._free], duals[self._kept] = scaled * self._step[self._free], kept_duals
        gradient = self._linear + 2 * self._quadratic * values
        return Solution(self._objective(values), values, duals, gradient, self._entries, self._program.rows)


def _summed(costs: list[Expression], size: int) -> Floats:
    """[variable]: each one's total weight."""
    if not costs:
        return np.zeros(size)
    variables = np.concatenate([cost.variables.ravel() for cost in costs])
    return np.bincount(variables, np.concatenate([cost.weights.ravel() for cost in costs]), size).astype(float)


@dataclass(frozen=True)
class Solution:
    """The values of a program's variables, and what its constraints cost at the margin."""

    objective: float
    _values: Floats
    _duals: Floats
    _gradient: Floats
    _entries: _Entries
    _rows: dict[str, _Rows]

    def __getitem__(self, expression: Expression) -> Floats:
        return np.asarray(expression.constant + (expression.weights * self._values[expression.variables]).sum(-1))

    def shadow_price(self, name: str) -> Floats:
        """For `left <= right` or `left == right`, the fall in the objective for each unit that is added to `right`."""
        first, present = self._rows[name]
        prices = np.zeros(present.shape)
        prices[present] = self._duals[first : first + np.count_nonzero(present)]
        return prices

    def marginal_cost(self, variables: Expression) -> Floats:
        """The rise in the objective for each unit by which a variable's bounds are raised."""
        return self._reduced_costs[variables.variables[..., 0]]

    @cached_property
    def _reduced_costs(self) -> Floats:
        row, variable, weight = self._entries
        return self._gradient + np.bincount(variable, weight * self._duals[row], len(self._values))
