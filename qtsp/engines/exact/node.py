"""One node of the exact search: the triples that could still beat the cut-off, and its bound.

The bound comes from min-sum diffusion: the two ends of each edge trade cost until they agree
on whether to use it.
"""

from typing import NamedTuple

import numpy as np

from qtsp.engines.moves.chains import NONE
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.jit import kernel, leaf

FEWEST_SWEEPS, MOST_SWEEPS = 3, 12
WORTHWHILE = 0.02  # share of the gap that a sweep must close to earn another
STEP, MOMENTUM = 0.35, 0.6
BARRED = 1e300  # finite, unlike the cost of an arc that no triple has
OPEN, DEAD, SOLVED = range(3)


class Node(NamedTuple):
    starts: Ints  # as in `Triples`
    arcs: Ints
    reduced: Floats
    edges: Ints  # the edges that may still be used; the last entry is their number


class Scratch(NamedTuple):
    heads: Ints
    arc_between: Ints
    using: Floats  # per arc: the least reduced cost at its tail with it
    avoiding: Floats  # … and without it
    shifts: Floats  # per arc: what the next sweep adds to its triples
    tolls: Floats  # per arc: the least reduced cost at its head with its edge
    paths: Ints  # per end of a forced path: its other end, and its length


@kernel
def new_scratch(heads: Ints, n: int) -> Scratch:
    arc_between, per_arc = np.full((n, n), NONE), np.empty((4, len(heads)))
    for arc in range(len(heads)):
        arc_between[heads[arc ^ 1], heads[arc]] = arc
    paths = np.empty((2, n), np.int64)
    return Scratch(heads, arc_between, per_arc[0], per_arc[1], per_arc[2], per_arc[3], paths)


@leaf
def tighten(node: Node, scratch: Scratch, gap: float, effort: Ints) -> tuple[int, float]:
    """Sweep while that pays. Return the node's state and how far its bound rose."""
    n, total, sweep = len(node.starts) - 1, 0.0, 0
    for place in range(node.edges[-1]):
        for arc in (2 * node.edges[place], 2 * node.edges[place] + 1):
            scratch.shifts[arc] = scratch.tolls[arc] = scratch.avoiding[arc] = 0.0
            scratch.using[arc] = np.inf
    while True:
        effort[0] -= node.starts[n]
        rise = _absorb(node, scratch, gap - total)
        total, sweep = total + rise, sweep + 1
        if not total < gap or not _bar_short_cycles(node, scratch):
            return DEAD, total
        if node.starts[n] == n:
            return (SOLVED if _ends_agree(node, scratch) else DEAD), total
        if sweep == MOST_SWEEPS or (sweep >= FEWEST_SWEEPS and rise < WORTHWHILE * (gap - total)):
            return OPEN, total
        _trade(node, scratch, gap - total)


@leaf
def _absorb(node: Node, scratch: Scratch, gap: float) -> float:
    """Apply the shifts, drop hopeless triples, and move each vertex's least cost into the bound."""
    starts, arcs, reduced = node.starts, node.arcs, node.reduced
    shifts, tolls = scratch.shifts, scratch.tolls
    rise, kept, first = 0.0, np.uintp(0), np.uintp(0)
    for v in range(len(starts) - 1):
        begin, end, least = kept, np.uintp(starts[v + 1]), np.inf
        for triple in range(first, end):
            a, b, cost = arcs[triple, 0], arcs[triple, 1], reduced[triple]
            hopeful = cost + tolls[a] + tolls[b] < gap
            cost += shifts[a] + shifts[b]
            arcs[kept, 0], arcs[kept, 1], reduced[kept] = a, b, cost
            least = min(least, cost if hopeful else np.inf)
            kept += np.uintp(hopeful)
        if kept == begin:
            return np.inf
        _summarise(node, scratch, begin, kept, least)
        rise, first, starts[v + 1] = rise + least, end, kept
    return rise


@leaf
def _summarise(node: Node, scratch: Scratch, begin: np.uintp, end: np.uintp, least: float) -> None:
    """Take `least` off one vertex's triples, and find what using or avoiding each arc costs."""
    arcs, reduced, using, best = node.arcs, node.reduced, scratch.using, begin
    for triple in range(begin, end):
        cost = reduced[triple] = reduced[triple] - least
        best = triple if cost == 0 else best  # type: ignore[assignment]
        for side in range(2):
            using[arcs[triple, side]] = min(using[arcs[triple, side]], cost)
    a, b = arcs[best, 0], arcs[best, 1]
    without_a = without_b = np.inf
    for triple in range(begin, end):
        one, other, cost = arcs[triple, 0], arcs[triple, 1], reduced[triple]
        without_a = min(without_a, np.inf if (one == a) | (other == a) else cost)
        without_b = min(without_b, np.inf if (one == b) | (other == b) else cost)
    scratch.avoiding[a], scratch.avoiding[b] = without_a, without_b


@leaf
def _trade(node: Node, scratch: Scratch, gap: float) -> None:
    """Work out the next sweep's shifts and tolls, and retire the edges that are gone."""
    using, avoiding, shifts, tolls = scratch.using, scratch.avoiding, scratch.shifts, scratch.tolls
    kept, cap = 0, 20 * gap
    for place in range(node.edges[-1]):
        edge = node.edges[place]
        here, there = np.uintp(2 * edge), np.uintp(2 * edge + 1)
        tolls[here], tolls[there] = using[there], using[here]
        dislike_here = min(using[here], cap) - min(avoiding[here], cap)
        dislike_there = min(using[there], cap) - min(avoiding[there], cap)
        shifts[here] = STEP * (dislike_there - dislike_here) + MOMENTUM * shifts[here]
        shifts[there] = -shifts[here]
        node.edges[kept] = edge
        kept += min(using[here], using[there]) < np.inf
        using[here] = using[there] = np.inf
        avoiding[here] = avoiding[there] = 0.0
    node.edges[-1] = kept


@leaf
def _bar_short_cycles(node: Node, scratch: Scratch) -> bool:
    """Join the edges that both ends insist on into paths, and bar the edge that closes each."""
    n, ends, sizes = len(node.starts) - 1, scratch.paths[0], scratch.paths[1]
    for v in range(n):
        ends[v], sizes[v] = v, 1
    for v in range(n):
        for side in range(2):
            arc = np.int64(node.arcs[node.starts[v], side])
            if arc & 1 or min(scratch.avoiding[arc], scratch.avoiding[arc + 1]) < np.inf:
                continue
            u = scratch.heads[arc]
            if ends[v] == u:
                return sizes[v] == n
            one, other, size = ends[v], ends[u], sizes[v] + sizes[u]
            ends[one], ends[other], sizes[one], sizes[other] = other, one, size, size
            closing = scratch.arc_between[one, other]
            if 2 < size < n and closing != NONE and scratch.using[closing] < np.inf:
                scratch.using[closing] = scratch.using[closing ^ 1] = BARRED
    return True


@leaf
def _ends_agree(node: Node, scratch: Scratch) -> bool:
    for v in range(len(node.starts) - 1):
        for side in range(2):
            back = node.arcs[v, side] ^ 1
            u = scratch.heads[node.arcs[v, side]]
            if node.arcs[u, 0] != back and node.arcs[u, 1] != back:
                return False
    return True
