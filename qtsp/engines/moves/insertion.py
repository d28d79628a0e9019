"""Build a tour by cheapest insertion (section 3.2). Ties go to the lower vertex, then edge."""

import numpy as np

from qtsp.engines.moves.cheapest_turn import cheapest_turns, heading_order
from qtsp.engines.moves.linked_list import (
    NEXT,
    PREVIOUS,
    add_cycle,
    insert,
    insertion_cost,
    no_links,
    walk,
)
from qtsp.kernels.arrays import Costs, Ints, Tour
from qtsp.kernels.deadline import expired
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.kernels.ranking import lesser
from qtsp.model.context import Context
from qtsp.model.costs import link, turn
from qtsp.model.edge_costs import END, START
from qtsp.model.reduction import has_closing_edge
from qtsp.model.table_costs import is_turn


def cheapest_insertion(context: Context) -> Tour:
    if has_closing_edge(context.instance):
        edge = (END, START)
    elif context.instance.is_directed:
        edge = _start_arc(context.costs)
    else:
        edge = _start_edge(context.costs, heading_order(context.costs))
    return complete(context, np.array(edge))


def complete(context: Context, cycle: Ints, vertices: Ints | None = None) -> Tour:
    """Insert `vertices`, or else all that are missing, into a cycle or a single edge."""
    if vertices is None:
        missing = np.ones(context.n, bool)
        missing[cycle] = False
        vertices = np.flatnonzero(missing)
    if len(cycle) == 2:
        third = _third_vertex(context.costs, cycle[0], cycle[1], vertices)
        cycle = np.append(cycle, third)
        vertices = vertices[vertices != third]
    return _insert_all(context.costs, np.array(cycle), np.sort(vertices), context.stop_flag)


@kernel
def _start_edge(costs: Costs, order: Ints) -> tuple[int, int]:
    """Return the edge whose two cheapest turns, one at each end, add up to the least."""
    n = len(costs)
    cheapest = np.empty((n, n))
    extra = np.zeros(n)
    work = np.empty((2, n + 1))
    for v in range(n):
        extra[v - 1] = 0.0
        extra[v] = np.inf
        cheapest_turns(costs, order, v, extra, work, cheapest[v])
    best = (0, 1)
    least = np.inf
    for u in range(n):
        for v in range(u + 1, n):
            if cheapest[u, v] + cheapest[v, u] < least:
                best = (u, v)
                least = cheapest[u, v] + cheapest[v, u]
    return best


def _start_arc(table: Costs) -> tuple[int, int]:
    """Do as `_start_edge` does, with the turns in the direction of the edge."""
    turns = is_turn(len(table))
    at_tail = table.min(axis=1, where=turns, initial=np.inf)
    at_head = table.min(axis=2, where=turns, initial=np.inf).T
    return divmod(int((at_tail + at_head).argmin()), len(table))


@inline_kernel
def _third_vertex(costs: Costs, u: int, v: int, vertices: Ints) -> int:
    best = vertices[0]
    least = np.inf
    for index in range(len(vertices)):
        w = vertices[index]
        cost = link(costs, w, u, v, w) + turn(costs, v, w, u)
        if cost < least:
            best = w
            least = cost
    return best


@kernel
def _insert_all(costs: Costs, cycle: Ints, waiting: Ints, stop_flag: Ints) -> Tour:
    """Insert the waiting vertices, always the cheapest first.

    Each waiting vertex remembers its best edge; an insertion changes only four edges' costs.

    A vertex whose best edge got worse keeps its old price as a lower bound, and looks at all edges
    again only if that bound comes to be the least.
    """
    links = no_links(len(costs))
    n = len(costs)
    add_cycle(links, cycle)
    edge = np.zeros(len(waiting), np.int64)
    price = np.full(len(waiting), -np.inf)
    stale = np.ones(len(waiting), np.bool_)
    for _ in range(len(waiting)):
        chosen = np.argmin(price)
        while stale[chosen]:
            reach = 1 if expired(stop_flag) else n
            price[chosen], edge[chosen] = _best_edge(costs, links, cycle[0], reach, waiting[chosen])
            stale[chosen] = False
            chosen = np.argmin(price)
        p = edge[chosen]
        insert(links, p, waiting[chosen])
        price[chosen] = np.inf
        first = links[PREVIOUS, p]
        q = links[NEXT, waiting[chosen]]
        if expired(stop_flag):
            continue
        for index in range(len(waiting)):
            if price[index] < np.inf:
                best = _best_edge(costs, links, first, 4, waiting[index])
                if best <= (price[index], edge[index]):
                    (price[index], edge[index]) = best
                    stale[index] = False
                elif edge[index] == first or edge[index] == p or edge[index] == q:
                    stale[index] = True
    return walk(links, cycle[0])


@inline_kernel
def _best_edge(costs: Costs, links: Ints, first: int, count: int, vertex: int) -> tuple[float, int]:
    """Return the cost and tail of the best of `count` consecutive edges, or of the whole cycle."""
    best = (np.inf, first)
    p = first
    for _ in range(count):
        best = lesser(best, (insertion_cost(costs, links, p, vertex), p))
        p = links[NEXT, p]
        if p == first:
            break
    return best
