"""Reduce paths, edges and forbidden turns to what the engines solve: a cycle with finite costs.

A forbidden turn costs a penalty that exceeds the cost of any tour without one. So does a leg that
is not allowed, and so does leaving a fixed edge out.

A path becomes a cycle with one more fixed edge: the *closing edge*, from its end to its start. That
edge and the turns at its two vertices cost nothing. A free end is one more vertex, which costs
nothing to reach. The end is vertex 0 and the start is vertex 1, so the cycle 0, 1, 2, … is a path.
"""

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.model.edge_costs import END, START, allow_only, fix, free_the_ends
from qtsp.model.edges import degrees_in, edge_list, holds, legs_of
from qtsp.model.geometry import legs
from qtsp.model.instance import Instance, metric_weights, stop_costs
from qtsp.model.paths import any_tour, from_the_start
from qtsp.model.point_costs import largest_turn, point_costs
from qtsp.model.precision import KernelCosts, snap
from qtsp.model.table_costs import (
    capped_costs,
    ceiling_of,
    compressed_costs,
    penalty_of,
    with_penalties,
)

# A cycle without the closing edge pays this on all four edges at the ends, which is more than the
# six turns that a move of 3-opt could save, or that moving the end into place could add.
SURCHARGE = 2  # times the costliest turn
EDGE_SURCHARGE = 8  # the least where there are other edges, whose repair may take several moves
AMPLE_PENALTY = 32  # times the costliest turn
MAX_SPARSE_TURNS = 70  # at a vertex, on average, which is about a dozen edges
MAX_GRID_TURNS = 8  # a square grid has 6
MAX_GRID_DIRECTIONS = 8  # in whole degrees
PENALTY = 2  # times the ceiling
EXACT_RANGE = 64  # short sums stay exact with so many times the cost that their grid is made for
CLOSING_EDGE = np.array([[END, START]])

_reductions: WeakKeyDictionary[Instance, "Reduction"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, kw_only=True)
class Reduction(Instance):
    """This is the cycle problem that stands for an instance.

    Of points, its edges are pairs of vertices, with those that close a path among them.

    Attributes:
        original: That instance.
        stop_at: The original's stop at each vertex. A free end has the next number.
        ceiling: No legal tour of the original costs more. It is infinite if all are legal.
        has_ends: Whether the vertices `END` and `START` are those of a path.
        is_end_free: Whether `END` is no point.
    """

    original: Instance
    stop_at: Ints
    ceiling: float
    has_ends: bool
    is_end_free: bool

    def __post_init__(self) -> None:
        """Check nothing, as the original is checked and penalties may exceed its limits."""

    @cached_property
    def stop_of(self) -> Ints:
        return np.arange(self.n)

    def cost(self, tour: Tour) -> float:
        """Return a tour's cost with its penalties. Of a plain path, return that of the path."""
        if self.table is not None:
            return super().cost(tour)
        cost = math.fsum(stop_costs(self.original, to_stops(self, tour)).tolist())
        faults = count_faults(self, tour) if self.ceiling < math.inf else 0
        return cost + faults * PENALTY * self.ceiling if faults else cost

    @cached_property
    def _kernel_costs(self) -> KernelCosts:
        if self.table is not None:
            return compressed_costs(self.table, self.is_directed, self.ceiling)
        return self.penalised(PENALTY * self.ceiling)

    def penalised(self, penalty: float) -> KernelCosts:
        """Return the costs of points, with at least that penalty for each fault of a tour.

        A plain path needs none, as a cycle that lacks the closing edge is cheaply mended.
        """
        geometry = (self.coordinates, self.sphere, *metric_weights(self))
        largest = largest_turn(*geometry)
        is_plain = penalty == math.inf
        surcharge = SURCHARGE * largest if is_plain else max(penalty, EDGE_SURCHARGE * largest)
        largest = max(largest, surcharge / EXACT_RANGE)
        costs = point_costs(*geometry, largest)
        if self.has_ends:
            free_the_ends(costs.array, self.is_end_free)
        if self.allowed_edges is not None:
            allow_only(costs.array, self.allowed_edges, float(snap(np.array(penalty), largest)))
        if self.fixed_edges is not None:
            fix(costs.array, self.fixed_edges, float(snap(np.array(surcharge), largest)))
        return costs._replace(cap=penalty)


