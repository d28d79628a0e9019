"""Run the memetic algorithm: make a first tour, then the candidate graph, then the population."""

import copy
from functools import partial

import numpy as np

from qtsp.engines.annealing.annealer import Annealer, warm_up_patching
from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.candidates import build_candidate_graph
from qtsp.engines.annealing.evolution import evolve
from qtsp.engines.annealing.settings import Settings
from qtsp.engines.lp.approximate_duals import warm_up_sparse_graph
from qtsp.engines.lp.sparse_graph import near_graph
from qtsp.engines.moves.insertion import cheapest_insertion, complete
from qtsp.engines.moves.nearest import nearest_neighbour
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context, costs_of, note_cost, with_cap
from qtsp.model.costs import tour_cost

SET_UP_SHARE = 0.5  # of the time that the first tour leaves
# Above so many points a sparse graph gives better tours, with a short budget and with a long one.
ALL_EDGES_UP_TO = 60
ALL_EDGES_UP_TO_IF_LONG = 80
LONG_STEPS = 200_000
PENALTIES = (8, 32)  # for an outsized entry of a table, in typical turns of a good tour
INSERTION_UP_TO = 500  # above it, `cif` takes too much of the budget


def _first_tour(context: Context, settings: Settings) -> Tour:
    """Prefer insertion: on clustered or thin points, a short search cannot mend an `nn` tour."""
    if context.n > INSERTION_UP_TO:
        return nearest_neighbour(context)
    if settings.brief_ascent:  # then the best start edge is not worth its time either
        return complete(context, np.array([0, 1]))
    return cheapest_insertion(context)


def warm_up_first_tours(context: Context) -> None:
    nearest_neighbour(context)
    cheapest_insertion(context)


WARMUPS = (warm_up_first_tours, warm_up_sparse_graph, warm_up_patching)


def search(
    context: Context, tour: Tour | None, budget: Budget, settings: Settings, size: int | None = None
) -> Tour:
    """Search from a tour, or from nothing, until the budget is spent."""
    if costs_of(context).typical is None:
        return _search(context, tour, budget, settings, size)
    return _search_with_penalties(context, tour, budget, settings, size)


def _search_with_penalties(
    context: Context, tour: Tour | None, budget: Budget, settings: Settings, size: int | None
) -> Tour:
    """Search a table that forbids turns by outsized costs, in phases.

    Annealing must be able to pass through such turns, so at first they cost only a mild penalty.
    It rises after each phase that ends with one in the best tour, in the end to their own cost.
    """
    table = context.instance.table
    assert table is not None
    typical = costs_of(context).typical
    levels = [penalty * typical for penalty in PENALTIES if typical]
    capped = with_cap(context, levels.pop(0))
    for phase in range(len(PENALTIES) + 1):
        seeded = copy.copy(capped)
        seeded.seed += phase
        result = _search(seeded, tour, budget.phase(1 / (len(PENALTIES) + 1)), settings, size)
        tour = result if tour is None else min(tour, result, key=context.cost)
        if context.deadline.expired:
            break
        if table[tour, np.roll(tour, 1), np.roll(tour, -1)].max() > costs_of(capped).cap:
            capped = with_cap(context, levels.pop(0)) if levels else context
    assert tour is not None
    return tour


def _search(
    context: Context, tour: Tour | None, budget: Budget, settings: Settings, size: int | None
) -> Tour:
    start = _first_tour(context, settings) if tour is None else tour
    if context.n < 4 or budget.used == 1:
        return start
    report = partial(_report, context)
    report(tour_cost(context.costs, start))
    plane = None if context.instance.points is None else context.instance.plane
    is_long = budget.nominal_steps >= LONG_STEPS
    is_small = context.n <= (ALL_EDGES_UP_TO_IF_LONG if is_long else ALL_EDGES_UP_TO)
    allowed = None if plane is None or is_small else near_graph(plane, start)
    with budget.portion(SET_UP_SHARE * (1 - budget.used)) as deadline:
        graph = build_candidate_graph(context.costs, deadline, allowed, settings.brief_ascent)
    graph.arrivals[:] *= settings.lookahead_weight
    settings = settings.for_size(context.n)
    annealer = Annealer(graph, start, budget, settings, context.seed, report)
    best = evolve(annealer, plane, size)
    # The search adds up in single precision, so it could mistake a near tie for a gain.
    return min(start, best, key=lambda option: tour_cost(context.costs, option))


def _report(context: Context, cost: float) -> None:
    """Pass on the cost of a tour, unless it may hold an entry that the kernels understate."""
    if context.instance.table is None or cost < costs_of(context).cap:
        note_cost(context, cost)
