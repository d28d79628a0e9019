"""Find violated parity cuts, by Gaussian elimination modulo 2 on small patches of the LP.

Mark some edges and some vertices. Call a triple odd if, of its two edges and its middle vertex, one
or three are marked. If an odd number of vertices is marked, every tour has an odd triple. So we
seek marks whose odd triples weigh less than 1, and eliminate the heaviest triples first.
"""

import numpy as np

from qtsp.engines.cutting.bit_rows import ONE, eliminate, has_bit, set_bit
from qtsp.engines.cutting.cuts import Cuts
from qtsp.engines.cutting.marking import Marking, erase, flip, new_marking, polish, write_cut
from qtsp.engines.cutting.support import Support
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.kernels.bitwise import lowest_bit
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.kernels.randomness import below, uniform

HEAVY = 0.01  # lighter triples are left out of the elimination
SMALLEST = 8  # vertices in a patch
LARGEST = 25
PER_PATCH = 4  # rows that are polished, if their odd triples weigh less than PROMISING
PROMISING = 1.2
VIOLATION = 0.1


@kernel
def parity_cuts(support: Support, patches: int, rng: Ints) -> Cuts:
    """Separate parity cuts, by elimination on so many random patches of the support graph."""
    n = len(support.starts) - 1
    edges = len(support.heads) // 2
    marking = new_marking(n, edges)
    most = patches * PER_PATCH
    coefficients = np.empty((64 * most + 2 * edges, 4), np.int32)
    count = 0
    size = 0
    rhs = np.empty(most)
    keys = np.empty(most, np.int64)
    for _ in range(patches):
        inside = _patch(support, min(n, SMALLEST + below(rng, LARGEST - SMALLEST + 1)), rng)
        rows, matrix, heavy = _system(support, inside, rng)
        eliminate(matrix, len(heavy))
        scores = _weigh(matrix, heavy)
        for _ in range(PER_PATCH):
            best = scores.argmin()
            if scores[best] >= PROMISING or size > 64 * most:
                break
            scores[best] = np.inf
            _mark_row(support, marking, matrix[best], rows, len(heavy))
            if polish(support, marking) < 1 - VIOLATION:
                last, rhs[count], keys[count] = write_cut(
                    support, marking, count, coefficients, size
                )
                if keys[count] not in keys[:count]:
                    count = count + 1
                    size = last
            erase(support, marking)
    return Cuts(coefficients[:size], rhs[:count], np.ones(count, np.bool_), keys[:count])


@kernel
def _patch(support: Support, size: int, rng: Ints) -> Flags:
    """Grow a set of vertices along fractional edges, from a random one."""
    n = len(support.starts) - 1
    inside = np.zeros(n, np.bool_)
    pull = np.zeros(n)
    v = below(rng, n)
    for _ in range(size):
        inside[v] = True
        pull[v] = -np.inf
        for arc in support.leaving[support.firsts[v] : support.firsts[v + 1]]:
            pull[support.heads[arc]] += min(support.x[arc], 0.3) * (0.5 + uniform(rng))
        v = int(pull.argmax())
    return inside


@kernel
def _system(support: Support, inside: Flags, rng: Ints) -> tuple[Ints, Ints, Floats]:
    """Return a row of bits for each edge and vertex of the patch, and the heavy triples' weights.

    A row has a bit for each heavy triple that it makes odd, then one for the parity of its
    vertices, then one for each edge that it marks.
    """
    heads = support.heads
    n = len(inside)
    row_of = np.full(len(heads) // 2, -1)
    edges = np.empty(len(heads) // 2, np.int64)
    count = 0
    for edge in range(len(row_of)):
        if (
            inside[heads[2 * edge]]
            and inside[heads[2 * edge + 1]]
            and support.x[2 * edge] > 3 * HEAVY
        ):
            row_of[edge] = count
            edges[count] = edge
            count = count + 1
    triples = np.empty(len(support.by_weight), np.int64)
    size = 0
    for triple in support.by_weight:
        triples[size] = triple
        size += inside[heads[support.arcs[triple, 0] ^ 1]] and support.y[triple] > HEAVY
    for index in range(size - 1):  # a mild shuffle, so that a patch met twice gives other cuts
        other = index + below(rng, min(size - index, 1 + size // 16))
        triples[index], triples[other] = triples[other], triples[index]
    vertex_row = np.empty(n, np.int64)
    height = count
    for v in range(n):
        vertex_row[v] = height
        height = height + inside[v]
    matrix = np.zeros((height, (size + count) // 64 + 1), np.uint64)
    heavy = np.empty(size)
    for index in range(size):
        triple = triples[index]
        heavy[index] = support.y[triple]
        set_bit(matrix, vertex_row[heads[support.arcs[triple, 0] ^ 1]], index)
        for arc in support.arcs[triple]:
            if row_of[arc >> 1] >= 0:
                set_bit(matrix, row_of[arc >> 1], index)
    for row in range(height):
        set_bit(matrix, row, size + 1 + row if row < count else size)
    return edges[:count], matrix, heavy


@kernel
def _weigh(matrix: Ints, heavy: Floats) -> Floats:
    """Return the weight of each row's odd triples, or infinity if it marks an even set."""
    scores = np.full(len(matrix), np.inf)
    for row in range(len(matrix)):
        if has_bit(matrix[row], len(heavy)):
            total = 0.0
            for word in range(len(heavy) // 64 + 1):
                bits = matrix[row, word]
                while bits and total < PROMISING:
                    index = 64 * word + lowest_bit(bits)
                    total += heavy[index] if index < len(heavy) else 0.0
                    bits &= bits - ONE
            scores[row] = total
    return scores


@inline_kernel
def _mark_row(support: Support, marking: Marking, bits: Ints, edges: Ints, columns: int) -> None:
    for index in range(len(edges)):
        if has_bit(bits, columns + 1 + index):
            flip(support, marking, edges[index])
