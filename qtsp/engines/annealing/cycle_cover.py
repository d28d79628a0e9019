"""Represent a cover of the vertices by cycles, which is a 2-factor.

Each vertex knows only its two neighbours, so no segment is ever reversed. Changes go through an
undo log.
"""

from typing import NamedTuple

import numpy as np

from qtsp.engines.moves.linked_list import components
from qtsp.kernels.arrays import Floats, Ints, Tour
from qtsp.kernels.jit import inline_kernel, kernel

Index = np.uintp  # unsigned, which spares Numba a wrap-around test on each access


class CycleCover(NamedTuple):
    """This is a cycle cover with the cost at each vertex, and with its undo log."""

    neighbours: Ints  # (n, 2)
    turns: Floats  # each vertex's reduced cost
    undo_log: Ints  # the undo log: vertex, side, former neighbour
    former_turns: Floats


def neighbours_in(tour: Tour) -> Ints:
    neighbours = np.empty((len(tour), 2), np.uint32)
    neighbours[tour] = np.column_stack([np.roll(tour, 1), np.roll(tour, -1)])
    return neighbours


def cycles_in(neighbours: Ints) -> list[Ints]:
    edges = [(v, u) for v, pair in enumerate(neighbours.tolist()) for u in pair if v < u]
    return components(len(neighbours), edges)[1]


@kernel
def open_cover(neighbours: Ints, entry_count: int) -> CycleCover:
    undo_log = np.empty((entry_count, 3), np.uint32)
    former_turns = np.empty(entry_count, np.float32)
    return CycleCover(neighbours, np.empty(len(neighbours), np.float32), undo_log, former_turns)


@inline_kernel
def attach(
    cover: CycleCover, entry_index: int, vertex: Index, side: Index, neighbour: Index, cost: float
) -> None:
    """Give a vertex a new neighbour, and note the old one in the undo log."""
    entry = Index(entry_index)
    cover.undo_log[entry, 0] = vertex
    cover.undo_log[entry, 1] = side
    cover.undo_log[entry, 2] = cover.neighbours[vertex, side]
    cover.former_turns[entry] = cover.turns[vertex]
    cover.neighbours[vertex, side] = neighbour
    cover.turns[vertex] = cost


@inline_kernel
def undo(cover: CycleCover, entry_count: int, keep: int) -> None:
    for entry_index in range(entry_count - 1, keep - 1, -1):
        entry = Index(entry_index)
        vertex = cover.undo_log[entry, 0]
        cover.neighbours[vertex, cover.undo_log[entry, 1]] = cover.undo_log[entry, 2]
        cover.turns[vertex] = cover.former_turns[entry]
