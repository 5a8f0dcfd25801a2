"""The best mixture of the fleet's past answers.

Devices answer prices independently, so any share of a group could follow the prices of any past iteration. The fleet
would then do the same mixture of its answers, at the same mixture of its own costs. The operator chooses the shares
together with its commitment. That gives an upper bound on the least cost, and its duals suggest the next prices.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from thermofleet.arrays import Floats, Indices, Mask
from thermofleet.exchange import Expectation, Prices, Quantities, part_of_minute
from thermofleet.operator.algebra import Expression, Solution
from thermofleet.operator.commitment import CommitmentSolver
from thermofleet.operator.model import FleetRange
from thermofleet.operator.nadir_rows import Anchor
from thermofleet.operator.problem import NEGLIGIBLE, Problem
from thermofleet.operator.window import Window

STRAY_PENALTY = 20  # times the dearest price, for each MWh by which the operator strays from the mixture
PARTS = 3  # of a slot, each with its own response price under firm credit. Prices by the minute would be spikes.


@dataclass(frozen=True)
class Mixture:
    """The best mixture, and what it costs."""

    shares: Floats
    """[group, answer], or [site, answer] if each site has its own."""
    generation_cost: float
    own_cost: float
    feasible: bool
    """Whether the operator could serve it without straying."""
    duals: Prices

    @property
    def cost(self) -> float:
        """Of generation and devices together, in money."""
        return self.generation_cost + self.own_cost


class Mixer:
    """Finds best mixtures over one window.

    Under `firm` credit, the response that is credited must be there in every minute. With `by_site`, each group has
    its own shares in each zone, which gives better prices but cannot be carried out.
    """

    def __init__(
        self, solver: CommitmentSolver, window: Window, anchor: Anchor | None, firm: bool, by_site: bool = False
    ) -> None:
        self._solver, self._system, self._window = solver, solver.system, window
        self._anchors, self._firm, self._by_site = solver.anchors(anchor, window), firm, by_site
        system, part = solver.system, part_of_minute(solver.system.horizon.slot_minutes, PARTS)
        self._followed = system.scenario.plans[0].followed_until
        self._part_starts = np.unique(part, return_index=True)[1]
        self._minutes = np.zeros((window.length, len(part)), dtype=bool)
        """[slot, minute]: those that have a row."""
        self._minutes[: self._followed], self._minutes[:, self._part_starts] = True, True

    def _least(self, answer: Expectation) -> Floats:
        """[group, slot, minute]. In slots that a later plan will take over, each part has one row, at its least."""
        least = answer.least_response_mw.copy()
        later = least[:, self._followed :]
        later[:, :, self._part_starts] = np.minimum.reduceat(later, self._part_starts, axis=2)
        return least

    def best(self, answers: Sequence[Expectation], highest_price: float, allowed: Mask | bool = True) -> Mixture | None:
        """`None` if the solver fails. `allowed`, shaped as the shares, can rule answers out.

        The operator may stray from the mixture at a penalty, which caps the duals well above `highest_price`.
        """
        system, limits = self._system, self._solver.within_rating(self._window.length).most
        draws, responds = limits.mw > 0, limits.response_mw > 0
        most = Quantities(np.where(draws, np.inf, 0.0), np.where(responds, np.inf, 0.0))
        fleet = FleetRange(Quantities(-most.mw, -most.response_mw), most)
        penalty = max(STRAY_PENALTY * system.dearest_price, 3 * highest_price)
        if system.operation:
            penalty = max(penalty, 2 * system.operation.lost_load_cost)
        owner = np.arange(len(answers[0].group)) if self._by_site else answers[0].group
        own_costs = np.array([answer.own_cost for answer in answers]).T
        made: dict[str, Expression] = {}

        def build(limited: Indices) -> Problem:
            problem = Problem(system, self._window, fleet, limited, self._anchors)
            program = problem.program
            shape = (owner.max() + 1, len(answers))
            made["shares"] = shares = program.variables(shape, 0.0, np.where(allowed, np.inf, 0.0), step=1.0)
            program.require("whole groups", program.unit * shares.sum(1) == program.unit)
            program.minimise(own_costs * shares[owner])

            def stray(name: str, where: Mask) -> Expression:
                made[name] = program.variables(where.shape, 0.0, np.where(where, np.inf, 0.0))
                program.minimise(penalty * problem.hours * made[name])
                return made[name]

            mw = _mixed(shares[owner], [answer.mw for answer in answers]).sum_by(answers[0].zone, system.zones)
            program.require("power", problem.fleet_mw == mw + stray("more", draws) - stray("less", draws), draws)
            credited = problem.fleet_response - stray("more response", responds)
            if self._firm:
                least = _mixed(shares, [self._least(answer) for answer in answers])
                by_service = least.sum_by(system.fleet.service, system.services)
                program.require("credit", credited[:, :, None] <= by_service, responds[:, :, None] & self._minutes)
            else:
                mean = _mixed(shares[owner], [answer.response_mw for answer in answers])
                by_service = mean.sum_by(system.fleet.service[answers[0].group], system.services)
                program.require("credit", credited + stray("less response", responds) == by_service, responds)
            return problem

        if (found := self._solver.within_limits(build)) is None:
            return None
        problem, solution, _ = found
        shares = np.maximum(solution[made.pop("shares")], 0)
        own_cost = float((own_costs * shares[owner]).sum())
        strayed = max(float(solution[amount].max()) for amount in made.values()) > NEGLIGIBLE * system.base_mw
        return Mixture(shares, solution.objective - own_cost, own_cost, not strayed, self._duals(problem, solution))

    def _duals(self, problem: Problem, solution: Solution) -> Prices:
        """Where the fleet has no devices, its quantities are fixed at 0, and their marginal costs are the prices."""
        fixed = problem.marginal_prices(solution)
        energy = fixed.energy - solution.shadow_price("power") / problem.hours
        credit = solution.shadow_price("credit") / problem.hours
        if not self._firm:
            return Prices(energy, fixed.response + credit[:, :, None])
        part = part_of_minute(credit.shape[2], PARTS)
        by_part = np.stack([credit[:, :, part == index].mean(axis=2) for index in range(PARTS)], axis=2)
        return Prices(energy, np.maximum(fixed.response + by_part * len(part), 0))


def _mixed(shares: Expression, by_answer: Sequence[Floats]) -> Expression:
    """[row, ...]: the mixture of some figure of each answer, for shares that are [row, answer]."""
    values = np.stack(by_answer, axis=-1)
    return (shares[(slice(None), *[None] * (values.ndim - 2))] * values).sum(values.ndim - 1)
