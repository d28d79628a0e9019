"""Recombine cycle covers, each of which is given as every vertex's two neighbours."""

import numpy as np

from qtsp.engines.annealing.segments import new_segment_list, rebuild
from qtsp.kernels.arrays import Costs, Floats, Ints
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.kernels.randomness import below
from qtsp.model.costs import turn

MIN_GAIN = 1e-4  # costs are scaled to about 1, in single precision


@inline_kernel
def _lacks(neighbours: Ints, v: int, u: int) -> bool:
    return (neighbours[v, 0] != u) & (neighbours[v, 1] != u)


@inline_kernel
def differs(one: Ints, other: Ints, v: int) -> bool:
    return _lacks(one, v, other[v, 0]) | _lacks(one, v, other[v, 1])


@kernel
def distances(cover: Ints, others: Ints) -> Ints:
    """Return how many of the cover's edges each of the others lacks."""
    ends = np.zeros(len(others), np.int64)
    for index in range(len(others)):
        other = others[index]
        for v in range(len(cover)):
            ends[index] += int(_lacks(other, v, cover[v, 0])) + int(_lacks(other, v, cover[v, 1]))
    return ends // 2


@kernel
def edge_assembly_crossover(parent_a: Ints, parent_b: Ints, edges: int, rng: Ints) -> Ints:
    """Return the first parent with just over `edges` edges from the second (EAX).

    The child may have several cycles. Annealing joins them.
    """
    child = parent_a.copy()
    taken = 0
    while taken <= edges:
        open_vertices = [v for v in range(len(child)) if differs(child, parent_b, v)]
        if not open_vertices:
            break
        start = open_vertices[below(rng, len(open_vertices))]
        taken += _swap_alternating_cycle(child, parent_b, start, rng)
    return child


@inline_kernel
def _swap_alternating_cycle(child: Ints, parent_b: Ints, start: int, rng: Ints) -> int:
    """Drop an edge of the child and add one of the second parent, in turn, round an AB-cycle."""
    loose = len(child)
    side = _side_to_drop(child, parent_b, start, rng)
    came = start
    end = int(child[start, side])
    added = 0
    child[start, side] = loose
    while True:
        side = int(child[end, 1] == came)
        choice = below(rng, 2)
        target = int(parent_b[end, choice ^ int(parent_b[end, choice] == child[end, side ^ 1])])
        child[end, side] = target
        added = added + 1
        if target == start:
            child[start, int(child[start, 1] == loose)] = end
            return added
        side = _side_to_drop(child, parent_b, target, rng)
        freed = int(child[target, side])
        child[target, side] = end
        came = target
        end = freed


@inline_kernel
def _side_to_drop(child: Ints, parent_b: Ints, v: int, rng: Ints) -> int:
    side = below(rng, 2)
    return side if _lacks(parent_b, v, child[v, side]) else side ^ 1


@kernel
def partition_crossover(costs: Costs, tour: Ints, donor: Ints) -> float:
    """Copy into a tour the parts where the donor is cheaper (GPX). Return the change in cost.

    A part is a connected piece of their difference, so its gain is independent of the others'. One
    that would split the tour is left.
    """
    vertices, starts, changes = _parts(costs, tour, donor)
    segments = new_segment_list(len(tour))
    former = tour.copy()
    total = 0.0
    for part in range(len(changes)):
        if changes[part] < -MIN_GAIN:
            inside = vertices[starts[part] : starts[part + 1]]
            _copy_rows(donor, tour, inside)
            if rebuild(segments, tour) == 1:
                total += changes[part]
            else:
                _copy_rows(former, tour, inside)
    return total


@inline_kernel
def _copy_rows(source: Ints, target: Ints, vertices: Ints) -> None:
    for v in vertices:
        target[v, 0] = source[v, 0]
        target[v, 1] = source[v, 1]


@kernel
def _parts(costs: Costs, tour: Ints, donor: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the vertices part by part, where each part starts, and what the donor's adds."""
    n = len(tour)
    vertices = np.empty(n, np.int64)
    starts = np.zeros(n + 1, np.int64)
    changes = np.zeros(n)
    seen = np.zeros(n, np.bool_)
    parts = 0
    count = 0
    for root in range(n):
        if seen[root] or not differs(tour, donor, root):
            continue
        vertices[count] = root
        seen[root] = True
        index = count
        count = count + 1
        while index < count:
            v = vertices[index]
            index = index + 1
            changes[parts] += turn(costs, donor[v, 0], v, donor[v, 1])
            changes[parts] -= turn(costs, tour[v, 0], v, tour[v, 1])
            for u in (tour[v, 0], tour[v, 1], donor[v, 0], donor[v, 1]):
                if not seen[u] and _lacks(tour, v, u) != _lacks(donor, v, u):
                    vertices[count] = u
                    seen[u] = True
                    count = count + 1
        parts += 1
        starts[parts] = count
    return vertices, starts, changes[:parts]
