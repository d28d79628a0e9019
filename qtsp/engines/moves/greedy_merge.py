"""Merge cycles greedily (section 4.1), with the paper's optional look-ahead."""

import numpy as np

from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.jit import kernel
from qtsp.kernels.ranking import insert_ranked
from qtsp.model.costs import link


def merge_greedily(
    costs: Costs, deadline: Deadline, cycles: list[Ints], width: int = 1, depth: int = 1
) -> Tour:
    """Join the two cycles that are cheapest to join, until one is left."""
    while len(cycles) > 1 and not deadline.expired:
        _, cycles = _look_ahead(costs, deadline, cycles, width, depth if width > 1 else 1)
    return np.concatenate(cycles)


def _look_ahead(
    costs: Costs, deadline: Deadline, cycles: list[Ints], width: int, depth: int
) -> tuple[float, list[Ints]]:
    """Return the cost of the best leaf below these cycles, and the cycles after its first merge."""
    starts = np.cumsum([0, *map(len, cycles)])
    deltas, merges = _best_merges(costs, np.concatenate(cycles), starts, width)
    options = []
    for delta, merge in zip(deltas.tolist(), merges.tolist(), strict=True):
        merged = _apply(cycles, starts, merge)
        if depth > 1 and len(merged) > 1 and not deadline.expired:
            delta += _look_ahead(costs, deadline, merged, width, depth - 1)[0]
        options.append((delta, merged))
    return min(options, key=lambda option: option[0])


def _apply(cycles: list[Ints], starts: Ints, merge: int) -> list[Ints]:
    """Cut two cycles before the positions in a merge's number, and run through both in turn."""
    pair, is_flipped = divmod(merge, 2)
    positions = np.array(divmod(pair, starts[-1]))
    one, other = np.searchsorted(starts, positions, "right") - 1
    i, j = positions - starts[[one, other]]
    first = np.roll(cycles[one], -i)
    second = np.roll(cycles[other], -j)
    rest = [cycle for index, cycle in enumerate(cycles) if index not in (one, other)]
    return [np.concatenate([first, second[::-1] if is_flipped else second]), *rest]


@kernel
def _best_merges(costs: Costs, vertices: Ints, starts: Ints, count: int) -> tuple[Floats, Ints]:
    """Return the `count` cheapest merges of two cycles, and their changes in cost.

    A merge is one number. It holds two positions in `vertices`, and whether the second cycle is
    reversed.
    """
    deltas = np.full(count, np.inf)
    merges = np.zeros(count, np.int64)
    for one in range(len(starts) - 1):
        first = vertices[starts[one] : starts[one + 1]]
        for other in range(one + 1, len(starts) - 1):
            second = vertices[starts[other] : starts[other + 1]]
            for i in range(len(first)):
                a = first[i - 2]
                b = first[i - 1]
                c = first[i]
                d = first[i + 1 - len(first)]
                for j in range(len(second)):
                    p = second[j - 2]
                    q = second[j - 1]
                    r = second[j]
                    s = second[j + 1 - len(second)]
                    cut = link(costs, a, b, c, d) + link(costs, p, q, r, s)
                    straight = link(costs, a, b, r, s) + link(costs, p, q, c, d) - cut
                    flipped = link(costs, a, b, q, p) + link(costs, s, r, c, d) - cut
                    merge = 2 * ((starts[one] + i) * len(vertices) + starts[other] + j)
                    if straight < deltas[-1]:
                        insert_ranked(deltas, merges, straight, merge)
                    if flipped < deltas[-1]:
                        insert_ranked(deltas, merges, flipped, merge + 1)
    return deltas, merges
