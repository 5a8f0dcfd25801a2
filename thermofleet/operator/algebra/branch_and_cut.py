"""HiGHS, for linear programs with whole numbers."""

import logging
from typing import Any

import highspy
import numpy as np

from thermofleet.arrays import Floats
from thermofleet.errors import ThermofleetError
from thermofleet.operator.algebra.standard import StandardForm
from thermofleet.operator.progress import PROGRESS, stop_requested

REPORT_EVERY_S = 1.0


def solve(form: StandardForm, gap: float, time_limit_s: float) -> tuple[Floats, float] | None:
    """The best variables found and a lower bound on the objective, or `None` if the program is infeasible."""
    rows, size = form.matrix.shape
    assert rows == form.equalities + form.inequalities and not form.quadratic.any(), "HiGHS takes linear programs alone"
    program: Any = highspy.HighsLp()
    program.num_col_, program.num_row_, program.offset_ = size, rows, form.offset
    program.col_cost_, program.col_lower_, program.col_upper_ = form.linear, form.lower, form.upper
    program.row_lower_, program.row_upper_ = np.where(np.arange(rows) < form.equalities, form.side, -np.inf), form.side
    program.a_matrix_.start_, program.a_matrix_.index_ = form.matrix.indptr, form.matrix.indices
    program.a_matrix_.value_ = form.matrix.data
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    program.integrality_ = [kinds[whole] for whole in form.whole.tolist()]

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("time_limit", time_limit_s)
    highs.passModel(program)
    reported_s = 0.0

    def attend(event: Any) -> None:
        nonlocal reported_s
        if stop_requested():
            event.interrupt()
        elif (seconds := event.data_out.running_time) >= reported_s + REPORT_EVERY_S:
            reported_s, reached = seconds, event.data_out.mip_gap
            state = f"gap {reached:.1e}" if np.isfinite(reached) else "none found yet"
            PROGRESS.log(logging.INFO, "committing units: %s after %.0f of %.0f s", state, seconds, time_limit_s)

    highs.cbMipInterrupt.subscribe(attend)
    highs.run()
    if stop_requested():
        raise ThermofleetError("the run was stopped")
    found = highs.getInfo()
    if found.primal_solution_status == highspy.kSolutionStatusFeasible:
        bound = found.mip_dual_bound if form.whole.any() else found.objective_function_value
        return np.array(highs.getSolution().col_value), bound
    if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
        raise ThermofleetError(
            f"no commitment of whole units was found within commitment.time_limit_s ({time_limit_s:g} s). "
            "Raise it, or set commitment.whole_units = false."
        )
    return None
