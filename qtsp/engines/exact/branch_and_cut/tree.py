"""Solve a whole instance by branch and cut, on the tight bound's cuts.

A node keeps only the triples that can be in a tour cheaper than the best known. Its duals are
rough, but each bound is priced from them exactly, so the proof does not rest on their quality.
"""

import math
from collections.abc import Callable

import numpy as np

from qtsp.engines.annealing.cycle_cover import cycles_in
from qtsp.engines.cutting.cut_lp import CutLP, Step, exact_step, separate, smooth_step
from qtsp.engines.cutting.cuts import Cuts, on_arcs
from qtsp.engines.cutting.pricing import (
    Duals,
    Prices,
    price_all,
    price_columns,
    reduced_cost_fixing,
)
from qtsp.engines.cutting.root_bound import CutBound, cutting_plane_bound, warm_up_cutting
from qtsp.engines.exact.branch_and_cut.branching import StrongBrancher, side_of
from qtsp.engines.exact.branch_and_cut.open_nodes import OpenNodes, TreeNode
from qtsp.engines.exact.result import SearchResult, cost_to_beat
from qtsp.engines.moves.cheapest_turn import heading_order
from qtsp.kernels.arrays import Ints, Tour
from qtsp.kernels.randomness import new_rng
from qtsp.model.context import Context, keep
from qtsp.model.costs import tour_cost
from qtsp.model.precision import SEARCH_TOLERANCE

HOT = 0.18  # a node's first temperature, in units of the reduced costs' scale
COOLING = 0.7  # per round
REHEATING = 1.5  # per round, where a cut needs a far higher dual
GAP_IN_TEMPERATURES = 4  # a node's gap is at least so many of its first temperature
MIN_ROUNDS = 6
MAX_ROUNDS = 20
PASSES = 30  # per round
PATCHES = 0.4  # per vertex, in every other round
TAILING_OFF = (
    3.0  # go on while the LP's value is within so many times what smoothing loses of the goal
)
FIRST_IMPROVEMENT = 100  # nodes; then whenever their number has trebled


def branch_and_cut(context: Context, tour: Tour, improve: Callable[[int], Tour]) -> SearchResult:
    """Return the best tour.

    `improve(nodes)` looks for a good one, with an effort to suit those nodes.
    """
    root = cutting_plane_bound(context, cost := cost_to_beat(context, tour))
    if (closed := root.bound >= cost * (1 - SEARCH_TOLERANCE)) or context.deadline.expired:
        return SearchResult(tour, cost if closed else root.bound, proved=closed)
    tree = _Tree(context, tour, root)
    nodes = 0
    improve_at = FIRST_IMPROVEMENT
    while tree.open and not context.deadline.expired:
        tree.visit(tree.open.pop())
        context.on_bound(tree.bound)
        if (nodes := nodes + 1) == improve_at:
            tree.offer(improve(nodes))
            improve_at *= 3
    return SearchResult(tree.tour, tree.bound, proved=tree.is_closed)


