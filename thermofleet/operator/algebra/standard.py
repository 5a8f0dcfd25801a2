"""The form in which a program reaches a solver."""

from dataclasses import dataclass

from scipy import sparse

from thermofleet.arrays import Floats, Mask


@dataclass(frozen=True)
class StandardForm:
    """Minimise `offset + linear x + quadratic x²` within `lower <= x <= upper`.

    Of the rows of `side - matrix x`, the first `equalities` are 0 and the next `inequalities` are at least 0. The rest
    come in threes, each in a second-order cone.
    """

    offset: float
    linear: Floats
    quadratic: Floats
    lower: Floats
    upper: Floats
    whole: Mask
    matrix: sparse.csc_matrix
    side: Floats
    equalities: int
    inequalities: int
