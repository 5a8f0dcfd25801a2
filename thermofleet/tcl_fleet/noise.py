"""Random increments for a pack of devices.

Each pair of devices has its own xoshiro128+ stream (Blackman and Vigna), and each of the two takes sixteen bits of
every word. The stream is seeded afresh in every slot, from the slot's key and the pair's number. So a device stores no
generator state, and its noise does not depend on who simulates it.

An increment is `a u + b u^3` for `u` uniform on [-1, 1], with a standard Gaussian's first five moments. It needs no
logarithm or sine, and the sum of a few steps is Gaussian in the tails as well.
"""

import math
from typing import Any

import numpy as np

from thermofleet.arrays import Array, Floats
from thermofleet.tcl_fleet.kernels import kernel
from thermofleet.tcl_fleet.simd import LANES, floats, fma, join, places, store

KEY_WORDS = 8
Stream = tuple[Any, Any, Any, Any]


def _cubic() -> tuple[float, float]:
    """Solve for the ratio `b / a` that gives a kurtosis of 3, then scale to unit variance. `E u^n = 1 / (n + 1)`."""
    second = np.polynomial.Polynomial([1 / 3, 2 / 5, 1 / 7])
    fourth = np.polynomial.Polynomial([1 / 5, 4 / 7, 6 / 9, 4 / 11, 1 / 13])
    roots = np.asarray((fourth - 3 * second**2).roots(), complex)
    ratio = float(roots.real[np.abs(roots.imag) < 1e-9].max())
    linear = 1 / math.sqrt(second(ratio))
    return linear, linear * ratio


_A, _B = _cubic()
LINEAR, CUBIC = _A / 2**31, _B / 2**93  # for `u` as a signed 32-bit integer


@kernel
def _scramble(word: Any) -> Any:
    """MurmurHash3's finaliser: a bijection in which every bit moves every other."""
    word = (word ^ (word >> 16)) * 0x85EBCA6B
    word = (word ^ (word >> 13)) * 0xC2B2AE35
    return word ^ (word >> 16)


@kernel
def seed(key: Array, pack: int) -> Stream:
    """The streams of a pack's sixteen pairs. Every word is a bijection of the pair's number, so no two are alike."""
    pairs = places() + pack * LANES
    return (
        _scramble(_scramble(pairs + key[0]) ^ key[4]),
        _scramble(_scramble(pairs + key[1]) ^ key[5]),
        _scramble(_scramble(pairs + key[2]) ^ key[6]),
        _scramble(_scramble(pairs + key[3]) ^ key[7]),
    )


@kernel
def advance(stream: Stream) -> Stream:
    """One step of xoshiro128."""
    first, second, third, fourth = stream
    third ^= first
    fourth ^= second
    return first ^ fourth, second ^ third, third ^ (second << 9), (fourth << 11) | (fourth >> 21)


@kernel
def fill(stream: Stream, mean: float, deviation: float, increments: Floats, count: int) -> Stream:
    """Write a pack of increments for each of `count` steps, and return the stream after them."""
    linear, cubic = deviation * LINEAR, deviation * CUBIC
    for step in range(count):
        word = stream[0] + stream[3]
        uniform = floats(join(word, (word << 16) | 0x8000))  # the middle of each step of sixteen bits has a mean of 0
        store(increments, step, fma(uniform, fma(uniform * uniform, cubic, linear), mean))
        stream = advance(stream)
    return stream
