"""Declare `exact`, which finds an optimal tour and proves it."""

from qtsp.engines.annealing.search import WARMUPS
from qtsp.engines.directed.relaxation import MAX_DIRECTED_N
from qtsp.engines.exact.branch_and_cut.tree import warm_up_branching
from qtsp.engines.exact.depth_first.branch_and_bound import warm_up_search
from qtsp.engines.exact.solve import solve_exactly
from qtsp.heuristics.parameters import ENGINE
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.method import construction


@construction(
    "exact",
    params={"engine": ENGINE},
    uses_solver=lambda values: values["engine"] == "pulp",
    is_exact=True,
    directed=lambda values: values["engine"] == "search",
    max_directed_n=MAX_DIRECTED_N,
    paths=True,
    max_n=250,
    rough_seconds=1e4,
    version=3,
    rehearsals=(warm_up_search, warm_up_branching, *WARMUPS),
)
def exact(context: Context, engine: str) -> Tour:
    """Find an optimal tour. At a time limit, give the best tour so far and a lower bound."""
    tour, context.bound = solve_exactly(context, engine)
    return tour
