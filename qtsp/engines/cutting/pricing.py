"""Compute reduced costs of triples under the duals of edges and cuts.

Every proof rests on this file.

As in `lp.pricing`, the sum of each vertex's least term is a lower bound, here less each cut's dual
times its limit. That holds for any antisymmetric λ and any cut duals that are not negative.
"""

from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.cuts import CUT, HEAD, SIGN, TAIL, Cuts, end_of_part
from qtsp.engines.moves.cheapest_turn import cheapest_turns
from qtsp.kernels.arrays import Costs, Floats, Ints, Vertex
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.model.costs import turn

BINS = 64


class Duals(NamedTuple):
    """These are the duals of the edges and of the cuts."""

    edges: Floats  # λ
    cuts: Floats


class Columns(NamedTuple):
    """These are the LP's columns: triples, grouped by their middle vertex."""

    starts: Ints
    ends: Ints  # (triples, 2): the two neighbours, the lower first


class Prices(NamedTuple):
    """These are the reduced costs of some columns, and the bound that they give."""

    bound: float  # on the tours that the columns can form
    reduced: Floats  # by triple
    arcs: Floats  # [v, u]: the least reduced cost of a triple at v that uses u


@kernel
def price_columns(costs: Costs, columns: Columns, cuts: Cuts, duals: Duals) -> Prices:
    """Price the columns under some duals, and return their reduced costs with the bound."""
    n = len(costs)
    ends = columns.ends
    single = np.empty(n)
    double = np.zeros((n, n))
    reduced = np.empty(len(ends))
    arcs = np.full((n, n), np.inf)
    bound = -_dual_rhs(cuts, duals)
    mark = 0
    for v in range(n):
        following = _charge(cuts, duals, v, mark, single, double)
        least = np.inf
        span = range(np.uintp(columns.starts[v]), np.uintp(columns.starts[v + 1]))
        for triple in span:
            u = ends[triple, 0]
            t = ends[triple, 1]
            reduced[triple] = turn(costs, u, v, t) + single[u] + single[t] + double[u, t]
            least = min(least, reduced[triple])
        for triple in span:
            u = ends[triple, 0]
            t = ends[triple, 1]
            rest = reduced[triple] - least
            reduced[triple] = rest
            arcs[v, u] = min(arcs[v, u], rest)
            arcs[v, t] = min(arcs[v, t], rest)
        _clear(cuts, mark, following, double)
        bound = bound + least
        mark = following
    return Prices(bound, reduced, arcs)


@kernel
def price_all(
    costs: Costs, order: Ints, cuts: Cuts, duals: Duals, width: float, most: int
) -> tuple[float, Columns]:
    """Return the bound over all triples, and at each vertex the `most` cheapest within `width`."""
    n = len(costs)
    single = np.empty(n)
    double = np.zeros((n, n))
    work = np.empty((3, n + 1))
    starts = np.zeros(n + 1, np.int64)
    ends = np.empty((64 * n, 2), np.uint16)
    bound = -_dual_rhs(cuts, duals)
    mark = 0
    for v in range(n):
        following = _charge(cuts, duals, v, mark, single, double)
        live = _promising(
            costs, order, v, single, double, cuts.coefficients[mark:following], width, work
        )
        terms, pairs = _pair_up(costs, v, live, single, double)
        while len(ends) < starts[v] + min(most, len(terms)):
            ends = np.concatenate((ends, ends))
        starts[v + 1] = starts[v] + _cheapest(terms, pairs, width, most, ends[starts[v] :])
        _clear(cuts, mark, following, double)
        bound = bound + terms.min()
        mark = following
    return bound, Columns(starts, ends[: starts[n]].copy())


@kernel
def reduced_cost_fixing(columns: Columns, prices: Prices, gap: float) -> tuple[Columns, Prices]:
    """Drop the triples that no tour within `gap` of the bound can use.

    A triple goes if its reduced cost, with the least that its neighbours then pay, reaches `gap`.
    """
    n = len(prices.arcs)
    count = np.uintp(0)
    arcs = prices.arcs
    starts = np.zeros(n + 1, np.int64)
    ends = np.empty((len(columns.ends) + 1, 2), np.uint16)
    reduced = np.empty(len(ends))
    arriving = np.empty(n)
    for v in range(n):
        for u in range(n):
            arriving[u] = arcs[u, v]
        for triple in range(np.uintp(columns.starts[v]), np.uintp(columns.starts[v + 1])):
            u = columns.ends[triple, 0]
            t = columns.ends[triple, 1]
            ends[count, 0] = u
            ends[count, 1] = t
            reduced[count] = prices.reduced[triple]
            count += np.uintp(prices.reduced[triple] + arriving[u] + arriving[t] < gap)
        starts[v + 1] = count
    return Columns(starts, ends[:count]), Prices(prices.bound, reduced[:count], arcs)


