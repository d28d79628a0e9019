"""The vertices that are not on a path yet, as a bit set."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from qtsp.kernels.arrays import Ints
from qtsp.kernels.jit import kernel, leaf


@kernel
def free_set(n: int) -> Ints:
    free = np.empty((n + 63) // 64, np.int64)
    fill(free, n)
    return free


@leaf
def fill(free: Ints, n: int) -> None:
    for word in range(len(free)):
        free[word] = -1 if n >= 64 * (word + 1) else (1 << (n & 63)) - 1


@leaf
def is_free(free: Ints, vertex: int) -> bool:
    return (free[np.uintp(vertex >> 6)] >> (vertex & 63)) & 1 != 0


@leaf
def take(free: Ints, vertex: int) -> None:
    free[np.uintp(vertex >> 6)] &= ~(1 << (vertex & 63))


@leaf
def pop_lowest(word: int, bits: int) -> tuple[int, int]:
    """The lowest vertex in a word's bits, and the bits without it."""
    return 64 * word + trailing_zeros(bits), bits & (bits - 1)  # type: ignore[call-arg]
