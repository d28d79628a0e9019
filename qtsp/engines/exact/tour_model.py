"""The linearised ILP of a tour (section 5), with subtour constraints from integer solutions."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from qtsp.engines.exact.branch_and_bound import UNLIMITED, Found
from qtsp.engines.integer.ilp import chosen, solve_model
from qtsp.engines.lp.ascent import ascend, diffuse
from qtsp.engines.lp.pricing import Triples, make_problem, price
from qtsp.engines.moves.chains import components
from qtsp.kernels.arrays import Costs, Ints
from qtsp.kernels.deadline import Deadline
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost
from qtsp.model.precision import SEARCH_TOLERANCE


def solve_tour_model(
    context: Context,
    costs: Costs,
    fixed: Ints | None,
    to_beat: float,
    effort: int = UNLIMITED,
    *,
    max_unit: float = math.inf,
) -> Found:
    """Like `branch_and_bound`, with no limit on effort. A tour that costs `to_beat` must exist.

    Triples whose reduced cost is above the gap are in no better tour, so they get no variable.
    A solver's tolerances are absolute, so `max_unit` limits the unit of the objective.
    """
    import pulp

    n = len(costs)
    problem, duals = make_problem(costs, fixed), np.zeros((n, n))
    scale = diffuse(problem, duals, 10, context.deadline)
    ascend(problem, duals, scale, (15, 25, 40, 80), context.deadline)
    bound = price(problem, duals, 0.0, n).bound
    if bound >= to_beat * (1 - SEARCH_TOLERANCE / 10):
        return Found(None, to_beat, True)
    triples = price(problem, duals, to_beat * (1 + SEARCH_TOLERANCE) - bound, n)
    unit = min(scale, max_unit)
    model, x = _build(triples, unit, context.deadline)
    while True:
        verdict = solve_model(model, context)
        bound = min(to_beat, max(bound, triples.bound + unit * verdict.bound))
        cycles = components(n, chosen(x))[1] if verdict.feasible else []
        if len(cycles) == 1:
            better = tour_cost(costs, cycles[0]) < to_beat * (1 - SEARCH_TOLERANCE / 10)
            return Found(cycles[0] if better else None, bound, verdict.optimal)
        if not verdict.optimal:
            return Found(None, bound, False)
        for cycle in cycles:
            inside = set(cycle.tolist())
            model += pulp.lpSum(x[edge] for edge in x if inside.issuperset(edge)) <= len(inside) - 1


def _build(triples: Triples, unit: float, deadline: Deadline) -> tuple[Any, dict[Any, Any]]:
    """The model and its x by edge. At the deadline, a large one is left unfinished."""
    import pulp

    model = pulp.LpProblem("tour", pulp.LpMinimize)
    edges = [(u, v) for u, v in triples.heads.reshape(-1, 2).tolist()]
    x = {edge: model.add_variable(f"x{i}", 0, 1, cat="Binary") for i, edge in enumerate(edges)}
    objective, at_vertex, on_arc = [], defaultdict(list), defaultdict(list)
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
