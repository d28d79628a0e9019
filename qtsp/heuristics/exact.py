"""`exact`: an optimal tour, from a good first tour and a proof or a better one."""

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.search import REHEARSALS, search
from qtsp.engines.annealing.settings import TUNED
from qtsp.engines.exact.branch_and_bound import Found, branch_and_bound, rehearse_search
from qtsp.engines.exact.branch_and_cut import branch_and_cut, rehearse_branching
from qtsp.engines.exact.tour_model import solve_tour_model
from qtsp.heuristics.parameters import ENGINE
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost
from qtsp.model.method import construction

FEW_POINTS, QUICK_EFFORT, LONG_EFFORT = 35, 30_000_000, 1_000_000_000
STEPS_PER_SECOND = 400_000  # of a time limit, which leaves most of it for the bound
STEPS_PER_NODE = 3000  # of annealing, which take about a fifth of a node's time


@construction(
    "exact",
    params={"engine": ENGINE},
    uses_solver=lambda values: values["engine"] == "pulp",
    max_n=250,
    rough_seconds=1e4,
    version=3,
    rehearsals=(rehearse_search, rehearse_branching, *REHEARSALS),
)
def exact(context: Context, engine: str) -> Tour:
    """An optimal tour. At a time limit, the best tour so far and a lower bound."""

    def anneal(seed: int, steps: int) -> Tour:
        context.seed = seed  # the tour must not depend on the run's seed
        return search(context, None, Budget(context.deadline, steps), TUNED)

    tour = anneal(0, 1 + int(min(40 * context.n**2, STEPS_PER_SECOND * context.deadline.remaining)))
    cost = tour_cost(context.costs, tour)
    context.on_progress(cost)
    context.kept.append(tour)
    if engine == "pulp":
        found = solve_tour_model(context, context.costs, None, cost)
    elif not (found := _quick_try(context, cost)).proved:
        tour, lower = tour if found.tour is None else found.tour, found.bound
        found = branch_and_cut(context, tour, lambda nodes: anneal(nodes, STEPS_PER_NODE * nodes))
        found = found._replace(bound=max(lower, found.bound))
    context.bound = max(0.0, found.bound)
    return tour if found.tour is None else found.tour


def _quick_try(context: Context, cost: float) -> Found:
    """A search without cuts is quicker on few points, and cuts do less outside the plane."""
    if context.n > FEW_POINTS:
        return Found(None, 0.0, False)
    is_planar = context.instance.points is not None and not context.instance.sphere
    effort = QUICK_EFFORT if is_planar else LONG_EFFORT
    return branch_and_bound(context, context.costs, None, cost, effort)
