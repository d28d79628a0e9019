"""Solve the linearised ILP of a tour (section 5), adding the subtour constraints it breaks."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from qtsp.engines.exact.result import UNLIMITED, SearchResult
from qtsp.engines.integer.ilp import chosen, solve_model
from qtsp.engines.lp.ascent import ascend, min_sum_diffusion
from qtsp.engines.lp.pricing import Triples, make_problem, price
from qtsp.engines.moves.linked_list import components
from qtsp.kernels.arrays import Costs, Ints
from qtsp.kernels.deadline import Deadline
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost
from qtsp.model.precision import SEARCH_TOLERANCE


def solve_tour_model(
    context: Context,
    costs: Costs,
    fixed: Ints | None,
    cutoff: float,
    effort: int = UNLIMITED,
    *,
    max_unit: float = math.inf,
) -> SearchResult:
    """Search as `branch_and_bound` does, but ignore `effort`.

    A tour that costs `cutoff` must exist.

    Triples whose reduced cost is above the gap are in no better tour, so they get no variable. A
    solver's tolerances are absolute, so `max_unit` limits the unit of the objective.
    """
    import pulp

    n = len(costs)
    problem = make_problem(costs, fixed)
    duals = np.zeros((n, n))
    scale = min_sum_diffusion(problem, duals, 10, context.deadline)
    ascend(problem, duals, scale, (15, 25, 40, 80), context.deadline)
    bound = price(problem, duals, 0.0, n).bound
    if bound >= cutoff * (1 - SEARCH_TOLERANCE / 10):
        return SearchResult(None, cutoff, proved=True)
    triples = price(problem, duals, cutoff * (1 + SEARCH_TOLERANCE) - bound, n)
    unit = min(scale, max_unit)
    model, x = _build(triples, unit, context.deadline)
    while True:
        status = solve_model(model, context)
        bound = min(cutoff, max(bound, triples.bound + unit * status.bound))
        cycles = components(n, chosen(x))[1] if status.feasible else []
        if len(cycles) == 1:
            better = tour_cost(costs, cycles[0]) < cutoff * (1 - SEARCH_TOLERANCE / 10)
            return SearchResult(cycles[0] if better else None, bound, proved=status.optimal)
        if not status.optimal:
            return SearchResult(None, bound, proved=False)
        for cycle in cycles:
            inside = set(cycle.tolist())
            model += pulp.lpSum(x[edge] for edge in x if inside.issuperset(edge)) <= len(inside) - 1


def _build(triples: Triples, unit: float, deadline: Deadline) -> tuple[Any, dict[Any, Any]]:
    """Return the model and its x by edge. At the deadline, a large one is left unfinished."""
    import pulp

    model = pulp.LpProblem("tour", pulp.LpMinimize)
    edges = [(u, v) for u, v in triples.heads.reshape(-1, 2).tolist()]
    x = {edge: model.add_variable(f"x{i}", 0, 1, cat="Binary") for i, edge in enumerate(edges)}
    objective = []
    at_vertex = defaultdict(list)
    on_arc = defaultdict(list)
    for index, cost in enumerate((triples.reduced / unit).tolist()):
        if deadline.expired:
            return model, x
        y = model.add_variable(f"y{index}", 0, 1)  # integral x leave y no choice but to be integral
        objective.append(cost * y)
        for arc in triples.arcs[index].tolist():
            on_arc[arc].append(y)
    model += pulp.lpSum(objective)
    for arc, head in enumerate(triples.heads.tolist()):
        at_vertex[head].append(x[edges[arc // 2]])
        model += pulp.lpSum(on_arc[arc]) == x[edges[arc // 2]]
    for incident in at_vertex.values():
        model += pulp.lpSum(incident) == 2
    return model, x
