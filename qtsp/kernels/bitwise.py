"""Work on the bits of a 64-bit word."""

from typing import Any

import numpy as np

from qtsp.kernels.jit import inline_kernel
from qtsp.kernels.numba_compat import trailing_zeros


@inline_kernel
def lowest_bit(word: Any) -> int:
    """Return the index of the lowest set bit. There must be one."""
    return int(np.int64(trailing_zeros(word)))


@inline_kernel
def single_bit(index: int) -> np.int64:
    """Return a signed word in which only the bit `index` modulo 64 is set."""
    return np.int64(1) << (index & 63)
