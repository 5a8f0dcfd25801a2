"""QuantEcon's `DiscreteDP`, in its sparse form of state-action pairs. It works in float64, on one thread."""

import warnings

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse

from benchmarks.peers.problem import Problem
from thermofleet.arrays import Array


def hjb(problem: Problem) -> tuple[Array, Array]:
    """Each model's optimal cost, and whether it is ON, by [step, node, model].

    The models are stacked into one decision process, whose states are [node, model] and whose actions are OFF and ON.
    """
    chain = problem.chain()
    nodes, models = chain.up.shape
    states, zero = nodes * models, np.zeros((nodes, models))
    up = np.stack([chain.up, chain.up + chain.more_up], axis=2).astype(float)
    down = np.stack([chain.down, chain.down + chain.more_down], axis=2).astype(float)
    up[-1] = down[0] = 0
    state, action = np.divmod(np.arange(2 * states), 2)
    targets = np.clip([state - models, state, state + models], 0, states - 1).ravel()
    probabilities = np.ravel([down, 1 - up - down, up])
    transitions = sparse.csr_matrix((probabilities, (np.tile(np.arange(2 * states), 3), targets)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "infinite horizon")  # which has no solution without discounting
        process = DiscreteDP(np.zeros(2 * states), transitions, 1.0, state, action)

    reward_to_go = -(chain.terminal + zero).ravel()
    policy = np.empty((len(problem.energy_price), problem.slot_steps, states), bool)
    for slot in reversed(range(len(policy))):
        bill = chain.mwh * (problem.energy_price[slot] - problem.response_price[slot] * chain.share)
        process.R[:] = -np.stack([chain.running + zero, chain.running + bill], axis=2).ravel()
        rewards, policy[slot] = backward_induction(process, problem.slot_steps, reward_to_go)
        reward_to_go = rewards[0]
    return -problem.initial() @ reward_to_go.reshape(nodes, models), policy.reshape(-1, nodes, models)
