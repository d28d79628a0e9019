"""Drive the exact search: good duals first, then searches under a rising cutoff."""

import math

import numpy as np

from qtsp.engines.annealing.annealer import warm_up_patching
from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.candidates import candidate_graph_of
from qtsp.engines.annealing.cycle_cover import cycles_in
from qtsp.engines.annealing.window_search import anneal_window
from qtsp.engines.exact.depth_first.search import depth_first_search
from qtsp.engines.exact.result import UNLIMITED, SearchResult
from qtsp.engines.lp.ascent import ascend, min_sum_diffusion
from qtsp.engines.lp.pricing import Problem, make_problem, price
from qtsp.engines.lp.relaxation import box_step_method
from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.deadline import Deadline
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost
from qtsp.model.precision import SEARCH_TOLERANCE

PASSES = (10, 15, 25, 40, 60)
RISE = 1.25  # from one cutoff to the next
QUICK_TRY = 400_000  # about the effort that an LP solve costs
STEPS_PER_VERTEX = 500


def branch_and_bound(
    context: Context, costs: Costs, fixed: Ints | None, cutoff: float, effort: int = UNLIMITED
) -> SearchResult:
    """Return the cheapest tour through the `fixed` edges that costs less than `cutoff`.

    Most problems yield to the ascent's duals. The rest tend to have many tours that tie at the LP's
    value, and only the LP's exact duals cut those off. With a limited `effort`, annealing from the
    tour 0, 1, … first finds a tour to fall back on.
    """
    n = len(costs)
    deadline = context.deadline
    problem = make_problem(costs, fixed)
    duals = np.zeros((n, n))
    scale = min_sum_diffusion(problem, duals, 4, deadline)
    temperature = ascend(problem, duals, scale / 2, PASSES, deadline)
    result = _iterative_deepening(
        problem, duals, -math.inf, cutoff, scale / 2, min(effort, QUICK_TRY), deadline
    )
    if result.proved or deadline.expired:
        return result
    best = result.tour
    smooth_duals = duals.copy()
    first_gap = scale / 2
    cutoff = cutoff if best is None else tour_cost(costs, best)
    relaxation = box_step_method(problem, duals, temperature, deadline, first_box=24)
    if effort < UNLIMITED and relaxation.bound < cutoff * (1 - SEARCH_TOLERANCE):
        tour = _anneal(problem, smooth_duals, scale, best, deadline)
        first_gap = math.inf
        if tour_cost(costs, tour) < cutoff * (1 - SEARCH_TOLERANCE):
            best = tour
            cutoff = tour_cost(costs, tour)
    result = _iterative_deepening(problem, duals, result.bound, cutoff, first_gap, effort, deadline)
    return result._replace(tour=best) if result.tour is None else result


def _anneal(
    problem: Problem, duals: Floats, scale: float, start: Tour | None, deadline: Deadline
) -> Tour:
    n = len(duals)
    budget = Budget(deadline, iterations=STEPS_PER_VERTEX * n)
    return anneal_window(
        candidate_graph_of(problem, duals, scale), np.arange(n) if start is None else start, budget
    )


def _iterative_deepening(
    problem: Problem,
    duals: Floats,
    bound: float,
    cutoff: float,
    first_gap: float,
    effort: int,
    deadline: Deadline,
) -> SearchResult:
    """Search under ever higher cutoffs. The first that holds a tour holds the best one."""
    n = len(duals)
    left = np.array([effort])
    root = price(problem, duals, 0.0, 2).bound
    bound = max(bound, root)
    tolerance = SEARCH_TOLERANCE * cutoff
    while bound < cutoff - tolerance:
        gap = max(first_gap, RISE * (bound - root))
        gap = cutoff - root if math.sqrt(RISE) * gap > cutoff - root else gap
        neighbours = np.zeros((n, 2), np.int64)
        triples = price(problem, duals, gap, n)
        reached = depth_first_search(triples, gap, tolerance, left, deadline.flag, neighbours)
        finished = bool(left[0] > 0) and not deadline.expired
        bound = root + reached if finished else bound
        if reached < gap:
            return SearchResult(cycles_in(neighbours)[0], bound, proved=finished)
        if not finished:
            return SearchResult(None, bound, proved=False)
    return SearchResult(None, cutoff, proved=True)


def warm_up_search(context: Context) -> None:
    """Compile the route through the LP and annealing, which only a hard problem takes."""
    warm_up_patching(context)
    start = tour_cost(context.costs, np.arange(context.n))
    branch_and_bound(context, context.costs, None, start, effort=1)
