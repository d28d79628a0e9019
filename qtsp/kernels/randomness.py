"""Provide SplitMix64, a fast random generator for kernels. Its state is a one-element array."""

import numpy as np

from qtsp.kernels.arrays import Ints
from qtsp.kernels.jit import inline_kernel

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def new_rng(seed: int) -> Ints:
    return np.array([seed], np.uint64)


@inline_kernel
def mix(state: np.uint64) -> np.uint64:
    """Scramble a word by SplitMix64's output function."""
    z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline_kernel
def random_bits(rng: Ints) -> np.uint64:
    rng[0] += GOLDEN_GAMMA
    return mix(rng[0])


@inline_kernel
def uniform(rng: Ints) -> float:
    """Return a number in [0, 1)."""
    return float(np.int64(random_bits(rng) >> np.uint64(11))) * 2.0**-53


@inline_kernel
def below(rng: Ints, count: int) -> int:
    """Return one of 0 … count − 1."""
    return int(uniform(rng) * count)
