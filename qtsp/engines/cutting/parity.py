"""Finds violated parity cuts, by Gaussian elimination modulo 2 on small patches of the LP.

Mark some edges and some vertices. Call a triple odd if, of its two edges and its middle vertex, one
or three are marked. If an odd number of vertices is marked, every tour has an odd triple. So we
seek marks whose odd triples weigh less than 1, and eliminate the heaviest triples first.
"""

from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.cuts import Cuts, scramble
from qtsp.engines.cutting.support import Support
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.kernels.jit import kernel, leaf
from qtsp.kernels.randomness import below, uniform

HEAVY = 0.01  # lighter triples are left out of the elimination
SMALLEST, LARGEST = 8, 25  # vertices in a patch
PER_PATCH = 4  # rows that are polished, if their odd triples weigh less than PROMISING
PROMISING, VIOLATION = 1.2, 0.1
ONE, DE_BRUIJN = np.uint64(1), np.uint64(0x03F79D71B4CB0A89)
_PLACES = np.argsort([(int(DE_BRUIJN) << place) % 2**64 >> 58 for place in range(64)])


class Marking(NamedTuple):
    edges: Flags
    odd: Floats  # by vertex: the weight of its triples with exactly one marked edge
    beside: Floats  # by arc: the weight of its triples whose other edge is marked
    touched: Ints  # the vertices with a marked edge, and in the last place their number
    degrees: Ints  # marked edges by vertex, plus 1 once it is among the `touched`


@kernel
def parity_cuts(support: Support, patches: int, stream: Ints) -> Cuts:
    n, edges = len(support.starts) - 1, len(support.heads) // 2
    marking = Marking(
        np.zeros(edges, np.bool_),
        np.zeros(n),
        np.zeros(2 * edges),
        np.zeros(n + 1, np.int64),
        np.zeros(n, np.int64),
    )
    most = patches * PER_PATCH
    marks, count, size = np.empty((64 * most + 2 * edges, 4), np.int32), 0, 0
    limits, keys = np.empty(most), np.empty(most, np.int64)
    for _ in range(patches):
        inside = _patch(support, min(n, SMALLEST + below(stream, LARGEST - SMALLEST + 1)), stream)
        rows, matrix, heavy = _system(support, inside, stream)
        _eliminate(matrix, len(heavy))
        scores = _weigh(matrix, heavy)
        for _ in range(PER_PATCH):
            best = scores.argmin()
            if scores[best] >= PROMISING or size > 64 * most:
                break
            scores[best] = np.inf
            _mark_row(support, marking, matrix[best], rows, len(heavy))
            if _polish(support, marking) < 1 - VIOLATION:
                last, limits[count], keys[count] = _write(support, marking, count, marks, size)
                if keys[count] not in keys[:count]:
                    count, size = count + 1, last
            _erase(support, marking)
    return Cuts(marks[:size], limits[:count], np.ones(count, np.bool_), keys[:count])


@kernel
def _patch(support: Support, size: int, stream: Ints) -> Flags:
    """Grow a set of vertices along fractional edges, from a random one."""
    n = len(support.starts) - 1
    inside, pull, v = np.zeros(n, np.bool_), np.zeros(n), below(stream, n)
    for _ in range(size):
        inside[v], pull[v] = True, -np.inf
        for arc in support.leaving[support.firsts[v] : support.firsts[v + 1]]:
            pull[support.heads[arc]] += min(support.x[arc], 0.3) * (0.5 + uniform(stream))
        v = int(pull.argmax())
    return inside


