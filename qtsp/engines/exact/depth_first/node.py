"""Bound one node of the search, which holds the triples that could still beat the cutoff.

The bound comes from min-sum diffusion: the two ends of each edge trade cost until they agree on
whether to use it.
"""

from typing import NamedTuple

import numpy as np

from qtsp.engines.moves.linked_list import NONE
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.jit import inline_kernel, kernel

MIN_PASSES = 3
MAX_PASSES = 12
WORTHWHILE = 0.02  # share of the gap that a pass must close to earn another
STEP = 0.35
MOMENTUM = 0.6
BARRED = 1e300  # finite, unlike the cost of an arc that no triple has
OPEN, PRUNED, SOLVED = range(3)


class Node(NamedTuple):
    """This holds a node's remaining triples and their reduced costs."""

    starts: Ints  # as in `Triples`
    arcs: Ints
    reduced: Floats
    edges: Ints  # the edges that may still be used; the last entry is their number


class Workspace(NamedTuple):
    """This holds the arrays that all nodes of a search reuse."""

    heads: Ints
    arc_between: Ints
    using: Floats  # per arc: the least reduced cost at its tail with it
    avoiding: Floats  # … and without it
    shifts: Floats  # per arc: what the next pass adds to its triples
    head_costs: Floats  # per arc: the least reduced cost at its head with its edge
    paths: Ints  # per end of a forced path: its other end, and its length


@kernel
def new_workspace(heads: Ints, n: int) -> Workspace:
    arc_between = np.full((n, n), NONE)
    per_arc = np.empty((4, len(heads)))
    for arc in range(len(heads)):
        arc_between[heads[arc ^ 1], heads[arc]] = arc
    paths = np.empty((2, n), np.int64)
    return Workspace(heads, arc_between, per_arc[0], per_arc[1], per_arc[2], per_arc[3], paths)


@inline_kernel
def propagate(node: Node, workspace: Workspace, gap: float, effort: Ints) -> tuple[int, float]:
    """Make passes of diffusion while that pays. Return the node's state and its bound's rise."""
    n = len(node.starts) - 1
    total = 0.0
    passes_done = 0
    for index in range(node.edges[-1]):
        for arc in (2 * node.edges[index], 2 * node.edges[index] + 1):
            workspace.shifts[arc] = workspace.head_costs[arc] = workspace.avoiding[arc] = 0.0
            workspace.using[arc] = np.inf
    while True:
        effort[0] -= node.starts[n]
        rise = _absorb(node, workspace, gap - total)
        total = total + rise
        passes_done = passes_done + 1
        if not total < gap or not _bar_short_cycles(node, workspace):
            return PRUNED, total
        if node.starts[n] == n:
            return (SOLVED if _ends_agree(node, workspace) else PRUNED), total
        if passes_done == MAX_PASSES or (
            passes_done >= MIN_PASSES and rise < WORTHWHILE * (gap - total)
        ):
            return OPEN, total
        _diffuse(node, workspace, gap - total)


@inline_kernel
def _absorb(node: Node, workspace: Workspace, gap: float) -> float:
    """Apply the shifts, drop hopeless triples, and move each vertex's least cost into the bound."""
    starts = node.starts
    arcs = node.arcs
    reduced = node.reduced
    shifts = workspace.shifts
    head_costs = workspace.head_costs
    rise = 0.0
    kept = np.uintp(0)
    first = np.uintp(0)
    for v in range(len(starts) - 1):
        begin = kept
        end = np.uintp(starts[v + 1])
        least = np.inf
        for triple in range(first, end):
            a = arcs[triple, 0]
            b = arcs[triple, 1]
            cost = reduced[triple]
            hopeful = cost + head_costs[a] + head_costs[b] < gap
            cost += shifts[a] + shifts[b]
            arcs[kept, 0] = a
            arcs[kept, 1] = b
            reduced[kept] = cost
            least = min(least, cost if hopeful else np.inf)
            kept += np.uintp(hopeful)
        if kept == begin:
            return np.inf
        _summarise(node, workspace, begin, kept, least)
        rise = rise + least
        first = end
        starts[v + 1] = kept
    return rise