class _Tree:
    """This holds the incumbent and the open nodes, and visits one node at a time."""

    def __init__(self, context: Context, tour: Tour, root: CutBound) -> None:
        self._context = context
        self._costs = context.costs
        self._rng = new_rng(0)
        self.tour = tour
        self._cost = cost_to_beat(context, tour)
        self.open = OpenNodes()
        self._brancher = StrongBrancher(self._costs)
        self._hot = HOT * root.scale
        self._visited_bound = root.bound
        self._undecided = math.inf  # the least bound of a node whose duals overflowed
        self.open.push(
            TreeNode(root.bound, self._root(root.cuts, root.duals), branch=None, side=False)
        )

    @property
    def bound(self) -> float:
        return min(self._cost, self.open.least_bound, self._undecided)

    @property
    def is_closed(self) -> bool:
        return not self.open and self._undecided >= self._cutoff

    @property
    def _cutoff(self) -> float:
        """Return the bound that closes a node."""
        return self._cost * (1 - SEARCH_TOLERANCE)

    def offer(self, tour: Tour) -> None:
        if (cost := tour_cost(self._costs, tour)) < self._cutoff:
            self.tour = tour
            self._cost = cost
            keep(self._context, tour)

    def visit(self, node: TreeNode) -> None:
        lp = node.lp
        self._visited_bound = node.bound
        if node.branch:
            lp = lp._replace(columns=side_of(lp.columns, node.branch, node.side))
        if node.bound >= self._cutoff or not (step := self._settle(lp, node.bound)):
            return
        if narrowed := self._narrow(step.lp):
            lp, prices = narrowed
            lp = lp._replace(cuts=on_arcs(lp.cuts, np.isfinite(prices.arcs)))
            branch = self._brancher.choose(step, lp.columns, prices, self._heat(prices.bound))
            for side in (False, True):
                self.open.push(TreeNode(max(node.bound, prices.bound), lp, branch, side))

    def _root(self, cuts: Cuts, duals: Duals) -> CutLP:
        """Return the root's LP, with every triple that a cheaper tour may have."""
        costs = self._costs
        order = heading_order(self._costs)
        n = len(self._costs)
        tiny = SEARCH_TOLERANCE * self._cost
        gap = self._cost - price_all(costs, order, cuts, duals, tiny, 1)[0]
        return CutLP(price_all(costs, order, cuts, duals, gap + tiny, n * n)[1], cuts, duals)

    def _heat(self, bound: float) -> float:
        return min(self._hot, (self._cost - bound) / GAP_IN_TEMPERATURES)

    def _settle(self, lp: CutLP, bound: float) -> Step | None:
        """Raise a node's bound for as long as that may close it. Return None if it did."""
        temperature = self._heat(bound)
        step = None
        deadline = self._context.deadline
        for round in range(MAX_ROUNDS):
            if not (narrowed := self._narrow(lp)):
                return None
            lp, prices = narrowed
            step = smooth_step(lp, prices, temperature, PASSES)
            self._round_off(step)
            hopeless = self._cost - step.estimate > TAILING_OFF * (step.estimate - prices.bound)
            if deadline.expired or (hopeless and round + 1 >= MIN_ROUNDS):
                return step
            lp = step.lp
            if round % 2:
                lp = separate(step, math.ceil(PATCHES * len(self._costs)), self._rng)
            temperature *= REHEATING if step.is_stuck else COOLING
        return self._break_tie(lp, step)

    def _break_tie(self, lp: CutLP, last: Step | None) -> Step | None:
        """Solve a node exactly, where its LP's value seems to be the best tour's cost."""
        if not (narrowed := self._narrow(lp)):
            return None
        lp, prices = narrowed
        box = 4 * (self._cost - prices.bound)
        step = exact_step(lp, prices, box, self._context.deadline)
        if step:
            self._round_off(step)
        return step or last

    def _narrow(self, lp: CutLP) -> tuple[CutLP, Prices] | None:
        """Drop the triples that no cheaper tour has. Return None if there is no such tour."""
        while (prices := price_columns(self._costs, *lp)).bound < self._cutoff:
            columns, prices = reduced_cost_fixing(lp.columns, prices, self._cutoff - prices.bound)
            lp = lp._replace(columns=columns)
            counts = np.diff(columns.starts)
            if counts.min() == 0:
                break
            if counts.max() == 1:
                self._offer_neighbours(columns.ends)
                break
            if not np.minimum.reduceat(prices.reduced, columns.starts[:-1]).any():
                return lp, prices  # else some vertex has lost its cheapest triple
        if math.isnan(prices.bound):
            self._undecided = min(self._undecided, self._visited_bound)
        return None

    def _round_off(self, step: Step) -> None:
        restricted = step.restricted
        heavy = step.ascent.primal[len(restricted.heads) :] > 0.51
        if np.count_nonzero(heavy) == len(self._costs):
            self._offer_neighbours(restricted.heads[restricted.arcs[heavy]])

    def _offer_neighbours(self, neighbours: Ints) -> None:
        vertices = np.arange(len(neighbours))[:, None, None]
        agree = (neighbours[neighbours] == vertices).any(axis=2).all()
        if agree and len(cycles := cycles_in(neighbours)) == 1:
            self.offer(cycles[0])


def warm_up_branching(context: Context) -> None:
    """Compile the tree, which only a hard instance needs."""
    tree = _Tree(context, np.arange(context.n), warm_up_cutting(context))
    tree.visit(tree.open.pop())
