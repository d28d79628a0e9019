"""Finds violated parity cuts, by Gaussian elimination modulo 2 on small patches of the LP.

Mark some edges and some vertices. Call a triple odd if, of its two edges and its middle vertex, one
or three are marked. If an odd number of vertices is marked, every tour has an odd triple. So we
seek marks whose odd triples weigh less than 1, and eliminate the heaviest triples first.
"""

import numpy as np

from qtsp.engines.cutting.bit_rows import ONE, eliminate, has_bit, lowest_bit, set_bit
from qtsp.engines.cutting.cuts import Cuts
from qtsp.engines.cutting.marking import Marking, erase, flip, new_marking, polish, write_cut
from qtsp.engines.cutting.support import Support
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.kernels.jit import kernel, leaf
from qtsp.kernels.randomness import below, uniform

HEAVY = 0.01  # lighter triples are left out of the elimination
SMALLEST, LARGEST = 8, 25  # vertices in a patch
PER_PATCH = 4  # rows that are polished, if their odd triples weigh less than PROMISING
PROMISING, VIOLATION = 1.2, 0.1


@kernel
def parity_cuts(support: Support, patches: int, stream: Ints) -> Cuts:
    n, edges = len(support.starts) - 1, len(support.heads) // 2
    marking = new_marking(n, edges)
    most = patches * PER_PATCH
    marks, count, size = np.empty((64 * most + 2 * edges, 4), np.int32), 0, 0
    limits, keys = np.empty(most), np.empty(most, np.int64)
    for _ in range(patches):
        inside = _patch(support, min(n, SMALLEST + below(stream, LARGEST - SMALLEST + 1)), stream)
        rows, matrix, heavy = _system(support, inside, stream)
        eliminate(matrix, len(heavy))
        scores = _weigh(matrix, heavy)
        for _ in range(PER_PATCH):
            best = scores.argmin()
            if scores[best] >= PROMISING or size > 64 * most:
                break
            scores[best] = np.inf
            _mark_row(support, marking, matrix[best], rows, len(heavy))
            if polish(support, marking) < 1 - VIOLATION:
                last, limits[count], keys[count] = write_cut(support, marking, count, marks, size)
                if keys[count] not in keys[:count]:
                    count, size = count + 1, last
            erase(support, marking)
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
    for place in range(size - 1):  # a mild shuffle, so that a patch met twice gives other cuts
        other = place + below(stream, min(size - place, 1 + size // 16))
        triples[place], triples[other] = triples[other], triples[place]
    vertex_row, height = np.empty(n, np.int64), count
    for v in range(n):
        vertex_row[v], height = height, height + inside[v]
    matrix, heavy = np.zeros((height, (size + count) // 64 + 1), np.uint64), np.empty(size)
    for place in range(size):
        triple = triples[place]
        heavy[place] = support.y[triple]
        set_bit(matrix, vertex_row[heads[support.arcs[triple, 0] ^ 1]], place)
        for arc in support.arcs[triple]:
            if row_of[arc >> 1] >= 0:
                set_bit(matrix, row_of[arc >> 1], place)
    for row in range(height):
        set_bit(matrix, row, size + 1 + row if row < count else size)
    return edges[:count], matrix, heavy


@kernel
def _weigh(matrix: Ints, heavy: Floats) -> Floats:
    """The weight of each row's odd triples. It is infinite if it marks evenly many vertices."""
    scores = np.full(len(matrix), np.inf)
    for row in range(len(matrix)):
        if has_bit(matrix[row], len(heavy)):
            total = 0.0
            for word in range(len(heavy) // 64 + 1):
                bits = matrix[row, word]
                while bits and total < PROMISING:
                    place = 64 * word + lowest_bit(bits)
                    total += heavy[place] if place < len(heavy) else 0.0
                    bits &= bits - ONE
            scores[row] = total
    return scores


@leaf
def _mark_row(support: Support, marking: Marking, bits: Ints, edges: Ints, columns: int) -> None:
    for place in range(len(edges)):
        if has_bit(bits, columns + 1 + place):
            flip(support, marking, edges[place])
