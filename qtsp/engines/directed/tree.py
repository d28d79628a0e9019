"""Solve a directed table by branch and cut. A node is the set of arcs that its tours may use."""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from qtsp.engines.directed.relaxation import DirectedLP, cutoff_for
from qtsp.kernels.arrays import Flags, Floats, Tour
from qtsp.model.context import Context, keep
from qtsp.model.costs import tour_cost

FIRST_IMPROVEMENT = 30  # nodes; then whenever their number has trebled


class Tree:
    """This holds the incumbent and the open nodes, and visits the one with the least bound."""

    def __init__(self, context: Context, tour: Tour) -> None:
        self._context = context
        self.tour = tour
        self._lp = DirectedLP(context, cutoff_for(context, tour_cost(context.costs, tour)))
        self._numbers = itertools.count(0, -1)  # so that the newest node wins a tie
        self._open: list[tuple[float, int, Flags]] = []
        self._root = self._lp.solve_first()
        self._push(self._lp.rounded(self._root.bound), self._lp.arcs)

    @property
    def bound(self) -> float:
        """Return a cost that no tour undercuts. A closed node has none below the cutoff."""
        least_open = self._open[0][0] if self._open else math.inf
        return self._lp.rounded(min(self._lp.cutoff, least_open))

    @property
    def is_closed(self) -> bool:
        return not self._open

    def search(self, improve: Callable[[int], Tour]) -> None:
        """Visit nodes until none is left, or until the deadline.

        `improve(nodes)` looks for a good tour, with an effort to suit those nodes.
        """
        improve_at = FIRST_IMPROVEMENT
        for nodes in itertools.count(1):
            if self.is_closed or self._context.deadline.expired:
                break
            bound, _, arcs = heapq.heappop(self._open)
            self._visit(bound, arcs)
            self._context.on_bound(self.bound)
            if nodes == improve_at:
                self._offer(improve(nodes))
                improve_at *= 3

    def _visit(self, bound: float, arcs: Flags) -> None:
        lp = self._lp
        if bound >= lp.cutoff:
            return
        prices = lp.solve(arcs, self._root)
        bound = max(bound, lp.rounded(prices.bound))
        if bound >= lp.cutoff or self._context.deadline.expired:
            self._push(bound, arcs)
            return
        if arcs is lp.arcs:
            self._root = prices
            lp.drop_columns(prices)
        x = lp.values[: arcs.size].reshape(arcs.shape)
        if (tour := _tour_along(x.argmax(axis=1))) is not None:
            self._offer(tour)
        self._branch(bound, arcs & lp.is_hopeful(prices)[: arcs.size].reshape(arcs.shape), x)

    def _branch(self, bound: float, arcs: Flags, x: Floats) -> None:
        """Divide a node's tours into those without its most fractional arc, and those with it."""
        is_open = arcs & (arcs.sum(axis=1, keepdims=True) > 1)
        if not is_open.any():
            if (tour := _tour_along(arcs.argmax(axis=1))) is not None:
                self._offer(tour)
            return
        tail, head = divmod(int(np.where(is_open, abs(x - 0.5), 1).argmin()), len(arcs))
        without = arcs.copy()
        without[tail, head] = False
        self._push(bound, without)
        along = arcs.copy()
        along[tail] = along[:, head] = False
        along[tail, head] = True
        self._push(bound, along)

    def _push(self, bound: float, arcs: Flags) -> None:
        """Keep a node for a visit, unless its bound closes it."""
        if bound < self._lp.cutoff:
            heapq.heappush(self._open, (bound, next(self._numbers), arcs))

    def _offer(self, tour: Tour) -> None:
        if (cost := tour_cost(self._context.costs, tour)) < self._lp.cutoff:
            self.tour = tour
            self._lp.cutoff = cutoff_for(self._context, cost)
            keep(self._context, tour)
            self._lp.drop_columns(self._root)


def _tour_along(successors: Tour) -> Tour | None:
    tour = [0]
    for _ in successors:
        tour.append(int(successors[tour[-1]]))
    return np.array(tour[:-1]) if tour[-1] == 0 and len(set(tour)) == len(successors) else None
