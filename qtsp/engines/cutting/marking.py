"""The marked edges of one parity cut, while it is being shaped."""

from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.cuts import scramble
from qtsp.engines.cutting.support import Support
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.kernels.jit import kernel, leaf


class Marking(NamedTuple):
    edges: Flags
    odd: Floats  # by vertex: the weight of its triples with exactly one marked edge
    beside: Floats  # by arc: the weight of its triples whose other edge is marked
    touched: Ints  # the vertices with a marked edge, and in the last place their number
    degrees: Ints  # marked edges by vertex, plus 1 once it is among the `touched`


@kernel
def new_marking(n: int, edges: int) -> Marking:
    return Marking(
        np.zeros(edges, np.bool_),
        np.zeros(n),
        np.zeros(2 * edges),
        np.zeros(n + 1, np.int64),
        np.zeros(n, np.int64),
    )


@leaf
def _shift(support: Support, marking: Marking, arc: int) -> float:
    """How `odd` changes at the arc's tail if its edge is flipped."""
    change = support.x[arc] - 2 * marking.beside[arc]
    return -change if marking.edges[arc >> 1] else change


@leaf
def flip(support: Support, marking: Marking, edge: int) -> None:
    step = -1 if marking.edges[edge] else 1
    for arc in range(2 * edge, 2 * edge + 2):
        v = support.heads[arc ^ 1]
        marking.odd[v] += _shift(support, marking, arc)
        if marking.degrees[v] == 0:
            marking.touched[marking.touched[-1]], marking.degrees[v] = v, 1
            marking.touched[-1] += 1
        marking.degrees[v] += step
        for place in range(support.partner_starts[arc], support.partner_starts[arc + 1]):
            marking.beside[support.partners[place]] += step * support.partner_y[place]
    marking.edges[edge] = step > 0


@leaf
def polish(support: Support, marking: Marking) -> float:
    """Flip edges while that lightens the odd triples and keeps the parity. Return their weight."""
    odd, improved = marking.odd, True
    while improved:
        improved = False
        for place in range(marking.touched[-1]):
            v = marking.touched[place]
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
    weight, positive = 0.0, 0
    for v in marking.touched[: marking.touched[-1]]:
        weight, positive = weight + min(odd[v], 1 - odd[v]), positive + (odd[v] > 0.5)
    return weight if positive % 2 else np.inf


@leaf
def write_cut(
    support: Support, marking: Marking, cut: int, marks: Ints, size: int
) -> tuple[int, int, int]:
    """Add the cut's marks. Return where they end, its limit and its key."""
    limit, key, n = -1, 0, len(marking.odd)
    for v in marking.touched[: marking.touched[-1]]:
        sign = 1 if marking.odd[v] > 0.5 else -1
        limit += sign > 0
        for arc in support.leaving[support.firsts[v] : support.firsts[v + 1]]:
            if marking.edges[arc >> 1]:
                u = np.int64(support.heads[arc])
                marks[size, 0], marks[size, 1], marks[size, 2], marks[size, 3] = v, cut, u, sign
                size, key = size + 1, key + sign * scramble(v * n + u)
    return size, limit, key


@leaf
def erase(support: Support, marking: Marking) -> None:
    for v in marking.touched[: marking.touched[-1]]:
        marking.odd[v], marking.degrees[v] = 0, 0
        for arc in support.leaving[support.firsts[v] : support.firsts[v + 1]]:
            marking.edges[arc >> 1], marking.beside[arc] = False, 0
    marking.touched[-1] = 0
