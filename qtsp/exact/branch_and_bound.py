"""Drives the exact search: good duals first, then searches under a rising cut-off."""

import math
from typing import NamedTuple

import numpy as np

from qtsp.arrays import Costs, Ints, Tour
from qtsp.chains import components
from qtsp.context import Context
from qtsp.exact.search import search
from qtsp.lp.ascent import ascend, diffuse
from qtsp.lp.pricing import make_problem, price

CUT_OFFS = (0.1, 0.2, 0.35, 0.55, 0.8, 1.0)
SWEEPS = (10, 15, 25, 40)
UNLIMITED = 2**62
TUNE=np.array([3,12,0.02,1,0.25,4,1,0.])
STAT=[0]


class Found(NamedTuple):
    tour: Tour | None  # None if nothing beats the cost to beat
    bound: float  # on any tour's cost; it meets the best cost unless the search was cut short


def branch_and_bound(
    context: Context, costs: Costs, fixed: Ints | None, to_beat: float, effort: int = UNLIMITED
) -> Found:
    """The cheapest tour through the `fixed` edges that costs less than `to_beat`."""
    n, deadline = len(costs), context.deadline
    problem, duals = make_problem(costs, fixed), np.zeros((n, n))
    scale = diffuse(problem, duals, 4, deadline)
    ascend(problem, duals, scale / 2, SWEEPS, deadline)
    root = bound = price(problem, duals, 0.0, n).bound
    tolerance, left = 1e-10 * to_beat, np.array([effort])
    for gap in _cut_offs(to_beat - root, scale):
        neighbours = np.zeros((n, 2), np.int64)
        triples = price(problem, duals, gap, n)
        reached = search(triples, gap, tolerance, left, deadline.flag, neighbours, TUNE)
        STAT[0] += effort - left[0]
        finished = left[0] > 0 and not deadline.expired
        bound = root + reached if finished else bound
        if reached < gap:
            edges = [(v, u) for v, pair in enumerate(neighbours.tolist()) for u in pair if v < u]
            return Found(components(n, edges)[1][0], bound)
        if not finished:
            return Found(None, bound)
    return Found(None, to_beat)


def _cut_offs(gap: float, scale: float) -> list[float]:
    """Gaps that rise to the whole. The first that holds a tour holds the best one."""
    if gap <= 0:
        return []
    steps = min(12, math.ceil(math.log(max(gap / scale, 1), STEP[0])))
    return [gap / STEP[0]**step for step in range(steps, -1, -1)]
STEP=[1.4]
