"""Make a first tour of many points in O(n log n), from orders that need no costs."""

import math

import numpy as np

from qtsp.kernels.arrays import Floats, Ints, Tour
from qtsp.kernels.jit import kernel
from qtsp.model.context import Context
from qtsp.model.edges import NO_VERTEX, neighbour_rows
from qtsp.model.instance import Instance
from qtsp.model.reduction import count_faults

RINGS = 0.1
HILBERT_BITS = 31


def hilbert_order(plane: Floats) -> Tour:
    """Return the points in the order of a Hilbert curve over their bounding square."""
    shifted = plane - plane.min(axis=0)
    cells = shifted / shifted.max() * (2**HILBERT_BITS - 1)
    return np.argsort(_hilbert_indices(cells.astype(np.int64, order="C")), kind="stable")


@kernel
def _hilbert_indices(cells: Ints) -> Ints:
    indices = np.zeros(len(cells), np.int64)
    for point in range(len(cells)):
        x = cells[point, 0]
        y = cells[point, 1]
        for bit in range(HILBERT_BITS - 1, -1, -1):
            right = x >> bit & 1
            up = y >> bit & 1
            indices[point] = 4 * indices[point] + (3 * right ^ up)
            if not up:  # the curve is turned in this quadrant
                x, y = (~y, ~x) if right else (y, x)
    return indices


def ring_order(plane: Floats, rings: int) -> Tour:
    """Return the points ring by ring about their centre, each ring by angle."""
    centred = plane - plane.mean(axis=0)
    radii = np.hypot(*centred.T)
    angles = np.arctan2(centred[:, 1], centred[:, 0]) / (2 * math.pi) + 0.5
    ranks = np.argsort(np.argsort(radii)) / len(plane)
    return np.argsort(np.floor(rings * ranks ** (2 / 3) - angles) + angles, kind="stable")


def first_tour(context: Context) -> Tour:
    """Return the cheapest of the orders, with the fixed edges put in."""
    plane = context.instance.plane
    orders = (hilbert_order(plane), ring_order(plane, RINGS * context.n ** (2 / 3)))
    return min((keeping_fixed_edges(context.instance, each) for each in orders), key=context.cost)


def keeping_fixed_edges(instance: Instance, order: Tour) -> Tour:
    """Follow an order, but go along each path of fixed edges from the end that it meets first."""
    if instance.fixed_edges is None or not count_faults(instance, order):
        return order
    return _along_fixed_paths(order, neighbour_rows(instance.fixed_edges, instance.n, 2))


@kernel
def _along_fixed_paths(order: Tour, fixed: Ints) -> Tour:
    tour = np.empty_like(order)
    is_visited = np.zeros(len(order), np.bool_)
    is_one_cycle = fixed.min() != NO_VERTEX
    count = 0
    for first in order:
        vertex = first if is_one_cycle or fixed[first, 1] == NO_VERTEX else NO_VERTEX
        previous = NO_VERTEX
        while vertex != NO_VERTEX and not is_visited[vertex]:
            is_visited[vertex] = True
            tour[count] = vertex
            count += 1
            previous, vertex = vertex, fixed[vertex, int(fixed[vertex, 0] == previous)]
    return tour
