"""Run the nearest-neighbour heuristic (section 3.1) on many points, with few candidates a step.

The candidates are the unvisited vertices that come next along a few Hilbert curves, in both
directions. Each curve is a linked list, from which visited vertices are removed.
"""

import math

import numpy as np

from qtsp.engines.decomposition.curves import hilbert_order
from qtsp.kernels.arrays import Floats, Ints, Tour
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.model.edges import NO_VERTEX, edge_list, neighbour_rows
from qtsp.model.instance import Instance, metric_weights

ANGLES = (0.0, 0.5, 1.0)  # radians, by which the curves are turned
REACH = 5  # candidates on each side, on each curve


def nearest_on_curves(instance: Instance) -> Tour:
    """Return a tour that has the instance's fixed edges."""
    order = hilbert_order(instance.plane, ANGLES[0])
    plane = instance.plane[order]  # near vertices are now near in memory too
    fixed = neighbour_rows(np.argsort(order)[edge_list(instance.fixed_edges)], instance.n, 2)
    can_enter = fixed[:, 1] == NO_VERTEX
    can_enter[0] |= not can_enter.any()  # the fixed edges are a whole tour
    links = np.zeros((instance.n, len(ANGLES), 2), np.int32)
    for curve, angle in enumerate(ANGLES):
        along = hilbert_order(plane, angle) if curve else np.arange(instance.n)
        along = along[can_enter[along]]
        links[along, curve] = np.column_stack([np.roll(along, 1), np.roll(along, -1)])
    return order[_walk(plane, links, fixed, int(can_enter.argmax()), *metric_weights(instance))]


@kernel
def _walk(
    plane: Floats, links: Ints, fixed: Ints, first: int, per_radian: float, per_length: float
) -> Tour:
    tour = np.empty(len(plane), np.int64)
    before = NO_VERTEX
    at = first
    for position in range(len(tour)):
        tour[position] = at
        if fixed[at, 1] == NO_VERTEX:
            _unlink(links, at)
        after = fixed[at, int(fixed[at, 0] == before)]
        if after == NO_VERTEX:
            after = _cheapest_step(plane, links, fixed, before, at, per_radian, per_length)
        before, at = at, after
    return tour


@inline_kernel
def _unlink(links: Ints, vertex: int) -> None:
    """Take a vertex off each curve. Its own links stay, and lead to unvisited vertices."""
    for curve in range(links.shape[1]):
        back, ahead = links[vertex, curve]
        links[back, curve, 1] = ahead
        links[ahead, curve, 0] = back


@inline_kernel
def _cheapest_step(
    plane: Floats,
    links: Ints,
    fixed: Ints,
    before: int,
    at: int,
    per_radian: float,
    per_length: float,
) -> int:
    best = NO_VERTEX
    least = np.inf
    for curve in range(links.shape[1]):
        for side in range(2):
            after = at
            for _ in range(REACH):
                after = links[after, curve, side]
                east = plane[after, 0] - plane[at, 0]
                north = plane[after, 1] - plane[at, 1]
                cost = per_length * math.sqrt(east**2 + north**2)
                if cost < least:
                    angle = _angle(plane, before, at, after) + _angle(
                        plane, at, after, fixed[after, 0]
                    )
                    cost += per_radian * angle
                if cost < least:
                    best = after
                    least = cost
    return best


@inline_kernel
def _angle(plane: Floats, before: int, at: int, after: int) -> float:
    """Return the turning angle, or 0 if a vertex is missing."""
    if before == NO_VERTEX or after == NO_VERTEX:
        return 0.0
    x1 = plane[at, 0] - plane[before, 0]
    y1 = plane[at, 1] - plane[before, 1]
    x2 = plane[after, 0] - plane[at, 0]
    y2 = plane[after, 1] - plane[at, 1]
    return math.atan2(abs(x1 * y2 - y1 * x2), x1 * x2 + y1 * y2)
