"""Apply 2-opt (section 6). It takes each improving move as it finds it, and scans on from there."""

from qtsp.kernels.arrays import Costs, Ints, Tour
from qtsp.kernels.deadline import expired
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.model.costs import link


@kernel
def two_opt(costs: Costs, tour: Tour, stop_flag: Ints) -> Tour:
    """Reverse segments of a tour, in place, until no reversal lowers its cost."""
    n = len(tour)
    improved = True
    while improved:
        improved = False
        for i in range(n - 2):
            if expired(stop_flag):
                return tour
            for j in range(i + 2, min(n, i + n - 1)):
                if reversal_delta(costs, tour, i, j) < 0:
                    reverse(tour, i + 1, j)
                    improved = True
    return tour


@inline_kernel
def around(tour: Tour, edge: int) -> tuple[int, int, int, int]:
    """Return the two vertices of the edge that leaves a position, and their outer neighbours."""
    n = len(tour)
    return tour[edge - 1], tour[edge], tour[edge + 1 - n], tour[edge + 2 - n]


@inline_kernel
def reversal_delta(costs: Costs, tour: Tour, i: int, j: int) -> float:
    """Return the change in cost of reversing positions i + 1 … j. Edges i and j are apart."""
    a, b, c, d = around(tour, i)
    p, q, r, s = around(tour, j)
    added = link(costs, a, b, q, p) + link(costs, d, c, r, s)
    return added - link(costs, a, b, c, d) - link(costs, p, q, r, s)


@inline_kernel
def reverse(tour: Tour, first: int, last: int) -> None:
    while first < last:
        tour[first], tour[last] = tour[last], tour[first]
        first = first + 1
        last = last - 1
