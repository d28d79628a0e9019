"""Rank items in kernels. Ties are broken by a fixed rule, so that tours are reproducible."""

from typing import Any

from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.jit import inline_kernel


@inline_kernel
def lesser(one: Any, other: Any) -> Any:
    """Return the lesser of two tuples such as (cost, vertex). Numba's `min` takes no tuples."""
    return other if other < one else one


@inline_kernel
def insert_ranked(values: Floats, items: Ints, value: float, item: int) -> None:
    """Insert an item into a list that is sorted by value, after its equals, and drop the last."""
    index = len(values) - 1
    while index and value < values[index - 1]:
        values[index] = values[index - 1]
        items[index] = items[index - 1]
        index -= 1
    values[index] = value
    items[index] = item
