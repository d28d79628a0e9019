"""Branch and cut for a whole instance, on the tight bound's cuts.

A node keeps only the triples that can be in a tour cheaper than the best known. Its duals are
rough, but each bound is priced from them exactly, so the proof does not rest on their quality.
"""

import math
from collections.abc import Callable

import numpy as np

from qtsp.engines.annealing.cover import cycles_in
from qtsp.engines.cutting.cuts import Cuts, on_arcs
from qtsp.engines.cutting.pricing import Duals, Prices, price, price_all, within
from qtsp.engines.cutting.program import Program, Step, exact_step, recut, smooth_step
from qtsp.engines.cutting.tight import Tight, rehearse_cutting, tighten
from qtsp.engines.exact.branch_and_bound import Found
from qtsp.engines.exact.open_nodes import Node, OpenNodes
from qtsp.engines.exact.splits import Splitter, side_of
from qtsp.engines.moves.partners import heading_order
from qtsp.kernels.arrays import Ints, Tour
from qtsp.kernels.randomness import new_stream
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost
from qtsp.model.precision import SEARCH_TOLERANCE

HOT, COOLING = 0.18, 0.7  # the first temperature at a node, in scales
LEAST_ROUNDS, MOST_ROUNDS, SWEEPS = 6, 20, 30
PATCHES = 0.4  # per vertex, in every other round
HOPE = 3.0  # go on while the LP's value is within so many times what smoothing loses of the goal
FIRST_IMPROVEMENT = 100  # nodes; then whenever their number has trebled


def branch_and_cut(context: Context, tour: Tour, improve: Callable[[int], Tour]) -> Found:
    """The best tour. `improve(nodes)` looks for a good one, with an effort to suit those nodes."""
    root = tighten(context, cost := tour_cost(context.costs, tour))
    if (closed := root.bound >= cost * (1 - SEARCH_TOLERANCE)) or context.deadline.expired:
        return Found(tour, cost if closed else root.bound, closed)
    tree = _Tree(context, tour, root)
    nodes, improve_at = 0, FIRST_IMPROVEMENT
    while tree.open and not context.deadline.expired:
        tree.visit(tree.open.pop())
        context.on_bound(tree.bound)
        if (nodes := nodes + 1) == improve_at:
            tree.offer(improve(nodes))
            improve_at *= 3
    return Found(tree.tour, tree.bound, tree.is_closed)


class _Tree:
    def __init__(self, context: Context, tour: Tour, root: Tight) -> None:
        self._context, self._costs, self._stream = context, context.costs, new_stream(0)
        self.tour, self._cost = tour, tour_cost(self._costs, tour)
        self.open, self._splitter = OpenNodes(), Splitter(self._costs)
        self._hot = HOT * root.scale
        self._visited_bound = root.bound
        self._undecided = math.inf  # the least bound of a node whose duals overflowed
        self.open.push(Node(root.bound, self._root(root.cuts, root.duals), None, False))

    @property
    def bound(self) -> float:
        return min(self._cost, self.open.least_bound, self._undecided)

    @property
    def is_closed(self) -> bool:
        return not self.open and self._undecided >= self._goal

    @property
    def _goal(self) -> float:
        """The bound that closes a node."""
        return self._cost * (1 - SEARCH_TOLERANCE)

    def offer(self, tour: Tour) -> None:
        if (cost := tour_cost(self._costs, tour)) < self._goal:
            self.tour, self._cost = tour, cost
            self._context.kept.append(tour)
            self._context.on_progress(cost)

    def visit(self, node: Node) -> None:
        program = node.program
        self._visited_bound = node.bound
        if node.split:
            program = program._replace(columns=side_of(program.columns, node.split, node.side))
        if node.bound >= self._goal or not (step := self._settle(program, node.bound)):
            return
        if narrowed := self._narrow(step.program):
            program, prices = narrowed
            program = program._replace(cuts=on_arcs(program.cuts, np.isfinite(prices.arcs)))
            split = self._splitter.choose(step, program.columns, prices, self._heat(prices.bound))
            for side in (False, True):
                self.open.push(Node(max(node.bound, prices.bound), program, split, side))

    def _root(self, cuts: Cuts, duals: Duals) -> Program:
        """With every triple that a cheaper tour may have."""
        costs, order, n = self._costs, heading_order(self._costs), len(self._costs)
        tiny = SEARCH_TOLERANCE * self._cost
        gap = self._cost - price_all(costs, order, cuts, duals, tiny, 1)[0]
        return Program(price_all(costs, order, cuts, duals, gap + tiny, n * n)[1], cuts, duals)

    def _heat(self, bound: float) -> float:
        return min(self._hot, (self._cost - bound) / 4)

    def _settle(self, program: Program, bound: float) -> Step | None:
        """Raise a node's bound for as long as that may close it. Return None if it did."""
        temperature, step, deadline = self._heat(bound), None, self._context.deadline
        for round in range(MOST_ROUNDS):
            if not (narrowed := self._narrow(program)):
                return None
            program, prices = narrowed
            step = smooth_step(program, prices, temperature, SWEEPS)
            self._round_off(step)
            hopeless = self._cost - step.estimate > HOPE * (step.estimate - prices.bound)
            if deadline.expired or (hopeless and round + 1 >= LEAST_ROUNDS):
                return step
            program = step.program
            if round % 2:
                program = recut(step, math.ceil(PATCHES * len(self._costs)), self._stream)
            temperature *= 1.5 if step.is_stuck else COOLING
        return self._break_tie(program, step)

    def _break_tie(self, program: Program, last: Step | None) -> Step | None:
        """The LP's value seems to be the best tour's cost."""
        if not (narrowed := self._narrow(program)):
            return None
        program, prices = narrowed
        box = 4 * (self._cost - prices.bound)
        step = exact_step(program, prices, box, self._context.deadline)
        if step:
            self._round_off(step)
        return step or last

    def _narrow(self, program: Program) -> tuple[Program, Prices] | None:
        """Without the triples that no cheaper tour has; None if there is no such tour."""
        while (prices := price(self._costs, *program)).bound < self._goal:
            columns, prices = within(program.columns, prices, self._goal - prices.bound)
            program, counts = program._replace(columns=columns), np.diff(columns.starts)
            if counts.min() == 0:
                break
            if counts.max() == 1:
                self._offer_neighbours(columns.ends)
                break
            if not np.minimum.reduceat(prices.reduced, columns.starts[:-1]).any():
                return program, prices  # else some vertex has lost its cheapest triple
        if math.isnan(prices.bound):
            self._undecided = min(self._undecided, self._visited_bound)
        return None

    def _round_off(self, step: Step) -> None:
        core = step.core
        heavy = step.ascent.shares[len(core.heads) :] > 0.51
        if np.count_nonzero(heavy) == len(self._costs):
            self._offer_neighbours(core.heads[core.arcs[heavy]])

    def _offer_neighbours(self, neighbours: Ints) -> None:
        own = np.arange(len(neighbours))[:, None, None]
        agree = (neighbours[neighbours] == own).any(axis=2).all()
        if agree and len(cycles := cycles_in(neighbours)) == 1:
            self.offer(cycles[0])


def rehearse_branching(context: Context) -> None:
    """Only a hard instance needs a tree."""
    tree = _Tree(context, np.arange(context.n), rehearse_cutting(context))
    tree.visit(tree.open.pop())
