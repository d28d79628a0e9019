"""A cover of the vertices by cycles. Each vertex knows only its two neighbours, so no segment
is ever reversed. Changes go through a journal, which can undo them.
"""

from typing import NamedTuple

import numpy as np

from qtsp.engines.moves.chains import components
from qtsp.kernels.arrays import Floats, Ints, Tour
from qtsp.kernels.jit import kernel, leaf

Index = np.uintp  # unsigned, which spares Numba a wrap-around test on each access


class Cover(NamedTuple):
    neighbours: Ints  # (n, 2)
    turns: Floats  # each vertex's reduced cost
    entries: Ints  # the journal: vertex, side, former neighbour
    former_turns: Floats


def neighbours_in(tour: Tour) -> Ints:
    neighbours = np.empty((len(tour), 2), np.uint32)
    neighbours[tour] = np.column_stack([np.roll(tour, 1), np.roll(tour, -1)])
    return neighbours


def cycles_in(neighbours: Ints) -> list[Ints]:
    edges = [(v, u) for v, pair in enumerate(neighbours.tolist()) for u in pair if v < u]
    return components(len(neighbours), edges)[1]


@kernel
def open_cover(neighbours: Ints, lines: int) -> Cover:
    entries, former_turns = np.empty((lines, 3), np.uint32), np.empty(lines, np.float32)
    return Cover(neighbours, np.empty(len(neighbours), np.float32), entries, former_turns)


@leaf
def attach(
    cover: Cover, line: int, vertex: Index, side: Index, neighbour: Index, cost: float
) -> None:
    """Give a vertex a new neighbour, and note the old one on a line of the journal."""
    entry = Index(line)
    cover.entries[entry, 0], cover.entries[entry, 1] = vertex, side
    cover.entries[entry, 2] = cover.neighbours[vertex, side]
    cover.former_turns[entry] = cover.turns[vertex]
    cover.neighbours[vertex, side], cover.turns[vertex] = neighbour, cost


@leaf
def undo(cover: Cover, lines: int, keep: int) -> None:
    for line in range(lines - 1, keep - 1, -1):
        entry = Index(line)
        vertex = cover.entries[entry, 0]
        cover.neighbours[vertex, cover.entries[entry, 1]] = cover.entries[entry, 2]
        cover.turns[vertex] = cover.former_turns[entry]
