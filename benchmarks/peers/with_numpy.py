"""NumPy: float32, contiguous arrays that fit the cache, and no allocation inside a step."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.peers.problem import CUBIC, LINEAR, Motion, Problem
from thermofleet.arrays import Array

CHUNK = 2**16  # devices: enough that threads seldom wait for the interpreter's lock, and few enough for the cache


def hjb(problem: Problem) -> tuple[Array, Array]:
    """Each model's optimal cost, and whether it is ON, by [step, node, model]."""
    chain = problem.chain()
    nodes, models = chain.up.shape
    value, running = np.tile(chain.terminal, models), np.tile(chain.running, models)
    slopes = np.zeros((nodes + 1, models), np.float32)  # the end rows stay 0, so the ends reflect
    above, below, inner, upper, lower = slopes[1:], slopes[:-1], slopes[1:-1], value[1:], value[:-1]
    extra, scratch, zero, removed = np.empty_like(value), np.empty_like(value), np.zeros_like(value), np.zeros(models)
    policy = np.empty((len(problem.energy_price), problem.slot_steps, nodes, models), bool)
    for slot in reversed(range(len(policy))):
        bill = (chain.mwh * (problem.energy_price[slot] - problem.response_price[slot] * chain.share)).astype("f4")
        for decisions in policy[slot, ::-1]:
            np.subtract(upper, lower, inner)
            np.subtract(bill, np.multiply(chain.more_down, below, extra), extra)
            extra += np.multiply(chain.more_up, above, scratch)
            np.less(extra, zero, decisions)
            np.minimum(extra, zero, out=extra)
            extra += np.multiply(chain.up, above, scratch)
            extra -= np.multiply(chain.down, below, scratch)
            extra += running
            value += extra
        least = value.min(axis=0)  # float32 resolves a step's cost only while the values stay small
        value -= least
        removed += least
    return removed + problem.initial() @ value, policy.reshape(-1, nodes, models)


def hjb_on_threads(problem: Problem, threads: int) -> list[tuple[Array, Array]]:
    each = len(problem.leak) // threads
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(hjb, [problem.models(slice(part * each, (part + 1) * each)) for part in range(threads)]))


def paths(motion: Motion, thresholds: Array, devices: int, threads: int) -> Array:
    """[2, step]: the share of the fleet's rating that is ON, and that is offered as response."""
    with ThreadPoolExecutor(threads) as pool:
        chunks = pool.map(lambda seed: _chunk(motion, thresholds, seed), range(devices // CHUNK))
        return np.asarray(np.sum(list(chunks), axis=0) / devices)


def _chunk(motion: Motion, thresholds: Array, seed: int) -> Array:
    bits = np.random.SFC64(seed)
    y = np.random.Generator(bits).uniform(-motion.half_band, motion.half_band, CHUNK).astype(np.float32)
    on, uniform, scratch = (np.empty_like(y) for _ in range(3))
    flags, sums = np.empty(CHUNK, bool), np.empty((2, len(thresholds)))
    linear, cubic = motion.deviation * LINEAR / 2**15, motion.deviation * CUBIC / 2**45
    for step, threshold in enumerate(thresholds):
        running = np.count_nonzero(np.greater(y, threshold, flags))
        on[:] = flags
        offered = on @ y.clip(-motion.half_band, motion.half_band, scratch)
        sums[:, step] = running, running / 2 + offered / (2 * motion.half_band)

        uniform[:] = bits.random_raw(CHUNK // 4).view(np.int16)  # four draws from each word
        np.square(uniform, scratch)
        scratch *= cubic
        scratch += linear
        scratch *= uniform
        on *= motion.fall
        y *= motion.decay
        y += motion.rise + linear / 2 + cubic * 2**29  # the integers' mean is -1/2, which this makes up for
        y += scratch
        y -= on
    return sums
