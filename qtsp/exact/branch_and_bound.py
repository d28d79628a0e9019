"""Drives the exact search: good duals first, then searches under a rising cut-off."""

import math
from typing import NamedTuple

import numpy as np

from qtsp.arrays import Costs, Floats, Ints, Tour
from qtsp.chains import components
from qtsp.context import Context
from qtsp.costs import tour_cost
from qtsp.deadline import Deadline
from qtsp.exact.search import search
from qtsp.lp.ascent import ascend, diffuse
from qtsp.lp.pricing import Problem, make_problem, price
from qtsp.lp.relaxation import finish

SWEEPS = (10, 15, 25, 40, 60)
RISE = 1.25  # from one cut-off to the next
QUICK_TRY = 2_000_000  # about the effort that an LP solve costs
UNLIMITED = 2**62


class Found(NamedTuple):
    tour: Tour | None  # None if nothing beats the cost to beat
    bound: float  # on any tour's cost
    proved: bool


def branch_and_bound(
    context: Context, costs: Costs, fixed: Ints | None, to_beat: float, effort: int = UNLIMITED
) -> Found:
    """The cheapest tour through the `fixed` edges that costs less than `to_beat`.

    Most problems yield to the ascent's duals. The rest tend to have many tours that tie at the
    LP's value, and only the LP's exact duals cut those off. If `effort` runs out even so, a last
    short dive under the whole gap returns the best tour that it meets.
    """
    n, deadline = len(costs), context.deadline
    problem, duals = make_problem(costs, fixed), np.zeros((n, n))
    scale = diffuse(problem, duals, 4, deadline)
    temperature = ascend(problem, duals, scale / 2, SWEEPS, deadline)
    best = Found(None, -math.inf, False)
    for attempt, allowed in enumerate((min(effort, QUICK_TRY), effort, effort // 4)):
        if attempt == 1:
            finish(problem, duals, temperature, deadline, first_box=16)
        first_gap = math.inf if attempt == 2 else scale / 2
        found = _climb(problem, duals, (best.bound, to_beat), first_gap, allowed, deadline)
        best = found if found.tour is not None else found._replace(tour=best.tour)
        if best.proved or deadline.expired:
            break
        if best.tour is not None:
            to_beat = tour_cost(costs, best.tour)
    return best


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
    bound, tolerance = max(bound, root), 1e-9 * to_beat
    while bound < to_beat - tolerance:
        gap = max(first_gap, RISE * (bound - root))
        gap = to_beat - root if math.sqrt(RISE) * gap > to_beat - root else gap
        neighbours, triples = np.zeros((n, 2), np.int64), price(problem, duals, gap, n)
        reached = search(triples, gap, tolerance, left, deadline.flag, neighbours)
        finished = bool(left[0] > 0) and not deadline.expired
        bound = root + reached if finished else bound
        if reached < gap:
            edges = [(v, u) for v, pair in enumerate(neighbours.tolist()) for u in pair if v < u]
            return Found(components(n, edges)[1][0], bound, finished)
        if not finished:
            return Found(None, bound, False)
    return Found(None, to_beat, True)
