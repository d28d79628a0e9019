"""Keep paths and cycles as a doubly linked list: `links[NEXT, v]` and `links[PREVIOUS, v]`."""

import numpy as np

from qtsp.kernels.arrays import Costs, Ints, Tour
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.model.costs import turn

PREVIOUS = 0
NEXT = 1
NONE = -1


@kernel
def no_links(n: int) -> Ints:
    return np.full((2, n), NONE)


@inline_kernel
def join(links: Ints, first: int, second: int) -> None:
    links[NEXT, first] = second
    links[PREVIOUS, second] = first


@inline_kernel
def add_cycle(links: Ints, cycle: Ints) -> None:
    for position in range(len(cycle)):
        join(links, cycle[position - 1], cycle[position])


@inline_kernel
def insert(links: Ints, p: int, vertex: int) -> None:
    """Put `vertex` on the edge that leaves p."""
    join(links, vertex, links[NEXT, p])
    join(links, p, vertex)


@inline_kernel
def insertion_cost(costs: Costs, links: Ints, p: int, vertex: int) -> float:
    """Return what `insert` would add to the cost of a path or cycle."""
    q = links[NEXT, p]
    before = links[PREVIOUS, p]
    after = links[NEXT, q]
    delta = turn(costs, p, vertex, q)
    if before != NONE:
        delta += turn(costs, before, p, vertex) - turn(costs, before, p, q)
    if after != NONE:
        delta += turn(costs, vertex, q, after) - turn(costs, p, q, after)
    return delta


@kernel
def walk(links: Ints, start: int) -> Tour:
    """Return the vertices from `start` to the end of its path, or once round its cycle."""
    vertices = np.empty(links.shape[1], np.int64)
    count = 0
    vertex = start
    while vertex != NONE and (count == 0 or vertex != start):
        vertices[count] = vertex
        count += 1
        vertex = links[NEXT, vertex]
    return vertices[:count]


def components(n: int, edges: list[tuple[int, int]]) -> tuple[list[Ints], list[Ints]]:
    """Split a graph of degree at most two into its paths and its cycles."""
    neighbours: list[list[int]] = [[] for _ in range(n)]
    for u, v in edges:
        neighbours[u].append(v)
        neighbours[v].append(u)

    def follow(vertex: int) -> list[int]:
        vertices = [vertex]
        while neighbours[vertex]:
            previous = vertex
            vertex = neighbours[vertex].pop(0)
            neighbours[vertex].remove(previous)
            vertices.append(vertex)
        return vertices

    paths: list[Ints] = [np.array(follow(v)) for v in range(n) if len(neighbours[v]) == 1]
    cycles: list[Ints] = [np.array(follow(v)[:-1]) for v in range(n) if neighbours[v]]
    return paths, cycles


@kernel
def cycle_through(neighbours: Ints, start: int) -> Tour:
    """Return the cycle that a vertex lies on, from each vertex's two neighbours."""
    vertices = np.empty(len(neighbours), np.int64)
    count = 0
    previous = np.int64(neighbours[start, 0])
    vertex = np.int64(start)
    while count == 0 or vertex != start:
        vertices[count] = vertex
        count += 1
        previous, vertex = (
            vertex,
            np.int64(neighbours[vertex, 0] ^ neighbours[vertex, 1]) ^ previous,
        )
    return vertices[:count]
