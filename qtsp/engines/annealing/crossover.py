"""Two ways to combine covers, each given as every vertex's two neighbours."""

import numpy as np

from qtsp.engines.annealing.stretches import lay_out, new_stretches
from qtsp.kernels.arrays import Costs, Floats, Ints
from qtsp.kernels.jit import kernel, leaf
from qtsp.kernels.randomness import below
from qtsp.model.costs import turn

LEAST_GAIN = 1e-4  # costs are scaled to about 1, in single precision


@leaf
def _lacks(neighbours: Ints, v: int, u: int) -> bool:
    return (neighbours[v, 0] != u) & (neighbours[v, 1] != u)


@leaf
def differs(one: Ints, other: Ints, v: int) -> bool:
    return _lacks(one, v, other[v, 0]) | _lacks(one, v, other[v, 1])


@kernel
def distances(cover: Ints, others: Ints) -> Ints:
    """How many of the cover's edges each of the others lacks."""
    ends = np.zeros(len(others), np.int64)
    for place in range(len(others)):
        other = others[place]
        for v in range(len(cover)):
            ends[place] += int(_lacks(other, v, cover[v, 0])) + int(_lacks(other, v, cover[v, 1]))
    return ends // 2


@kernel
def cross(mother: Ints, father: Ints, edges: int, stream: Ints) -> Ints:
    """Edge-assembly crossover: the mother, with just over `edges` edges from the father.

    The child may have several cycles. Annealing joins them.
    """
    child, taken = mother.copy(), 0
    while taken <= edges:
        open_vertices = [v for v in range(len(child)) if differs(child, father, v)]
        if not open_vertices:
            break
        start = open_vertices[below(stream, len(open_vertices))]
        taken += _swap_alternating_cycle(child, father, start, stream)
    return child


@leaf
def _swap_alternating_cycle(child: Ints, father: Ints, start: int, stream: Ints) -> int:
    """Drop an edge of the child and add one of the father, by turns, until back at the start."""
    loose, side = len(child), _side_to_drop(child, father, start, stream)
    came, end, added = start, int(child[start, side]), 0
    child[start, side] = loose
    while True:
        side, choice = int(child[end, 1] == came), below(stream, 2)
        target = int(father[end, choice ^ int(father[end, choice] == child[end, side ^ 1])])
        child[end, side], added = target, added + 1
        if target == start:
            child[start, int(child[start, 1] == loose)] = end
            return added
        side = _side_to_drop(child, father, target, stream)
        freed = int(child[target, side])
        child[target, side] = end
        came, end = target, freed


@leaf
def _side_to_drop(child: Ints, father: Ints, v: int, stream: Ints) -> int:
    side = below(stream, 2)
    return side if _lacks(father, v, child[v, side]) else side ^ 1


@kernel
def absorb(costs: Costs, tour: Ints, donor: Ints) -> float:
    """Copy into a tour the parts where the donor is cheaper. Return the change in cost.

    This is partition crossover. A part is a connected piece of their difference, so its gain is
    independent of the others'. One that would split the tour is left.
    """
    vertices, starts, changes = _parts(costs, tour, donor)
    stretches, former, total = new_stretches(len(tour)), tour.copy(), 0.0
    for part in range(len(changes)):
        if changes[part] < -LEAST_GAIN:
            inside = vertices[starts[part] : starts[part + 1]]
            _copy_rows(donor, tour, inside)
            if lay_out(stretches, tour) == 1:
                total += changes[part]
            else:
                _copy_rows(former, tour, inside)
    return total


@leaf
def _copy_rows(source: Ints, target: Ints, vertices: Ints) -> None:
    for v in vertices:
        target[v, 0], target[v, 1] = source[v, 0], source[v, 1]


@kernel
def _parts(costs: Costs, tour: Ints, donor: Ints) -> tuple[Ints, Ints, Floats]:
    """The vertices part by part, where each part starts, and what the donor's version adds."""
    n = len(tour)
    vertices, starts, changes = np.empty(n, np.int64), np.zeros(n + 1, np.int64), np.zeros(n)
    seen, parts, found = np.zeros(n, np.bool_), 0, 0
    for root in range(n):
        if seen[root] or not differs(tour, donor, root):
            continue
        vertices[found], seen[root], place, found = root, True, found, found + 1
        while place < found:
            v, place = vertices[place], place + 1
            changes[parts] += turn(costs, donor[v, 0], v, donor[v, 1])
            changes[parts] -= turn(costs, tour[v, 0], v, tour[v, 1])
            for u in (tour[v, 0], tour[v, 1], donor[v, 0], donor[v, 1]):
                if not seen[u] and _lacks(tour, v, u) != _lacks(donor, v, u):
                    vertices[found], seen[u], found = u, True, found + 1
        parts += 1
        starts[parts] = found
    return vertices, starts, changes[:parts]
