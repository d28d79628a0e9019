"""Anneal a directed tour by swaps of adjacent segments, several times over, and keep the best.

A swap cuts three edges and reverses nothing. A forbidden turn costs only a mild penalty here, so
that the search can pass through tours that have one.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.parallel import ordered_map
from qtsp.engines.moves.insertion import cheapest_insertion
from qtsp.engines.moves.nearest import nearest_neighbour
from qtsp.engines.moves.three_opt import SWAP, apply_reconnection, swap_delta, three_opt
from qtsp.engines.moves.two_opt import around
from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.kernels.randomness import below, new_rng, uniform
from qtsp.model.context import Context, costs_of, note_cost
from qtsp.model.costs import link, tour_cost
from qtsp.model.instance import Instance
from qtsp.model.reduction import Reduction, ceiling, has_closing_edge, to_stops, to_vertices

PENALTY = 1.2  # for a forbidden turn, times the costliest ordinary one
PENALTY_RISE = 1.2  # after an anneal that met no tour without one; it is squared for each further
MAX_RISES = 8
RANDOM_SWAPS = 0.05  # the share of the steps that make any swap, so that none is out of reach
FIRST_ACCEPTANCE = 0.07  # the share of the steps that go uphill, as an anneal begins
LAST_ACCEPTANCE = 0.001  # and as it ends
STEPS_PER_PAIR = 20  # the least length of an anneal, in steps for each pair of vertices
TUNED_UP_TO = 40  # points; on more, both shares fall with the cube of the size
FIRST_TEMPERATURE = 0.2  # times the mean turn; the first epochs correct it
EPOCH_STEPS = 500
FEW_POINTS = 12
MAX_ANNEALS = 1000
TOURNAMENT = 0.5  # times n
Edges = tuple[int, int, int]


class _Landscape(NamedTuple):
    """These are the costs that an anneal moves on, and those that it is judged by."""

    penalised: Costs
    costs: Costs
    edges: int  # how many may be cut; the closing edge of a path is the last, and may not
    tournament: int  # the most edges among which a second is chosen


def gains_from_swaps(instance: Instance) -> bool:
    """Tell whether a symmetric instance is worth this search, before the memetic algorithm.

    A small table with forbidden turns or a closing edge has few tours, which lie far apart. Only
    this search notes each one that it passes on its way through the others.
    """
    is_small = isinstance(instance, Reduction) and instance.n <= FEW_POINTS
    return is_small and instance.table is not None and not instance.is_directed


def anneal_directed(
    context: Context, tour: Tour | None, budget: Budget, heat: float = 1.0, count: int | None = None
) -> Tour:
    """Make `count` anneals from a tour, or by default as many as the budget has room for."""
    start = _start_tour(context, tour)
    best = start
    rises = 0
    landscape = _landscape_of(context, rises)
    if landscape.edges < 3:
        return best
    note_cost(context, context.cost(best))
    count = count or _default_count(budget, context.n)
    threads = 1 if budget.iterations else budget.threads
    share = (1 - budget.used) / (threads * math.ceil(count / threads))
    rng = new_rng(context.seed)
    heat *= min(1.0, TUNED_UP_TO / context.n) ** 3

    def tasks() -> Iterator[Callable[[], Tour]]:
        for _ in range(count):
            if budget.used < 1 and context.cost(best) > 0:
                own_rng = new_rng(below(rng, 2**53))
                yield partial(_anneal, landscape, start, budget.part(share), heat, own_rng)

    for found in ordered_map(tasks(), budget, max_in_flight=max(2, count // 6)):
        if context.cost(found) < context.cost(best):
            best = found
            note_cost(context, context.cost(best))
        is_penalised = tour_cost(context.costs, found) > tour_cost(landscape.penalised, found)
        if is_penalised or rises:
            rises = min(rises + 1, MAX_RISES) if is_penalised else rises - 1
            landscape = _landscape_of(context, rises)
    return best


def _start_tour(context: Context, tour: Tour | None) -> Tour:
    """Return the tour to start from, with a path's closing edge last."""
    start = _local_optimum(context) if tour is None else tour
    if has_closing_edge(context.instance):
        return to_vertices(context.instance, to_stops(context.instance, start))
    return min(start, start[::-1].copy(), key=context.cost) if context.n == 3 else start


def _local_optimum(context: Context) -> Tour:
    """Make a good first tour, as a short anneal of a large one cannot find the like."""
    built = min(nearest_neighbour(context), cheapest_insertion(context), key=context.cost)
    return three_opt(context.costs, built, context.stop_flag, True)


def _landscape_of(context: Context, rises: int) -> _Landscape:
    costs = context.costs
    is_ordinary = costs < min(costs_of(context).cap, ceiling(context.instance))
    penalty = PENALTY * (costs.max(where=is_ordinary, initial=0.0) or costs.max())
    return _Landscape(
        penalised=np.minimum(costs, penalty * PENALTY_RISE ** (2**rises - 1)),
        costs=np.ascontiguousarray(context.instance.table),
        edges=context.n - has_closing_edge(context.instance),
        tournament=math.ceil(TOURNAMENT * context.n),
    )


