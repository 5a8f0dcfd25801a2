"""Clarabel, for programs without whole numbers. Where prices are not unique, its duals lie in their middle."""

import clarabel
import numpy as np
from scipy import sparse

from thermofleet.arrays import Floats
from thermofleet.operator.algebra.standard import StandardForm


def solve(form: StandardForm) -> tuple[Floats, Floats] | None:
    """The optimal variables and the rows' duals, or `None` if there is no optimum or it was not found."""
    rows, size = form.matrix.shape
    if not size:
        return np.zeros(0), np.zeros(rows)
    # Clarabel has no bounds on variables, so each becomes a row of its own, after the others.
    below, above = np.flatnonzero(np.isfinite(form.lower)), np.flatnonzero(np.isfinite(form.upper))
    bounds = len(below) + len(above)
    entries = form.matrix.tocoo()
    weights = np.concatenate([entries.data, -np.ones(len(below)), np.ones(len(above))])
    places = np.concatenate([entries.row, rows + np.arange(bounds)]), np.concatenate([entries.col, below, above])
    matrix = sparse.csc_matrix((weights, places), (rows + bounds, size))
    side = np.concatenate([form.side, -form.lower[below], form.upper[above]])
    cones = [clarabel.ZeroConeT(form.equalities), clarabel.NonnegativeConeT(form.inequalities)]
    cones += [clarabel.SecondOrderConeT(3)] * ((rows - form.equalities - form.inequalities) // 3)
    cones += [clarabel.NonnegativeConeT(bounds)]
    curved = form.quadratic > 0
    starts = np.concatenate([[0], np.cumsum(curved)])
    hessian = sparse.csc_matrix((2 * form.quadratic[curved], np.flatnonzero(curved), starts), (size, size))

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"  # single-threaded, so the same problem always gives the same bits
    settings.reduced_tol_feas = settings.reduced_tol_gap_rel = settings.reduced_tol_gap_abs = 1e-6
    found = clarabel.DefaultSolver(hessian, form.linear, matrix, side, cones, settings).solve()
    if found.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return None
    return np.array(found.x), np.array(found.z)[:rows]
