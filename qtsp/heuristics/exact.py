"""`exact`: an optimal tour, from a good first tour and a proof or a better one."""

from qtsp.engines.annealing.search import REHEARSALS
from qtsp.engines.exact.branch_and_bound import rehearse_search
from qtsp.engines.exact.branch_and_cut import rehearse_branching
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
    max_n=250,
    rough_seconds=1e4,
    version=3,
    rehearsals=(rehearse_search, rehearse_branching, *REHEARSALS),
)
def exact(context: Context, engine: str) -> Tour:
    """An optimal tour. At a time limit, the best tour so far and a lower bound."""
    tour, context.bound = solve_exactly(context, engine)
    return tour
