"""Apply the lens procedure (section 2): pull free points that lie almost on an edge into it."""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.moves.free_set import pop_lowest, take
from qtsp.engines.moves.linked_list import NEXT, NONE, insert, insertion_cost
from qtsp.kernels.arrays import Costs, Ints
from qtsp.kernels.jit import inline_kernel
from qtsp.model.costs import turn

CACHE_WORDS = 2**23


class Lenses(NamedTuple):
    """This defines the lenses, and caches their points.

    A point is in the lens on {p, q} if the angle of (p, point, q) is at most `gamma`.
    """

    angles: Costs
    gamma: float
    cache: Ints  # a row holds a lens as a bit set, then the number of its edge


def thickness(gamma: float) -> float:
    """Return γ in the units of `Instance.angles`, widened so that a point on the rim is inside."""
    return 1000 * math.radians(gamma) + 1e-8


def make_lenses(angles: Costs, gamma: float, edges_recur: bool = False) -> Lenses:
    n = len(angles)
    words = (n + 63) // 64 + 1
    rows = min(n * (n - 1) // 2, CACHE_WORDS // words) if edges_recur else 1
    return Lenses(angles, thickness(gamma), np.full((rows, words), NONE))


@inline_kernel
def _cached_row(lenses: Lenses, p: int, q: int) -> int:
    edge = max(p, q) * (max(p, q) - 1) // 2 + min(p, q)
    cache = lenses.cache
    row = edge if edge < len(cache) else edge % len(cache)
    if cache[row, -1] != edge:
        for word in range(cache.shape[1]):
            cache[row, word] = 0
        for vertex in range(len(lenses.angles)):
            inside = turn(lenses.angles, p, vertex, q) <= lenses.gamma
            cache[row, vertex >> 6] |= np.int64(inside) << (vertex & 63)
        cache[row, -1] = edge
    return row


@inline_kernel
def fill_lens(costs: Costs, lenses: Lenses, links: Ints, free: Ints, p: int) -> tuple[float, int]:
    """Apply the procedure to the edge that leaves p. Return the cost and the points added."""
    added = 0.0
    count = 0
    end = links[NEXT, p]
    while p != end:
        row = _cached_row(lenses, p, links[NEXT, p])
        best = NONE
        least = np.inf
        for word in range(len(free)):
            bits = free[word] & lenses.cache[row, word]
            while bits:
                vertex, bits = pop_lowest(word, bits)
                cost = insertion_cost(costs, links, p, vertex)
                if cost < least:
                    best = vertex
                    least = cost
        if best == NONE:
            p = links[NEXT, p]
        else:
            insert(links, p, best)
            take(free, best)
            added = added + least
            count = count + 1
    return added, count
