"""Keep the set of vertices at which chains may start, as don't-look bits do."""

from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.cycle_cover import CycleCover, Index
from qtsp.kernels.arrays import Flags, Ints
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.kernels.randomness import random_bits


class ActiveSet(NamedTuple):
    """This is a set of vertices that only grows. It takes in each vertex that a move touches."""

    vertices: Ints
    holds: Flags  # by vertex
    size: Ints  # one element


@kernel
def new_active_set(n: int, whole: bool) -> ActiveSet:
    active = ActiveSet(np.empty(n, np.uint32), np.zeros(n, np.bool_), np.zeros(1, np.int64))
    if whole:
        for v in range(n):
            include(active, Index(v))
    return active


@inline_kernel
def include(active: ActiveSet, v: Index) -> None:
    if not active.holds[v]:
        active.holds[v] = True
        active.vertices[Index(active.size[0])] = v
        active.size[0] += 1


@inline_kernel
def pick_costly_edge(
    cover: CycleCover, active: ActiveSet, tournament_size: int, rng: Ints
) -> tuple[Index, Index]:
    """Return the costliest of some random edges, as a vertex and a side."""
    word = np.int64(0)
    ends = 2 * active.size[0]
    pick = Index(0)
    side = Index(0)
    most = np.float32(-np.inf)
    for draw in range(tournament_size):
        word = word >> 16 if draw & 3 else np.int64(random_bits(rng))
        end = int(word & 0xFFFF) * ends >> 16
        v = Index(active.vertices[Index(end >> 1)])
        cost = cover.turns[v] + cover.turns[cover.neighbours[v, Index(end & 1)]]
        pick, side = (v, Index(end & 1)) if cost > most else (pick, side)
        most = max(cost, most)
    return pick, side