@kernel
def _system(support: Support, inside: Flags, stream: Ints) -> tuple[Ints, Ints, Floats]:
    """A row of bits for each edge and vertex of the patch, and the heavy triples' weights.

    A row has a bit for each heavy triple that it makes odd, then one for the parity of its
    vertices, then one for each edge that it marks.
    """
    heads, n = support.heads, len(inside)
    row_of, edges, count = np.full(len(heads) // 2, -1), np.empty(len(heads) // 2, np.int64), 0
    for edge in range(len(row_of)):
        if (
            inside[heads[2 * edge]]
            and inside[heads[2 * edge + 1]]
            and support.x[2 * edge] > 3 * HEAVY
        ):
            row_of[edge], edges[count], count = count, edge, count + 1
    triples, size = np.empty(len(support.by_weight), np.int64), 0
    for triple in support.by_weight:
        triples[size] = triple
        size += inside[heads[support.arcs[triple, 0] ^ 1]] and support.y[triple] > HEAVY
    for place in range(size - 1):
        other = place + below(stream, min(size - place, 1 + size // 16))
        triples[place], triples[other] = triples[other], triples[place]
    vertex_row, height = np.empty(n, np.int64), count
    for v in range(n):
        vertex_row[v], height = height, height + inside[v]
    matrix, heavy = np.zeros((height, (size + count) // 64 + 1), np.uint64), np.empty(size)
    for place in range(size):
        triple = triples[place]
        heavy[place] = support.y[triple]
        _set(matrix, vertex_row[heads[support.arcs[triple, 0] ^ 1]], place)
        for arc in support.arcs[triple]:
            if row_of[arc >> 1] >= 0:
                _set(matrix, row_of[arc >> 1], place)
    for row in range(height):
        _set(matrix, row, size + 1 + row if row < count else size)
    return edges[:count], matrix, heavy


@leaf
def _set(matrix: Ints, row: int, place: int) -> None:
    matrix[row, place >> 6] |= ONE << np.uint64(place & 63)


@leaf
def _lowest_bit(bits: np.uint64) -> int:
    """The place of the lowest set bit."""
    return _PLACES[((bits & (~bits + ONE)) * DE_BRUIJN) >> np.uint64(58)]


@leaf
def _has(bits: Ints, place: int) -> bool:
    return (bits[place >> 6] >> np.uint64(place & 63)) & ONE != 0


@kernel
def _eliminate(matrix: Ints, columns: int) -> None:
    height, words = matrix.shape
    holders, rank = np.empty(height + 1, np.uintp), 0
    for column in range(columns):
        word, shift, count = np.uintp(column >> 6), np.uint64(column & 63), np.uintp(0)
        for row in range(np.uintp(height)):
            holders[count] = row
            count += (matrix[row, word] >> shift) & ONE
        if count == 0 or holders[count - ONE] < rank:
            continue
        pivot = holders[count - ONE]
        for place in range(word, np.uintp(words)):
            bits = matrix[pivot, place]
            for holder in range(count - ONE):
                matrix[holders[holder], place] ^= bits
        for place in range(words):
            matrix[pivot, place], matrix[rank, place] = matrix[rank, place], matrix[pivot, place]
        rank += 1
        if rank == height:
            break


@kernel
def _weigh(matrix: Ints, heavy: Floats) -> Floats:
    """The weight of each row's odd triples. It is infinite if it marks evenly many vertices."""
    scores = np.full(len(matrix), np.inf)
    for row in range(len(matrix)):
        if _has(matrix[row], len(heavy)):
            total = 0.0
            for word in range(len(heavy) // 64 + 1):
                bits = matrix[row, word]
                while bits and total < PROMISING:
                    place = 64 * word + _lowest_bit(bits)
                    total += heavy[place] if place < len(heavy) else 0.0
                    bits &= bits - ONE
            scores[row] = total
    return scores


@leaf
def _mark_row(support: Support, marking: Marking, bits: Ints, edges: Ints, columns: int) -> None:
    for place in range(len(edges)):
        if _has(bits, columns + 1 + place):
            _flip(support, marking, edges[place])


@leaf
def _shift(support: Support, marking: Marking, arc: int) -> float:
    """How `odd` changes at the arc's tail if its edge is flipped."""
    change = support.x[arc] - 2 * marking.beside[arc]
    return -change if marking.edges[arc >> 1] else change


@leaf
def _flip(support: Support, marking: Marking, edge: int) -> None:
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
def _polish(support: Support, marking: Marking) -> float:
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
                    _flip(support, marking, arc >> 1)
                    improved = True
    weight, positive = 0.0, 0
    for v in marking.touched[: marking.touched[-1]]:
        weight, positive = weight + min(odd[v], 1 - odd[v]), positive + (odd[v] > 0.5)
    return weight if positive % 2 else np.inf


@leaf
def _write(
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
def _erase(support: Support, marking: Marking) -> None:
    for v in marking.touched[: marking.touched[-1]]:
        marking.odd[v], marking.degrees[v] = 0, 0
        for arc in support.leaving[support.firsts[v] : support.firsts[v + 1]]:
            marking.edges[arc >> 1], marking.beside[arc] = False, 0
    marking.touched[-1] = 0
