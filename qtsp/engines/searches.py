"""Choose the annealer that suits an undirected instance's size and edges."""

import numpy as np

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.search import search
from qtsp.engines.annealing.settings import Settings, settings_for
from qtsp.engines.decomposition.first_tour import first_tour, keeping_fixed_edges
from qtsp.engines.decomposition.passes import anneal_in_windows, warm_up_windows
from qtsp.engines.graph.annealing import anneal_graph, legal_tour, warm_up_graph
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context, with_cap
from qtsp.model.instance import Instance
from qtsp.model.method import Rehearsals
from qtsp.model.reduction import ample_penalty, count_faults, is_like_a_grid, lists_edges

WHOLE_UP_TO = 1500  # points; more are annealed in windows


def is_large(instance: Instance) -> bool:
    return instance.stops > WHOLE_UP_TO + 1  # a free end is one more


def reads_all_pairs(instance: Instance) -> bool:
    """Tell whether annealing reads the instance's own array of costs."""
    return not (is_large(instance) or lists_edges(instance))


def rehearsals_for(instance: Instance) -> Rehearsals:
    """Return the warm-ups that annealing needs for an instance's edges or its size."""
    on_a_graph = (warm_up_graph,) if instance.has_edges else ()
    return () if reads_all_pairs(instance) else (warm_up_windows, *on_a_graph)


def anneal_tour(
    context: Context,
    tour: Tour | None,
    budget: Budget,
    settings: Settings | None = None,
    heat: float = 1.0,
    population: int | None = None,
) -> Tour:
    """Search from a tour, or from nothing. The result is illegal only if no legal one was found."""
    instance = context.instance
    if is_like_a_grid(instance):
        return _or_any(context, anneal_graph(context, tour, budget, heat))
    if lists_edges(instance) or is_large(instance):
        tour = _legal_start(context, tour, budget)
        if tour is None:
            return _or_any(context, None)
        if is_large(instance):
            return anneal_in_windows(context, tour, budget, heat, population)
        context = with_cap(context, ample_penalty(instance))
    settings = settings or settings_for(budget.nominal_steps, context.n)
    found = search(context, tour, budget, settings.with_heat(heat), population)
    is_spoilt = lists_edges(instance) and count_faults(instance, found)
    return _or_any(context, tour) if is_spoilt else found


def _legal_start(context: Context, tour: Tour | None, budget: Budget) -> Tour | None:
    if context.instance.allowed_edges is not None:
        return legal_tour(context, tour, budget)
    return (
        first_tour(context, budget) if tour is None else keeping_fixed_edges(context.instance, tour)
    )


def _or_any(context: Context, tour: Tour | None) -> Tour:
    return np.arange(context.n) if tour is None else tour
