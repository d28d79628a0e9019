"""Build what the annealer searches on: reduced costs, and a candidate list for each edge.

Good angle tours are long crossing spirals, so near neighbours make poor candidates. Under
near-optimal LP duals every tour's cost shifts by one constant, and a cheap triple is a good one.
"""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.lp.approximate_duals import BriefAscent, approximate_duals, rough_duals
from qtsp.engines.lp.pricing import Problem, edge_costs, edge_terms, neighbour
from qtsp.kernels.arrays import Costs, Floats, Ints, Vertex
from qtsp.kernels.atomics import raise_flag
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.jit import kernel
from qtsp.kernels.ranking import insert_ranked
from qtsp.model.costs import is_table, turn

CANDIDATES = 10  # at most: each takes six bits of one random draw
FORBIDDEN = 1e9  # for a triple that drops a fixed edge; costs are scaled to about 1


class CandidateGraph(NamedTuple):
    """This holds the reduced costs, and the likeliest ways on from each directed edge."""

    costs: Costs  # reduced, in single precision to fit the processor's cache
    allowed: Ints  # as in `Problem`
    arrivals: Floats  # [v, t]: the least reduced cost at t of an edge from v, or a multiple
    candidates: Ints  # [v, p]: where to go from v after p, and a flag once that is filled in
    bound: float  # a tour's true cost is `bound + unit * cost`
    unit: float


def build_candidate_graph(
    costs: Costs, deadline: Deadline, allowed: Ints | None = None, brief: BriefAscent | None = None
) -> CandidateGraph:
    """Find approximate duals, and build the graph on them.

    With `allowed`, only those edges and a few more get duals and become candidates.
    """
    if brief:
        return candidate_graph_of(*rough_duals(costs, deadline, allowed, brief))
    return candidate_graph_of(*approximate_duals(costs, deadline, allowed))


def candidate_graph_of(problem: Problem, duals: Floats, unit: float) -> CandidateGraph:
    n = len(duals)
    reduced = np.full_like(duals, np.inf)
    bound = edge_costs(problem, duals, reduced)
    arrivals = np.ascontiguousarray(reduced.T / unit, np.float32)
    candidates = np.zeros((n, n, CANDIDATES + 1), np.uint16)
    return CandidateGraph(
        costs=_reduce(problem, duals, unit),
        allowed=problem.allowed,
        arrivals=arrivals,
        candidates=candidates,
        bound=bound,
        unit=unit,
    )


def with_length_penalty(graph: CandidateGraph, plane: Floats, per_length: float) -> CandidateGraph:
    """Return the graph with a penalty on each edge's length."""
    costs = graph.costs.copy()
    _add_lengths(costs, np.array(plane, float, order="C"), per_length)
    return graph._replace(costs=costs, candidates=np.zeros(graph.candidates.shape, np.uint16))


@kernel
def _add_lengths(costs: Costs, plane: Floats, per_length: float) -> None:
    for v in range(len(plane)):
        for u in range(len(plane)):
            length = math.hypot(plane[u, 0] - plane[v, 0], plane[u, 1] - plane[v, 1])
            costs[v, 1, u] += per_length / 2 * length


@kernel
def _reduce(problem: Problem, duals: Floats, unit: float) -> Costs:
    """Return the reduced costs in units of `unit`, in the layout of the problem's costs."""
    costs = problem.costs
    n = len(duals)
    reduced = np.empty(costs.shape, np.float32)
    work = np.empty((3, n + 1))
    terms = np.empty(n)
    for v in range(n):
        least = edge_terms(problem, duals, v, work, terms)
        must = problem.fixed[v, 0]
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
def rank_candidates(graph: CandidateGraph, behind: Vertex, end: Vertex) -> None:
    """Rank each vertex by the turn towards it, plus the least that arriving there costs."""
    best = np.zeros(CANDIDATES, np.uint16)
    values = np.full(CANDIDATES, np.inf)
    count = 0
    for column in range(graph.allowed.shape[1]):
        t = neighbour(graph.allowed, end, column)
        value = turn(graph.costs, behind, end, t) + graph.arrivals[end, t]
        if value < values[-1] and t != behind and t != end:
            insert_ranked(values, best, value, t)
            count += 1
    for rank in range(count, CANDIDATES):  # a vertex with few candidates repeats them
        best[rank] = best[rank - count]
    for rank in range(CANDIDATES):  # another thread may be writing the same
        graph.candidates[end, behind, rank] = best[rank]
    raise_flag(graph.candidates[end, behind, CANDIDATES:])
