"""Finds violated subtour cuts, by growing sets along the edges that hold them together most."""

import numpy as np

from qtsp.engines.cutting.cuts import Cuts
from qtsp.engines.cutting.support import Support
from qtsp.kernels.arrays import Flags, Ints
from qtsp.kernels.jit import kernel
from qtsp.kernels.randomness import below

VIOLATION = 0.02


def subtour_cuts(support: Support, tries: int, stream: Ints) -> Cuts | None:
    sets = {inside.tobytes(): inside for inside in _loose_sets(support, tries, stream)}
    if not sets:
        return None
    marks = [_marks(np.flatnonzero(inside), cut) for cut, inside in enumerate(sets.values())]
    limits = np.array([2.0 * inside.sum() - 2 for inside in sets.values()])
    keys = np.array([hash(tuple(inside.tolist())) for inside in sets.values()])
    return Cuts(np.concatenate(marks), limits, np.zeros(len(sets), bool), keys)


def _marks(members: Ints, cut: int) -> Ints:
    tails, heads = np.nonzero(members[:, None] != members)
    marks = np.empty((len(tails), 4), np.int32)
    marks.T[:] = np.broadcast_arrays(members[tails], cut, members[heads], 1)
    return marks


@kernel
def _loose_sets(support: Support, tries: int, stream: Ints) -> Flags:
    """From each of some random starts, the smaller side of the first light boundary met."""
    n, count = len(support.starts) - 1, 0
    sets, pull, order = np.zeros((tries, n), np.bool_), np.empty(n), np.empty(n, np.int64)
    for _ in range(tries):
        pull[:], v, boundary, least, size = 0, below(stream, n), 0.0, 2 - VIOLATION, 0
        for place in range(n - 3):
            order[place], boundary, pull[v] = v, boundary + 2 - 2 * pull[v], -np.inf
            if boundary < least and place >= 2:
                least, size = boundary, place + 1
            elif size and boundary > 2:
                break
            for arc in support.leaving[support.firsts[v] : support.firsts[v + 1]]:
                pull[support.heads[arc]] += (support.x[arc] + support.x[arc ^ 1]) / 2
            v = int(pull.argmax())
        if size:
            sets[count] = 2 * size > n
            for v in order[:size]:
                sets[count, v] = 2 * size <= n
            count += 1
    return sets[:count]
