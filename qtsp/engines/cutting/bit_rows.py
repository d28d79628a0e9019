"""Work with matrices modulo 2, with 64 columns to a word."""

import numpy as np

from qtsp.kernels.arrays import Ints
from qtsp.kernels.jit import inline_kernel, kernel

ONE = np.uint64(1)


@inline_kernel
def set_bit(matrix: Ints, row: int, index: int) -> None:
    matrix[row, index >> 6] |= ONE << np.uint64(index & 63)


@inline_kernel
def has_bit(bits: Ints, index: int) -> bool:
    return (bits[index >> 6] >> np.uint64(index & 63)) & ONE != 0


@kernel
def eliminate(matrix: Ints, columns: int) -> None:
    """Apply Gauss–Jordan elimination to the first `columns`, in their order."""
    height, words = matrix.shape
    holders = np.empty(height + 1, np.uintp)
    rank = 0
    for column in range(columns):
        word = np.uintp(column >> 6)
        shift = np.uint64(column & 63)
        count = np.uintp(0)
        for row in range(np.uintp(height)):
            holders[count] = row
            count += (matrix[row, word] >> shift) & ONE
        if count == 0 or holders[count - ONE] < rank:
            continue
        pivot = holders[count - ONE]
        for index in range(word, np.uintp(words)):
            bits = matrix[pivot, index]
            for holder in range(count - ONE):
                matrix[holders[holder], index] ^= bits
        for index in range(words):
            matrix[pivot, index], matrix[rank, index] = matrix[rank, index], matrix[pivot, index]
        rank += 1
        if rank == height:
            break
