"""The operator's side of one plan's negotiation: what to ask next, when to stop, and what to post.

Whatever the prices, the operator's least cost at them plus the fleet's is a lower bound on the least cost of the two
together. The cost of serving any answer is an upper bound. The Uzawa methods step the prices along the imbalance.
`bundle` takes them from the best mixture of the answers so far, and with cohorts the fleet carries that mixture out.
`opening.py` gives the first prices, `mixture.py` the best mixture, and `cohorts.py` what is posted of it.
"""

from dataclasses import dataclass, replace

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.exchange import Answer, Cohort, Expectation, Posting, Prices, Quantities, Question
from thermofleet.operator.bounds import Bracket
from thermofleet.operator.cohorts import cohorts_of, with_few_cohorts, without_tiny_cohorts
from thermofleet.operator.commitment import NO_GUARANTEE, CommitmentSolver
from thermofleet.operator.fleet_profile import FleetProfile, mixed_profile
from thermofleet.operator.mixture import PARTS, Mixer, Mixture
from thermofleet.operator.opening import WarmStart, as_paid, first_prices, guessed_fleet, uzawa_rule
from thermofleet.operator.rounds import Round, named
from thermofleet.operator.window import Window

BUNDLE_TOLERANCE = 1e-4
WIDE_GAP = 1e-3
WIDE_FIRM_GAP = 1e-2  # the lower bound lets response be priced by the instant, which no posted price is
EXACT_EVERY = 5  # the sampled methods compute an upper bound in every fifth iteration, and in the last
RUNAWAY = 1e4  # times the dearest price: prices that pass this are chasing a day that does not exist
KEPT_ANSWERS = 40
MEAN_ROUNDS, WARM_MEAN_ROUNDS = 6, 2  # under firm credit: the iterations on slot means, before minutes count
SMOOTHING = 0.4  # how far prices then move towards the mixture's duals
PATIENCE = 3  # the iterations over which a mixture's cost must fall by the tolerance


@dataclass(frozen=True)
class Outcome:
    """How a negotiation ended."""

    posting: Posting
    forecast: FleetProfile
    """What the fleet is expected to do under the posting."""
    bounds: Bracket
    warnings: list[str]