@inline_kernel
def _summarise(
    node: Node, workspace: Workspace, begin: np.uintp, end: np.uintp, least: float
) -> None:
    """Take `least` off one vertex's triples, and find what using or avoiding each arc costs."""
    arcs = node.arcs
    reduced = node.reduced
    using = workspace.using
    best = begin
    for triple in range(begin, end):
        cost = reduced[triple] = reduced[triple] - least
        best = triple if cost == 0 else best  # type: ignore[assignment]
        for side in range(2):
            using[arcs[triple, side]] = min(using[arcs[triple, side]], cost)
    a = arcs[best, 0]
    b = arcs[best, 1]
    without_a = without_b = np.inf
    for triple in range(begin, end):
        one = arcs[triple, 0]
        other = arcs[triple, 1]
        cost = reduced[triple]
        without_a = min(without_a, np.inf if (one == a) | (other == a) else cost)
        without_b = min(without_b, np.inf if (one == b) | (other == b) else cost)
    workspace.avoiding[a] = without_a
    workspace.avoiding[b] = without_b


@inline_kernel
def _diffuse(node: Node, workspace: Workspace, gap: float) -> None:
    """Work out the next pass's shifts and head costs, and retire the edges that are gone."""
    using = workspace.using
    avoiding = workspace.avoiding
    shifts = workspace.shifts
    head_costs = workspace.head_costs
    kept = 0
    cap = 20 * gap
    for index in range(node.edges[-1]):
        edge = node.edges[index]
        here = np.uintp(2 * edge)
        there = np.uintp(2 * edge + 1)
        head_costs[here] = using[there]
        head_costs[there] = using[here]
        min_marginal_here = min(using[here], cap) - min(avoiding[here], cap)
        min_marginal_there = min(using[there], cap) - min(avoiding[there], cap)
        shifts[here] = STEP * (min_marginal_there - min_marginal_here) + MOMENTUM * shifts[here]
        shifts[there] = -shifts[here]
        node.edges[kept] = edge
        kept += min(using[here], using[there]) < np.inf
        using[here] = using[there] = np.inf
        avoiding[here] = avoiding[there] = 0.0
    node.edges[-1] = kept


@inline_kernel
def _bar_short_cycles(node: Node, workspace: Workspace) -> bool:
    """Join the edges that both ends insist on into paths, and bar the edge that closes each."""
    n = len(node.starts) - 1
    ends = workspace.paths[0]
    sizes = workspace.paths[1]
    for v in range(n):
        ends[v] = v
        sizes[v] = 1
    for v in range(n):
        for side in range(2):
            arc = np.int64(node.arcs[node.starts[v], side])
            if arc & 1 or min(workspace.avoiding[arc], workspace.avoiding[arc + 1]) < np.inf:
                continue
            u = workspace.heads[arc]
            if ends[v] == u:
                return sizes[v] == n
            one = ends[v]
            other = ends[u]
            size = sizes[v] + sizes[u]
            ends[one] = other
            ends[other] = one
            sizes[one] = size
            sizes[other] = size
            closing = workspace.arc_between[one, other]
            if 2 < size < n and closing != NONE and workspace.using[closing] < np.inf:
                workspace.using[closing] = workspace.using[closing ^ 1] = BARRED
    return True


@inline_kernel
def _ends_agree(node: Node, workspace: Workspace) -> bool:
    for v in range(len(node.starts) - 1):
        for side in range(2):
            back = node.arcs[v, side] ^ 1
            u = workspace.heads[node.arcs[v, side]]
            if node.arcs[u, 0] != back and node.arcs[u, 1] != back:
                return False
    return True
