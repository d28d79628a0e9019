"""Find violated subtour cuts, by growing sets along the edges that hold them together most."""

import numpy as np

from qtsp.engines.cutting.cuts import Cuts
from qtsp.engines.cutting.support import Support
from qtsp.kernels.arrays import Flags, Ints
from qtsp.kernels.jit import kernel
from qtsp.kernels.randomness import below

VIOLATION = 0.02


def subtour_cuts(support: Support, tries: int, rng: Ints) -> Cuts | None:
    sets = {inside.tobytes(): inside for inside in _loose_sets(support, tries, rng)}
    if not sets:
        return None
    coefficients = [
        _coefficients(np.flatnonzero(inside), cut) for cut, inside in enumerate(sets.values())
    ]
    rhs = np.array([2.0 * inside.sum() - 2 for inside in sets.values()])
    keys = np.array([hash(tuple(inside.tolist())) for inside in sets.values()])
    return Cuts(np.concatenate(coefficients), rhs, np.zeros(len(sets), bool), keys)


def _coefficients(members: Ints, cut: int) -> Ints:
    tails, heads = np.nonzero(members[:, None] != members)
    coefficients = np.empty((len(tails), 4), np.int32)
    coefficients.T[:] = np.broadcast_arrays(members[tails], cut, members[heads], 1)
    return coefficients


@kernel
def _loose_sets(support: Support, tries: int, rng: Ints) -> Flags:
    """Return, from each of some random starts, the smaller side of the first light boundary met."""
    n = len(support.starts) - 1
    count = 0
    sets = np.zeros((tries, n), np.bool_)
    pull = np.empty(n)
    order = np.empty(n, np.int64)
    for _ in range(tries):
        pull[:] = 0
        v = below(rng, n)
        boundary = 0.0
        least = 2 - VIOLATION
        size = 0
        for index in range(n - 3):
            order[index] = v
            boundary = boundary + 2 - 2 * pull[v]
            pull[v] = -np.inf
            if boundary < least and index >= 2:
                least = boundary
                size = index + 1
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
