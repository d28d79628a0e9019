"""Find an optimal tour of a whole instance: a good tour first, then a proof or a better one."""

import copy
import math

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.settings import TUNED
from qtsp.engines.directed.annealing import anneal_directed
from qtsp.engines.directed.tree import Tree
from qtsp.engines.exact.branch_and_cut.tree import branch_and_cut
from qtsp.engines.exact.depth_first.branch_and_bound import branch_and_bound
from qtsp.engines.exact.result import SearchResult, cost_to_beat
from qtsp.engines.exact.tour_model import solve_tour_model
from qtsp.engines.graph.tree import GraphTree
from qtsp.engines.searches import anneal_tour
from qtsp.kernels.arrays import Tour
from qtsp.model.context import Context, costs_of, for_proof, keep, valid_bound
from qtsp.model.costs import tour_cost
from qtsp.model.precision import SEARCH_TOLERANCE, proves
from qtsp.model.reduction import ceiling, is_like_a_grid, is_sparse

MAX_EXACT_N = 250  # but for sparse graphs; a free end is one more
FEW_POINTS = 35
QUICK_EFFORT = 30_000_000
LONG_EFFORT = 1_000_000_000
STEPS_PER_SECOND = 400_000  # of a time limit, which leaves most of it for the bound
STEPS_PER_NODE = 3000  # of annealing, which take about a fifth of a node's time
GRAPH_STEPS = 3000  # for each vertex of a sparse graph, whose chains are quicker
GRAPH_STEPS_PER_NODE = 100  # likewise
MAX_OBJECTIVE_UNIT = 1e-4  # as a share of the tour's cost; solvers resolve a millionth of a unit


def solve_exactly(context: Context, engine: str) -> tuple[Tour, float]:
    """Return the best tour found, and a lower bound that is valid for the instance's own costs.

    A search resolves only a share of the cost of the tour that it starts from. If it finds a far
    cheaper one, as when the first had an outsized turn, another search starts from there.
    """
    is_large_graph = is_sparse(context.instance) and context.n > MAX_EXACT_N + 1
    if engine == "search" and (is_large_graph or is_like_a_grid(context.instance)):
        return _solve_graph(context)
    tour = _first_tour(context)
    bound = 0.0
    while not proves(bound, context.cost(tour)):
        keep(context, tour)
        precise = for_proof(context, context.cost(tour))
        is_recapped = precise is not context and context.instance.table is not None
        if is_recapped and not context.deadline.expired:
            annealed = _first_tour(precise)
            if context.cost(annealed) < context.cost(tour) / 2:
                tour = annealed
                continue
            tour = min(tour, annealed, key=context.cost)
        result = _search(precise, tour, engine)
        bound = max(bound, valid_bound(precise, result.bound))
        if result.tour is None or context.cost(result.tour) >= context.cost(tour):
            break
        tour = result.tour
        if context.deadline.expired:
            break
    if context.cost(tour) > ceiling(context.instance):
        return tour, bound
    return _polished(context, tour, engine), bound


def _solve_graph(context: Context) -> tuple[Tour, float]:
    steps = min(GRAPH_STEPS * context.n, STEPS_PER_SECOND * context.deadline.remaining)
    keep(context, tour := _anneal(context, 0, 1 + int(steps)))
    tree = GraphTree(context, tour)
    tree.search(lambda nodes: _anneal(context, nodes, GRAPH_STEPS_PER_NODE * context.n * nodes))
    return tree.tour, math.inf if tree.bound > ceiling(context.instance) else tree.bound


def _polished(context: Context, tour: Tour, engine: str) -> Tour:
    """Improve the ordinary turns of a tour that cannot avoid an outsized one.

    Beside that turn they are below the tolerance of a proof, but the compressed costs show them.
    """
    if tour_cost(context.costs, tour) < costs_of(context).cap or context.deadline.expired:
        return tour
    better = _search(context, tour, engine).tour
    return tour if better is None else min(better, tour, key=context.cost)


def _first_tour(context: Context) -> Tour:
    steps = min(40 * context.n**2, STEPS_PER_SECOND * context.deadline.remaining)
    return _anneal(context, 0, 1 + int(steps))


def _anneal(context: Context, seed: int, steps: int) -> Tour:
    seeded = copy.copy(context)
    seeded.seed = seed  # the tour must not depend on the run's seed
    budget = Budget(context.deadline, steps)
    if context.instance.is_directed:
        return anneal_directed(seeded, None, budget)
    return anneal_tour(seeded, None, budget, TUNED)


def _search(context: Context, tour: Tour, engine: str) -> SearchResult:
    """Search for a cheaper tour. The bound is on the kernels' costs, less what may be missed."""
    cost = tour_cost(context.costs, tour)
    if cost == 0:
        return SearchResult(None, 0.0, proved=True)
    if context.instance.is_directed:
        return _search_directed(context, tour)
    if engine == "pulp":
        max_unit = MAX_OBJECTIVE_UNIT * cost
        result = solve_tour_model(context, context.costs, None, cost, max_unit=max_unit)
        return _less_tolerance(result, cost)
    quick = _less_tolerance(_quick_try(context, cost_to_beat(context, tour)), cost)
    if quick.proved:
        return quick
    if quick.tour is not None:
        tour = quick.tour
    result = branch_and_cut(
        context, tour, lambda nodes: _anneal(context, nodes, STEPS_PER_NODE * nodes)
    )
    assert result.tour is not None
    result = _less_tolerance(result, tour_cost(context.costs, result.tour))
    return result._replace(bound=max(quick.bound, result.bound))


def _search_directed(context: Context, tour: Tour) -> SearchResult:
    tree = Tree(context, tour)
    tree.search(lambda nodes: _anneal(context, nodes, STEPS_PER_NODE * nodes))
    return SearchResult(tree.tour, tree.bound, proved=tree.is_closed)


def _less_tolerance(result: SearchResult, cost: float) -> SearchResult:
    return result._replace(bound=result.bound - SEARCH_TOLERANCE * cost)


def _quick_try(context: Context, cost: float) -> SearchResult:
    """Search without cuts. That is quicker on few points, and cuts do less outside the plane."""
    if context.n > FEW_POINTS:
        return SearchResult(None, 0.0, proved=False)
    is_planar = context.instance.points is not None and not context.instance.sphere
    effort = QUICK_EFFORT if is_planar else LONG_EFFORT
    return branch_and_bound(context, context.costs, None, cost, effort)
