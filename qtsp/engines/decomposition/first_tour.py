"""Make a first tour of many points in O(n log n)."""

import numpy as np

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.decomposition.curves import spiral_order
from qtsp.engines.decomposition.nearest import nearest_on_curves
from qtsp.kernels.arrays import Ints, Tour
from qtsp.kernels.jit import kernel
from qtsp.model.context import Context
from qtsp.model.edges import NO_VERTEX, neighbour_rows
from qtsp.model.instance import Instance, metric_weights
from qtsp.model.reduction import count_faults

ROUNDS = 0.075  # of a spiral, times n to the power 0.8
MAX_SHARE = 0.3  # of the budget, after which no spiral is tried
SMOOTHED = 0.85  # the share of a spiral's turning that counts as easily taken out
SMOOTHING_STEPS = 250  # for each point, which that takes


def first_tour(context: Context, budget: Budget) -> Tour:
    """Return a tour with the fixed edges.

    Where length counts little, good tours are spirals, which windows can smooth but cannot form.
    """
    instance = context.instance
    nearest = nearest_on_curves(instance)
    if budget.used > MAX_SHARE:
        return nearest
    spiral = spiral_order(instance.plane, ROUNDS * context.n**0.8)
    spiral = keeping_fixed_edges(instance, spiral)
    turning = metric_weights(instance)[0] * instance.turns(spiral).sum()
    has_time = budget.steps_on_all_threads >= SMOOTHING_STEPS * context.n
    outlook = context.cost(spiral) - has_time * SMOOTHED * turning
    return spiral if outlook < context.cost(nearest) else nearest


def keeping_fixed_edges(instance: Instance, order: Tour) -> Tour:
    """Follow an order, but go along each path of fixed edges from the end that it meets first."""
    if instance.fixed_edges is None or not count_faults(instance, order):
        return order
    return _along_fixed_paths(order, neighbour_rows(instance.fixed_edges, instance.n, 2))


@kernel
def _along_fixed_paths(order: Tour, fixed: Ints) -> Tour:
    tour = np.empty_like(order)
    is_visited = np.zeros(len(order), np.bool_)
    is_one_cycle = fixed.min() != NO_VERTEX
    count = 0
    for first in order:
        vertex = first if is_one_cycle or fixed[first, 1] == NO_VERTEX else NO_VERTEX
        previous = NO_VERTEX
        while vertex != NO_VERTEX and not is_visited[vertex]:
            is_visited[vertex] = True
            tour[count] = vertex
            count += 1
            previous, vertex = vertex, fixed[vertex, int(fixed[vertex, 0] == previous)]
    return tour
