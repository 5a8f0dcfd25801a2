"""JAX: one compiled `scan` over the day, in float32, with half of the work on each of two CPU devices."""

import os
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.harness import THREADS
from benchmarks.peers.problem import CUBIC, LINEAR, Chain, Motion, Problem
from thermofleet.arrays import Array

# Read when JAX first computes. XLA would otherwise leave half of each AVX-512 register unused.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_prefer_vector_width=512")
jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_num_cpu_devices", THREADS)

Noise = Literal["normal", "bits", "hashed"]
CHUNK = 2**14  # devices, whose state then stays in the cache
GENERATOR = "philox2x32"  # the fastest of JAX's own here: twice the default's rate, and several times `rbg`'s


def hjb(problem: Problem) -> list[tuple[Array, Array]]:
    """For each half of the models: their optimal costs, and whether they are ON, by [step, node, model]."""
    each = len(problem.leak) // THREADS
    prices = np.repeat([problem.energy_price, problem.response_price], problem.slot_steps, axis=1).astype(np.float32)
    chains = [problem.models(slice(part * each, (part + 1) * each)).chain() for part in range(THREADS)]
    # Calls return at once, so both devices work together.
    halves = [_sweep(*jax.device_put((chain, *prices), cpu)) for chain, cpu in zip(chains, jax.devices(), strict=True)]
    return [
        (np.asarray(removed).sum(axis=0, dtype=float) + problem.initial() @ np.asarray(value), np.asarray(policy))
        for value, (removed, policy) in halves
    ]


@jax.jit
def _sweep(chain: Chain, energy_price: Any, response_price: Any) -> Any:
    def step(value: Any, prices: Any) -> Any:
        above = jnp.concatenate([value[1:], value[-1:]]) - value  # the ends reflect
        below = value - jnp.concatenate([value[:1], value[:-1]])
        extra = chain.mwh * (prices[0] - prices[1] * chain.share) + chain.more_up * above - chain.more_down * below
        middle = value[len(value) // 2]  # float32 resolves a step's cost only while the values stay small
        change = jnp.minimum(extra, 0) + chain.up * above - chain.down * below + chain.running - middle
        return value + change, (middle, extra < 0)

    terminal = jnp.broadcast_to(chain.terminal, chain.up.shape)
    return jax.lax.scan(step, terminal, (energy_price, response_price), reverse=True)


def paths(motion: Motion, thresholds: Array, devices: int, noise: Noise) -> Array:
    """[2, step]: the share of the fleet's rating that is ON, and that is offered as response.

    `normal` noise is `jax.random.normal` on the default generator. The other two are the cubic of a uniform: `bits`
    from `GENERATOR`, and `hashed` from the device's number and the step's key, in operations that XLA fuses.
    """
    seeds = np.split(np.arange(devices // CHUNK), THREADS)
    halves = [
        _paths(motion, noise, *jax.device_put((thresholds, some), cpu))
        for some, cpu in zip(seeds, jax.devices(), strict=True)
    ]
    return np.asarray(np.concatenate([np.asarray(half) for half in halves]).sum(axis=0, dtype=float) / devices)


def _scramble(word: Any) -> Any:
    """MurmurHash3's finaliser."""
    word = (word ^ (word >> 16)) * jnp.uint32(0x85EBCA6B)
    word = (word ^ (word >> 13)) * jnp.uint32(0xC2B2AE35)
    return word ^ (word >> 16)


@partial(jax.jit, static_argnums=(0, 1))
def _paths(motion: Motion, noise: Noise, thresholds: Any, seeds: Any) -> Any:
    linear, cubic = motion.deviation * LINEAR / 2**31, motion.deviation * CUBIC / 2**93
    hashed = noise == "hashed"

    def shock(key: Any) -> Any:
        if noise == "normal":
            return motion.deviation * jax.random.normal(key, (CHUNK,))
        if hashed:
            bits = _scramble(_scramble(jnp.arange(CHUNK // 2, dtype=jnp.uint32) + key[0]) ^ key[1])
        else:
            bits = jax.random.bits(key, (CHUNK // 2,))
        bits = jnp.concatenate([bits, (bits << 16) | 0x8000])  # two devices share a word, as ours do
        uniform = jax.lax.bitcast_convert_type(bits, jnp.int32).astype(jnp.float32)
        return uniform * (linear + cubic * uniform * uniform)

    def step(y: Any, given: Any) -> Any:
        threshold, key = given
        on, share = y > threshold, jnp.clip(0.5 + y * (0.5 / motion.half_band), 0, 1)
        drift = jnp.where(on, motion.rise - motion.fall, motion.rise)
        moved = motion.decay * y + drift + shock(key)
        return moved, (jnp.sum(on, dtype=jnp.float32), jnp.sum(jnp.where(on, share, 0)))

    def chunk(seed: Any) -> Any:
        first, rest = jax.random.split(jax.random.key(seed, impl=None if noise == "normal" else GENERATOR))
        keys = jax.random.bits(rest, (len(thresholds), 2)) if hashed else jax.random.split(rest, len(thresholds))
        y = jax.random.uniform(first, (CHUNK,), minval=-motion.half_band, maxval=motion.half_band)
        return jnp.stack(jax.lax.scan(step, y, (thresholds, keys))[1])

    return jax.lax.map(chunk, seeds)
