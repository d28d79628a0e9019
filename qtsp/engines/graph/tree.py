"""Solve a sparse graph by branch and cut. A node is the set of triples that its tours may use."""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from qtsp.engines.graph.relaxation import GraphLP, graph_bound
from qtsp.engines.moves.linked_list import cycle_through
from qtsp.kernels.arrays import Flags, Ints, Tour
from qtsp.model.context import Context, for_engines, keep
from qtsp.model.edges import degrees_in, neighbour_rows
from qtsp.model.generator import draw
from qtsp.model.precision import SEARCH_TOLERANCE

FIRST_IMPROVEMENT = 10  # nodes; then whenever their number has trebled
TINY = 1e-3  # of the largest score, which keeps a product of two scores from ignoring one


class GraphTree:
    """This holds the incumbent and the open nodes, and visits the one with the least bound."""

    def __init__(self, context: Context, tour: Tour) -> None:
        assert context.instance.allowed_edges is not None
        self._context = context
        self._edges = context.instance.allowed_edges
        self.tour = tour
        self._lp = GraphLP(context, context.cost(tour))
        self._numbers = itertools.count(0, -1)  # so that the newest node wins a tie
        self._open: list[tuple[float, int, Ints]] = []
        self._push(0.0, np.ones(len(self._lp.middles), bool))

    @property
    def bound(self) -> float:
        """Return a cost that no tour undercuts. A closed node has none below the cutoff."""
        least_open = self._open[0][0] if self._open else math.inf
        return self._lp.step.rounded(min(self._lp.cutoff, least_open))

    def search(self, improve: Callable[[int], Tour]) -> None:
        """Visit nodes until none is left, or until the deadline.

        `improve(nodes)` looks for a good tour, with an effort to suit those nodes.
        """
        improve_at = FIRST_IMPROVEMENT
        for nodes in itertools.count(1):
            if not self._open or self._context.deadline.expired:
                break
            bound, _, packed = heapq.heappop(self._open)
            if not self._lp.closes(bound):
                self._visit(bound, np.unpackbits(packed, count=len(self._lp.middles)) > 0)
            self._context.on_bound(self.bound)
            if nodes == improve_at and self._open:
                self._offer(improve(nodes))
                improve_at *= 3

    def _visit(self, bound: float, is_allowed: Flags) -> None:
        lp = self._lp
        prices = lp.solve(is_allowed)
        bound = max(bound, prices.bound)
        if lp.closes(bound) or self._context.deadline.expired:
            self._push(bound, is_allowed)
            return
        self._offer_edges(lp.x > 0.5)
        if not lp.closes(bound):
            self._branch(bound, is_allowed & (prices.surplus < lp.room_above(prices.bound)))

    def _branch(self, bound: float, is_allowed: Flags) -> None:
        """Divide a node's tours into those without an edge, and those with it.

        The edge is fractional, and one that costly subtour cuts count. On a grid, most others only
        choose among equally good solutions.
        """
        lp = self._lp
        with_arc = lp.on_arcs @ is_allowed.astype(float)
        at_tail = np.bincount(lp.middles, is_allowed, self._context.n)[self._edges.ravel()]
        is_open = ((with_arc > 0) & (with_arc < at_tail)).reshape(-1, 2).any(axis=1)
        if not is_open.any():
            self._offer_edges((with_arc > 0).reshape(-1, 2).all(axis=1))
            return
        duals = lp.cut_duals
        scores = (np.minimum(lp.x, 1 - lp.x) + TINY**2) * (duals + TINY * (duals.max() or 1))
        edge = int(np.where(is_open, scores, -np.inf).argmax())
        has_edge = (lp.triples.arcs // 2 == edge).any(axis=1)
        self._push(bound, is_allowed & ~has_edge)
        self._push(bound, is_allowed & (has_edge | ~np.isin(lp.middles, self._edges[edge])))

    def _push(self, bound: float, is_allowed: Flags) -> None:
        """Keep a node for a visit, unless its bound closes it."""
        if not self._lp.closes(bound):
            heapq.heappush(self._open, (bound, next(self._numbers), np.packbits(is_allowed)))

    def _offer_edges(self, is_used: Flags) -> None:
        n = self._context.n
        edges = self._edges[is_used]
        if (degrees_in(edges, n) == 2).all():
            cycle = cycle_through(neighbour_rows(edges, n, 2).astype(np.uint32), 0)
            if len(cycle) == n:
                self._offer(cycle)

    def _offer(self, tour: Tour) -> None:
        if (cost := self._context.cost(tour)) < self._lp.cutoff:
            self.tour = tour
            self._lp.cutoff = cost * (1 - SEARCH_TOLERANCE)
            keep(self._context, tour)


def warm_up_graph_lp(context: Context) -> None:
    """Load the libraries and kernels of a graph's LP."""
    graph_bound(for_engines(Context(draw(context.n, 1, 1, "grid"))), math.inf, is_tight=True)
