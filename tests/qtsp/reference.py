"""Slow, obvious versions of the methods, written from the paper's text. Tours are lists."""

import math
from itertools import combinations, pairwise, permutations

import numpy as np
from scipy.optimize import linprog

from qtsp.model.costs import turn


def angle(a, b, c):
    u = np.subtract(b, a)
    v = np.subtract(c, b)
    return math.atan2(abs(u[0] * v[1] - u[1] * v[0]), u @ v)


def cost_by_formula(instance, i, j, k):
    if instance.table is not None:
        return instance.table[j, i, k]
    a, b, c = instance.coordinates[[i, j, k]]
    if instance.metric == "angle":
        return 1000 * angle(a, b, c)
    return 100 * (instance.angle_weight * angle(a, b, c) + (math.dist(a, b) + math.dist(b, c)) / 2)


class Paper:
    """Costs come from the accessor, which has its own test, so that ties here are ties there."""

    def __init__(self, instance):
        self.instance = instance
        self.n = instance.stops
        self.all = range(self.n)
        self.c = {t: turn(instance.costs, *t) for t in permutations(self.all, 3)}

    def path_cost(self, path):
        return sum(self.c[t] for t in zip(path, path[1:], path[2:], strict=False))

    def cost(self, tour):
        return self.path_cost([*tour, *tour[:2]])

    def in_lens(self, p, point, q, gamma):
        return angle(*self.instance.coordinates[[p, point, q]]) <= math.radians(gamma) + 1e-11

    def lens(self, route, p, q, free, gamma, cost):
        inside = [point for point in sorted(free) if self.in_lens(p, point, q, gamma)]
        if not inside:
            return route
        place = route.index(p) + 1
        best = min(inside, key=lambda point: cost([*route[:place], point, *route[place:]]))
        free.remove(best)
        route = self.lens([*route[:place], best, *route[place:]], p, best, free, gamma, cost)
        return self.lens(route, best, q, free, gamma, cost)

    def extensions(self, path):
        """Each way to add a vertex at an end, best first."""
        free = [v for v in self.all if v not in path]
        heads = [(self.c[v, path[0], path[1]], v, path[0], [v, *path]) for v in free]
        tails = [(self.c[path[-2], path[-1], v], v, path[-1], [*path, v]) for v in free]
        return [longer for *_, longer in sorted(heads + tails)]

    def best_leaf(self, path, width, depth):
        if len(path) == self.n:
            return self.cost(path)
        if depth == 0:
            return self.path_cost(path)
        return min(self.best_leaf(p, width, depth - 1) for p in self.extensions(path)[:width])

    def nn(self, start=(0, 1), gamma=None, width=1, depth=1):
        path = list(start)
        while len(path) < self.n:
            options = self.extensions(path)[:width]
            longer = min(options, key=lambda option: self.best_leaf(option, width, depth - 1))
            edge = longer[-2:] if longer[0] == path[0] else longer[:2]
            free = set(self.all) - set(longer)
            path = (
                longer if gamma is None else self.lens(longer, *edge, free, gamma, self.path_cost)
            )
        return path

    def nns(self, gamma=None):
        return min((self.nn(edge, gamma) for edge in combinations(self.all, 2)), key=self.cost)

    def nns2(self):
        return min((self.two_opt(self.nn((0, v))) for v in self.all[1:]), key=self.cost)

    def insert_all(self, tour, free):
        free = sorted(free)
        while free:
            options = [
                (self.cost(longer), v, tour[place - 1], longer)
                for v in free
                for place in range(1, len(tour) + 1)
                for longer in [[*tour[:place], v, *tour[place:]]]
            ]
            _, vertex, _, tour = min(options)
            free.remove(vertex)
        return tour

    def cif(self):
        def start_cost(edge):
            u, v = edge
            others = set(self.all) - {u, v}
            return min(self.c[x, u, v] for x in others) + min(self.c[u, v, y] for y in others)

        edge = min(combinations(self.all, 2), key=start_cost)
        tour = min(([*edge, w] for w in self.all if w not in edge), key=self.cost)
        return self.insert_all(tour, set(self.all) - set(tour))

    def hull(self, vertices):
        """For points in general position: an edge is on the hull if all others lie to its left."""
        points = self.instance.coordinates

        def is_left(a, b, c):
            return np.linalg.det([points[b] - points[a], points[c] - points[a]]) > 0

        following = {
            a: b
            for a, b in permutations(vertices, 2)
            if all(is_left(a, b, c) for c in vertices - {a, b})
        }
        hull = [min(following, key=lambda v: tuple(points[v]))]
        while following[hull[-1]] != hull[0]:
            hull.append(following[hull[-1]])
        return hull

    def ch(self, gamma=None, core=2):
        free = set(self.all)
        cycles = []
        while len(free) > core:
            cycle = hull = self.hull(free)
            free -= set(hull)
            if gamma:
                for p, q in pairwise([*hull, hull[0]]):
                    cycle = self.lens(cycle, p, q, free, gamma, self.cost)
            cycles.append(cycle)
        if len(free) > 2:
            cycles.append(self.optimum(free))
        else:
            cycles[-1] = self.insert_all(cycles[-1], free)
        while len(cycles) > 1:
            options = [
                [a + b, *(cycle for cycle in cycles if cycle not in (one, other))]
                for one, other in combinations(cycles, 2)
                for a in openings(one)
                for b in both_ways(openings(other))
            ]
            cycles = min(options, key=lambda option: sum(map(self.cost, option)))
        return cycles[0]

    def two_opt(self, tour):
        start = None
        while tour != start:
            start = tour
            for i, j in combinations(self.all, 2):
                other = tour[: i + 1] + tour[j:i:-1] + tour[j + 1 :]
                tour = min(tour, other, key=self.cost)
        return tour

    def three_opt_neighbours(self, tour):
        for i, j, k in combinations(range(1, self.n + 1), 3):
            for b in both_ways([tour[i:j]]):
                for c in both_ways([tour[j:k]]):
                    yield tour[:i] + b + c + tour[k:]
                    yield tour[:i] + c + b + tour[k:]

    def lens_neighbours(self, tour, gamma):
        for p, q in sorted(pairwise([*tour, tour[0]])):
            for point in self.all:
                if point not in (p, q) and self.in_lens(p, point, q, gamma):
                    rest = [v for v in tour if v != point]
                    yield [*rest[: rest.index(p) + 1], point, *rest[rest.index(p) + 1 :]]

    def optimum(self, vertices=None):
        first, *rest = sorted(vertices or self.all)
        return min(([first, *p] for p in permutations(rest) if p[0] < p[-1]), key=self.cost)

    def best_merge(self, paths, cycles):
        return self.cost(self.merged(paths, cycles))

    def merged(self, paths, cycles):
        """Return the best cycle that runs through each path, and each cycle opened once."""
        first, *rest = [[path] for path in paths] + [openings(cycle) for cycle in cycles]

        def completions(tour, left):
            if not left:
                yield tour
            for index, ways in enumerate(left):
                for way in both_ways(ways):
                    yield from completions(tour + way, left[:index] + left[index + 1 :])

        return min((tour for way in first for tour in completions(way, rest)), key=self.cost)

    def lp(self, fixed=()):
        """The full relaxation of section 5, with x and y."""
        edges = list(combinations(self.all, 2))
        triples = [t for t in self.c if t[0] < t[2]]
        row = {arc: self.n + i for i, arc in enumerate(permutations(self.all, 2))}
        matrix = np.zeros((self.n + len(row), len(edges) + len(triples)))
        for column, (u, v) in enumerate(edges):
            matrix[[u, v, row[u, v], row[v, u]], column] = 1
        for column, (u, v, t) in enumerate(triples, len(edges)):
            matrix[[row[v, u], row[v, t]], column] = -1
        ranges = [(edge in fixed, 1) for edge in edges] + [(0, 1)] * len(triples)
        costs = [0] * len(edges) + [self.c[t] for t in triples]
        return linprog(costs, A_eq=matrix, b_eq=[2] * self.n + [0] * len(row), bounds=ranges).fun


def openings(cycle):
    return [cycle[i:] + cycle[:i] for i in range(len(cycle))]


def both_ways(paths):
    return [way for path in paths for way in (path, path[::-1])]


def edges_of(tour):
    return {frozenset(edge) for edge in pairwise([*tour, tour[0]])}
