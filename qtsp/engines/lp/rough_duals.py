"""Fair duals in little time, for the annealer and as the start of a large LP."""

import numpy as np

from qtsp.engines.lp.ascent import ascend, diffuse
from qtsp.engines.lp.pricing import Problem, make_problem
from qtsp.engines.lp.sparse_graph import WIDTH, even_out_the_rest, near_graph, widen, widenings
from qtsp.kernels.arrays import Costs, Floats, Ints
from qtsp.kernels.deadline import Deadline
from qtsp.model.context import Context
from qtsp.model.generator import generate

SWEEPS = (10, 15, 20, 30)


def rough_duals(
    costs: Costs, deadline: Deadline, allowed: Ints | None = None
) -> tuple[Problem, Floats, float]:
    """The problem, its duals and their scale. With `allowed`, on those edges and a few more."""
    n = len(costs)
    problem, duals = make_problem(costs, allowed=allowed), np.zeros((n, n))
    scale = diffuse(problem, duals, 3, deadline)
    for _ in range(0 if allowed is None else widenings(n)):
        ascend(problem, duals, scale, SWEEPS[:2], deadline)
        if not deadline.expired:
            problem = make_problem(costs, allowed=widen(problem.allowed, costs, duals))
    ascend(problem, duals, 2 * scale if allowed is None else scale, SWEEPS, deadline)
    return problem, duals, scale


def duals_from_sparse_graph(context: Context) -> Floats:
    """Duals for all edges. On many points, an ascent on all of them from λ = 0 stalls."""
    graph = near_graph(context.instance.plane, np.arange(context.n))
    problem, duals, _ = rough_duals(context.costs, context.deadline, graph)
    even_out_the_rest(problem.allowed, context.costs, duals)
    return duals


def rehearse_sparse_graph(context: Context) -> None:
    """Only a large instance gets a sparse graph."""
    duals_from_sparse_graph(Context(generate([WIDTH + 1])[0]))
