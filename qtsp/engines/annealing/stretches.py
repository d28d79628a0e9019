"""Counts a changing cover's cycles in O(√n).

Now and then the cover is laid out in order. Each edge that a move has dropped since then cuts
that order, and the stretches between the cuts are still whole. So a count jumps from end to end.
"""

from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.cover import Index
from qtsp.kernels.arrays import Ints
from qtsp.kernels.jit import kernel, leaf

COUNT, STAMP = 0, 1  # the places in `Stretches.state`
FAR, INNER, SEEN, PLACE = 0, 1, 2, 3  # the columns of `Stretches.vertices`


class Stretches(NamedTuple):
    order: Ints  # the vertices, cycle by cycle
    begins: Ints  # whether a stretch begins at each place in that order
    firsts: Ints  # each stretch's first vertex
    # Each vertex's place in the order. For the end of a stretch also its far end, its neighbour
    # inside the stretch, and the stamp of the last count that saw it.
    vertices: Ints
    state: Ints


@kernel
def new_stretches(n: int) -> Stretches:
    order, firsts = np.empty(n, np.uint32), np.empty(n, np.uint32)
    vertices = np.zeros((n, 4), np.uint32)
    return Stretches(order, np.empty(n, np.bool_), firsts, vertices, np.zeros(2, np.int64))


@leaf
def lay_out(stretches: Stretches, neighbours: Ints) -> int:
    """Make each cycle one stretch, in O(n). Return their number."""
    n, order, vertices = len(neighbours), stretches.order, stretches.vertices
    stretches.state[COUNT], place, start = 0, 0, 0
    stretches.state[STAMP] += 1
    stamp = stretches.state[STAMP]
    while place < n:
        while vertices[start, SEEN] == stamp:
            start += 1
        first, previous, vertex = place, Index(neighbours[start, 0]), Index(start)
        while vertices[vertex, SEEN] != stamp:
            vertices[vertex, SEEN], vertices[vertex, PLACE] = stamp, place
            order[Index(place)], stretches.begins[Index(place)] = vertex, False
            previous, vertex, place = vertex, _onward(neighbours, previous, vertex), place + 1
        _add(stretches, first, place - 1)
    return stretches.state[COUNT]


@leaf
def drop_edge(stretches: Stretches, u: Index, v: Index) -> None:
    """Note that the cover has dropped an edge. It does no harm if the edge comes back."""
    one, other = _place(stretches, u), _place(stretches, v)
    place = max(one, other)
    if abs(one - other) != 1 or stretches.begins[Index(place)]:
        return
    first = place - 1
    while not stretches.begins[Index(first)]:
        first -= 1
    last = _place(stretches, stretches.vertices[stretches.order[first], FAR])
    _tie_ends(stretches, first, place - 1)
    _add(stretches, place, last)


@leaf
def count_cycles(stretches: Stretches, neighbours: Ints, start: Index, at_most: int) -> int:
    """The number of cycles, or `at_most + 1` as soon as it is sure to be larger.

    `start` must end a stretch. Choose one where a move may have closed a short cycle: then the
    answer comes soon.
    """
    stretches.state[STAMP] += 1
    left, cycles, unseen = stretches.state[COUNT], 1, 0
    left -= _go_round(stretches, neighbours, start)
    while left and cycles < at_most:
        while stretches.vertices[stretches.firsts[unseen], SEEN] == stretches.state[STAMP]:
            unseen += 1
        left -= _go_round(stretches, neighbours, Index(stretches.firsts[unseen]))
        cycles += 1
    return cycles + int(left > 0)


@leaf
def _go_round(stretches: Stretches, neighbours: Ints, end: Index) -> int:
    """Stamp the stretches on one cycle, and return their number."""
    vertices, stamp, count = stretches.vertices, stretches.state[STAMP], 0
    previous = Index(neighbours[end, Index(neighbours[end, 0] == vertices[end, INNER])])
    while vertices[end, SEEN] != stamp:
        far = Index(vertices[end, FAR])
        vertices[end, SEEN] = vertices[far, SEEN] = stamp
        behind = previous if far == end else Index(vertices[far, INNER])
        previous, end, count = far, _onward(neighbours, behind, far), count + 1
    return count


@leaf
def _place(stretches: Stretches, vertex: Index) -> int:
    return int(np.int64(stretches.vertices[vertex, PLACE]))  # signed, for differences


@leaf
def _onward(neighbours: Ints, previous: Index, vertex: Index) -> Index:
    return Index(neighbours[vertex, 0] ^ neighbours[vertex, 1]) ^ previous


@leaf
def _add(stretches: Stretches, first: int, last: int) -> None:
    stretches.begins[first] = True
    stretches.firsts[stretches.state[COUNT]] = stretches.order[first]
    stretches.state[COUNT] += 1
    _tie_ends(stretches, first, last)


@leaf
def _tie_ends(stretches: Stretches, first: int, last: int) -> None:
    order, vertices = stretches.order, stretches.vertices
    head, tail = order[Index(first)], order[Index(last)]
    vertices[head, FAR], vertices[head, INNER] = tail, order[Index(min(first + 1, last))]
    vertices[tail, FAR], vertices[tail, INNER] = head, order[Index(max(last - 1, first))]
