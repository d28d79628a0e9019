"""Build the restricted LP: the few triples that matter at a temperature, with the cuts' rows."""

from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.cuts import CUT, HEAD, SIGN, TAIL, Cuts, end_of_part
from qtsp.engines.cutting.pricing import Columns, Prices
from qtsp.engines.lp.pricing import number_edge
from qtsp.engines.moves.linked_list import NONE
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.jit import inline_kernel, kernel


class RestrictedLP(NamedTuple):
    """This is the LP on a few columns, as arrays for the ascent.

    Arcs 2e and 2e + 1 are the two ends of edge e. A slot is an arc or, after those, a triple.
    """

    starts: Ints
    arcs: Ints  # (triples, 2): the arcs that leave the middle vertex
    reduced: Floats  # in temperatures
    heads: Ints  # where each arc points; its tail is `heads[arc ^ 1]`
    rows: Ints  # where each cut starts in the next two
    slots: Ints
    factors: Floats


@kernel
def restricted_lp_of(
    columns: Columns, prices: Prices, cuts: Cuts, temperature: float, width: float
) -> RestrictedLP:
    """Return the triples within `width` temperatures of their vertex's least."""
    n = len(prices.arcs)
    limit = width * temperature
    size = 0
    for cost in prices.reduced:
        size += cost <= limit
    starts = np.zeros(n + 1, np.int64)
    arcs = np.empty((size, 2), np.uint32)
    reduced = np.empty(size)
    heads = np.empty(4 * size, np.uint32)
    number = np.full((n, n), NONE, np.int32)
    triple = 0
    count = 0
    for v in range(n):
        for column in range(np.uintp(columns.starts[v]), np.uintp(columns.starts[v + 1])):
            if prices.reduced[column] <= limit:
                for side in range(2):
                    u = columns.ends[column, side]
                    count = number_edge(number, heads, count, v, u)
                    arcs[triple, side] = number[v, u]
                reduced[triple] = prices.reduced[column] / temperature
                triple = triple + 1
        starts[v + 1] = triple
    entries, factors = _entries(starts, arcs, heads[:count], number, cuts)
    rows, order = grouped(entries[:, 0], len(cuts.rhs))
    slots = np.empty(len(order), np.uint32)
    in_order = np.empty(len(order), np.float32)
    for index in range(len(order)):
        slots[index] = entries[order[index], 1]
        in_order[index] = factors[order[index]]
    return RestrictedLP(starts, arcs, reduced, heads[:count], rows, slots, in_order)


@kernel
def _entries(
    starts: Ints, arcs: Ints, heads: Ints, number: Ints, cuts: Cuts
) -> tuple[Ints, Floats]:
    """Return the cuts' nonzero entries, as pairs of a cut and a slot, and their factors.

    Each marked arc counts once, so a triple with two arcs of a parity cut takes two away.
    """
    coefficients = cuts.coefficients
    room = 0
    first = 0
    while first < len(coefficients):
        last = end_of_part(coefficients, first)
        v = coefficients[first, TAIL]
        room += last - first + min((last - first) ** 2 // 2, starts[v + 1] - starts[v])
        first = last
    entries = np.empty((room + 1, 2), np.uint32)
    factors = np.empty(room + 1, np.float32)
    slots = np.zeros(number.shape, np.uint32)
    first = 0
    count = 0
    for v in range(len(number)):
        _enter(starts, arcs, heads, v, slots, 1)
        while first < len(coefficients) and coefficients[first, TAIL] == v:
            last = end_of_part(coefficients, first)
            cut = coefficients[first, CUT]
            sign = coefficients[first, SIGN]
            for one in range(first, last):
                u = np.uintp(coefficients[one, HEAD])
                if number[v, u] == NONE:
                    continue
                entries[count, 0] = cut
                entries[count, 1] = number[v, u]
                factors[count] = sign
                count += 1
                if cuts.is_parity[cut]:
                    for other in range(first, one):
                        slot = slots[u, np.uintp(coefficients[other, HEAD])]
                        entries[count, 0] = cut
                        entries[count, 1] = slot
                        factors[count] = -2 * sign
                        count += slot != 0
            first = last
        _enter(starts, arcs, heads, v, slots, 0)
    return entries[:count], factors[:count]


@inline_kernel
def _enter(starts: Ints, arcs: Ints, heads: Ints, v: int, slots: Ints, present: int) -> None:
    """Enter v's triples in a table by their two neighbours, or erase them."""
    for triple in range(starts[v], starts[v + 1]):
        u = heads[arcs[triple, 0]]
        t = heads[arcs[triple, 1]]
        slots[u, t] = slots[t, u] = present * (len(heads) + triple)


@kernel
def grouped(groups: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort by counting. Return where each group starts, and the indices in order."""
    starts = np.zeros(count + 2, np.int64)
    order = np.empty(len(groups), np.int64)
    for group in groups:
        starts[group + 2] += 1
    for group in range(count):
        starts[group + 2] += starts[group + 1]
    for index in range(len(groups)):
        order[starts[groups[index] + 1]] = index
        starts[groups[index] + 1] += 1
    return starts[:-1], order