class Negotiation:
    """All that it learns is in `rounds`, so appending the rounds of an interrupted run resumes it."""

    def __init__(
        self,
        solver: CommitmentSolver,
        plan: int,
        window: Window,
        noise_margin_mw: float,
        start: WarmStart | None = None,
    ) -> None:
        """`plan` is the place in `Scenario.plans`, and `noise_margin_mw` the room that cohorts leave for noise."""
        system = solver.system
        self._solver, self._system, self._plan, self.window = solver, system, plan, window
        self._table, self._noise_margin_mw = system.scenario.coordination, noise_margin_mw
        self.rounds: list[Round] = []
        negotiable = self._table.method != "tariff" and bool(system.fleet.rating_mw.any())
        self._bundle = self._table.method == "bundle"
        self._firm = system.scenario.firm_credit and bool(system.fleet.response_rating_mw.any())
        self._cohorts = self._table.cohorts if self._bundle and negotiable else 1
        default = BUNDLE_TOLERANCE if self._bundle else None
        self._tolerance = default if self._table.tolerance is None else self._table.tolerance
        self._first_iteration = start.iterations if start else 0
        self._most_rounds = max(self._table.iterations - self._first_iteration, 1) if negotiable else 1
        if start and start.settled:
            self._first_iteration, self._most_rounds = max(start.iterations - 1, 0), 1
        self._mean_rounds = min(WARM_MEAN_ROUNDS if start else MEAN_ROUNDS, (self._most_rounds + 1) // 2)
        self._mixed: tuple[int, Mixture | None] = (0, None)

        opening = solver.serve(window, guessed_fleet(system, window.slots, start))
        self._first_prices = first_prices(system, opening, start)
        self._uzawa = uzawa_rule(system, self._first_prices)
        """The Uzawa methods' rule, and what `bundle` falls back on if the solver fails on a mixture."""
        self.anchor = opening.anchor
        """Where the nadir's rows stay throughout, so that all the bounds are for one model."""

    @property
    def keeps_minutes(self) -> bool:
        """Whether later rounds need each answer's least response by the minute."""
        return self._bundle and (self._firm or self._cohorts > 1)

    def step(self, iteration: int) -> float | None:
        """The Uzawa step that follows an iteration, in money/MWh per MW."""
        return None if self._table.method in ("bundle", "tariff") else self._uzawa.step(iteration)

    def question(self) -> Question | None:
        """What to ask the fleet next, or `None` once the negotiation is over."""
        done = len(self.rounds)
        if done and (done >= self._most_rounds or self._converged()):
            return None
        prices = as_paid(self._system, self._next_prices()) if done else self._first_prices
        if done and not self._system.operation and prices.largest() > RUNAWAY * self._system.dearest_price:
            served = self._solver.serve(self.window, self._chosen().fleet, self.anchor, exact_slots=0)
            if shortfalls := served.shortfalls:
                raise self._solver.infeasible("no prices make the day feasible", shortfalls, NO_GUARANTEE)
            return None
        iteration, simulate = self._first_iteration + done, self._uzawa.observes != "expectation"
        exact = not simulate or (iteration + 1) % EXACT_EVERY == 0 or done + 1 == self._most_rounds
        return Question(self._plan, iteration, prices, exact, simulate, self._uzawa.samples)

    def _next_prices(self) -> Prices:
        last = self.rounds[-1]
        if not self._bundle or (mixture := self._mixture()) is None:
            return named(self._uzawa.next_prices([last.flat()]), self._system.zones)
        if not self._minutes_count:
            return self._best_lower().prices.towards(mixture.duals, 0.5)
        centre = last.prices if last.prices.response.shape[2] == PARTS else self._best_lower().prices
        return centre.towards(mixture.duals, SMOOTHING)

    @property
    def _minutes_count(self) -> bool:
        """Under firm credit, whether the rounds on slot means are over."""
        return self._firm and len(self.rounds) >= self._mean_rounds

    def _best_lower(self) -> Round:
        return max(self.rounds, key=lambda past: past.lower)

    def _kept(self) -> list[Round]:
        """The rounds that may be mixed: the latest, and the one with the best lower bound."""
        best = self._best_lower()
        return [past for past in self.rounds[:-KEPT_ANSWERS] if past is best] + self.rounds[-KEPT_ANSWERS:]

    def _answers(self) -> list[Expectation]:
        return [past.expected for past in self._kept() if past.expected]

    def _mixture(self) -> Mixture | None:
        """The best mixture of the answers so far."""
        if self._mixed[0] != len(self.rounds):
            mixer = Mixer(self._solver, self.window, self.anchor, self._minutes_count, by_site=self._by_site)
            self._mixed = len(self.rounds), mixer.best(self._answers(), self._best_lower().prices.largest())
        return self._mixed[1]

    @property
    def _by_site(self) -> bool:
        """Shares by site suit a mixture that only suggests prices, until there are too many sites to solve for."""
        return self._cohorts == 1 and not self._minutes_count and self._system.zones <= 100

    def hear(self, question: Question, answer: Answer) -> Round:
        """Take the fleet's answer, solve the operator's own, and bound the optimum from both sides."""
        value, wanted = self._solver.answer(self.window, question.prices, self.anchor)
        observed, upper, cost = answer.sampled, None, None
        if answer.expected:
            forecast = self._forecast([answer.expected], np.ones((len(self._system.fleet.groups), 1)))
            observed = observed or forecast.credited("mean")
            if self._cohorts == 1:
                served = self._solver.serve(self.window, self._credited(forecast), self.anchor, exact_slots=0)
                if not served.shortfalls:
                    upper, cost = served.objective + float(answer.expected.own_cost.sum()), served.objective
        assert observed
        if self.rounds and not self._bundle:
            self.rounds[-1] = replace(self.rounds[-1], expected=None)
        done = Round(question.iteration, question.prices, observed, wanted, value + answer.value, upper, cost)
        done = replace(done, expected=answer.expected, warnings=answer.warnings)
        self.rounds.append(done)
        mixes = self._bundle and (self._minutes_count or (self._cohorts > 1 and not self._firm))
        if mixes and (mixture := self._mixture()) and mixture.feasible:
            done = replace(done, mixture_cost=mixture.cost)
            if self._cohorts > 1:
                done = replace(done, upper=mixture.cost, generation_cost=mixture.generation_cost)
            self.rounds[-1] = done
        return done

    def _forecast(self, answers: list[Expectation], shares: Floats) -> FleetProfile:
        return mixed_profile(self._system, answers, shares)

    def _credited(self, forecast: FleetProfile) -> Quantities:
        return forecast.credited("least" if self._firm else "mean")

    def _chosen(self) -> Round:
        """The round whose prices a single signal posts: the last, or for `bundle` the one that costs least."""
        costed = [past for past in self.rounds if past.upper is not None]
        return min(costed, key=lambda past: past.upper or 0.0) if self._bundle and costed else self.rounds[-1]

    def bounds(self) -> Bracket:
        """The bounds so far."""
        chosen = self._chosen()
        return Bracket.of(self._best_lower().lower, chosen.upper, chosen.generation_cost)

    def _converged(self) -> bool:
        """The bounds have met, or the mixture's cost has stopped falling."""
        if not self._tolerance:
            return False
        bounds = self.bounds()
        costs = [past.mixture_cost for past in self.rounds if past.mixture_cost is not None]
        stalled = (
            len(costs) > PATIENCE and costs[-1 - PATIENCE] - costs[-1] <= PATIENCE * self._tolerance * bounds.scale / 2
        )
        return bounds.within(self._tolerance) or stalled

    def closing_question(self) -> Question | None:
        """A last question, if the exact answer at the prices to be posted is not in hand."""
        chosen = self._chosen()
        in_hand = chosen.expected is not None and chosen.expected.least_response_mw.shape[2] > 0
        return None if in_hand else Question(self._plan, chosen.iteration, chosen.prices)

    def outcome(self, closing_answer: Answer | None = None) -> Outcome:
        """The cohorts to post, or else the chosen round's prices for every device."""
        groups, chosen = len(self._system.fleet.groups), self._chosen()
        if self._cohorts > 1 and (mixture := self._carried_out()):
            kept, shares = self._kept(), mixture.shares / mixture.shares.sum(axis=1, keepdims=True)
            cohorts, forecast = cohorts_of(kept, shares), self._forecast(self._answers(), shares)
            chosen = next(past for past in kept if past.iteration == cohorts[0].iteration)
            served = self._solver.serve(self.window, self._credited(forecast), self.anchor, exact_slots=0)
            common = chosen.prices if served.shortfalls else served.prices
            upper = (mixture.cost, mixture.generation_cost) if mixture.feasible else (None, None)
            bounds = Bracket.of(self._best_lower().lower, *upper)
        else:
            expected = closing_answer.expected if closing_answer else chosen.expected
            assert expected
            cohorts, common = [Cohort(chosen.iteration, chosen.prices, np.ones(groups))], chosen.prices
            forecast, bounds = self._forecast([expected], np.ones((groups, 1))), self.bounds()
        by_slot = Prices(common.energy, common.response_by_slot(self._system.horizon.slot_minutes)[:, :, None])
        warnings = [*(closing_answer or chosen).warnings, *self._warnings(bounds)]
        return Outcome(Posting(self._plan, cohorts, by_slot), forecast, bounds, warnings)

    def _carried_out(self) -> Mixture | None:
        """The best mixture with few enough cohorts, and with room for the fleet's noise if there is any to be had."""
        answers, highest = self._answers(), self._best_lower().prices.largest()
        for margin_mw in (0.0,) if self._system.operation else (self._noise_margin_mw, 0.0):
            window = replace(self.window, noise_margin_mw=margin_mw)
            mixer = Mixer(self._solver, window, self.anchor, self._firm)
            known = window.noise_margin_mw == 0 and self._firm == self._minutes_count
            mixture = self._mixture() if known else mixer.best(answers, highest)
            mixture = with_few_cohorts(mixture, mixer, answers, highest, self._cohorts)
            if mixture and (mixture.feasible or not margin_mw):
                return without_tiny_cohorts(mixture, mixer, answers, highest)
        return None

    def _warnings(self, bounds: Bracket) -> list[str]:
        wide = max(WIDE_FIRM_GAP if self._firm or self._system.operation else WIDE_GAP, self._tolerance or 0)
        if self._table.method == "tariff" or (bounds.relative_gap is not None and bounds.relative_gap <= wide):
            return []
        advice = "Raise coordination.iterations" + ("." if self._bundle else ', or use "bundle".')
        if self._firm and self._cohorts == 1:
            advice = 'One price signal is poor at firm response: use method = "bundle" with coordination.cohorts = 8.'
        if bounds.relative_gap is None:
            return [f"The fleet's expected profile cannot be served, so there is no upper bound. {advice}"]
        apart = f"The bounds are apart by {bounds.relative_gap:.2%} of the generation cost"
        return [f"{apart}, so the prices may be far from the best. {advice}"]
