"""Choose the few edges that an ascent needs on all but small instances.

A graph is a row of neighbours for each vertex, padded with the vertex itself. It is symmetric.
"""

import numpy as np

from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.jit import kernel
from qtsp.model.costs import turn
from qtsp.model.edge_costs import END
from qtsp.model.reduction import has_free_end

NEAREST = 18  # neighbours that each vertex starts with
PRICED = 8  # edges per vertex that one widening may add
WIDTH = 56  # the largest degree; an instance must have more points


def near_graph(plane: Floats, tour: Tour) -> Ints:
    """Return the tour's edges, which keep the LP feasible, and each vertex's nearest."""
    from scipy.spatial import KDTree

    following = np.roll(tour, -1)[np.argsort(tour)]
    nearest = KDTree(plane).query(plane, NEAREST + 1)[1]
    empty = np.repeat(np.arange(len(tour), dtype=np.int32)[:, None], WIDTH, axis=1)
    return _with_edges(empty, np.column_stack([following, nearest]))


def trimmed(graph: Ints) -> Ints:
    """Return the graph without the columns that hold only padding, which kernels would scan."""
    degrees = (graph != np.arange(len(graph))[:, None]).sum(axis=1)
    return np.ascontiguousarray(graph[:, : degrees.max() + 1])


def widenings(n: int) -> int:
    """Return how often to widen. The more points, the more of them a good edge passes by."""
    return min(4, 2 + n // 300)


def widen(graph: Ints, costs: Costs, duals: Floats) -> Ints:
    """Add the outside edges of least reduced cost, such as those between clusters, with duals."""
    using = _costs_of_outside_edges(graph, costs, duals)
    reduced = using + using.T
    if has_free_end(costs):  # most vertices would wish for it, and take its room from the best
        reduced[:, END] = np.inf
    wishes = np.argpartition(reduced, PRICED, axis=1)[:, :PRICED].copy()
    wider = _with_edges(graph, wishes)
    v, index = np.nonzero(wider != graph)
    u = wider[v, index]
    duals[v, u] = (using[u, v] - using[v, u]) / 2
    return wider


def even_out_the_rest(graph: Ints, costs: Costs, duals: Floats) -> None:
    """Give each outside edge the dual that makes it equally costly at both ends."""
    using = _costs_of_outside_edges(graph, costs, duals)
    np.subtract(using.T / 2, using / 2, out=duals, where=np.isfinite(using))


@kernel
def _costs_of_outside_edges(graph: Ints, costs: Costs, duals: Floats) -> Floats:
    """Return the least reduced cost at v of an edge to u, beside an edge of the graph.

    The edge to u has no dual.
    """
    using = np.full(duals.shape, np.inf, np.float32)
    for v in range(len(graph)):
        least = np.inf
        for t in graph[v]:
            if t != v:
                for u in range(len(graph)):
                    cost = turn(costs, u, v, t)
                    if cost >= 0:  # all but that of taking a path's closing edge twice
                        using[v, u] = min(using[v, u], cost + duals[v, t])
        for u in graph[v]:
            least = least if u == v else min(least, using[v, u] + duals[v, u])
        for u in range(len(graph)):
            using[v, u] -= least
        for u in graph[v]:
            using[v, u] = np.inf
        using[v, v] = np.inf
    return using


@kernel
def _with_edges(graph: Ints, wishes: Ints) -> Ints:
    """Add edges, each vertex's first wish before any second, where both ends have room."""
    graph = graph.copy()
    degrees = np.zeros(len(graph), np.int64)
    for v in range(len(graph)):
        while degrees[v] < WIDTH and graph[v, degrees[v]] != v:
            degrees[v] += 1
    for rank in range(wishes.shape[1]):
        for v in range(len(graph)):
            u = wishes[v, rank]
            if u != v and max(degrees[u], degrees[v]) < WIDTH and u not in graph[v]:
                graph[v, degrees[v]] = u
                graph[u, degrees[u]] = v
                degrees[v] += 1
                degrees[u] += 1
    return graph
