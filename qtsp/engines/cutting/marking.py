"""Hold the marked edges of one parity cut, while it is being shaped."""

from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.cuts import CUT, HEAD, SIGN, TAIL, arc_hash
from qtsp.engines.cutting.support import Support
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.kernels.jit import inline_kernel, kernel


class Marking(NamedTuple):
    """This holds the marked edges, and the weights that a flip of one needs."""

    edges: Flags
    odd: Floats  # by vertex: the weight of its triples with exactly one marked edge
    beside: Floats  # by arc: the weight of its triples whose other edge is marked
    touched: Ints  # the vertices with a marked edge, and in the last place their number
    degrees: Ints  # marked edges by vertex, plus 1 once it is among the `touched`


@kernel
def new_marking(n: int, edges: int) -> Marking:
    return Marking(
        edges=np.zeros(edges, np.bool_),
        odd=np.zeros(n),
        beside=np.zeros(2 * edges),
        touched=np.zeros(n + 1, np.int64),
        degrees=np.zeros(n, np.int64),
    )


@inline_kernel
def _shift(support: Support, marking: Marking, arc: int) -> float:
    """Return how `odd` changes at the arc's tail if its edge is flipped."""
    change = support.x[arc] - 2 * marking.beside[arc]
    return -change if marking.edges[arc >> 1] else change


@inline_kernel
def flip(support: Support, marking: Marking, edge: int) -> None:
    """Mark an edge or unmark it, and update the weights at its two ends."""
    step = -1 if marking.edges[edge] else 1
    for arc in range(2 * edge, 2 * edge + 2):
        v = support.heads[arc ^ 1]
        marking.odd[v] += _shift(support, marking, arc)
        if marking.degrees[v] == 0:
            marking.touched[marking.touched[-1]] = v
            marking.degrees[v] = 1
            marking.touched[-1] += 1
        marking.degrees[v] += step
        for index in range(support.partner_starts[arc], support.partner_starts[arc + 1]):
            marking.beside[support.partners[index]] += step * support.partner_y[index]
    marking.edges[edge] = step > 0


@inline_kernel
def polish(support: Support, marking: Marking) -> float:
    """Flip edges while that lightens the odd triples and keeps the parity. Return their weight."""
    odd = marking.odd
    improved = True
    while improved:
        improved = False
        for index in range(marking.touched[-1]):
            v = marking.touched[index]
            for arc in support.leaving[support.firsts[v] : support.firsts[v + 1]]:
                u = support.heads[arc]
                if u < v or marking.degrees[u] == 0:
                    continue
                here = odd[v] + _shift(support, marking, arc)
                there = odd[u] + _shift(support, marking, arc ^ 1)
                gain = abs(here - 0.5) + abs(there - 0.5) - abs(odd[v] - 0.5) - abs(odd[u] - 0.5)
                keeps = (here > 0.5) ^ (there > 0.5) == (odd[v] > 0.5) ^ (odd[u] > 0.5)
                if keeps and gain > (-1e-5 if marking.edges[arc >> 1] else 1e-4):
                    flip(support, marking, arc >> 1)
                    improved = True
    weight = 0.0
    positive = 0
    for v in marking.touched[: marking.touched[-1]]:
        weight = weight + min(odd[v], 1 - odd[v])
        positive = positive + (odd[v] > 0.5)
    return weight if positive % 2 else np.inf


@inline_kernel
def write_cut(
    support: Support, marking: Marking, cut: int, coefficients: Ints, size: int
) -> tuple[int, int, int]:
    """Add the cut's marks. Return where they end, its limit and its key."""
    limit = -1
    key = 0
    n = len(marking.odd)
    for v in marking.touched[: marking.touched[-1]]:
        sign = 1 if marking.odd[v] > 0.5 else -1
        limit += sign > 0
        for arc in support.leaving[support.firsts[v] : support.firsts[v + 1]]:
            if marking.edges[arc >> 1]:
                u = np.int64(support.heads[arc])
                coefficients[size, TAIL] = v
                coefficients[size, CUT] = cut
                coefficients[size, HEAD] = u
                coefficients[size, SIGN] = sign
                size = size + 1
                key = key + sign * arc_hash(v * n + u)
    return size, limit, key


@inline_kernel
def erase(support: Support, marking: Marking) -> None:
    for v in marking.touched[: marking.touched[-1]]:
        marking.odd[v] = 0
        marking.degrees[v] = 0
        for arc in support.leaving[support.firsts[v] : support.firsts[v + 1]]:
            marking.edges[arc >> 1] = False
            marking.beside[arc] = 0
    marking.touched[-1] = 0
