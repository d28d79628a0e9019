"""Count a changing cover's cycles in O(√n).

Now and then the cover is laid out in order. Each edge that a move has dropped since then cuts that
order, and the segments between the cuts are still whole. So a count jumps from end to end.
"""

from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.cycle_cover import Index
from qtsp.kernels.arrays import Ints
from qtsp.kernels.jit import inline_kernel, kernel

COUNT, STAMP = range(2)  # the entries of `SegmentList.state`
FAR, INNER, SEEN, POSITION = range(4)  # the columns of `SegmentList.vertices`


class SegmentList(NamedTuple):
    """This holds a cover's vertices in order, cut into the segments that are still whole."""

    order: Ints  # the vertices, cycle by cycle
    begins: Ints  # whether a segment begins at each position in that order
    firsts: Ints  # each segment's first vertex
    # Each vertex's position in the order. For the end of a segment also its far end, its neighbour
    # inside the segment, and the stamp of the last count that saw it.
    vertices: Ints
    state: Ints


@kernel
def new_segment_list(n: int) -> SegmentList:
    order = np.empty(n, np.uint32)
    firsts = np.empty(n, np.uint32)
    vertices = np.zeros((n, 4), np.uint32)
    return SegmentList(order, np.empty(n, np.bool_), firsts, vertices, np.zeros(2, np.int64))


@inline_kernel
def rebuild(segments: SegmentList, neighbours: Ints) -> int:
    """Make each cycle one segment, in O(n). Return their number."""
    n = len(neighbours)
    order = segments.order
    vertices = segments.vertices
    segments.state[COUNT] = 0
    position = 0
    start = 0
    segments.state[STAMP] += 1
    stamp = segments.state[STAMP]
    while position < n:
        while vertices[start, SEEN] == stamp:
            start += 1
        first = position
        previous = Index(neighbours[start, 0])
        vertex = Index(start)
        while vertices[vertex, SEEN] != stamp:
            vertices[vertex, SEEN] = stamp
            vertices[vertex, POSITION] = position
            order[Index(position)] = vertex
            segments.begins[Index(position)] = False
            previous, vertex = vertex, _onward(neighbours, previous, vertex)
            position += 1
        _add(segments, first, position - 1)
    return segments.state[COUNT]


@inline_kernel
def drop_edge(segments: SegmentList, u: Index, v: Index) -> None:
    """Note that the cover has dropped an edge. It does no harm if the edge comes back."""
    one = _position(segments, u)
    other = _position(segments, v)
    position = max(one, other)
    if abs(one - other) != 1 or segments.begins[Index(position)]:
        return
    first = position - 1
    while not segments.begins[Index(first)]:
        first -= 1
    last = _position(segments, segments.vertices[segments.order[first], FAR])
    _tie_ends(segments, first, position - 1)
    _add(segments, position, last)


@inline_kernel
def count_cycles(segments: SegmentList, neighbours: Ints, start: Index, at_most: int) -> int:
    """Return the number of cycles, or `at_most + 1` as soon as it is sure to be larger.

    `start` must end a segment. Choose one where a move may have closed a short cycle: then the
    answer comes soon.
    """
    segments.state[STAMP] += 1
    left = segments.state[COUNT]
    cycles = 1
    unseen = 0
    left -= _go_round(segments, neighbours, start)
    while left and cycles < at_most:
        while segments.vertices[segments.firsts[unseen], SEEN] == segments.state[STAMP]:
            unseen += 1
        left -= _go_round(segments, neighbours, Index(segments.firsts[unseen]))
        cycles += 1
    return cycles + int(left > 0)


@inline_kernel
def _go_round(segments: SegmentList, neighbours: Ints, end: Index) -> int:
    """Stamp the segments on one cycle, and return their number."""
    vertices = segments.vertices
    stamp = segments.state[STAMP]
    count = 0
    previous = Index(neighbours[end, Index(neighbours[end, 0] == vertices[end, INNER])])
    while vertices[end, SEEN] != stamp:
        far = Index(vertices[end, FAR])
        vertices[end, SEEN] = vertices[far, SEEN] = stamp
        behind = previous if far == end else Index(vertices[far, INNER])
        previous = far
        end = _onward(neighbours, behind, far)
        count = count + 1
    return count


@inline_kernel
def _position(segments: SegmentList, vertex: Index) -> int:
    return int(np.int64(segments.vertices[vertex, POSITION]))  # signed, for differences


@inline_kernel
def _onward(neighbours: Ints, previous: Index, vertex: Index) -> Index:
    return Index(neighbours[vertex, 0] ^ neighbours[vertex, 1]) ^ previous


@inline_kernel
def _add(segments: SegmentList, first: int, last: int) -> None:
    segments.begins[first] = True
    segments.firsts[segments.state[COUNT]] = segments.order[first]
    segments.state[COUNT] += 1
    _tie_ends(segments, first, last)


@inline_kernel
def _tie_ends(segments: SegmentList, first: int, last: int) -> None:
    order = segments.order
    vertices = segments.vertices
    head = order[Index(first)]
    tail = order[Index(last)]
    vertices[head, FAR] = tail
    vertices[head, INNER] = order[Index(min(first + 1, last))]
    vertices[tail, FAR] = head
    vertices[tail, INNER] = order[Index(max(last - 1, first))]