@inline_kernel
def _dual_rhs(cuts: Cuts, duals: Duals) -> float:
    total = 0.0
    for cut in range(len(cuts.rhs)):
        total += duals.cuts[cut] * cuts.rhs[cut]
    return total


@inline_kernel
def _charge(cuts: Cuts, duals: Duals, v: int, first: int, single: Floats, double: Floats) -> int:
    """Set what v pays for each arc, and on top for each pair. Return where its marks end."""
    coefficients = cuts.coefficients
    for head in range(len(single)):
        single[head] = duals.edges[v, head]
    while first < len(coefficients) and coefficients[first, TAIL] == v:
        last = end_of_part(coefficients, first)
        cut = coefficients[first, CUT]
        dual = duals.cuts[cut] * coefficients[first, SIGN]
        if dual:
            for one in range(first, last):
                u: Vertex = np.uintp(coefficients[one, HEAD])
                single[u] += dual
                if cuts.is_parity[cut]:
                    for other in range(first, one):
                        t: Vertex = np.uintp(coefficients[other, HEAD])
                        double[min(u, t), max(u, t)] -= 2 * dual
        first = last
    return first


@inline_kernel
def _clear(cuts: Cuts, first: int, last: int, double: Floats) -> None:
    for mark in range(first, last):
        row = np.uintp(cuts.coefficients[mark, HEAD])
        if double[row, row] == 0:  # the unused diagonal notes which rows are done
            for t in range(row, np.uintp(len(double))):
                double[row, t] = 0
            double[row, row] = 1
    for mark in range(first, last):
        row = np.uintp(cuts.coefficients[mark, HEAD])
        double[row, row] = 0


@kernel
def _promising(
    costs: Costs,
    order: Ints,
    v: int,
    single: Floats,
    double: Floats,
    coefficients: Ints,
    width: float,
    work: Floats,
) -> Ints:
    """Return the neighbours that may be in a triple within `width` of v's least."""
    n = len(single)
    cheapest = work[2, :-1]
    single[v] = np.inf
    marked = np.zeros(n, np.bool_)
    surcharge = 0.0
    cheapest_turns(costs, order, v, single, work, cheapest)
    for u in coefficients[:, HEAD]:
        if not marked[u]:
            marked[u] = True
            surcharge = max(surcharge, double[u].max())
    cheapest[v] = np.inf
    limit = cheapest.min() + surcharge + width
    live = np.empty(n, np.int64)
    count = 0
    for u in range(n):
        live[count] = u
        count += marked[u] or (u != v and cheapest[u] <= limit + 1e-9 * abs(limit))
    return live[:count]


@kernel
def _pair_up(
    costs: Costs, v: int, live: Ints, single: Floats, double: Floats
) -> tuple[Floats, Ints]:
    size = len(live) * (len(live) - 1) // 2
    index = 0
    terms = np.empty(size)
    pairs = np.empty((size, 2), np.uint16)
    for one in range(len(live)):
        for other in range(one + 1, len(live)):
            u = np.uintp(live[one])
            t = np.uintp(live[other])
            terms[index] = turn(costs, u, v, t) + single[u] + single[t] + double[u, t]
            pairs[index, 0] = u
            pairs[index, 1] = t
            index += 1
    return terms, pairs


@kernel
def _cheapest(terms: Floats, pairs: Ints, width: float, most: int, ends: Ints) -> int:
    """Copy up to `most` pairs within `width` of the least, by a histogram. Return how many."""
    least = terms.min()
    counts = np.zeros(BINS + 1, np.int64)
    scale = BINS / width
    for term in terms:
        counts[int(min((term - least) * scale, BINS))] += 1
    # The bins below `last` fit whole, and leave room for `spare` more.
    last = 0
    spare = most
    while last < BINS and counts[last] <= spare:
        spare = spare - counts[last]
        last = last + 1
    copied = 0
    for index in range(len(terms)):
        level = int(min((terms[index] - least) * scale, BINS))
        if level < last or (level == last < BINS and spare > 0):
            ends[copied, 0] = pairs[index, 0]
            ends[copied, 1] = pairs[index, 1]
            copied = copied + 1
            spare = spare - (level == last)
    return copied
