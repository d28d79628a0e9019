"""Kernels break ties by comparing tuples such as (cost, vertex)."""

from typing import Any

from qtsp.kernels.jit import leaf


@leaf
def lesser(one: Any, other: Any) -> Any:
    """`min` of two tuples, which Numba lacks."""
    return other if other < one else one
