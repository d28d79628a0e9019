"""Reconnect free vertices and paths optimally, as a small QTSP of its own (section 6.1)."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qtsp.engines.exact.depth_first.branch_and_bound import branch_and_bound
from qtsp.engines.exact.result import UNLIMITED
from qtsp.engines.exact.tour_model import solve_tour_model
from qtsp.engines.moves.linked_list import NONE
from qtsp.engines.moves.three_opt import three_opt
from qtsp.engines.moves.two_opt import two_opt
from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.jit import kernel
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost, turn

ENGINES = {"search": branch_and_bound, "pulp": solve_tour_model}
CORE_EFFORT = 500_000_000


@dataclass(frozen=True)
class Window:
    """These are the free vertices and path ends of a tour, numbered in tour order from zero."""

    tour: Tour
    positions: Ints  # in `tour`
    mates: Ints  # a path end's other end; NONE for a free vertex

    @classmethod
    def open(cls, tour: Tour, free: Ints) -> "Window":
        """Cut the tour at the `free` positions. Paths of up to three vertices are freed too."""
        n = len(tour)
        tour = np.roll(tour, -free[0])
        positions: list[int] = []
        mates: list[int] = []
        for here, following in pairwise([*(free - free[0]).tolist(), n]):
            if following - here - 1 <= 3:
                positions += range(here, following)
                mates += [NONE] * (following - here)
            else:
                mates += [NONE, len(positions) + 2, len(positions) + 1]
                positions += [here, here + 1, following - 1]
        return cls(tour, np.array(positions), np.array(mates))

    def costs(self, costs: Costs) -> Costs:
        return _window_table(costs, self.tour, self.positions, self.mates)

    def close(self, order: Tour) -> Tour:
        """Return the whole tour that an order of the window's vertices stands for."""
        order = np.roll(order, -int(np.argmin(order)))  # vertex 0 is free, so no path is split
        pieces = []
        for vertex, following in pairwise([*order.tolist(), 0]):
            here = self.positions[vertex]
            there = self.positions[following]
            along_path = self.mates[vertex] == following
            pieces.append(np.arange(here, there, np.sign(there - here)) if along_path else [here])
        return self.tour[np.concatenate(pieces)]


def reconnect(context: Context, window: Window, engine: str, effort: int = UNLIMITED) -> Tour:
    """Return the best tour that keeps the window's paths, or the best found within `effort`."""
    costs = window.costs(context.costs)
    size = len(window.mates)
    fixed = np.column_stack([window.mates, np.full(size, NONE)])
    present = tour_cost(costs, np.arange(size))
    order = ENGINES[engine](context, costs, fixed, present, effort).tour
    order = np.arange(size) if order is None else order
    points = context.instance.plane[window.tour[window.positions]]
    return window.close(_shortest_tie(costs, window.mates, points, order, context.stop_flag))


def _shortest_tie(costs: Costs, mates: Ints, points: Floats, order: Tour, stop_flag: Ints) -> Tour:
    """Among tours of equal cost, move towards short edges, which later windows can do more with.

    Under the angle metric a window often has many optima, and the paper leaves the choice open.
    """
    squares = np.square(points[:, None] - points).sum(axis=2)
    grain = math.ldexp(
        1.0, math.frexp(costs.max())[1] - 40
    )  # keeps sums exact; see `qtsp.model.costs`
    tiebreak = grain * np.round(2**14 * squares / squares.max())
    other = three_opt(_with_tiebreak(costs, mates, tiebreak), order.copy(), stop_flag, False)
    return other if tour_cost(costs, other) <= tour_cost(costs, order) else order


@kernel
def _with_tiebreak(costs: Costs, mates: Ints, tiebreak: Floats) -> Costs:
    table = np.empty_like(costs)
    size = len(costs)
    forbidden = 8 * costs.max()
    for v in range(size):
        for u in range(size):
            for t in range(size):
                keeps_path = mates[v] == NONE or u == mates[v] or t == mates[v]
                cost = costs[v, u, t] + tiebreak[v, u] + tiebreak[v, t]
                table[v, u, t] = cost if keeps_path else forbidden
    return table


def best_cycle(context: Context, vertices: Ints, engine: str) -> Ints:
    """Return an optimal cycle through some of the stops."""
    start = two_opt(context.costs, vertices.copy(), context.stop_flag)
    return reconnect(context, Window.open(start, np.arange(len(start))), engine, CORE_EFFORT)


@kernel
def _window_table(costs: Costs, tour: Tour, positions: Ints, mates: Ints) -> Costs:
    """Return the window's table of costs.

    Seen from a path's end, its other end stands for the next vertex along the path.
    """
    size = len(positions)
    table = np.zeros((size, size, size))
    seen_as = np.empty(size, np.int64)
    for v in range(size):
        for u in range(size):
            seen_as[u] = tour[positions[u]]
        at = seen_as[v]
        if mates[v] != NONE:
            seen_as[mates[v]] = tour[positions[v] + mates[v] - v]
        for u in range(size):
            for t in range(size):
                table[v, u, t] = turn(costs, seen_as[u], at, seen_as[t])
    return table
