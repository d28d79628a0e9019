"""Compute reduced costs of triples under the edge duals λ, and the certificate that they give.

λ is an antisymmetric matrix. The triple (u, v, t) has the term c(u,v,t) + λ[v,u] + λ[v,t]. In a
tour the λ cancel, so the sum over all vertices of their least term is a lower bound. A triple's
reduced cost is its term less its vertex's least.
"""

from typing import NamedTuple

import numpy as np

from qtsp.engines.moves.cheapest_turn import cheapest_turns, heading_order
from qtsp.engines.moves.linked_list import NONE
from qtsp.kernels.arrays import Costs, Floats, Ints
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.model.costs import turn


class Problem(NamedTuple):
    """This describes an LP: the costs, and the edges that may or must be used."""

    costs: Costs
    allowed: Ints  # a row of neighbours for each vertex, or one row for all
    order: Ints  # see `heading_order`
    fixed: Ints  # fixed[v] holds the neighbours that v must have, then NONE


class Triples(NamedTuple):
    """These are triples grouped by middle vertex. Arcs 2e and 2e + 1 are the two ends of edge e."""

    starts: Ints
    arcs: Ints  # (triples, 2): the arcs that leave the middle vertex
    reduced: Floats
    heads: Ints  # where each arc points; its tail is `heads[arc ^ 1]`
    bound: float


def make_problem(costs: Costs, fixed: Ints | None = None, allowed: Ints | None = None) -> Problem:
    """Describe the LP on some costs.

    With only some edges `allowed`, which needs geometry, a bound holds only for those.
    """
    fixed = np.full((len(costs), 2), NONE) if fixed is None else fixed
    every = np.arange(len(costs), dtype=np.int32)[None]
    return Problem(
        costs, every if allowed is None else allowed, heading_order(costs, allowed), fixed
    )


@inline_kernel
def neighbour(allowed: Ints, v: int, index: int) -> int:
    return allowed[np.uintp(min(v, len(allowed) - 1)), np.uintp(index)]


@inline_kernel
def edge_terms(problem: Problem, duals: Floats, v: int, work: Floats, terms: Floats) -> float:
    """Set `terms[u]` to the least term of an allowed triple at v that uses u. Return the least."""
    costs = problem.costs
    fixed = problem.fixed
    extra = work[2, :-1]
    first = fixed[v, 0]
    second = fixed[v, 1]
    for index in range(problem.allowed.shape[1]):
        u = neighbour(problem.allowed, v, index)
        extra[u] = duals[v, u] if fixed[u, 1] == NONE and u != v and second == NONE else np.inf
    if first == NONE:
        cheapest_turns(costs, problem.order, v, extra, work, terms)
    else:
        if second != NONE:
            extra[second] = duals[v, second]
        extra[first] = np.inf
        for index in range(problem.allowed.shape[1]):
            u = neighbour(problem.allowed, v, index)
            terms[u] = turn(costs, first, v, u) + duals[v, first] + extra[u]
    least = np.inf
    for index in range(problem.allowed.shape[1]):
        u = neighbour(problem.allowed, v, index)
        least = min(least, terms[u])
    if first != NONE:
        terms[first] = least
    return least


@kernel
def edge_costs(problem: Problem, duals: Floats, reduced: Floats) -> float:
    """Set `reduced[v, u]` to v's least reduced cost with u, if allowed. Return the certificate."""
    work = np.empty((3, len(duals) + 1))
    bound = 0.0
    for v in range(len(duals)):
        least = edge_terms(problem, duals, v, work, reduced[v])
        bound += least
        for index in range(problem.allowed.shape[1]):
            u = neighbour(problem.allowed, v, index)
            reduced[v, u] -= least
    return bound


