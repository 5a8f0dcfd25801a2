"""Arrays of affine expressions, which add, scale, index and compare as numpy's arrays do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from thermofleet.arrays import Floats, Indices, Mask

Numbers = float | Floats | Mask


@dataclass(frozen=True, eq=False, slots=True)
class Expression:
    """Each entry is `constant + sum(weights * x[variables])`, where `x` holds all of a program's variables."""

    weights: Floats
    """[*shape, term]. An entry with fewer terms than the others is padded with weights of 0."""
    variables: Indices
    """[*shape, term]."""
    constant: Floats
    """[*shape]."""

    __array_ufunc__ = None  # so that `array * expression` comes here

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    def _spread(self, shape: tuple[int, ...]) -> tuple[Floats, Indices]:
        if shape == self.shape:
            return self.weights, self.variables
        full = (*shape, self.weights.shape[-1])
        return np.broadcast_to(self.weights, full), np.broadcast_to(self.variables, full)

    def __add__(self, other: Expression | Numbers) -> Expression:
        if not isinstance(other, Expression):
            constant = np.asarray(self.constant + other)
            return Expression(*self._spread(constant.shape), constant)
        constant = np.asarray(self.constant + other.constant)
        ours, theirs = self._spread(constant.shape), other._spread(constant.shape)
        return Expression(np.concatenate((ours[0], theirs[0]), -1), np.concatenate((ours[1], theirs[1]), -1), constant)

    def __mul__(self, factor: Numbers) -> Expression:
        constant = np.asarray(self.constant * factor)
        return Expression(self.weights * np.asarray(factor)[..., None], self._spread(constant.shape)[1], constant)

    def __neg__(self) -> Expression:
        return Expression(-self.weights, self.variables, -self.constant)

    def __radd__(self, other: Numbers) -> Expression:
        return self + other

    def __rmul__(self, factor: Numbers) -> Expression:
        return self * factor

    def __sub__(self, other: Expression | float | Floats) -> Expression:
        return self + -other

    def __rsub__(self, other: float | Floats) -> Expression:
        return -self + other

    def __truediv__(self, divisor: float | Floats) -> Expression:
        return self * (1 / divisor)

    def __getitem__(self, places: Any) -> Expression:
        """Any of numpy's indices but `...`."""
        return Expression(self.weights[places], self.variables[places], np.asarray(self.constant[places]))

    def __le__(self, other: Expression | float | Floats) -> Constraint:
        return Constraint(self - other, "at most")

    def __ge__(self, other: Expression | float | Floats) -> Constraint:
        return Constraint(other - self, "at most")

    def __eq__(self, other: Expression | float | Floats) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, "equal")

    __hash__ = None  # type: ignore[assignment]

    def sum(self, axis: int = 0) -> Expression:
        """The sum along one axis, counted from the first."""
        constant = np.asarray(self.constant.sum(axis))
        order = (*range(axis), *range(axis + 1, constant.ndim + 1), axis, constant.ndim + 1)
        shape = (*constant.shape, self.shape[axis] * self.weights.shape[-1])
        weights, variables = self.weights.transpose(order), self.variables.transpose(order)
        return Expression(weights.reshape(shape), variables.reshape(shape), constant)

    def sum_by(self, labels: Indices, count: int) -> Expression:
        """[label, ...]: the sums of the rows that have each label from 0 to `count - 1`."""
        if count == 1:
            return self.sum()[None]
        sizes = np.bincount(labels, minlength=count)
        present = np.arange(sizes.max(initial=0)) < sizes[:, None]
        members = np.zeros(present.shape, dtype=int)
        members[present] = np.argsort(labels, kind="stable")
        return (self[members] * present.reshape(present.shape + (1,) * (len(self.shape) - 1))).sum(1)

    def previous(self, before: Floats) -> Expression:
        """[row, slot]: each row's value one slot earlier. `before`, by row, is its value before the first slot."""
        slots = np.arange(self.shape[1])
        return self[:, np.maximum(slots - 1, 0)] * (slots > 0) + np.where(slots == 0, before[:, None], 0.0)

    def following(self) -> Expression:
        """[row, slot]: each row's value one slot later, and 0 after the last."""
        slots = np.arange(1, self.shape[1] + 1)
        return self[:, np.minimum(slots, self.shape[1] - 1)] * (slots < self.shape[1])


class Constraint(NamedTuple):
    """`excess == 0` or `excess <= 0` in every entry, or `-excess` in a second-order cone along its last axis."""

    excess: Expression
    sense: Literal["equal", "at most", "cone"]


def product_at_least(left: Expression, right: Expression, least: Floats) -> Constraint:
    """[row]: `left * right >= least` for non-negative factors, as `|(left - right, 2 sqrt(least))| <= left + right`."""
    sides = left[:, None] * np.array([1.0, 1, 0]) + right[:, None] * np.array([1.0, -1, 0])
    return Constraint(-(sides + np.outer(2 * np.sqrt(least), [0, 0, 1])), "cone")
