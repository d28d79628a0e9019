"""Declare `anneal`, which is not in the paper."""

from qtsp.engines.annealing.budget import STEPS_PER_SECOND, Budget
from qtsp.engines.annealing.search import WARMUPS
from qtsp.engines.directed.annealing import anneal_directed, gains_from_swaps
from qtsp.engines.directed.subsets import best_tour, gains_from_subsets
from qtsp.engines.searches import anneal_tour, rehearsals_for
from qtsp.kernels.arrays import Tour
from qtsp.model.checks import MAX_POINTS
from qtsp.model.context import Context
from qtsp.model.method import declare
from qtsp.model.param import Param, Values

SET_UP_SECONDS = 5e-5  # for each point, roughly
LEAST_SHARE = 0.01  # of the budget, which the search gets in any case


def _default_seconds(n: int) -> float:
    return min(3.0 * max(1, n / 200), max(75.0, n / 1000))


def _rough_seconds(values: Values, n: int) -> float:
    if iterations := values["iterations"]:
        return SET_UP_SECONDS * n + float(iterations) / STEPS_PER_SECOND
    return float(values["seconds"] or _default_seconds(n))


@declare(
    "either",
    "anneal",
    params={
        "iterations": Param(
            None,
            1,
            10**13,
            tune=(1000, 2_000_000),
            log=True,
            help="a reproducible budget: moves tried",
        ),
        "seconds": Param(
            None,
            1e-6,
            1e8,
            help="a budget of time; if neither is given, 3 to 1,000, by the number of points",
        ),
        "heat": Param(1.0, 0.01, 100, tune=(0.5, 2), log=True, help="multiplies all temperatures"),
        "population": Param(None, 1, 1000, help="its size; by default it grows with the budget"),
    },
    random=True,
    version=5,
    rehearsals=WARMUPS,
    rehearsals_for=rehearsals_for,
    trial_values={"iterations": 6000},
    rough_seconds=_rough_seconds,
    budgets=("iterations", "seconds"),
    max_n=MAX_POINTS,
    directed=True,
    paths=True,
    edges=True,
)
def anneal(
    context: Context,
    tour: Tour | None = None,
    iterations: int | None = None,
    seconds: float | None = None,
    heat: float = 1.0,
    population: int | None = None,
) -> Tour:
    """Run a memetic algorithm on the LP's reduced costs. It gives the best tours for the time."""
    budget = Budget(
        context.deadline, iterations, seconds or _default_seconds(context.n), context.threads
    )
    if context.instance.table is None or not gains_from_subsets(context, budget):
        return _search(context, tour, budget, heat, population)
    optimum = best_tour(context.instance.table)
    rest = budget.phase(max(1 - budget.used, LEAST_SHARE))
    # Of equally good tours the annealed one stands, so that the seed still decides among them.
    return min(_search(context, tour, rest, heat, population), optimum, key=context.cost)


def _search(
    context: Context, tour: Tour | None, budget: Budget, heat: float, population: int | None
) -> Tour:
    if context.instance.is_directed:
        return anneal_directed(context, tour, budget, heat, population)
    if gains_from_swaps(context.instance):
        tour = anneal_directed(context, tour, budget.phase(0.5), heat)
        budget = budget.phase(0.5)
    return anneal_tour(context, tour, budget, heat=heat, population=population)
