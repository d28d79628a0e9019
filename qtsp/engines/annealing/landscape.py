"""What the annealer searches on: reduced costs, and the likeliest ways on from each edge.

Good angle tours are long crossing spirals, so near neighbours make poor candidates. Under
near-optimal LP duals every tour's cost shifts by one constant, and a cheap triple is a good one.
"""

from typing import NamedTuple

import numpy as np

from qtsp.engines.lp.pricing import Problem, edge_costs, edge_terms, neighbour
from qtsp.engines.lp.rough_duals import rough_duals
from qtsp.kernels.arrays import Costs, Floats, Ints, Vertex
from qtsp.kernels.atomics import raise_flag
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.jit import kernel
from qtsp.model.costs import is_table, turn

CANDIDATES = 10  # at most: each takes six bits of one random draw
FORBIDDEN = 1e9  # for a triple that drops a fixed edge; costs are scaled to about 1


class Landscape(NamedTuple):
    costs: Costs  # reduced, in single precision to fit the processor's cache
    allowed: Ints  # as in `Problem`
    arrivals: Floats  # [v, t]: the least reduced cost at t of an edge from v, or a multiple
    candidates: Ints  # [v, p]: where to go from v after p, and a flag once that is filled in
    bound: float  # a tour's true cost is `bound + unit * cost`
    unit: float


def survey(costs: Costs, deadline: Deadline, allowed: Ints | None = None) -> Landscape:
    """With `allowed`, only those edges and a few more get duals and become candidates."""
    return landscape_of(*rough_duals(costs, deadline, allowed))


def landscape_of(problem: Problem, duals: Floats, unit: float) -> Landscape:
    n, reduced = len(duals), np.full_like(duals, np.inf)
    bound = edge_costs(problem, duals, reduced)
    arrivals = np.ascontiguousarray(reduced.T / unit, np.float32)
    candidates = np.zeros((n, n, CANDIDATES + 1), np.uint16)
    return Landscape(
        _reduce(problem, duals, unit), problem.allowed, arrivals, candidates, bound, unit
    )


def under_tension(land: Landscape, plane: Floats, per_length: float) -> Landscape:
    """The landscape of some points, with a price on each edge's length."""
    costs = land.costs.copy()
    for v, point in enumerate(plane):
        costs[v, 1] += per_length / 2 * np.hypot(*(plane - point).T)
    return land._replace(costs=costs, candidates=np.zeros(land.candidates.shape, np.uint16))


@kernel
def _reduce(problem: Problem, duals: Floats, unit: float) -> Costs:
    costs, n = problem.costs, len(duals)
    reduced, work, terms = np.empty(costs.shape, np.float32), np.empty((3, n + 1)), np.empty(n)
    for v in range(n):
        least, must = edge_terms(problem, duals, v, work, terms), problem.fixed[v, 0]
        for u in range(n):
            if not is_table(costs):
                reduced[v, 0, u] = costs[v, 0, u] / unit
                reduced[v, 1, u] = (costs[v, 1, u] + duals[v, u] - least / 2) / unit
                continue
            for t in range(n):
                allowed = must < 0 or u == must or t == must
                term = costs[v, u, t] + (duals[v, u] + duals[v, t])
                reduced[v, u, t] = (term - least) / unit if allowed else FORBIDDEN
    return reduced


@kernel
def rank_candidates(land: Landscape, behind: Vertex, end: Vertex) -> None:
    """Rank each vertex by the turn towards it, plus the least that arriving there costs."""
    best, values, found = np.zeros(CANDIDATES, np.uint16), np.full(CANDIDATES, np.inf), 0
    for column in range(land.allowed.shape[1]):
        t = neighbour(land.allowed, end, column)
        value, place = turn(land.costs, behind, end, t) + land.arrivals[end, t], CANDIDATES - 1
        if value < values[place] and t != behind and t != end:
            while place and value < values[place - 1]:
                values[place], best[place] = values[place - 1], best[place - 1]
                place -= 1
            values[place], best[place] = value, t
            found += 1
    for place in range(found, CANDIDATES):  # a vertex with few candidates repeats them
        best[place] = best[place - found]
    for place in range(CANDIDATES):  # another thread may be writing the same
        land.candidates[end, behind, place] = best[place]
    raise_flag(land.candidates[end, behind, CANDIDATES:])
