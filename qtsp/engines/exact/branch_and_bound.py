"""Drives the exact search: good duals first, then searches under a rising cut-off."""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.cover import cycles_in
from qtsp.engines.annealing.for_windows import anneal_window
from qtsp.engines.annealing.furnace import rehearse_mending
from qtsp.engines.annealing.landscape import landscape_of
from qtsp.engines.exact.search import search
from qtsp.engines.lp.ascent import ascend, diffuse
from qtsp.engines.lp.pricing import Problem, make_problem, price
from qtsp.engines.lp.relaxation import finish
from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.deadline import Deadline
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost
from qtsp.model.precision import SEARCH_TOLERANCE

SWEEPS = (10, 15, 25, 40, 60)
RISE = 1.25  # from one cut-off to the next
QUICK_TRY = 400_000  # about the effort that an LP solve costs
STEPS_PER_VERTEX = 500
UNLIMITED = 2**62


class Found(NamedTuple):
    tour: Tour | None  # None if nothing beats the cost to beat
    bound: float  # on any tour's cost, to within the search's tolerance of the cost to beat
    proved: bool


def branch_and_bound(
    context: Context, costs: Costs, fixed: Ints | None, to_beat: float, effort: int = UNLIMITED
) -> Found:
    """The cheapest tour through the `fixed` edges that costs less than `to_beat`.

    Most problems yield to the ascent's duals. The rest tend to have many tours that tie at the
    LP's value, and only the LP's exact duals cut those off. With a limited `effort`, annealing
    from the tour 0, 1, … first finds a tour to fall back on.
    """
    n, deadline = len(costs), context.deadline
    problem, duals = make_problem(costs, fixed), np.zeros((n, n))
    scale = diffuse(problem, duals, 4, deadline)
    temperature = ascend(problem, duals, scale / 2, SWEEPS, deadline)
    found = _climb(
        problem, duals, (-math.inf, to_beat), scale / 2, min(effort, QUICK_TRY), deadline
    )
    if found.proved or deadline.expired:
        return found
    best, smooth_duals, first_gap = found.tour, duals.copy(), scale / 2
    to_beat = to_beat if best is None else tour_cost(costs, best)
    relaxation = finish(problem, duals, temperature, deadline, first_box=24)
    if effort < UNLIMITED and relaxation.bound < to_beat * (1 - SEARCH_TOLERANCE):
        tour, first_gap = _anneal(problem, smooth_duals, scale, best, deadline), math.inf
        if tour_cost(costs, tour) < to_beat * (1 - SEARCH_TOLERANCE):
            best, to_beat = tour, tour_cost(costs, tour)
    found = _climb(problem, duals, (found.bound, to_beat), first_gap, effort, deadline)
    return found._replace(tour=best) if found.tour is None else found


def _anneal(
    problem: Problem, duals: Floats, scale: float, start: Tour | None, deadline: Deadline
) -> Tour:
    n = len(duals)
    budget = Budget(deadline, iterations=STEPS_PER_VERTEX * n)
    return anneal_window(
        landscape_of(problem, duals, scale), np.arange(n) if start is None else start, budget
    )


def _climb(
    problem: Problem,
    duals: Floats,
    between: tuple[float, float],
    first_gap: float,
    effort: int,
    deadline: Deadline,
) -> Found:
    """Search under ever higher cut-offs. The first that holds a tour holds the best one."""
    n, (bound, to_beat), left = len(duals), between, np.array([effort])
    root = price(problem, duals, 0.0, 2).bound
    bound, tolerance = max(bound, root), SEARCH_TOLERANCE * to_beat
    while bound < to_beat - tolerance:
        gap = max(first_gap, RISE * (bound - root))
        gap = to_beat - root if math.sqrt(RISE) * gap > to_beat - root else gap
        neighbours, triples = np.zeros((n, 2), np.int64), price(problem, duals, gap, n)
        reached = search(triples, gap, tolerance, left, deadline.flag, neighbours)
        finished = bool(left[0] > 0) and not deadline.expired
        bound = root + reached if finished else bound
        if reached < gap:
            return Found(cycles_in(neighbours)[0], bound, finished)
        if not finished:
            return Found(None, bound, False)
    return Found(None, to_beat, True)


def rehearse_search(context: Context) -> None:
    """Only a hard problem takes the search through the LP and annealing."""
    rehearse_mending(context)
    start = tour_cost(context.costs, np.arange(context.n))
    branch_and_bound(context, context.costs, None, start, effort=1)
