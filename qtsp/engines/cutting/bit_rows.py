"""Matrices modulo 2, with 64 columns to a word."""

import numpy as np

from qtsp.kernels.arrays import Ints
from qtsp.kernels.jit import kernel, leaf

ONE, DE_BRUIJN = np.uint64(1), np.uint64(0x03F79D71B4CB0A89)
_PLACES = np.argsort([(int(DE_BRUIJN) << place) % 2**64 >> 58 for place in range(64)])


@leaf
def set_bit(matrix: Ints, row: int, place: int) -> None:
    matrix[row, place >> 6] |= ONE << np.uint64(place & 63)


@leaf
def lowest_bit(bits: np.uint64) -> int:
    """The place of the lowest set bit."""
    return _PLACES[((bits & (~bits + ONE)) * DE_BRUIJN) >> np.uint64(58)]


@leaf
def has_bit(bits: Ints, place: int) -> bool:
    return (bits[place >> 6] >> np.uint64(place & 63)) & ONE != 0


@kernel
def eliminate(matrix: Ints, columns: int) -> None:
    """Gauss–Jordan elimination on the first `columns`, in their order."""
    height, words = matrix.shape
    holders, rank = np.empty(height + 1, np.uintp), 0
    for column in range(columns):
        word, shift, count = np.uintp(column >> 6), np.uint64(column & 63), np.uintp(0)
        for row in range(np.uintp(height)):
            holders[count] = row
            count += (matrix[row, word] >> shift) & ONE
        if count == 0 or holders[count - ONE] < rank:
            continue
        pivot = holders[count - ONE]
        for place in range(word, np.uintp(words)):
            bits = matrix[pivot, place]
            for holder in range(count - ONE):
                matrix[holders[holder], place] ^= bits
        for place in range(words):
            matrix[pivot, place], matrix[rank, place] = matrix[rank, place], matrix[pivot, place]
        rank += 1
        if rank == height:
            break