def _default_count(budget: Budget, n: int) -> int:
    """Return the number of anneals. A larger budget buys both more of them and longer ones."""
    room = budget.nominal_steps / (STEPS_PER_PAIR * n**2)
    threads = 1 if budget.iterations else budget.threads
    return threads * min(MAX_ANNEALS, max(1, round(room ** (2 / 3))))


def _anneal(landscape: _Landscape, start: Tour, budget: Budget, heat: float, rng: Ints) -> Tour:
    """Cool so that ever fewer steps go uphill, which needs no knowledge of the costs' scale."""
    budget.begin()
    tour = start.copy()
    best = start.copy()
    temperature = tour_cost(landscape.penalised, tour) / len(tour) * FIRST_TEMPERATURE
    length = min(EPOCH_STEPS, 1 + (budget.iterations or EPOCH_STEPS**2) // 50)
    while (used := budget.used) < 1:
        steps = budget.take(length)
        uphill = _anneal_steps(landscape, tour, best, steps, temperature, rng)
        wanted = heat * steps * FIRST_ACCEPTANCE * (LAST_ACCEPTANCE / FIRST_ACCEPTANCE) ** used
        temperature *= ((wanted + 1) / (uphill + 1)) ** 0.2
    return best


@kernel
def _anneal_steps(
    landscape: _Landscape, tour: Tour, best: Tour, steps: int, temperature: float, rng: Ints
) -> int:
    """Try so many swaps on a tour, in place. Return how many were made that raised its cost."""
    penalised = landscape.penalised
    cost = tour_cost(penalised, tour)
    best_cost = tour_cost(landscape.costs, best)
    cuts = np.empty(len(tour))
    _price_cuts(penalised, tour, cuts)
    uphill = 0
    for _ in range(steps):
        i, j, k = _in_order(_choose_edges(landscape, tour, cuts, rng))
        if i == j or j == k:
            continue
        delta = swap_delta(penalised, tour, i, j, k)
        if delta > -temperature * math.log(1 - uniform(rng)):
            continue
        apply_reconnection(tour, i, j, k, SWAP)
        _price_cuts(penalised, tour, cuts)
        cost += delta
        uphill += delta > 0
        if cost < best_cost and tour_cost(landscape.costs, tour) < best_cost:
            best_cost = tour_cost(landscape.costs, tour)
            for position in range(len(tour)):
                best[position] = tour[position]
    return uphill


@inline_kernel
def _price_cuts(costs: Costs, tour: Tour, cuts: Floats) -> None:
    """Set the cost of the two turns on the edge that leaves each position."""
    for edge in range(len(tour)):
        a, b, c, d = around(tour, edge)
        cuts[edge] = link(costs, a, b, c, d)


@inline_kernel
def _choose_edges(landscape: _Landscape, tour: Tour, cuts: Floats, rng: Ints) -> Edges:
    """Return the positions of three edges to cut. If two are the same, there is no swap."""
    first = below(rng, landscape.edges)
    if uniform(rng) < RANDOM_SWAPS:
        return first, below(rng, landscape.edges), below(rng, landscape.edges)
    second = _second_edge(landscape, tour, cuts, first, rng)
    return first, second, _third_edge(landscape, tour, cuts, first, second)


@inline_kernel
def _second_edge(landscape: _Landscape, tour: Tour, cuts: Floats, first: int, rng: Ints) -> int:
    """Hold a tournament for the edge whose head the first edge's tail is to join."""
    a, b, _, _ = around(tour, first)
    second = first
    least = np.inf
    for _ in range(1 + below(rng, landscape.tournament)):
        edge = below(rng, landscape.edges)
        _, _, r, s = around(tour, edge)
        change = link(landscape.penalised, a, b, r, s) - cuts[edge]
        if change < least and edge != first:
            second = edge
            least = change
    return second


@inline_kernel
def _third_edge(landscape: _Landscape, tour: Tour, cuts: Floats, first: int, second: int) -> int:
    """Return the edge where the segment between the other two is most cheaply put back."""
    costs = landscape.penalised
    n = len(tour)
    _, _, c, d = around(tour, first)
    p, q, _, _ = around(tour, second)
    third = first
    least = np.inf
    edge = second + 1 if second + 1 < n else 0
    while edge != first:
        w, x, y, z = around(tour, edge)
        change = link(costs, w, x, c, d) + link(costs, p, q, y, z) - cuts[edge]
        if change < least and edge < landscape.edges:
            third = edge
            least = change
        edge = edge + 1 if edge + 1 < n else 0
    return third


@inline_kernel
def _in_order(edges: Edges) -> Edges:
    first, second, third = edges
    low = min(first, second, third)
    high = max(first, second, third)
    return low, first + second + third - low - high, high
