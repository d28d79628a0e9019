"""The core of the LP: the few triples that matter at a temperature, with the cuts' rows on them."""

from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.cuts import CUT, HEAD, SIGN, TAIL, Cuts, end_of_part
from qtsp.engines.cutting.pricing import Columns, Prices
from qtsp.engines.moves.chains import NONE
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.jit import kernel, leaf


class Core(NamedTuple):
    """Arcs 2e and 2e + 1 are the two ends of edge e. A slot is an arc or, after those, a triple."""

    starts: Ints
    arcs: Ints  # (triples, 2): the arcs that leave the middle vertex
    reduced: Floats  # in temperatures
    heads: Ints  # where each arc points; its tail is `heads[arc ^ 1]`
    rows: Ints  # where each cut starts in the next two
    slots: Ints
    factors: Floats


@kernel
def core_of(columns: Columns, prices: Prices, cuts: Cuts, temperature: float, width: float) -> Core:
    """The triples within `width` temperatures of their vertex's least."""
    n, limit, size = len(prices.arcs), width * temperature, 0
    for cost in prices.reduced:
        size += cost <= limit
    starts, arcs = np.zeros(n + 1, np.int64), np.empty((size, 2), np.uint32)
    reduced, heads = np.empty(size), np.empty(4 * size, np.uint32)
    number, triple, count = np.full((n, n), NONE, np.int32), 0, 0
    for v in range(n):
        for column in range(np.uintp(columns.starts[v]), np.uintp(columns.starts[v + 1])):
            if prices.reduced[column] <= limit:
                for side in range(2):
                    u = columns.ends[column, side]
                    if number[v, u] == NONE:
                        number[v, u], number[u, v] = count, count + 1
                        heads[count], heads[count + 1], count = u, v, count + 2
                    arcs[triple, side] = number[v, u]
                reduced[triple], triple = prices.reduced[column] / temperature, triple + 1
        starts[v + 1] = triple
    entries, factors = _entries(starts, arcs, heads[:count], number, cuts)
    rows, order = grouped(entries[:, 0], len(cuts.limits))
    slots, in_order = np.empty(len(order), np.uint32), np.empty(len(order), np.float32)
    for place in range(len(order)):
        slots[place], in_order[place] = entries[order[place], 1], factors[order[place]]
    return Core(starts, arcs, reduced, heads[:count], rows, slots, in_order)


@kernel
def _entries(
    starts: Ints, arcs: Ints, heads: Ints, number: Ints, cuts: Cuts
) -> tuple[Ints, Floats]:
    """Each marked arc counts once, so a triple with two arcs of a parity cut takes two away."""
    marks, room = cuts.marks, 0
    first = 0
    while first < len(marks):
        last, v = end_of_part(marks, first), marks[first, TAIL]
        room += last - first + min((last - first) ** 2 // 2, starts[v + 1] - starts[v])
        first = last
    entries, factors = np.empty((room + 1, 2), np.uint32), np.empty(room + 1, np.float32)
    slots, first, count = np.zeros(number.shape, np.uint32), 0, 0
    for v in range(len(number)):
        _enter(starts, arcs, heads, v, slots, 1)
        while first < len(marks) and marks[first, TAIL] == v:
            last, cut, sign = end_of_part(marks, first), marks[first, CUT], marks[first, SIGN]
            for one in range(first, last):
                u = np.uintp(marks[one, HEAD])
                if number[v, u] == NONE:
                    continue
                entries[count, 0], entries[count, 1], factors[count] = cut, number[v, u], sign
                count += 1
                for other in range(first, one if cuts.is_parity[cut] else first):
                    slot = slots[u, np.uintp(marks[other, HEAD])]
                    entries[count, 0], entries[count, 1], factors[count] = cut, slot, -2 * sign
                    count += slot != 0
            first = last
        _enter(starts, arcs, heads, v, slots, 0)
    return entries[:count], factors[:count]


@leaf
def _enter(starts: Ints, arcs: Ints, heads: Ints, v: int, slots: Ints, present: int) -> None:
    """Enter v's triples in a table by their two neighbours, or erase them."""
    for triple in range(starts[v], starts[v + 1]):
        u, t = heads[arcs[triple, 0]], heads[arcs[triple, 1]]
        slots[u, t] = slots[t, u] = present * (len(heads) + triple)


@kernel
def grouped(groups: Ints, count: int) -> tuple[Ints, Ints]:
    """A counting sort: where each group starts, and the places in order."""
    starts, order = np.zeros(count + 2, np.int64), np.empty(len(groups), np.int64)
    for group in groups:
        starts[group + 2] += 1
    for group in range(count):
        starts[group + 2] += starts[group + 1]
    for place in range(len(groups)):
        order[starts[groups[place] + 1]] = place
        starts[groups[place] + 1] += 1
    return starts[:-1], order
