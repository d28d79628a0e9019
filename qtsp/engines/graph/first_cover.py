"""Find a cycle cover on the allowed edges, by random alternating walks.

A vertex that lacks an edge takes one. If the other end then has three, it drops one, and the walk
goes on from the vertex that lost it. Edges of low reduced cost are preferred, and so the walks
follow the LP's solution.
"""

import math
from typing import Any

import numpy as np

from qtsp.engines.graph.turn_graph import TurnGraph
from qtsp.kernels.arrays import Ints
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.kernels.randomness import uniform

NO_ARC = -1
WARMING = 0.1  # a walk's temperature rises by this share for each n steps, so that none is trapped


def fixed_arcs(graph: TurnGraph) -> Ints:
    """Return two arcs for each vertex: its fixed ones, and else `NO_ARC`."""
    used = np.full((len(graph.half_turns), 2), NO_ARC)
    arcs = graph.leaving[graph.is_fixed[graph.leaving]]
    tails = graph.heads[arcs ^ 1]
    is_second = np.append(False, tails[1:] == tails[:-1])[: len(tails)]
    used[tails, is_second.astype(int)] = arcs
    return used


@kernel
def extend_cover(graph: TurnGraph, used: Ints, temperature: float, steps: int, rng: Ints) -> bool:
    """Walk for so many steps at most, in place. Return whether each vertex then has two arcs."""
    n = len(used)
    for start in range(n):
        while _free_side(used, start) != NO_ARC:
            vertex = start
            length = 0
            while vertex != NO_ARC:
                if steps == 0:
                    return False
                vertex = _step(graph, used, vertex, temperature * (1 + WARMING * length / n), rng)
                length += 1
                steps -= 1
    return True


@inline_kernel
def _step(graph: TurnGraph, used: Ints, vertex: int, temperature: float, rng: Ints) -> int:
    """Give a vertex an edge. Return the vertex that loses one, or `NO_ARC` if none does."""
    arc = _draw_arc(graph, used, vertex, temperature, rng)
    if arc == NO_ARC:
        return vertex
    target: Any = np.int64(graph.heads[arc])
    used[vertex, _free_side(used, vertex)] = arc
    side = _free_side(used, target)
    if side != NO_ARC:
        used[target, side] = arc ^ 1
        return NO_ARC
    side = _draw_side(graph, used, target, temperature, rng)
    dropped = used[target, side]
    used[target, side] = arc ^ 1
    freed = np.int64(graph.heads[dropped])
    used[freed, int(used[freed, 1] == dropped ^ 1)] = NO_ARC
    return int(freed)


@inline_kernel
def _free_side(used: Ints, vertex: int) -> int:
    return 0 if used[vertex, 0] == NO_ARC else 1 if used[vertex, 1] == NO_ARC else NO_ARC


@inline_kernel
def _draw_arc(graph: TurnGraph, used: Ints, vertex: int, temperature: float, rng: Ints) -> int:
    best = NO_ARC
    least = np.inf
    for index in range(graph.starts[vertex], graph.starts[vertex + 1]):
        arc: Any = np.int64(graph.leaving[index])
        if arc == used[vertex, 0] or arc == used[vertex, 1]:
            continue
        target = graph.heads[arc]
        if _is_fixed(graph, used[target, 0]) and _is_fixed(graph, used[target, 1]):
            continue
        cost = _edge_cost(graph, arc) - temperature * _gumbel(rng)
        if cost < least:
            best = arc
            least = cost
    return best


@inline_kernel
def _draw_side(graph: TurnGraph, used: Ints, vertex: int, temperature: float, rng: Ints) -> int:
    """Choose which of its two edges a vertex drops."""
    left = used[vertex, 0]
    right = used[vertex, 1]
    if graph.is_fixed[left] or graph.is_fixed[right]:
        return int(graph.is_fixed[left])
    noise = temperature * (_gumbel(rng) - _gumbel(rng))
    return int(_edge_cost(graph, right) - _edge_cost(graph, left) > noise)


@inline_kernel
def _is_fixed(graph: TurnGraph, arc: int) -> bool:
    return arc != NO_ARC and graph.is_fixed[arc]


@inline_kernel
def _edge_cost(graph: TurnGraph, arc: int) -> float:
    return graph.least[arc] + graph.least[arc ^ 1]


@inline_kernel
def _gumbel(rng: Ints) -> float:
    return -math.log(1e-300 - math.log(1 - uniform(rng)))
