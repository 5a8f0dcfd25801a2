"""What the commitment would cost in CVXPY, against the package's own modelling layer.

Each side is a fresh process that has already imported the operator. It then makes the solves of a run of `paper`: the
day at 75 sets of prices, the day for 19 fixed fleets, and 4 x 48 single slots. CVXPY's three problems have parameters,
so each compiles once, and both sides use Clarabel. The difference is set against a whole run of `paper`.
"""

import json
import sys
import time
from collections.abc import Callable

import numpy as np

import thermofleet
from benchmarks.harness import Measured, parser, process, race, require_agreement, thermofleet_run
from thermofleet.arrays import Floats
from thermofleet.exchange import Prices, Quantities
from thermofleet.operator.commitment import CommitmentSolver
from thermofleet.operator.frequency import nadir_product
from thermofleet.operator.system import System
from thermofleet.sims.preflight import preflight

Solve = Callable[[slice, Floats, bool], float]
"""The least cost of some slots, given [2, slot]: either prices, or else the fleet's power and response."""


def ours(system: System) -> Solve:
    solver = CommitmentSolver(system)

    def solve(slots: slice, given: Floats, priced: bool) -> float:
        window = system.window(slots, system.initial_state, slots.start)
        if priced:
            return solver.answer(window, Prices(given[:1], given[1:, :, None]))[0]
        return solver.serve(window, Quantities(given[:1], given[1:])).objective

    return solve


def in_cvxpy(system: System) -> Solve:
    import cvxpy as cp

    plant, security, gw = system.plant, system.security, 1e3
    assert security
    loss = security.largest_loss_mw / gw

    def build(slots: int, priced: bool) -> cp.Problem:
        given, capacity = cp.Parameter((2, slots), name="given"), cp.Parameter((len(plant), slots), name="capacity")
        demand, root = cp.Parameter(slots, name="demand"), cp.Parameter(slots, name="root")
        committed, output, held = (cp.Variable((len(plant), slots), nonneg=True) for _ in range(3))
        fleet = cp.Variable((2, slots), nonneg=True)
        cost = cp.sum(plant.no_load_cost[:, 0] @ committed + plant.linear_cost[:, 0] @ output)
        cost += cp.sum(gw * plant.quadratic_cost[:, 0] @ cp.square(output))
        response = cp.sum(held, axis=0) + fleet[1]
        inertia = (plant.inertia_s[:, 0] @ committed - security.lost_inertia_s * loss) / security.nominal_hz
        window, delivery, damping = security.rocof_window_s, security.delivery_s, security.damping_per_hz
        rows = [
            committed <= capacity,
            output <= committed,
            output >= cp.multiply(plant.min_output[:, :1], committed),
            held <= cp.multiply(plant.response_share, committed),
            held <= cp.multiply(plant.response_slope, committed - output),
            cp.sum(output, axis=0) == demand + fleet[0],
            response >= loss - damping * security.steady_state_hz * (demand + fleet[0] - fleet[1]),
            2 * loss * window * delivery - window**2 * response <= 4 * security.rocof_hz * delivery * inertia,
            response >= loss - damping * security.nadir_hz * demand,
            cp.SOC(inertia + response, cp.vstack([inertia - response, 2 * root])),
            fleet <= system.fleet.rating_mw[0] / gw if priced else fleet == given / gw,
        ]
        return cp.Problem(cp.Minimize(cost + (given[1] @ fleet[1] - given[0] @ fleet[0] if priced else 0)), rows)

    problems = {shape: build(*shape) for shape in ((48, True), (48, False), (1, False))}

    def solve(slots: slice, given: Floats, priced: bool) -> float:
        problem, demand = problems[given.shape[1], priced], system.demand_mw[slots]
        root = np.sqrt([nadir_product(security, mw) for mw in demand.tolist()]) / gw
        values = {"given": given, "capacity": plant.capacity_mw[:, slots] / gw, "demand": demand / gw, "root": root}
        for name, value in values.items():
            problem.param_dict[name].value = value
        return float(problem.solve(solver=cp.CLARABEL)) * gw * system.horizon.slot_hours

    return solve


def work(side: str) -> None:
    scenario = thermofleet.load("paper")
    setting, draw = preflight(scenario), np.random.default_rng(1)
    began = time.perf_counter()
    solve = (ours if side == "ours" else in_cvxpy)(System(scenario, setting.zones, setting.fleet))
    total = sum(solve(slice(0, 48), draw.uniform(0, 90, (2, 48)), True) for _ in range(75))
    total += sum(solve(slice(0, 48), draw.uniform(300, 900, (2, 48)), False) for _ in range(19))
    total += sum(solve(slice(slot, slot + 1), draw.uniform(300, 900, (2, 1)), False) for slot in [*range(48)] * 4)
    print(json.dumps([time.perf_counter() - began, total]))


def main() -> None:
    options = parser("modelling", __doc__)
    options.add_argument("--side", choices=("ours", "cvxpy"), help="do one side's work, in this process")
    if side := options.parse_args().side:
        return work(side)

    def timed(side: str) -> Measured:
        return Measured(*json.loads(process([sys.executable, "-m", "benchmarks.modelling", "--side", side]).answer))

    best = race(
        {"ours": lambda: timed("ours"), "cvxpy": lambda: timed("cvxpy"), "run": lambda: thermofleet_run("paper")}, 3
    )
    require_agreement("the summed costs", abs(best["cvxpy"].answer / best["ours"].answer - 1), 1e-6)
    own, library, run = (best[name].seconds for name in ("ours", "cvxpy", "run"))
    print(f"The solves take {own:.2f} s in the package's layer, and {library:.2f} s in CVXPY with its import.")
    print(f"That would make a run of paper, which takes {run:.2f} s, {(library - own) / run:.0%} slower.")


if __name__ == "__main__":
    main()