def reduced(instance: Instance) -> Instance:
    """Return the instance that engines solve in its place, which is itself for a plain cycle."""
    if isinstance(instance, Reduction) or not (instance.is_path or may_have_no_tour(instance)):
        return instance
    if instance not in _reductions:
        _reductions[instance] = _reduce(instance)
    return _reductions[instance]


def may_have_no_tour(instance: Instance) -> bool:
    """Tell whether an order of the stops can be illegal, but for a path's ends."""
    return instance.forbids_turns or instance.has_edges


def costs_under(instance: Instance, cap: float) -> KernelCosts:
    """Return a reduced instance's costs, with its outsized ones lowered to `cap`."""
    if instance.table is not None:
        return capped_costs(instance.table, cap)
    assert isinstance(instance, Reduction)
    return instance.penalised(cap)


def ample_penalty(instance: Instance) -> float:
    """Return a penalty that a search on points does not pay, and that single precision can bear."""
    geometry = (instance.coordinates, instance.sphere, *metric_weights(instance))
    factor = EDGE_SURCHARGE if instance.allowed_edges is None else AMPLE_PENALTY
    return factor * largest_turn(*geometry)


def lists_edges(instance: Instance) -> bool:
    """Tell whether the instance that a reduced one stands for has edges of its own."""
    return _original(instance).has_edges


def is_sparse(instance: Instance) -> bool:
    """Tell whether an instance allows so few edges that engines can list all its turns."""
    return _turns_per_vertex(_original(instance)) <= MAX_SPARSE_TURNS


def is_like_a_grid(instance: Instance) -> bool:
    """Tell whether a sparse graph has very few edges, or has them in few directions.

    Then its tours are rare or tie in cost, and a search with penalties does badly.
    """
    own = _original(instance)
    if own.allowed_edges is None or own.points is None or not is_sparse(own):
        return False
    ends = own.points[own.allowed_edges]
    headings = legs(ends[:, 0], ends[:, 1], sphere=False)[0]
    directions = np.unique(np.round(np.degrees(headings)) % 180)
    return _turns_per_vertex(own) <= MAX_GRID_TURNS or len(directions) <= MAX_GRID_DIRECTIONS


def _turns_per_vertex(instance: Instance) -> float:
    if instance.allowed_edges is None:
        return math.inf
    degrees = degrees_in(instance.allowed_edges, instance.n)
    return float((degrees * (degrees - 1) / 2).mean())


def _original(instance: Instance) -> Instance:
    return instance.original if isinstance(instance, Reduction) else instance


def count_faults(instance: Instance, tour: Tour) -> int:
    """Count a cycle's legs that are not allowed, and the fixed edges that it lacks."""
    pairs = legs_of(tour)
    allowed = instance.allowed_edges
    strays = 0 if allowed is None else np.count_nonzero(~holds(allowed, pairs))
    fixed = edge_list(instance.fixed_edges)
    return int(strays + len(fixed) - np.count_nonzero(holds(fixed, pairs)))


def has_closing_edge(instance: Instance) -> bool:
    return isinstance(instance, Reduction) and instance.has_ends


def has_free_end(costs: Costs) -> bool:
    """Tell whether these are the costs of a path whose end is free, even if they are capped."""
    if costs.shape[1] == 2:
        return bool(np.isnan(costs[-1, 0, END]))
    is_free = not (costs[START:, END].any() or costs[END, START].any())
    return is_free and len(costs) > 3 and bool(costs[END, -2, -1] > 0)


