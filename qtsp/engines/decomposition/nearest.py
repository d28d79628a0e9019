"""Run the nearest-neighbour heuristic (section 3.1) on many points, with few candidates a step.

The candidates are a vertex's nearest neighbours, and the unvisited vertices that come next in a few
orders: along Hilbert curves, rows and columns. Each order is a linked list, from which visited
vertices are removed.
"""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.decomposition.curves import hilbert_order
from qtsp.kernels.arrays import Flags, Floats, Ints, Tour
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.model.edges import NO_VERTEX, edge_list, neighbour_rows
from qtsp.model.instance import Instance, metric_weights

ANGLES = (0.5, 1.0)  # radians, by which further curves are turned
REACH = 4  # candidates on each side, in each order
NEAREST = 6
MAX_TREE_POINTS = 300_000  # for more, finding the nearest would take seconds


class _Points(NamedTuple):
    """This is what the walk reads, and the lists that it shortens."""

    plane: Floats
    fixed: Ints  # each vertex's fixed neighbours
    nearest: Ints
    links: Ints  # [vertex, order]: the open vertex before it, and the one after
    is_open: Flags  # unvisited, and not within a path of fixed edges
    per_radian: float
    per_length: float


def nearest_on_curves(instance: Instance) -> Tour:
    """Return a tour that has the instance's fixed edges."""
    order = hilbert_order(instance.plane, 0.0)
    plane = instance.plane[order]  # near vertices are now near in memory too
    fixed = neighbour_rows(np.argsort(order)[edge_list(instance.fixed_edges)], instance.n, 2)
    is_open = fixed[:, 1] == NO_VERTEX
    is_open[0] |= not is_open.any()  # the fixed edges are a whole tour
    links = _links(plane, is_open)
    points = _Points(plane, fixed, _nearest(plane), links, is_open, *metric_weights(instance))
    return order[_walk(points, int(is_open.argmax()))]


def _nearest(plane: Floats) -> Ints:
    from scipy.spatial import KDTree  # slow to import

    if len(plane) > MAX_TREE_POINTS:
        return np.empty((len(plane), 0), np.int64)
    ranks = list(range(2, min(NEAREST + 1, len(plane)) + 1))
    return np.array(KDTree(plane, balanced_tree=False).query(plane, ranks)[1], np.int64, order="C")


def _links(plane: Floats, is_open: Flags) -> Ints:
    x, y = plane.T
    orders = [np.arange(len(plane)), np.argsort(x + 1j * y), np.argsort(y + 1j * x)]
    orders += [hilbert_order(plane, angle) for angle in ANGLES]
    links = np.zeros((len(plane), len(orders), 2), np.int32)
    for index, order in enumerate(orders):
        along = order[is_open[order]]
        links[along, index] = np.column_stack([np.roll(along, 1), np.roll(along, -1)])
    return links


@kernel
def _walk(points: _Points, first: int) -> Tour:
    tour = np.empty(len(points.plane), np.int64)
    before = NO_VERTEX
    at = first
    for position in range(len(tour)):
        tour[position] = at
        if points.is_open[at]:
            _close(points, at)
        after = points.fixed[at, int(points.fixed[at, 0] == before)]
        if after == NO_VERTEX:
            after = _cheapest_step(points, before, at)
        before, at = at, after
    return tour


@inline_kernel
def _close(points: _Points, vertex: int) -> None:
    """Take a vertex out of each order. Its own links stay, and lead to open vertices."""
    points.is_open[vertex] = False
    for order in range(points.links.shape[1]):
        back, ahead = points.links[vertex, order]
        points.links[back, order, 1] = ahead
        points.links[ahead, order, 0] = back


@inline_kernel
def _cheapest_step(points: _Points, before: int, at: int) -> int:
    best = (np.inf, NO_VERTEX)
    for after in points.nearest[at]:
        if points.is_open[after]:
            best = _better(points, before, at, after, best)
    for order in range(points.links.shape[1]):
        for side in range(2):
            after = at
            for _ in range(REACH):
                after = points.links[after, order, side]
                best = _better(points, before, at, after, best)
    return best[1]


@inline_kernel
def _better(
    points: _Points, before: int, at: int, after: int, best: tuple[float, int]
) -> tuple[float, int]:
    """Return the cost and the vertex of this step, or else of the best one so far."""
    plane = points.plane
    east = plane[after, 0] - plane[at, 0]
    north = plane[after, 1] - plane[at, 1]
    cost = points.per_length * math.sqrt(east**2 + north**2)
    if cost >= best[0]:
        return best
    cost += points.per_radian * _angle(plane, before, at, after)
    cost += points.per_radian * _angle(plane, at, after, points.fixed[after, 0])
    return (cost, after) if cost < best[0] else best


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
