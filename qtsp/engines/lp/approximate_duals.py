"""Find fair duals in little time, for the annealer and as the start of a large LP."""

from typing import NamedTuple

import numpy as np

from qtsp.engines.lp.ascent import FAST, ascend, ascent_round, min_sum_diffusion
from qtsp.engines.lp.pricing import Problem, make_problem
from qtsp.engines.lp.sparse_graph import (
    WIDTH,
    even_out_the_rest,
    near_graph,
    trimmed,
    widen,
    widenings,
)
from qtsp.kernels.arrays import Costs, Floats, Ints
from qtsp.kernels.deadline import Deadline
from qtsp.model.context import Context
from qtsp.model.generator import generate

PASSES = (10, 15, 20, 30)
DIFFUSION_PASSES = 3


class BriefAscent(NamedTuple):
    """This is an ascent of one round at each temperature, with no test of convergence."""

    hottest: float  # in units of the duals' scale; each round halves it
    rounds_before_widening: int  # of a sparse graph; with 0 it is not widened
    rounds: int
    passes: int  # in a round
    kept: float  # temperatures within which a triple takes part


def approximate_duals(
    costs: Costs, deadline: Deadline, allowed: Ints | None = None
) -> tuple[Problem, Floats, float]:
    """Return the problem, its duals and their scale, on the `allowed` edges and a few more."""
    problem, duals, scale = _after_diffusion(costs, deadline, allowed)
    if allowed is not None:
        for _ in range(widenings(len(costs))):
            ascend(problem, duals, scale, PASSES[:2], deadline)
            if not deadline.expired:
                problem = make_problem(costs, allowed=widen(problem.allowed, costs, duals))
    ascend(problem, duals, 2 * scale if allowed is None else scale, PASSES, deadline)
    return problem, duals, scale


def rough_duals(
    costs: Costs, deadline: Deadline, allowed: Ints | None, ascent: BriefAscent
) -> tuple[Problem, Floats, float]:
    """Do as `approximate_duals` does, less well and in a fraction of its time."""
    edges = None if allowed is None else trimmed(allowed)
    problem, duals, scale = _after_diffusion(costs, deadline, edges)

    def make_rounds(count: int) -> None:
        for temperature in ascent.hottest * scale / 2.0 ** np.arange(count):
            if not deadline.expired:
                ascent_round(
                    problem, duals, temperature, ascent.passes, ascent.kept, FAST.max_edges
                )

    if allowed is not None and ascent.rounds_before_widening:
        make_rounds(ascent.rounds_before_widening)
        if not deadline.expired:
            problem = make_problem(costs, allowed=trimmed(widen(allowed, costs, duals)))
    make_rounds(ascent.rounds)
    return problem, duals, scale


def _after_diffusion(
    costs: Costs, deadline: Deadline, allowed: Ints | None
) -> tuple[Problem, Floats, float]:
    """Start an ascent with a few passes of min-sum diffusion, which also give the duals' scale."""
    problem = make_problem(costs, allowed=allowed)
    duals = np.zeros((len(costs), len(costs)))
    return problem, duals, min_sum_diffusion(problem, duals, DIFFUSION_PASSES, deadline)


def duals_from_sparse_graph(context: Context) -> Floats:
    """Return duals for all edges. On many points, an ascent on all of them from λ = 0 stalls."""
    graph = near_graph(context.instance.plane, np.arange(context.n))
    problem, duals, _ = approximate_duals(context.costs, context.deadline, graph)
    even_out_the_rest(problem.allowed, context.costs, duals)
    return duals


def warm_up_sparse_graph(context: Context) -> None:
    """Compile the sparse graph, which only a large instance gets."""
    duals_from_sparse_graph(Context(generate([WIDTH + 1])[0]))
