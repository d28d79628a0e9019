"""Small problems of every kind, and their optima by trying each order."""

import math
from itertools import pairwise, permutations

import numpy as np

import qtsp

KINDS_OF_TABLE = ("real", "whole", "ties", "outsized")


def drawn_costs(n, seed, directed, forbidden=0.0, kind="real"):
    """Return `costs[i, j, k]`, with -1 for about that share of the turns."""
    rng = np.random.default_rng([seed, n])
    costs = {
        "real": rng.random((n, n, n)) * 10.0 ** rng.integers(-6, 7),
        "whole": rng.integers(0, 1000, (n, n, n)).astype(float),
        "ties": rng.integers(0, 3, (n, n, n)).astype(float),
        "outsized": np.where(rng.random((n, n, n)) < 0.5, 1e13, rng.random((n, n, n))),
    }[kind]
    costs[rng.random((n, n, n)) < forbidden] = -1
    i, _, k = np.ogrid[:n, :n, :n]
    return costs if directed else np.where(i < k, costs, costs.transpose(2, 1, 0))


def table_cost(costs, order, is_path):
    walk = order if is_path else [order[-1], *order, order[0]]
    turns = [costs[walk[at - 1], walk[at], walk[at + 1]] for at in range(1, len(walk) - 1)]
    return math.inf if -1 in turns else math.fsum(turns)


def plane_cost(points, order, weight):
    """Return the cost of a path. With no weight it is that of the metric angle."""
    legs = [complex(*points[b]) - complex(*points[a]) for a, b in pairwise(order)]
    turning = sum(abs(np.angle(second / first)) for first, second in pairwise(legs))
    return 1000 * turning if weight is None else 100 * (weight * turning + sum(map(abs, legs)))


def orders(n, start, end):
    """Yield the orders of 0 … n − 1 with these ends, which count from 1. None is free."""
    first = 0 if start is None else start - 1
    last = [] if end in (None, start) else [end - 1]
    for middle in permutations(set(range(n)) - {first, *last}):
        yield [first, *middle, *last]


def best_of_table(costs, start=None, end=None):
    is_path = start != end
    return min(table_cost(costs, order, is_path) for order in orders(len(costs), start, end))


def best_by_evaluating(instance):
    every = orders(instance.n, instance.start, instance.end)
    return min(qtsp.evaluate(instance, [row + 1 for row in order]) for order in every)
