"""Clarabel, for programs without whole numbers. Where prices are not unique, its duals lie in their middle."""

import clarabel
import numpy as np
from scipy import sparse

from thermofleet.arrays import Floats
from thermofleet.operator.algebra.standard import StandardForm

Status = clarabel.SolverStatus
# Most programs are solved as well without refining each step, in two thirds of the time.
ATTEMPTS: tuple[dict[str, float], ...] = (
    {"iterative_refinement_enable": False, "max_iter": 60},
    {},
    {"equilibrate_enable": False},
)
LARGEST_COST = 1e4  # penalties above this are scaled down, or the solver would take them for an unbounded program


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
    money = max(float(np.abs(form.linear).max()) / LARGEST_COST, 1.0)
    curved = form.quadratic > 0
    starts = np.concatenate([[0], np.cumsum(curved)])
    hessian = sparse.csc_matrix((2 * form.quadratic[curved] / money, np.flatnonzero(curved), starts), (size, size))

    for attempt in ATTEMPTS:
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.direct_solve_method = "qdldl"  # single-threaded, so the same problem always gives the same bits
        settings.reduced_tol_feas = settings.reduced_tol_gap_rel = settings.reduced_tol_gap_abs = 1e-6
        for name, value in attempt.items():
            setattr(settings, name, value)
        found = clarabel.DefaultSolver(hessian, form.linear / money, matrix, side, cones, settings).solve()
        quick = attempt is ATTEMPTS[0]
        if found.status == Status.Solved or (found.status == Status.AlmostSolved and not quick):
            return np.array(found.x), money * np.array(found.z)[:rows]
        if found.status == Status.PrimalInfeasible:
            break
    return None
