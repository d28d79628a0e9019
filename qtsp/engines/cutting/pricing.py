"""Reduced costs of triples under the duals of edges and cuts. Every proof rests on this file.

As in `lp.pricing`, the sum of each vertex's least term is a lower bound, here less each cut's dual
times its limit. That holds for any antisymmetric λ and any cut duals that are not negative.
"""

from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.cuts import CUT, HEAD, SIGN, TAIL, Cuts, end_of_part
from qtsp.engines.moves.partners import cheapest_turns
from qtsp.kernels.arrays import Costs, Floats, Ints, Vertex
from qtsp.kernels.jit import kernel, leaf
from qtsp.model.costs import turn

BINS = 64


class Duals(NamedTuple):
    edges: Floats  # λ
    cuts: Floats


class Columns(NamedTuple):
    """Triples, grouped by their middle vertex."""

    starts: Ints
    ends: Ints  # (triples, 2): the two neighbours, the lower first


class Prices(NamedTuple):
    bound: float  # on the tours that the columns can form
    reduced: Floats  # by triple
    arcs: Floats  # [v, u]: the least reduced cost of a triple at v that uses u


@kernel
def price(costs: Costs, columns: Columns, cuts: Cuts, duals: Duals) -> Prices:
    n, ends = len(costs), columns.ends
    single, double = np.empty(n), np.zeros((n, n))
    reduced, arcs = np.empty(len(ends)), np.full((n, n), np.inf)
    bound, mark = -_dues(cuts, duals), 0
    for v in range(n):
        following, least = _charge(cuts, duals, v, mark, single, double), np.inf
        span = range(np.uintp(columns.starts[v]), np.uintp(columns.starts[v + 1]))
        for triple in span:
            u, t = ends[triple, 0], ends[triple, 1]
            reduced[triple] = turn(costs, u, v, t) + single[u] + single[t] + double[u, t]
            least = min(least, reduced[triple])
        for triple in span:
            u, t, rest = ends[triple, 0], ends[triple, 1], reduced[triple] - least
            reduced[triple], arcs[v, u], arcs[v, t] = (
                rest,
                min(arcs[v, u], rest),
                min(arcs[v, t], rest),
            )
        _clear(cuts, mark, following, double)
        bound, mark = bound + least, following
    return Prices(bound, reduced, arcs)


@kernel
def price_all(
    costs: Costs, order: Ints, cuts: Cuts, duals: Duals, width: float, most: int
) -> tuple[float, Columns]:
    """The bound over all triples, and at each vertex the `most` cheapest within `width`."""
    n = len(costs)
    single, double, work = np.empty(n), np.zeros((n, n)), np.empty((3, n + 1))
    starts, ends = np.zeros(n + 1, np.int64), np.empty((64 * n, 2), np.uint16)
    bound, mark = -_dues(cuts, duals), 0
    for v in range(n):
        following = _charge(cuts, duals, v, mark, single, double)
        live = _promising(costs, order, v, single, double, cuts.marks[mark:following], width, work)
        terms, pairs = _pair_up(costs, v, live, single, double)
        while len(ends) < starts[v] + min(most, len(terms)):
            ends = np.concatenate((ends, ends))
        starts[v + 1] = starts[v] + _cheapest(terms, pairs, width, most, ends[starts[v] :])
        _clear(cuts, mark, following, double)
        bound, mark = bound + terms.min(), following
    return bound, Columns(starts, ends[: starts[n]].copy())


@kernel
def within(columns: Columns, prices: Prices, gap: float) -> tuple[Columns, Prices]:
    """Without the triples that, with the least that their two neighbours then pay, reach `gap`."""
    n, count, arcs = len(prices.arcs), np.uintp(0), prices.arcs
    starts, ends = np.zeros(n + 1, np.int64), np.empty((len(columns.ends) + 1, 2), np.uint16)
    reduced, arriving = np.empty(len(ends)), np.empty(n)
    for v in range(n):
        for u in range(n):
            arriving[u] = arcs[u, v]
        for triple in range(np.uintp(columns.starts[v]), np.uintp(columns.starts[v + 1])):
            u, t = columns.ends[triple, 0], columns.ends[triple, 1]
            ends[count, 0], ends[count, 1], reduced[count] = u, t, prices.reduced[triple]
            count += np.uintp(prices.reduced[triple] + arriving[u] + arriving[t] < gap)
        starts[v + 1] = count
    return Columns(starts, ends[:count]), Prices(prices.bound, reduced[:count], arcs)


