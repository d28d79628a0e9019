"""Greedy merging of cycles (section 4.1), with the paper's optional look-ahead."""

import numpy as np

from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.jit import kernel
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
    """The cost of the best leaf below these cycles, and the cycles after its first merge."""
    starts = np.cumsum([0, *map(len, cycles)])
    deltas, merges = _best_merges(costs, np.concatenate(cycles), starts, width)
    options = []
    for delta, merge in zip(deltas.tolist(), merges.tolist(), strict=True):
        merged = _apply(cycles, *merge)
        if depth > 1 and len(merged) > 1 and not deadline.expired:
            delta += _look_ahead(costs, deadline, merged, width, depth - 1)[0]
        options.append((delta, merged))
    return min(options, key=lambda option: option[0])


def _apply(cycles: list[Ints], one: int, i: int, other: int, j: int, flip: int) -> list[Ints]:
    """Cut two cycles before positions i and j, and run through one and then the other."""
    first, second = np.roll(cycles[one], -i), np.roll(cycles[other], -j)
    rest = [cycle for index, cycle in enumerate(cycles) if index not in (one, other)]
    return [np.concatenate([first, second[::-1] if flip else second]), *rest]


@kernel
def _best_merges(costs: Costs, vertices: Ints, starts: Ints, count: int) -> tuple[Floats, Ints]:
    deltas, merges = np.full(count, np.inf), np.zeros((count, 5), np.int64)
    for one in range(len(starts) - 1):
        first = vertices[starts[one] : starts[one + 1]]
        for other in range(one + 1, len(starts) - 1):
            second = vertices[starts[other] : starts[other + 1]]
            for i in range(len(first)):
                a, b, c, d = first[i - 2], first[i - 1], first[i], first[i + 1 - len(first)]
                for j in range(len(second)):
                    p, q, r, s = (
                        second[j - 2],
                        second[j - 1],
                        second[j],
                        second[j + 1 - len(second)],
                    )
                    cut = link(costs, a, b, c, d) + link(costs, p, q, r, s)
                    straight = link(costs, a, b, r, s) + link(costs, p, q, c, d) - cut
                    flipped = link(costs, a, b, q, p) + link(costs, s, r, c, d) - cut
                    if straight < deltas[-1]:
                        _rank(deltas, merges, straight, (one, i, other, j, 0))
                    if flipped < deltas[-1]:
                        _rank(deltas, merges, flipped, (one, i, other, j, 1))
    return deltas, merges


@kernel
def _rank(deltas: Floats, merges: Ints, delta: float, merge: tuple[int, ...]) -> None:
    place = len(deltas) - 1
    while place and delta < deltas[place - 1]:
        deltas[place] = deltas[place - 1]
        for column in range(5):
            merges[place, column] = merges[place - 1, column]
        place -= 1
    deltas[place] = delta
    for column in range(5):
        merges[place, column] = merge[column]
