"""2-opt (section 6). It takes each improving move as it finds it, and scans on from there."""

from qtsp.kernels.arrays import Costs, Ints, Tour
from qtsp.kernels.deadline import expired
from qtsp.kernels.jit import kernel, leaf
from qtsp.model.costs import link


@kernel
def descend(costs: Costs, tour: Tour, stop: Ints) -> Tour:
    n, improved = len(tour), True
    while improved:
        improved = False
        for i in range(n - 2):
            if expired(stop):
                return tour
            for j in range(i + 2, min(n, i + n - 1)):
                if reversal_delta(costs, tour, i, j) < 0:
                    reverse(tour, i + 1, j)
                    improved = True
    return tour


@leaf
def around(tour: Tour, edge: int) -> tuple[int, int, int, int]:
    """The two vertices of the edge that leaves a position, and their outer neighbours."""
    n = len(tour)
    return tour[edge - 1], tour[edge], tour[edge + 1 - n], tour[edge + 2 - n]


@leaf
def reversal_delta(costs: Costs, tour: Tour, i: int, j: int) -> float:
    """The change in cost from reversing positions i + 1 … j. Edges i and j must not touch."""
    a, b, c, d = around(tour, i)
    p, q, r, s = around(tour, j)
    added = link(costs, a, b, q, p) + link(costs, d, c, r, s)
    return added - link(costs, a, b, c, d) - link(costs, p, q, r, s)


@leaf
def reverse(tour: Tour, first: int, last: int) -> None:
    while first < last:
        tour[first], tour[last] = tour[last], tour[first]
        first, last = first + 1, last - 1
