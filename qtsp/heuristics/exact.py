"""`exact`: an optimal tour, from a good first tour and a proof or a better one."""

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.search import REHEARSALS, search
from qtsp.engines.annealing.settings import TUNED
from qtsp.engines.exact.branch_and_bound import UNLIMITED, rehearse_search
from qtsp.engines.exact.windows import ENGINES
from qtsp.heuristics.parameters import ENGINE
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost
from qtsp.model.method import construction


@construction(
    "exact",
    params={"engine": ENGINE},
    uses_solver=lambda values: values["engine"] == "pulp",
    max_n=250,
    rough_seconds=1e4,
    version=2,
    rehearsals=(rehearse_search, *REHEARSALS),
)
def exact(context: Context, engine: str) -> Tour:
    """An optimal tour. At a time limit, the best tour so far and a lower bound."""
    context.seed = 0  # the first tour must not depend on the run's seed
    tour = search(context, None, Budget(context.deadline, 40 * context.n**2), TUNED)
    cost = tour_cost(context.costs, tour)
    context.on_progress(cost)
    context.kept.append(tour)
    found = ENGINES[engine](context, context.costs, None, cost, UNLIMITED)
    context.bound = max(0.0, found.bound)
    return tour if found.tour is None else found.tour
