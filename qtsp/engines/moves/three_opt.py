"""Apply 3-opt (section 6), with all seven reconnections, scanned in the manner of `2opt`.

Cutting edges i < j < k leaves the segments A (round the end), B = i+1 … j and C = j+1 … k. A
reconnection is three bits: reverse B, reverse C, swap B and C. The swap alone reverses nothing, and
so it is the one move that suits directed costs.
"""

import numpy as np

from qtsp.engines.moves.two_opt import around, reverse
from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.deadline import expired
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.model.costs import link, turn

REVERSE_B = 1
REVERSE_C = 2
SWAP = 4
Segment = tuple[int, int, int, int]  # first, second, last but one, last
# Ways to join an end of one cut edge to an end of a later one. An edge runs from tail to head.
TAILS, HEADS, TAIL_HEAD, HEAD_TAIL = range(4)


@kernel
def three_opt(costs: Costs, tour: Tour, stop_flag: Ints, only_swaps: bool) -> Tour:
    """Apply improving moves to a tour, in place, until there is none."""
    n = len(tour)
    joins = np.empty((n, 4, n))
    priced_at = np.full(n, -1)
    moves = 0
    moves_before = -1
    while moves > moves_before:
        moves_before = moves
        for i in range(n - 2):
            for j in range(i + 1, n - 1):
                if expired(stop_flag):
                    return tour
                k = j + 1
                while k < n:
                    for edge in (i, j):
                        if priced_at[edge] != moves:
                            _price_joins(costs, tour, edge, joins)
                            priced_at[edge] = moves
                    if only_swaps:
                        k, way = _first_improving_swap(costs, tour, joins, i, j, k)
                    else:
                        k, way = _first_improvement(costs, tour, joins, i, j, k)
                    if way:
                        apply_reconnection(tour, i, j, k, way)
                        moves += 1
                    k += 1
    return tour


@inline_kernel
def _price_joins(costs: Costs, tour: Tour, edge: int, joins: Floats) -> None:
    """Price each new edge, less half of both cut edges: a move's delta is the sum of its joins."""
    a, b, c, d = around(tour, edge)
    for later in range(edge + 1, len(tour)):
        p, q, r, s = around(tour, later)
        cut = (link(costs, a, b, c, d) + link(costs, p, q, r, s)) / 2
        joins[edge, TAILS, later] = link(costs, a, b, q, p) - cut
        joins[edge, HEADS, later] = link(costs, d, c, r, s) - cut
        joins[edge, TAIL_HEAD, later] = link(costs, a, b, r, s) - cut
        joins[edge, HEAD_TAIL, later] = link(costs, p, q, c, d) - cut


@inline_kernel
def _first_improvement(
    costs: Costs, tour: Tour, joins: Floats, i: int, j: int, start: int
) -> tuple[int, int]:
    """Return the first k from `start` with an improving reconnection, and its best one.

    If there is none, return (n, 0).
    """
    n = len(tour)
    for k in range(start, n):
        lone_vertex = j == i + 1 or k == j + 1 or k == i + n - 1  # its two joins interact
        if lone_vertex or _best_by_joins(joins, np.uintp(i), np.uintp(j), np.uintp(k)) < 0:
            best = 0
            least = joints_cost(costs, tour, i, j, k, 0)
            for way in range(1, 8):
                cost = joints_cost(costs, tour, i, j, k, way)
                if cost < least:
                    best = way
                    least = cost
            if best:
                return k, best
    return n, 0


@inline_kernel
def _first_improving_swap(
    costs: Costs, tour: Tour, joins: Floats, i: int, j: int, start: int
) -> tuple[int, int]:
    """Do as `_first_improvement` does, but try only the swap."""
    n = len(tour)
    for k in range(start, n):
        lone_vertex = j == i + 1 or k == j + 1 or k == i + n - 1
        by_joins = joins[i, TAIL_HEAD, j] + joins[i, HEAD_TAIL, k] + joins[j, TAIL_HEAD, k]
        if (lone_vertex or by_joins < 0) and swap_delta(costs, tour, i, j, k) < 0:
            return k, SWAP
    return n, 0


@inline_kernel
def swap_delta(costs: Costs, tour: Tour, i: int, j: int, k: int) -> float:
    return joints_cost(costs, tour, i, j, k, SWAP) - joints_cost(costs, tour, i, j, k, 0)


@inline_kernel
def _best_by_joins(joins: Floats, i: np.uintp, j: np.uintp, k: np.uintp) -> float:
    return min(
        joins[i, TAILS, j] + joins[i, HEADS, j],
        joins[j, TAILS, k] + joins[j, HEADS, k],
        joins[i, TAILS, k] + joins[i, HEADS, k],
        joins[i, TAILS, j] + joins[i, HEAD_TAIL, k] + joins[j, HEADS, k],
        joins[i, TAIL_HEAD, j] + joins[i, HEAD_TAIL, k] + joins[j, TAIL_HEAD, k],
        joins[i, TAIL_HEAD, j] + joins[j, TAILS, k] + joins[i, HEADS, k],
        joins[i, TAILS, k] + joins[i, HEADS, j] + joins[j, TAIL_HEAD, k],
    )


@inline_kernel
def joints_cost(costs: Costs, tour: Tour, i: int, j: int, k: int, way: int) -> float:
    """Return the cost of the turns at the ends of the three segments after a reconnection."""
    a = _segment(tour, k + 1 - len(tour), i, False)
    b = _segment(tour, i + 1, j, way & REVERSE_B != 0)
    c = _segment(tour, j + 1, k, way & REVERSE_C != 0)
    if way & SWAP:
        b, c = c, b
    return _ends_cost(costs, c, a, b) + _ends_cost(costs, a, b, c) + _ends_cost(costs, b, c, a)


@inline_kernel
def _segment(tour: Tour, first: int, last: int, reversed_: bool) -> Segment:
    ends = tour[first], tour[min(first + 1, last)], tour[max(last - 1, first)], tour[last]
    return (ends[3], ends[2], ends[1], ends[0]) if reversed_ else ends


@inline_kernel
def _ends_cost(costs: Costs, before: Segment, segment: Segment, after: Segment) -> float:
    first, second, last_but_one, last = segment
    if first == last:
        return turn(costs, before[3], first, after[0])
    return turn(costs, before[3], first, second) + turn(costs, last_but_one, last, after[0])


@inline_kernel
def apply_reconnection(tour: Tour, i: int, j: int, k: int, way: int) -> None:
    swap = way & SWAP != 0  # a swap reverses each segment, then both together
    if (way & REVERSE_B != 0) != swap:
        reverse(tour, i + 1, j)
    if (way & REVERSE_C != 0) != swap:
        reverse(tour, j + 1, k)
    if swap:
        reverse(tour, i + 1, k)
