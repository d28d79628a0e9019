"""Cheapest insertion (section 3.2). Ties go to the lower vertex, then to the lower edge."""

import numpy as np

from qtsp.engines.moves.chains import (
    NEXT,
    PREVIOUS,
    add_cycle,
    insert,
    insertion_cost,
    no_links,
    walk,
)
from qtsp.engines.moves.partners import cheapest_turns, heading_order
from qtsp.kernels.arrays import Costs, Ints, Tour
from qtsp.kernels.deadline import expired
from qtsp.kernels.jit import kernel, leaf
from qtsp.kernels.ties import lesser
from qtsp.model.context import Context
from qtsp.model.costs import link, turn


def cheapest_insertion(context: Context) -> Tour:
    u, v = _start_edge(context.costs, heading_order(context.costs))
    return complete(context, np.array([u, v]))


def complete(context: Context, cycle: Ints, vertices: Ints | None = None) -> Tour:
    """Insert `vertices`, or else all that are missing, into a cycle or a single edge."""
    if vertices is None:
        missing = np.ones(context.n, bool)
        missing[cycle] = False
        vertices = np.flatnonzero(missing)
    if len(cycle) == 2:
        third = _third_vertex(context.costs, cycle[0], cycle[1], vertices)
        cycle, vertices = np.append(cycle, third), vertices[vertices != third]
    return _insert_all(context.costs, np.array(cycle), np.sort(vertices), context.stop)


@kernel
def _start_edge(costs: Costs, order: Ints) -> tuple[int, int]:
    """The edge whose two cheapest turns, one at each end, add up to the least."""
    n = len(costs)
    cheapest, extra, work = np.empty((n, n)), np.zeros(n), np.empty((2, n + 1))
    for v in range(n):
        extra[v - 1], extra[v] = 0.0, np.inf
        cheapest_turns(costs, order, v, extra, work, cheapest[v])
    best, least = (0, 1), np.inf
    for u in range(n):
        for v in range(u + 1, n):
            if cheapest[u, v] + cheapest[v, u] < least:
                best, least = (u, v), cheapest[u, v] + cheapest[v, u]
    return best


@leaf
def _third_vertex(costs: Costs, u: int, v: int, vertices: Ints) -> int:
    best, least = vertices[0], np.inf
    for index in range(len(vertices)):
        w = vertices[index]
        cost = link(costs, w, u, v, w) + turn(costs, v, w, u)
        if cost < least:
            best, least = w, cost
    return best


@kernel
def _insert_all(costs: Costs, cycle: Ints, waiting: Ints, stop: Ints) -> Tour:
    """Each waiting vertex remembers its best edge; an insertion changes only four edges' costs.

    A vertex whose best edge got worse keeps its old price as a lower bound, and looks at all
    edges again only if that bound comes to be the least.
    """
    links, n = no_links(len(costs)), len(costs)
    add_cycle(links, cycle)
    edge, price = np.zeros(len(waiting), np.int64), np.full(len(waiting), -np.inf)
    stale = np.ones(len(waiting), np.bool_)
    for _ in range(len(waiting)):
        chosen = np.argmin(price)
        while stale[chosen]:
            reach = 1 if expired(stop) else n
            price[chosen], edge[chosen] = _best_edge(costs, links, cycle[0], reach, waiting[chosen])
            stale[chosen], chosen = False, np.argmin(price)
        p = edge[chosen]
        insert(links, p, waiting[chosen])
        price[chosen] = np.inf
        first, q = links[PREVIOUS, p], links[NEXT, waiting[chosen]]
        for index in range(0 if expired(stop) else len(waiting)):
            if price[index] < np.inf:
                best = _best_edge(costs, links, first, 4, waiting[index])
                if best <= (price[index], edge[index]):
                    (price[index], edge[index]), stale[index] = best, False
                elif edge[index] == first or edge[index] == p or edge[index] == q:
                    stale[index] = True
    return walk(links, cycle[0])


@leaf
def _best_edge(costs: Costs, links: Ints, first: int, count: int, vertex: int) -> tuple[float, int]:
    """The cost and tail of the best of `count` consecutive edges, or of the whole cycle."""
    best, p = (np.inf, first), first
    for _ in range(count):
        best = lesser(best, (insertion_cost(costs, links, p, vertex), p))
        p = links[NEXT, p]
        if p == first:
            break
    return best