def ceiling(instance: Instance) -> float:
    """Return the cost above which a tour of a reduced instance is illegal."""
    return instance.ceiling if isinstance(instance, Reduction) else math.inf


def to_vertices(instance: Instance, tour: Tour) -> Tour:
    """Convert a tour of the original's stops to one of a reduced instance."""
    if not isinstance(instance, Reduction):
        return tour
    vertices = np.argsort(instance.stop_at)[tour]
    return np.append(vertices, END) if len(vertices) < instance.n else vertices


def to_stops(instance: Instance, tour: Tour) -> Tour:
    """Convert a cycle of a reduced instance to a tour of the original, from its start.

    If the cycle lacks the closing edge, the end is moved there.
    """
    if not isinstance(instance, Reduction):
        return from_the_start(instance, tour)
    if not instance.original.is_path:
        return from_the_start(instance.original, tour)
    path = np.roll(tour, -int(np.argmax(tour == START)))
    if path[1] == END and not instance.is_directed:
        path = np.roll(path[::-1], 1)
    stops = instance.stop_at[np.append(path[path != END], END)]
    return stops[: instance.original.stops]


def _reduce(instance: Instance) -> Reduction:
    stop_at = _stops_by_vertex(instance)
    places = np.where(stop_at < instance.stops, stop_at, stop_at[START])  # a free end has none
    table = instance.table
    return Reduction(
        name=instance.name,
        ids=tuple(range(len(stop_at))),
        points=instance.coordinates[places] if table is None else None,
        table=None if table is None else _reduced_table(instance, table, places),
        sphere=instance.sphere,
        metric=instance.metric,
        angle_weight=instance.angle_weight,
        original=copy.copy(instance),  # or the entry in `_reductions` would keep its own key alive
        stop_at=stop_at,
        ceiling=_ceiling(instance),
        has_ends=instance.is_path,
        is_end_free=len(stop_at) > instance.stops,
        allowed_edges=_allowed_edges(instance, stop_at),
        fixed_edges=_fixed_edges(instance, stop_at) if table is None else None,
    )


def _ceiling(instance: Instance) -> float:
    if not may_have_no_tour(instance):
        return math.inf
    if instance.table is not None:
        return ceiling_of(instance.table)
    geometry = (instance.coordinates, instance.sphere, *metric_weights(instance))
    return instance.stops * largest_turn(*geometry)


def _fixed_edges(instance: Instance, stop_at: Ints) -> Ints | None:
    own = np.argsort(stop_at)[instance.stop_of[edge_list(instance.fixed_edges)]]
    fixed = edge_list(own, CLOSING_EDGE if instance.is_path else None)
    return fixed if len(fixed) else None


def _allowed_edges(instance: Instance, stop_at: Ints) -> Ints | None:
    if instance.allowed_edges is None:
        return None
    own = np.argsort(stop_at)[instance.stop_of[instance.allowed_edges]]
    if not instance.is_path:
        return edge_list(own)
    before_the_end = np.arange(START, len(stop_at) if instance.end is None else START + 1)
    return edge_list(own, np.column_stack([np.full_like(before_the_end, END), before_the_end]))


def _stops_by_vertex(instance: Instance) -> Ints:
    if not instance.is_path:
        return np.arange(instance.stops)
    path = any_tour(instance)
    return np.roll(np.append(path, instance.stops) if instance.end is None else path, 1)


def _reduced_table(instance: Instance, table: Floats, places: Ints) -> Floats:
    if not instance.is_path:
        return with_penalties(table)
    closed = with_penalties(table)[np.ix_(places, places, places)]
    if instance.end is None:
        closed[:, END] = closed[:, :, END] = 0.0
    if instance.forbids_turns:
        closed[[END, START]] = penalty_of(table)
    else:
        closed[[END, START]] = 2 * SURCHARGE * (table.max() or 1.0)
    closed[END, :, START] = closed[START, END] = 0.0
    if not instance.is_directed:
        closed[END, START] = closed[START, :, END] = 0.0
    return closed