@leaf
def _dues(cuts: Cuts, duals: Duals) -> float:
    total = 0.0
    for cut in range(len(cuts.limits)):
        total += duals.cuts[cut] * cuts.limits[cut]
    return total


@leaf
def _charge(cuts: Cuts, duals: Duals, v: int, first: int, single: Floats, double: Floats) -> int:
    """Set what v pays for each arc, and on top for each pair. Return where its marks end."""
    marks = cuts.marks
    for head in range(len(single)):
        single[head] = duals.edges[v, head]
    while first < len(marks) and marks[first, TAIL] == v:
        last, cut = end_of_part(marks, first), marks[first, CUT]
        dual = duals.cuts[cut] * marks[first, SIGN]
        for one in range(first, last if dual else first):
            u: Vertex = np.uintp(marks[one, HEAD])
            single[u] += dual
            for other in range(first, one if cuts.is_parity[cut] else first):
                t: Vertex = np.uintp(marks[other, HEAD])
                double[min(u, t), max(u, t)] -= 2 * dual
        first = last
    return first


@leaf
def _clear(cuts: Cuts, first: int, last: int, double: Floats) -> None:
    for mark in range(first, last):
        row = np.uintp(cuts.marks[mark, HEAD])
        if double[row, row] == 0:  # the unused diagonal notes which rows are done
            for t in range(row, np.uintp(len(double))):
                double[row, t] = 0
            double[row, row] = 1
    for mark in range(first, last):
        row = np.uintp(cuts.marks[mark, HEAD])
        double[row, row] = 0


@kernel
def _promising(
    costs: Costs,
    order: Ints,
    v: int,
    single: Floats,
    double: Floats,
    marks: Ints,
    width: float,
    work: Floats,
) -> Ints:
    """The neighbours that may be in a triple within `width` of v's least."""
    n, cheapest = len(single), work[2, :-1]
    single[v], marked, surcharge = np.inf, np.zeros(n, np.bool_), 0.0
    cheapest_turns(costs, order, v, single, work, cheapest)
    for u in marks[:, HEAD]:
        if not marked[u]:
            marked[u], surcharge = True, max(surcharge, double[u].max())
    cheapest[v] = np.inf
    limit = cheapest.min() + surcharge + width
    live, count = np.empty(n, np.int64), 0
    for u in range(n):
        live[count] = u
        count += marked[u] or (u != v and cheapest[u] <= limit + 1e-9 * abs(limit))
    return live[:count]


@kernel
def _pair_up(
    costs: Costs, v: int, live: Ints, single: Floats, double: Floats
) -> tuple[Floats, Ints]:
    size, place = len(live) * (len(live) - 1) // 2, 0
    terms, pairs = np.empty(size), np.empty((size, 2), np.uint16)
    for one in range(len(live)):
        for other in range(one + 1, len(live)):
            u, t = np.uintp(live[one]), np.uintp(live[other])
            terms[place] = turn(costs, u, v, t) + single[u] + single[t] + double[u, t]
            pairs[place, 0], pairs[place, 1] = u, t
            place += 1
    return terms, pairs


@kernel
def _cheapest(terms: Floats, pairs: Ints, width: float, most: int, ends: Ints) -> int:
    """Copy up to `most` pairs within `width` of the least, by a histogram. Return how many."""
    least, counts, scale = terms.min(), np.zeros(BINS + 1, np.int64), BINS / width
    for term in terms:
        counts[int(min((term - least) * scale, BINS))] += 1
    last, spare = 0, most  # the bins below `last` fit whole, and leave room for `spare` more
    while last < BINS and counts[last] <= spare:
        last, spare = last + 1, spare - counts[last]
    found = 0
    for place in range(len(terms)):
        level = int(min((terms[place] - least) * scale, BINS))
        if level < last or (level == last < BINS and spare > 0):
            ends[found, 0], ends[found, 1] = pairs[place, 0], pairs[place, 1]
            found, spare = found + 1, spare - (level == last)
    return found
