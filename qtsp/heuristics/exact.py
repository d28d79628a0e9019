"""Declare `exact`, which finds an optimal tour and proves it."""

from qtsp.engines.annealing.search import WARMUPS
from qtsp.engines.directed.relaxation import MAX_DIRECTED_N
from qtsp.engines.exact.branch_and_cut.tree import warm_up_branching
from qtsp.engines.exact.depth_first.branch_and_bound import warm_up_search
from qtsp.engines.exact.solve import MAX_EXACT_N, solve_exactly
from qtsp.engines.graph.relaxation import MAX_SPARSE_N
from qtsp.engines.graph.tree import warm_up_graph_lp
from qtsp.engines.searches import rehearsals_for
from qtsp.heuristics.parameters import ENGINE
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.instance import Instance
from qtsp.model.method import Rehearsals, construction


def _rehearsals_for(instance: Instance) -> Rehearsals:
    return (warm_up_graph_lp, *rehearsals_for(instance)) if instance.has_edges else ()


@construction(
    "exact",
    params={"engine": ENGINE},
    uses_solver=lambda values: values["engine"] == "pulp",
    is_exact=True,
    directed=lambda values: values["engine"] == "search",
    max_directed_n=MAX_DIRECTED_N,
    paths=True,
    edges=True,
    max_sparse_n=lambda values: MAX_SPARSE_N if values["engine"] == "search" else 0,
    max_n=MAX_EXACT_N,
    rough_seconds=1e4,
    version=3,
    rehearsals=(warm_up_search, warm_up_branching, *WARMUPS),
    rehearsals_for=_rehearsals_for,
)
def exact(context: Context, engine: str) -> Tour:
    """Find an optimal tour. At a time limit, give the best tour so far and a lower bound."""
    tour, context.bound = solve_exactly(context, engine)
    return tour
