"""Compute the two lower bounds, with what the warm-up and the batcher need to know of them."""

import math
from collections.abc import Callable
from typing import NamedTuple

from qtsp.engines.cutting.root_bound import CutBound, cutting_plane_bound, warm_up_cutting
from qtsp.engines.directed.relaxation import (
    MAX_DIRECTED_N,
    DirectedBound,
    directed_bound,
    warm_up_directed_lp,
)
from qtsp.engines.graph.relaxation import MAX_SPARSE_N, graph_bound
from qtsp.engines.graph.tree import warm_up_graph_lp
from qtsp.engines.lp.approximate_duals import warm_up_sparse_graph
from qtsp.engines.lp.relaxation import MAX_N, ROUGH_SECONDS, Relaxation, relax
from qtsp.model.checks import MAX_DENSE_POINTS
from qtsp.model.context import Context, costs_of, for_engines, for_proof, valid_bound, with_cap
from qtsp.model.instance import Instance
from qtsp.model.obstacles import plain_obstacle
from qtsp.model.precision import proves
from qtsp.model.reduction import is_like_a_grid, is_sparse, reduced
from qtsp.model.table_costs import least_above
from qtsp.pipelines.warmup import Warmup, warmup_of

# On a table with outsized entries, these three are multiples of the bound.
CAP = 256  # a fractional solution may use a small share of a costly turn
MIN_CAP = 64
MAX_SLACK = 1e-7


class Certificate(NamedTuple):
    """This is a lower bound on the instance's costs. It is `proved` unless time cut it short.

    It is infinite if every tour is illegal.
    """

    bound: float
    proved: bool


class BoundMethod(NamedTuple):
    """This is one kind of lower bound."""

    relaxation: Callable[[Context, float], Relaxation | CutBound]
    warmups: list[Warmup]
    rough_seconds: float  # on 200 points
    is_tight: bool = False

    def warmups_for(self, instance: Instance) -> list[Warmup]:
        if instance.is_directed:
            return [_DIRECTED]
        return [warmup_of(warm_up_graph_lp)] if _takes_graph_lp(instance) else self.warmups

    def warm_up(self, instance: Instance) -> None:
        if not _takes_graph_lp(instance):
            _ = reduced(instance).costs
        for warmup in self.warmups_for(instance):
            warmup.run()

    def compute(self, context: Context, best_cost: float = math.inf) -> Certificate:
        """Compute the bound. It may stop once it shows a tour of `best_cost` to be optimal.

        A table's outsized entries are capped. Too low a cap weakens the bound, and so does the
        rounding under too high a one. So the bound is computed again until the cap suits it.
        """
        if plain_obstacle(context.instance):
            return Certificate(math.inf, proved=True)
        engine_context = for_engines(context)
        if _takes_graph_lp(context.instance):
            return Certificate(*graph_bound(engine_context, best_cost, self.is_tight))
        certificate = self._under_caps(engine_context, best_cost)
        context.reused = engine_context.reused
        return certificate

    def _relaxed(self, context: Context, best_cost: float) -> Relaxation | CutBound | DirectedBound:
        if context.instance.is_directed:
            return directed_bound(context, best_cost, self.is_tight)
        return self.relaxation(context, best_cost)

    def _under_caps(self, context: Context, best_cost: float) -> Certificate:
        capped = for_proof(context, best_cost)
        bound = 0.0
        while True:
            relaxed = self._relaxed(capped, best_cost)
            bound = max(bound, valid_bound(capped, relaxed.bound))
            if bound == math.inf:
                return Certificate(bound, proved=True)
            cap = _better_cap(capped, bound, best_cost)
            if cap is None or context.deadline.expired:
                return Certificate(bound, relaxed.proved and cap is None)
            capped = with_cap(context, cap)


def _takes_graph_lp(instance: Instance) -> bool:
    return is_like_a_grid(instance) or (is_sparse(instance) and instance.stops > MAX_N)


def why_too_large(instance: Instance) -> str | None:
    """Say why the LP of an instance is not solved to its end, if it is not."""
    if instance.is_directed:
        lp, limit = "the directed LP", MAX_DIRECTED_N
    elif is_sparse(instance):
        lp, limit = "a graph's LP", MAX_SPARSE_N
    else:
        lp, limit = "the LP", MAX_N
    if instance.stops <= limit:
        return None
    return f"{lp} is solved for at most {limit} points, and {instance.name} has {instance.stops}"


def why_no_bound(instance: Instance) -> str | None:
    """Say why an instance gets no bound, not even a weaker one at a time limit."""
    if instance.is_directed or is_sparse(instance):
        return why_too_large(instance)
    if instance.stops <= MAX_DENSE_POINTS:
        return None
    return (
        f"the LP keeps a number for each pair of points, and so takes at most {MAX_DENSE_POINTS}, "
        f"and {instance.name} has {instance.stops}"
    )


def _better_cap(context: Context, bound: float, best_cost: float) -> float | None:
    """Return the cap to try next, or None if the context's own suits the bound."""
    table = context.instance.table
    if table is None or (best_cost < math.inf and proves(bound, best_cost)):
        return None
    costs = costs_of(context)
    size = max(bound, least_above(table, 0.0))
    if costs.cap < min(MIN_CAP * size, best_cost):
        return min(max(CAP * size, least_above(table, costs.cap)), best_cost)
    if costs.slack > MAX_SLACK * size and costs.array.max() > 2 * CAP * size:
        return CAP * size
    return None


_DIRECTED = warmup_of(warm_up_directed_lp)._replace(directed=True)
_PLAIN = [warmup_of(relax), warmup_of(warm_up_sparse_graph)]
BOUNDS = {
    "lp": BoundMethod(lambda context, best_cost: relax(context), _PLAIN, ROUGH_SECONDS),
    "tight": BoundMethod(
        cutting_plane_bound, [*_PLAIN, warmup_of(warm_up_cutting)], 4 * ROUGH_SECONDS, is_tight=True
    ),
}