@kernel
def price(problem: Problem, duals: Floats, width: float, max_edges: int) -> Triples:
    """Return the triples of reduced cost up to `width`, on at most `max_edges` per vertex."""
    n = len(duals)
    work = np.empty((3, n + 1))
    terms = np.empty(n)
    live = np.empty(n, np.int64)
    starts = np.zeros(n + 1, np.int64)
    ends = np.empty(64 * n, np.int64)
    reduced = np.empty(32 * n)
    bound = 0.0
    for v in range(n):
        least = edge_terms(problem, duals, v, work, terms)
        limit = least + width + 1e-12 * abs(least)
        count = _live_edges(problem.allowed, v, terms, limit, max_edges, live)
        while len(reduced) < starts[v] + count * count:
            ends = np.concatenate((ends, ends))
            reduced = np.concatenate((reduced, reduced))
        listed = _list_triples(problem, duals, v, live[:count], limit, starts[v], ends, reduced)
        if (
            listed == starts[v]
        ):  # ties filled the list with edges that make no cheap triple together
            live[0], live[1] = _cheapest_pair(problem, duals, v, terms)
            listed = _list_triples(problem, duals, v, live[:2], np.inf, listed, ends, reduced)
        for triple in range(starts[v], listed):
            reduced[triple] -= least
        starts[v + 1] = listed
        bound = bound + least
    arcs, heads = _number_arcs(starts, ends)
    return Triples(starts, arcs, reduced[: starts[n]].copy(), heads, bound)


@inline_kernel
def _live_edges(allowed: Ints, v: int, terms: Floats, limit: float, most: int, live: Ints) -> int:
    """List the neighbours whose term is within the limit; the `most` cheapest if there are more."""
    count = 0
    worst = 0
    for column in range(allowed.shape[1]):
        u = neighbour(allowed, v, column)
        if terms[u] <= limit and terms[u] < np.inf:
            if count < most:
                live[count] = u
                count += 1
            elif terms[u] < terms[live[worst]]:
                live[worst] = u
            else:
                continue
            if count == most:
                for index in range(count):
                    if terms[live[index]] > terms[live[worst]]:
                        worst = index
    return count


@kernel
def _cheapest_pair(problem: Problem, duals: Floats, v: int, terms: Floats) -> tuple[int, int]:
    row = problem.allowed[min(v, len(problem.allowed) - 1)]
    first = problem.fixed[v, 0]
    if first == NONE:
        for u in row:
            first = u if first == NONE or terms[u] < terms[first] else first
    second = NONE
    least = np.inf
    for t in row:
        term = turn(problem.costs, first, v, t) + duals[v, t]
        if t != first and terms[t] < np.inf and term < least:
            second = t
            least = term
    return first, second


@inline_kernel
def _list_triples(
    problem: Problem,
    duals: Floats,
    v: int,
    live: Ints,
    limit: float,
    listed: int,
    ends: Ints,
    terms: Floats,
) -> int:
    """Append the triples at v, on the `live` edges, whose term is within the limit.

    Return the count.
    """
    must = problem.fixed[v, 0]
    for one in range(len(live)):
        for other in range(one + 1, len(live)):
            u = live[one]
            t = live[other]
            term = turn(problem.costs, u, v, t) + duals[v, u] + duals[v, t]
            if term <= limit and (must == NONE or u == must or t == must):
                ends[2 * listed] = u
                ends[2 * listed + 1] = t
                terms[listed] = term
                listed += 1
    return listed


@kernel
def _number_arcs(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    n = len(starts) - 1
    number = np.full((n, n), NONE, np.int32)
    arcs = np.empty((starts[n], 2), np.uint32)
    heads = np.empty(min(4 * starts[n], n * n), np.int64)
    count = 0
    for v in range(n):
        for end in range(2 * starts[v], 2 * starts[v + 1]):
            u = ends[end]
            count = number_edge(number, heads, count, v, u)
            arcs[end // 2, end % 2] = number[v, u]
    return arcs, heads[:count].copy()


@inline_kernel
def number_edge(number: Ints, heads: Ints, count: int, v: int, u: int) -> int:
    """Give an edge's two arcs the next numbers, unless they have some. Return the count of arcs."""
    if number[v, u] != NONE:
        return count
    number[v, u] = count
    number[u, v] = count + 1
    heads[count] = u
    heads[count + 1] = v
    return count + 2


@inline_kernel
def shift_duals(duals: Floats, heads: Ints, shifts: Floats) -> None:
    """Add each edge's shift to the dual of its first arc, and take it from the second."""
    for edge in range(len(shifts)):
        u = heads[2 * edge]
        v = heads[2 * edge + 1]
        duals[v, u] += shifts[edge]
        duals[u, v] -= shifts[edge]
