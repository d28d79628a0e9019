"""Provide flags that one thread raises and another reads, in compiled code.

A reader that sees the flag also sees all that was written before it was raised.
"""

from qtsp.kernels.arrays import Ints
from qtsp.kernels.jit import inline_kernel
from qtsp.kernels.numba_compat import load_acquire, store_one_release


@inline_kernel
def is_raised(flag: Ints) -> bool:
    """Tell whether `flag[0]` is set. The compiler cannot hoist this read out of a loop."""
    return load_acquire(flag) != 0


@inline_kernel
def raise_flag(flag: Ints) -> None:
    store_one_release(flag)
