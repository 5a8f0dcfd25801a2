"""A small modelling layer, in which a constraint is written as its equation and solved by Clarabel or HiGHS."""

from thermofleet.operator.algebra.expression import Constraint, Expression
from thermofleet.operator.algebra.program import Program, Solution

__all__ = ["Constraint", "Expression", "Program", "Solution"]
