"""A plug-in for the angle metric, which reports each better tour so that its runs have traces."""

import numpy as np

import qtsp

PARAMS = {
    "rounds": qtsp.Param(100, 1, 10**6, tune=(3, 1000), log=True, help="how often it tries"),
    "size": qtsp.Param(5, 1, 50, tune=(2, 12), help="how many points each round removes"),
}


@qtsp.improvement("ruin", params=PARAMS, random=True, needs_coordinates=True)
def ruin(context, tour, rounds, size):
    """Remove some neighbouring points, insert each where it costs least, and keep any gain."""
    points = context.instance.plane @ [1, 1j]
    least = context.cost(tour)
    for _ in range(rounds):
        if context.deadline.expired:
            break
        centre = context.rng.choice(points)
        removed = np.argsort(abs(points - centre))[: min(size, context.n - 3)]
        other = tour[~np.isin(tour, removed)]
        for stop in context.rng.permutation(removed):
            other = np.insert(other, cheapest_edge(points[other], points[stop]) + 1, stop)
        if (cost := context.cost(other)) < least:
            tour = other
            least = cost
            context.report(tour)
    return tour


def cheapest_edge(cycle, new):
    """Return the edge of a cycle of complex numbers in which a new point adds least turning."""
    ring = np.concatenate([cycle[-1:], cycle, cycle[:2]])
    edges = np.diff(ring)
    before, edge, after = edges[:-2], edges[1:-1], edges[2:]
    inward = new - ring[1:-2]
    outward = ring[2:-1] - new
    added = turn(before, inward) + turn(inward, outward) + turn(outward, after)
    return np.argmin(added - turn(before, edge) - turn(edge, after))


def turn(first, second):
    return abs(np.angle(second * first.conj()))
