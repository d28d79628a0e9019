"""`anneal`, which is not in the paper."""

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.furnace import rehearse_mending
from qtsp.engines.annealing.landscape import survey
from qtsp.engines.annealing.population import evolve
from qtsp.engines.annealing.settings import TUNED, Settings
from qtsp.engines.lp.rough_duals import rehearse_sparse_graph
from qtsp.engines.lp.sparse_graph import near_graph
from qtsp.engines.moves.insertion import cif
from qtsp.engines.moves.nearest import nn
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost
from qtsp.model.method import Param, declare

DEFAULT_SECONDS = 3.0
SET_UP_SHARE = 0.5
ALL_EDGES_UP_TO = 60  # above it, a sparse graph is quicker to survey and gives better tours
INSERTION_UP_TO = 500  # above it, `cif` takes too much of the budget


def _first_tour(context: Context) -> Tour:
    return cif.function(context) if context.n <= INSERTION_UP_TO else nn.function(context, 1, 1)


def _rehearse_nn(context: Context) -> None:
    nn.function(context, 1, 1)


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
        "seconds": Param(None, 1e-6, 1e8, help="a budget of CPU time; 3 if neither is given"),
        "heat": Param(1.0, 0.01, 100, tune=(0.5, 2), log=True, help="multiplies all temperatures"),
        "population": Param(None, 1, 1000, help="its size; by default it grows with the budget"),
    },
    random=True,
    version=2,
    rehearsals=(_rehearse_nn, rehearse_sparse_graph, rehearse_mending),
    max_n=5000,
)
def anneal(
    context: Context,
    tour: Tour | None = None,
    iterations: int | None = None,
    seconds: float | None = None,
    heat: float = 1.0,
    population: int | None = None,
) -> Tour:
    """Annealing and crossover on the LP's reduced costs: the best tours for the time."""
    budget = Budget(context.deadline, iterations, seconds or DEFAULT_SECONDS)
    return search(context, tour, budget, TUNED.heated(heat), population)


def search(
    context: Context, tour: Tour | None, budget: Budget, settings: Settings, size: int | None = None
) -> Tour:
    """`anneal` with any settings."""
    start = _first_tour(context) if tour is None else tour
    if context.n < 4 or context.deadline.expired:
        return start
    context.on_progress(tour_cost(context.costs, start))
    plane = None if context.instance.points is None else context.instance.plane
    allowed = None if plane is None or context.n <= ALL_EDGES_UP_TO else near_graph(plane, start)
    with budget.portion(SET_UP_SHARE) as deadline:
        land = survey(context.costs, deadline, allowed)
    best = evolve(
        land,
        start,
        budget,
        settings=settings,
        plane=plane,
        seed=context.seed,
        size=size,
        report=context.on_progress,
    )
    # The search adds up in single precision, so it could mistake a near tie for a gain.
    return min(start, best, key=lambda option: tour_cost(context.costs, option))
