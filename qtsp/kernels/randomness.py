"""A small, fast random stream for kernels (SplitMix64). Its state is a one-element array."""

import numpy as np

from qtsp.kernels.arrays import Ints
from qtsp.kernels.jit import leaf


def new_stream(seed: int) -> Ints:
    return np.array([seed], np.uint64)


@leaf
def bits(stream: Ints) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z = stream[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@leaf
def uniform(stream: Ints) -> float:
    """A number in [0, 1)."""
    return float(np.int64(bits(stream) >> np.uint64(11))) * 2.0**-53


@leaf
def below(stream: Ints, count: int) -> int:
    """One of 0 … count − 1."""
    return int(uniform(stream) * count)
