"""Declare the nearest-neighbour constructions (section 3.1)."""

import numpy as np

from qtsp.engines.moves.nearest import (
    best_from_start_edges,
    candidate_lists_of,
    make_params,
)
from qtsp.engines.moves.two_opt import two_opt
from qtsp.heuristics.parameters import GAMMA, LOOK_AHEAD
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost
from qtsp.model.method import construction


@construction("nn", params=LOOK_AHEAD, directed=True, paths=True)
def nn(context: Context, width: int, depth: int, gamma: float | None = None) -> Tour:
    """Add nearest neighbours at both ends of a path, from the edge between the first two points."""
    return best_from_start_edges(make_params(context, gamma, width, depth), np.array([[0, 1]]))


@construction("nns", params=LOOK_AHEAD, max_n=1002, rough_seconds=0.3)
def nns(context: Context, width: int, depth: int, gamma: float | None = None) -> Tour:
    """Take the best `nn` tour over all start edges."""
    params = make_params(context, gamma, width, depth, edges_recur=True)
    params = params._replace(candidate_lists=candidate_lists_of(context.costs, context.stop_flag))
    return best_from_start_edges(params, np.column_stack(np.triu_indices(context.n, 1)))


@construction("nns2", max_n=2000, rough_seconds=0.3)
def nns2(context: Context) -> Tour:
    """Take the best `nn+2opt` tour over the start edges at the first point."""
    params = make_params(context, None, 1, 1)
    least = np.inf
    best: Tour = np.arange(context.n)
    for second in range(1, context.n):
        tour = two_opt(
            context.costs, best_from_start_edges(params, np.array([[0, second]])), context.stop_flag
        )
        if (cost := tour_cost(context.costs, tour)) < least:
            best = tour
            least = cost
        if context.deadline.expired:
            break
    return best


_WITH_LENS = {
    "params": {"gamma": GAMMA, **LOOK_AHEAD},
    "needs_coordinates": True,
    "uses_angles": True,
}
nnl = construction("nnl", summary="`nn` with the lens procedure on each new edge.", **_WITH_LENS)(
    nn.function
)
nnsl = construction(
    "nnsl",
    summary="The best `nnl` tour over all start edges.",
    max_n=nns.max_n,
    rough_seconds=0.4,
    **_WITH_LENS,
)(nns.function)
