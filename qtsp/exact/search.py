"""Branch and bound over "which triple does each vertex use", for a few dozen vertices.

A node keeps only the triples that could still beat the cut-off. Its bound comes from min-sum
diffusion: the two ends of each edge trade cost until they agree on whether to use it.
"""

from typing import NamedTuple

import numpy as np

from qtsp.arrays import Floats, Ints
from qtsp.chains import NONE
from qtsp.deadline import expired
from qtsp.jit import kernel, leaf
from qtsp.lp.pricing import Triples

FEWEST_SWEEPS, MOST_SWEEPS = 3, 12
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
    path_ends: Ints
    path_sizes: Ints


@kernel
def search(
    triples: Triples, gap: float, tolerance: float, effort: Ints, stop: Ints, best: Ints, tune: Floats
) -> float:
    """Find the cheapest tour with a reduced cost under `gap`, and return that cost.

    `best[v]` gets v's two neighbours. Without such a tour, return `gap`. The search gives up
    when it has used up `effort[0]`, which counts visits to triples.
    """
    n, size, edges = len(best), len(triples.reduced), len(triples.heads) // 2
    stack = (
        np.empty((n + 2, n + 1), np.int64),
        np.empty((n + 2, size, 2), np.uint32),
        np.empty((n + 2, size)),
        np.empty((n + 2, edges + 1), np.uint32),
    )
    scratch, bounds = _new_scratch(triples.heads, n), np.zeros(n + 2)
    branching, blame = np.zeros(n + 2, np.int64), np.ones(n)
    root = Node(triples.starts, triples.arcs, triples.reduced, np.empty(edges + 1, np.uint32))
    for edge in range(edges + 1):
        root.edges[edge] = edge
    depth, parent, vertex, chosen = 0, root, NONE, NONE
    while effort[0] > 0 and not expired(stop):
        node = _node_at(stack, depth)
        _branch(parent, vertex, chosen, node, scratch)
        state, rise = _tighten(node, scratch, gap - tolerance - bounds[depth], effort, tune)
        bounds[depth] += rise
        if state == SOLVED:
            gap = bounds[depth]
            for v in range(n):
                best[v, 0], best[v, 1] = triples.heads[node.arcs[v, 0]], triples.heads[node.arcs[v, 1]]
        elif state == OPEN:
            branching[depth] = _pick_vertex(node, gap - bounds[depth], blame, tune)
            depth += 1
        elif vertex != NONE:
            blame[vertex] += tune[3]
        while depth:  # back up to a node with a triple still worth trying
            parent, vertex = _node_at(stack, depth - 1), branching[depth - 1]
            chosen = _cheapest(parent, vertex)
            bounds[depth] = bounds[depth - 1] + parent.reduced[chosen]
            if bounds[depth] < gap - tolerance:
                break
            depth -= 1
        if not depth:
            break
    return gap


@kernel
def _new_scratch(heads: Ints, n: int) -> Scratch:
    arc_between, per_arc = np.full((n, n), NONE), np.empty((4, len(heads)))
    for arc in range(len(heads)):
        arc_between[heads[arc ^ 1], heads[arc]] = arc
    paths = np.empty((2, n), np.int64)
    return Scratch(heads, arc_between, per_arc[0], per_arc[1], per_arc[2], per_arc[3], paths[0], paths[1])


@kernel
def _node_at(stack: tuple[Ints, Ints, Floats, Ints], depth: int) -> Node:
    return Node(stack[0][depth], stack[1][depth], stack[2][depth], stack[3][depth])


@leaf
def _cheapest(node: Node, v: int) -> int:
    best = node.starts[v]
    for triple in range(node.starts[v], node.starts[v + 1]):
        if node.reduced[triple] < node.reduced[best]:
            best = triple
    return best


@leaf
def _branch(parent: Node, vertex: int, chosen: int, child: Node, scratch: Scratch) -> None:
    """Copy a node with `chosen` as the vertex's only triple, and mark that triple as tried."""
    for place in range(parent.edges[-1]):
        edge = child.edges[place] = parent.edges[place]
        for arc in (2 * edge, 2 * edge + 1):
            scratch.shifts[arc] = scratch.tolls[arc] = 0.0
            scratch.using[arc], scratch.avoiding[arc] = np.inf, 0.0
    child.edges[-1] = parent.edges[-1]
    count = child.starts[0] = 0
    for v in range(len(parent.starts) - 1):
        first, end = (chosen, chosen + 1) if v == vertex else (parent.starts[v], parent.starts[v + 1])
        for triple in range(np.uintp(first), np.uintp(end)):
            to = np.uintp(count)
            child.arcs[to, 0], child.arcs[to, 1] = parent.arcs[triple, 0], parent.arcs[triple, 1]
            child.reduced[to] = 0.0 if v == vertex else parent.reduced[triple]
            count += 1
        child.starts[v + 1] = count
    if vertex != NONE:
        parent.reduced[chosen] = np.inf


