"""Measure how quick this core is, by a fixed piece of work.

Stored speeds rest on it: do not change it.
"""

import time
from functools import cache

import numpy as np

from qtsp.kernels.arrays import Floats
from qtsp.kernels.jit import kernel

STEPS = 200_000
REPEATS = 20
SIDE = 180  # the table is about as large as an instance's costs


@cache
def core_speed() -> float:
    """Return millions of steps a CPU second, in the quickest of some short repeats."""
    table = np.sin(np.arange(SIDE * SIDE) ** 2.0).reshape(SIDE, SIDE)
    least = np.inf
    _wander(table, 1)
    for _ in range(REPEATS):
        start = time.process_time()
        _wander(table, STEPS)
        least = min(least, time.process_time() - start)
    return STEPS / max(least, 1e-6) / 1e6


@kernel
def _wander(table: Floats, steps: int) -> float:
    """Make look-ups, sums and branches that cannot be foreseen, as a local search does."""
    state = 1
    total = 0.0
    for _ in range(steps):
        state = (state * 1103515245 + 12345) & 0x7FFFFFFF
        row = (state >> 8) % SIDE
        column = (state >> 16) % SIDE
        delta = abs(table[row, column] - table[column, row]) - 0.7
        if delta < 0:
            total += np.sqrt(-delta)
            state ^= row
    return total
