"""From the best mixture to cohorts that a fleet can carry out: few enough, none tiny, and no two alike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.exchange import Cohort, Expectation
from thermofleet.operator.mixture import Mixer, Mixture
from thermofleet.operator.rounds import Round

LEAST_SHARE = 2e-3  # of a group: a smaller cohort is not worth its own policy


def with_few_cohorts(
    mixture: Mixture | None, mixer: Mixer, answers: Sequence[Expectation], highest_price: float, most: int
) -> Mixture | None:
    """Drop each group's smallest shares and mix again, until it has at most `most`. `None` if the solver fails."""
    while mixture and (count := (mixture.shares >= LEAST_SHARE).sum(axis=1).max()) > most:
        # Drop half of the excess at a time, so that the rest can take over what the dropped ones did.
        rank = np.argsort(np.argsort(-mixture.shares, axis=1, kind="stable"), axis=1)
        mixture = mixer.best(answers, highest_price, (rank < (count + most) // 2) & (mixture.shares >= LEAST_SHARE))
    return mixture


def without_tiny_cohorts(
    mixture: Mixture, mixer: Mixer, answers: Sequence[Expectation], highest_price: float
) -> Mixture:
    """Drop the shares below `LEAST_SHARE`, and mix again if they were more than rounding."""
    large = mixture.shares >= LEAST_SHARE
    if (mixture.shares * ~large).max() > 1e-6:
        mixture = mixer.best(answers, highest_price, large) or mixture
    return replace(mixture, shares=mixture.shares * large)


def cohorts_of(rounds: Sequence[Round], shares: Floats) -> list[Cohort]:
    """A cohort for each round that has a share, the largest first. `shares` is [group, round].

    Where a group gave the same answer in several rounds, the solver divides its share among them. The first takes all.
    """
    order, shares = np.argsort(-shares.sum(axis=0), kind="stable"), shares.copy()
    for group, own in enumerate(shares):
        first_with: dict[bytes, int] = {}
        for place in order[own[order] > 0]:
            first = first_with.setdefault(_answer_of(group, rounds[place]), place)
            if first != place:
                own[first], own[place] = own[first] + own[place], 0.0
    return [Cohort(rounds[at].iteration, rounds[at].prices, shares[:, at]) for at in order if shares[:, at].any()]


def _answer_of(group: int, done: Round) -> bytes:
    """All that a mixture sees of one group's answer."""
    answer = done.expected
    assert answer
    sites = answer.group == group
    figures = answer.mw[sites], answer.response_mw[sites], answer.own_cost[sites], answer.least_response_mw[group]
    return b"".join(figure.tobytes() for figure in figures)
