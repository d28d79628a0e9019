"""Provide the one cost accessor, for the plane, the sphere and explicit tables.

A cost array has one of two shapes, with the middle vertex j first in both:

- (n, n, n): a table. `costs[j, i, k]` is the cost of passing j on the way from i to k.
- (n, 2, n): geometry. `costs[j, 0, i]` is the heading from j to i and `costs[j, 1, i]` is half
  their distance, both already in units of cost. `costs[j, 0, j]` is the cost of a half turn.
  The heading to the free end of a path is NaN, and a turn towards it has no angle.
  `costs[j, 1, j]` is what j charges for an edge that it may not have, or 0.

All values lie on a binary grid, so short sums of them are exact: a move improves a tour if its
delta is below zero, with no tolerance, and equal costs compare equal.
"""

import numpy as np

from qtsp.kernels.arrays import Costs, Tour, Vertex
from qtsp.kernels.jit import inline_kernel


@inline_kernel
def is_table(costs: Costs) -> bool:
    return costs.shape[1] != 2


@inline_kernel
def turn(costs: Costs, before: Vertex, at: Vertex, after: Vertex) -> float:
    """Return the cost of passing `at` between `before` and `after`."""
    i = np.uintp(before)
    j = np.uintp(at)
    k = np.uintp(after)  # unsigned: no wrap-around test
    if is_table(costs):
        return costs[j, i, k]
    angle = abs(costs[j, 0, j] - abs(costs[j, 0, i] - costs[j, 0, k]))
    angle = angle if angle > 0 else np.float32(0)  # the narrower type, so as to widen nothing
    return angle + (costs[j, 1, i] + costs[j, 1, k])


@inline_kernel
def link(costs: Costs, behind: int, end: int, other_end: int, beyond: int) -> float:
    """Return the cost of the two turns that an edge between two path ends makes."""
    return turn(costs, behind, end, other_end) + turn(costs, end, other_end, beyond)


@inline_kernel
def tour_cost(costs: Costs, tour: Tour) -> float:
    total = 0.0
    for position in range(len(tour)):
        total += turn(costs, tour[position - 2], tour[position - 1], tour[position])
    return total
