"""Keep the vertices that are not on a path yet, as a bit set."""

import numpy as np

from qtsp.kernels.arrays import Ints
from qtsp.kernels.bitwise import lowest_bit, single_bit
from qtsp.kernels.jit import inline_kernel, kernel


@kernel
def free_set(n: int) -> Ints:
    free = np.empty((n + 63) // 64, np.int64)
    fill(free, n)
    return free


@inline_kernel
def fill(free: Ints, n: int) -> None:
    for word in range(len(free)):
        free[word] = -1 if n >= 64 * (word + 1) else (1 << (n & 63)) - 1


@inline_kernel
def is_free(free: Ints, vertex: int) -> bool:
    return (free[np.uintp(vertex >> 6)] >> (vertex & 63)) & 1 != 0


@inline_kernel
def take(free: Ints, vertex: int) -> None:
    free[np.uintp(vertex >> 6)] &= ~single_bit(vertex)


@inline_kernel
def pop_lowest(word: int, bits: int) -> tuple[int, int]:
    """Return the lowest vertex in a word's bits, and the bits without it."""
    return 64 * word + lowest_bit(bits), bits & (bits - 1)
