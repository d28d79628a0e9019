"""Search depth first for the triple that each vertex uses."""

import numpy as np

from qtsp.engines.exact.depth_first.node import OPEN, SOLVED, Node, new_workspace, propagate
from qtsp.engines.lp.pricing import Triples
from qtsp.engines.moves.linked_list import NONE
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.deadline import expired
from qtsp.kernels.jit import inline_kernel, kernel


@kernel
def depth_first_search(
    triples: Triples, gap: float, tolerance: float, effort: Ints, stop_flag: Ints, best: Ints
) -> float:
    """Find the cheapest tour with a reduced cost under `gap`, and return that cost.

    `best[v]` gets v's two neighbours. Without such a tour, return `gap`. The search gives up
    when it has used up `effort[0]`, which counts visits to triples.
    """
    n = len(best)
    size = len(triples.reduced)
    edges = len(triples.heads) // 2
    stack = (
        np.empty((n + 1, n + 1), np.int64),
        np.empty((n + 1, size, 2), np.uint32),
        np.empty((n + 1, size)),
        np.empty((n + 1, edges + 1), np.uint32),
    )
    workspace = new_workspace(triples.heads, n)
    bounds = np.zeros(n + 1)
    root = Node(triples.starts, triples.arcs, triples.reduced, np.empty(edges + 1, np.uint32))
    for edge in range(edges + 1):
        root.edges[edge] = edge
    _copy(root, _node_at(stack, 0))
    depth = 0
    while depth >= 0 and effort[0] > 0 and not expired(stop_flag):
        node = _node_at(stack, depth)
        state, rise = propagate(node, workspace, gap - tolerance - bounds[depth], effort)
        bounds[depth] += rise
        if state == OPEN:
            _branch(node, _pick_vertex(node, gap - bounds[depth]), _node_at(stack, depth + 1))
            bounds[depth + 1] = bounds[depth]
            depth += 1
            continue
        if state == SOLVED:
            gap = bounds[depth]
            for v in range(n):
                for side in range(2):
                    best[v, side] = triples.heads[node.arcs[v, side]]
        depth -= 1
    return gap


@kernel
def _node_at(stack: tuple[Ints, Ints, Floats, Ints], depth: int) -> Node:
    return Node(stack[0][depth], stack[1][depth], stack[2][depth], stack[3][depth])


@inline_kernel
def _pick_vertex(node: Node, gap: float) -> int:
    """Return the undecided vertex with the fewest cheap triples."""
    best = NONE
    least = np.inf
    for v in range(len(node.starts) - 1):
        if node.starts[v + 1] - node.starts[v] > 1:
            weight = 0.0
            for triple in range(node.starts[v], node.starts[v + 1]):
                weight += max(0.0, 1 - node.reduced[triple] / gap) ** 2
            if weight < least:
                best = v
                least = weight
    return best


@inline_kernel
def _branch(parent: Node, v: int, child: Node) -> None:
    """Give the child v's cheapest triple alone, and leave the parent all the others."""
    _copy(parent, child)
    chosen = parent.starts[v]
    for triple in range(parent.starts[v], parent.starts[v + 1]):
        child.reduced[triple] = np.inf
        if parent.reduced[triple] < parent.reduced[chosen]:
            chosen = triple
    child.reduced[chosen] = parent.reduced[chosen]
    parent.reduced[chosen] = np.inf


@inline_kernel
def _copy(source: Node, target: Node) -> None:
    for index in range(source.edges[-1]):
        target.edges[index] = source.edges[index]
    target.edges[-1] = source.edges[-1]
    for v in range(len(source.starts)):
        target.starts[v] = source.starts[v]
    for triple in range(np.uintp(source.starts[-1])):
        target.reduced[triple] = source.reduced[triple]
        for side in range(2):
            target.arcs[triple, side] = source.arcs[triple, side]
