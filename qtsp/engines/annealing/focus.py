"""The vertices at which chains may start. It grows wherever a move is made."""

from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.cover import Cover, Index
from qtsp.kernels.arrays import Flags, Ints
from qtsp.kernels.jit import kernel, leaf
from qtsp.kernels.randomness import bits


class Focus(NamedTuple):
    vertices: Ints
    holds: Flags  # by vertex
    size: Ints  # one element


@kernel
def new_focus(n: int, whole: bool) -> Focus:
    focus = Focus(np.empty(n, np.uint32), np.zeros(n, np.bool_), np.zeros(1, np.int64))
    for v in range(n if whole else 0):
        include(focus, Index(v))
    return focus


@leaf
def include(focus: Focus, v: Index) -> None:
    if not focus.holds[v]:
        focus.holds[v], focus.vertices[Index(focus.size[0])] = True, v
        focus.size[0] += 1


@leaf
def dear_edge(cover: Cover, focus: Focus, draws: int, stream: Ints) -> tuple[Index, Index]:
    """The dearest of some random edges, as a vertex and a side. Most cheap ones are right."""
    dice, ends = np.int64(0), 2 * focus.size[0]
    pick, side, most = Index(0), Index(0), np.float32(-np.inf)
    for draw in range(draws):
        dice = dice >> 16 if draw & 3 else np.int64(bits(stream))
        end = int(dice & 0xFFFF) * ends >> 16
        v = Index(focus.vertices[Index(end >> 1)])
        cost = cover.turns[v] + cover.turns[cover.neighbours[v, Index(end & 1)]]
        pick, side = (v, Index(end & 1)) if cost > most else (pick, side)
        most = max(cost, most)
    return pick, side