@leaf
def _tighten(node: Node, scratch: Scratch, gap: float, effort: Ints, tune: Floats) -> tuple[int, float]:
    """Sweep while that pays. Return the node's state and how far its bound rose."""
    n, total, sweep = len(node.starts) - 1, 0.0, 0
    while True:
        before = node.starts[n]
        effort[0] -= before
        rise = _absorb(node, scratch, gap - total)
        total, sweep = total + rise, sweep + 1
        if not total < gap or not _forbid_short_cycles(node, scratch):
            return DEAD, total
        if node.starts[n] == n:
            return (SOLVED if _ends_agree(node, scratch) else DEAD), total
        if sweep >= tune[0] and (sweep >= tune[1] or rise < tune[2] * (gap - total)):
            return OPEN, total
        _trade(node, scratch, gap - total, tune)


@leaf
def _absorb(node: Node, scratch: Scratch, gap: float) -> float:
    """Apply the shifts, drop hopeless triples, and move each vertex's least cost into the bound."""
    starts, arcs, reduced = node.starts, node.arcs, node.reduced
    using, shifts, tolls = scratch.using, scratch.shifts, scratch.tolls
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
        best = begin
        for triple in range(begin, kept):
            cost = reduced[triple] = reduced[triple] - least
            best = triple if cost == 0 else best
            for side in range(2):
                using[arcs[triple, side]] = min(using[arcs[triple, side]], cost)
        a, b = arcs[best, 0], arcs[best, 1]
        without_a = without_b = np.inf
        for triple in range(begin, kept):
            one, other, cost = arcs[triple, 0], arcs[triple, 1], reduced[triple]
            without_a = min(without_a, np.inf if (one == a) | (other == a) else cost)
            without_b = min(without_b, np.inf if (one == b) | (other == b) else cost)
        scratch.avoiding[a], scratch.avoiding[b] = without_a, without_b
        rise, first, starts[v + 1] = rise + least, end, kept
    return rise


@leaf
def _trade(node: Node, scratch: Scratch, gap: float, tune: Floats) -> None:
    """Work out the next sweep's shifts and tolls, and retire the edges that are gone."""
    using, avoiding, shifts, tolls = scratch.using, scratch.avoiding, scratch.shifts, scratch.tolls
    kept, cap = 0, tune[5] * gap
    for place in range(node.edges[-1]):
        edge = node.edges[place]
        here, there = np.uintp(2 * edge), np.uintp(2 * edge + 1)
        tolls[here], tolls[there] = using[there], using[here]
        dislike_here = min(using[here], cap) - min(avoiding[here], cap)
        dislike_there = min(using[there], cap) - min(avoiding[there], cap)
        shifts[here] = (dislike_there - dislike_here) * tune[4] + tune[7] * shifts[here]
        shifts[there] = -shifts[here]
        node.edges[kept] = edge
        kept += min(using[here], using[there]) < np.inf
        using[here] = using[there] = np.inf
        avoiding[here] = avoiding[there] = 0.0
    node.edges[-1] = kept


@leaf
def _forbid_short_cycles(node: Node, scratch: Scratch) -> bool:
    """Join the edges that both ends insist on into paths, and bar the edge that closes each."""
    n, ends, sizes = len(node.starts) - 1, scratch.path_ends, scratch.path_sizes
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
                scratch.using[closing] = 1e300  # finite, so that the edge is not retired too soon
                scratch.using[closing ^ 1] = 1e300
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


@leaf
def _pick_vertex(node: Node, gap: float, blame: Floats, tune: Floats) -> int:
    """The undecided vertex with the fewest cheap triples, for the dead ends that it has led to."""
    best, least = NONE, np.inf
    for v in range(len(node.starts) - 1):
        if node.starts[v + 1] - node.starts[v] > 1:
            weight, second = 0.0, 0.0
            for triple in range(node.starts[v], node.starts[v + 1]):
                share = max(0.0, 1 - node.reduced[triple] / gap)
                weight += share * share
                second += node.reduced[triple] < 0.03*gap
            if second < 2:
                weight *= tune[6]
            if weight / blame[v] < least:
                best, least = v, weight / blame[v]
    return best
