"""Reduce paths and forbidden turns to what the engines solve: a cycle with finite costs.

A forbidden turn costs a penalty that exceeds the cost of any tour without one.

A path becomes a cycle through the *closing edge*, from its end to its start. That edge and the
turns at its two vertices cost nothing, and a cycle without it pays so much that it cannot be
optimal. A free end is one more vertex, which costs nothing to reach. The end is vertex 0 and the
start is vertex 1, so the cycle 0, 1, 2, … is a path.
"""

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.model.instance import Instance, metric_weights
from qtsp.model.paths import any_tour, from_the_start
from qtsp.model.point_costs import largest_turn, point_costs
from qtsp.model.precision import KernelCosts, snap
from qtsp.model.table_costs import ceiling_of, compressed_costs, penalty_of, with_penalties

END = 0
START = 1
# A cycle without the closing edge pays this on all four edges at the ends, which is more than the
# six turns that a move of 3-opt could save, or that moving the end into place could add.
SURCHARGE = 2  # times the costliest turn

_reductions: WeakKeyDictionary[Instance, "Reduction"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, kw_only=True)
class Reduction(Instance):
    """This is the cycle problem that stands for an instance.

    Attributes:
        original: That instance.
        stop_at: The original's stop at each vertex. A free end has the next number.
        ceiling: No tour of the original costs more, unless it has a forbidden turn.
    """

    original: Instance
    stop_at: Ints
    ceiling: float

    def __post_init__(self) -> None:
        """Check nothing, as the original is checked and penalties may exceed its limits."""

    @cached_property
    def stop_of(self) -> Ints:
        return np.arange(self.n)

    def cost(self, tour: Tour) -> float:
        """Return a table's cost with its penalties. Of points, return the cost of the path."""
        if self.table is not None:
            return super().cost(tour)
        return self.original.cost(to_stops(self, tour))

    @cached_property
    def _kernel_costs(self) -> KernelCosts:
        if self.table is not None:
            return compressed_costs(self.table, self.is_directed, self.ceiling)
        geometry = (self.coordinates, self.sphere, *metric_weights(self))
        costs = point_costs(*geometry)
        largest = largest_turn(*geometry)
        surcharge = float(snap(np.array(SURCHARGE * largest), largest))
        _close_points(costs.array, surcharge, self.original.end is None)
        return costs


def reduced(instance: Instance) -> Instance:
    """Return the instance that engines solve in its place, which is itself for a plain cycle."""
    if not (instance.is_path or instance.forbids_turns):
        return instance
    if instance not in _reductions:
        _reductions[instance] = _reduce(instance)
    return _reductions[instance]


def has_closing_edge(instance: Instance) -> bool:
    return isinstance(instance, Reduction) and instance.original.is_path


def has_free_end(costs: Costs) -> bool:
    """Tell whether these are the costs of a path whose end is free, even if they are capped."""
    if costs.shape[1] == 2:
        return bool(np.isnan(costs[-1, 0, END]))
    is_free = not (costs[START:, END].any() or costs[END, START].any())
    return is_free and len(costs) > 3 and bool(costs[END, -2, -1] > 0)


def ceiling(instance: Instance) -> float:
    """Return the cost above which a tour of a reduced instance has a forbidden turn."""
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
        ceiling=ceiling_of(table) if table is not None and instance.forbids_turns else math.inf,
    )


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


def _close_points(costs: Floats, surcharge: float, is_end_free: bool) -> None:
    """Change an array of headings and distances in place, so that its cycles are paths."""
    if is_end_free:
        costs[:, 0, END] = np.nan
        costs[:, 1, END] = costs[END, 1] = 0.0
    for vertex, other in ((END, START), (START, END)):
        costs[vertex, 0] = 0.0
        costs[vertex, 1] += surcharge
        costs[vertex, 1, other] = -surcharge
