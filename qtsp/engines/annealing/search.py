"""An annealing run from end to end: a first tour, the landscape, then the population."""

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.evolution import evolve
from qtsp.engines.annealing.furnace import Furnace, rehearse_mending
from qtsp.engines.annealing.landscape import survey
from qtsp.engines.annealing.settings import Settings
from qtsp.engines.lp.rough_duals import rehearse_sparse_graph
from qtsp.engines.lp.sparse_graph import near_graph
from qtsp.engines.moves.insertion import cheapest_insertion
from qtsp.engines.moves.nearest import nearest_neighbour
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost

SET_UP_SHARE = 0.5
# Above so many points, with a short budget and with a long one, a sparse graph gives better tours.
ALL_EDGES_UP_TO = 60, 80
INSERTION_UP_TO = 500  # above it, `cif` takes too much of the budget


def _first_tour(context: Context) -> Tour:
    return (
        cheapest_insertion(context) if context.n <= INSERTION_UP_TO else nearest_neighbour(context)
    )


def rehearse_nearest(context: Context) -> None:
    nearest_neighbour(context)


REHEARSALS = (rehearse_nearest, rehearse_sparse_graph, rehearse_mending)


def search(
    context: Context, tour: Tour | None, budget: Budget, settings: Settings, size: int | None = None
) -> Tour:
    """Search from a tour, or from nothing, until the budget is spent."""
    start = _first_tour(context) if tour is None else tour
    if context.n < 4 or context.deadline.expired:
        return start
    context.on_progress(tour_cost(context.costs, start))
    plane = None if context.instance.points is None else context.instance.plane
    is_small = context.n <= ALL_EDGES_UP_TO[budget.is_long]
    allowed = None if plane is None or is_small else near_graph(plane, start)
    with budget.portion(SET_UP_SHARE) as deadline:
        land = survey(context.costs, deadline, allowed)
    land.arrivals[:] *= settings.foresight
    settings = settings.for_size(context.n)
    furnace = Furnace(land, start, budget, settings, context.seed, context.on_progress)
    best = evolve(furnace, plane, size)
    # The search adds up in single precision, so it could mistake a near tie for a gain.
    return min(start, best, key=lambda option: tour_cost(context.costs, option))
