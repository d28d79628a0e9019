"""Solve the LP of a sparse graph (section 5) with HiGHS, and prove a bound from its duals.

The columns are the triples. The rows say that each vertex has one, and that both ends of an edge
use it equally. So under any duals, each vertex's least reduced cost adds up to a bound, however
well the solver has done. A costly slack for each vertex keeps the LP feasible.
"""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.graph.cost_step import cost_step
from qtsp.engines.graph.cuts import Cut, Separator
from qtsp.engines.graph.turn_graph import least_at_each, middles_of, triples_of, turn_graph
from qtsp.engines.lp.highs import LinearProgram
from qtsp.kernels.arrays import Flags, Floats
from qtsp.kernels.randomness import new_rng
from qtsp.model.context import Context
from qtsp.model.precision import SEARCH_TOLERANCE
from qtsp.model.reduction import ceiling, has_closing_edge

MAX_SPARSE_N = 10_000
SCALE = 1e5  # the cutoff in the solver's units, which puts its tolerances far below ours
SLACK_COST = 4.0  # times the cutoff
ROUNDING = 1e-11  # of the cutoff, by which a computed bound may be too high
MARGIN = 1.001  # times the ceiling, above which a bound shows that there is no tour
MIN_STEP_SHARE = 1e-3  # of a cost step, which is kept as a margin below the next cost
TAILING_OFF = 0.02  # parity cuts are added while a round closes this share of the gap
USUAL_GAP = 0.01  # of the bound, where no tour is known


class GraphBound(NamedTuple):
    """This is a lower bound. It is `proved` unless time cut it short."""

    bound: float
    proved: bool


class Prices(NamedTuple):
    """This is a bound, and how much more any tour costs that uses each triple."""

    bound: float
    surplus: Floats


def graph_bound(context: Context, best_cost: float, is_tight: bool) -> GraphBound:
    """Bound by the plain LP, or with cuts and rounded up. It is infinite if there is no tour."""
    lp = GraphLP(context, best_cost)
    bound = lp.solve(np.ones(len(lp.triples.arcs), bool), with_cuts=is_tight).bound
    bound = min(lp.step.rounded(bound) if is_tight else bound, best_cost)
    if bound > ceiling(context.instance):
        return GraphBound(math.inf, proved=True)
    return GraphBound(max(0.0, bound), bound >= lp.cutoff or not context.deadline.expired)


class GraphLP:
    """This keeps its cuts and its basis from one solve to the next.

    Attributes:
        cutoff: Only tours that cost less are of interest. It may be lowered.
        x: How much the last solution uses each edge.
    """

    def __init__(self, context: Context, best_cost: float) -> None:
        from scipy import sparse  # slow to import, and few commands need it

        instance = context.instance
        assert instance.allowed_edges is not None
        graph = turn_graph(instance)
        self.triples = triples = triples_of(graph)
        self.middles = middles_of(triples)
        self.step = cost_step(graph, triples, not (instance.sphere or has_closing_edge(instance)))
        self.cutoff = min(best_cost * (1 - SEARCH_TOLERANCE), MARGIN * ceiling(instance))
        self.x = np.zeros(len(instance.allowed_edges))
        self._deadline = context.deadline
        self._unit = self.cutoff / SCALE or 1.0
        self._rng = new_rng(0)
        self._cuts: list[Cut] = []
        columns = np.arange(len(self.middles))
        ones = np.ones(2 * len(columns))
        shape = len(triples.heads), len(columns)
        self.on_arcs = sparse.csr_array((ones, (triples.arcs.ravel(), columns.repeat(2))), shape)
        self._separator = Separator(instance.allowed_edges, triples, self.on_arcs)
        at_vertices = sparse.csr_array((ones[columns], (self.middles, columns)))
        self._rows = sparse.vstack([at_vertices, self.on_arcs[::2] - self.on_arcs[1::2]], "csr")
        self._limits = np.append(np.ones(context.n), np.zeros(len(self.x)))
        self._program = LinearProgram(self._limits, presolve="off", solver="ipm")
        self._program.add_sparse_columns(triples.reduced / self._unit, self._rows.tocsc())
        slack_costs = np.full(context.n, SLACK_COST * SCALE)
        self._program.add_columns(slack_costs, np.arange(context.n)[:, None], np.array(1.0))

    def solve(self, is_allowed: Flags, with_cuts: bool = True) -> Prices:
        """Solve for the tours on these triples, adding cuts while they help. Return the prices."""
        slacks = np.ones(len(self.triples.starts) - 1, bool)
        self._program.allow_only(np.append(is_allowed, slacks))
        best = self._priced(np.zeros(len(self._limits)), is_allowed)
        before_parity = -math.inf
        while not (self.closes(best.bound) or self._deadline.expired):
            self._duals = self._program.approximate_duals(self._deadline)
            self._program.set_option("solver", "simplex")
            prices = self._priced(self._duals, is_allowed)
            best = max(prices, best, key=lambda each: each.bound)
            if not with_cuts or self.closes(best.bound) or self._deadline.expired:
                break
            y = self._program.values[: len(is_allowed)]
            self.x = self.on_arcs[::2] @ y
            cuts = self._separator.subtour_cuts(self.x)
            gap = min(self.cutoff - best.bound, USUAL_GAP * best.bound)
            if not cuts and best.bound - before_parity > TAILING_OFF * gap:
                before_parity = best.bound
                cuts = self._separator.parity_cuts(self.x, y, self._rng)
            if not cuts:
                break
            self._add(cuts)
        return best

    def closes(self, bound: float) -> bool:
        """Tell whether a bound leaves no tour below the cutoff."""
        return self.step.rounded(bound) >= self.cutoff

    def room_above(self, bound: float) -> float:
        """Return how much a tour may cost beyond a bound, and still be below the cutoff."""
        return self.step.rounded(self.cutoff) - self.step.step * (1 - MIN_STEP_SHARE) - bound

    @property
    def cut_duals(self) -> Floats:
        """Return the sum of the duals of the subtour cuts that count each edge."""
        sums = np.zeros(len(self.x))
        duals = self._duals[len(self._limits) - len(self._cuts) :]
        for index in np.flatnonzero(duals):
            sums[self._cuts[index].edges] -= duals[index]
        return sums

    def _priced(self, duals: Floats, is_allowed: Flags) -> Prices:
        first_cut = len(self._limits) - len(self._cuts)
        duals[first_cut:] = np.minimum(duals[first_cut:], 0)
        reduced = self.triples.reduced / self._unit - duals @ self._rows
        reduced[~is_allowed] = np.inf
        least = least_at_each(self.triples, reduced)
        bound = self._unit * (duals @ self._limits + least.sum() - ROUNDING * SCALE)
        if bound == math.inf:
            return Prices(bound, np.zeros(len(reduced)))
        return Prices(float(bound), self._unit * (reduced - least[self.middles]))

    def _add(self, cuts: list[Cut]) -> None:
        """Add rows. The slack of the vertex at each one's first triple can satisfy it alone."""
        from scipy import sparse

        starts = np.cumsum([0, *(len(cut.triples) for cut in cuts)])
        columns = np.concatenate([cut.triples for cut in cuts])
        factors = np.concatenate([cut.factors for cut in cuts])
        rows = sparse.csr_array((factors, columns, starts), (len(cuts), len(self.middles)))
        limits = np.array([cut.limit for cut in cuts])
        vertices = [self.middles[cut.triples[0]] if len(cut.triples) else 0 for cut in cuts]
        shape = len(cuts), len(self.triples.starts) - 1
        slacks = sparse.csr_array((np.minimum(limits, 0), (range(len(cuts)), vertices)), shape)
        self._program.add_sparse_rows(limits, sparse.hstack([rows, slacks], "csr"))
        self._rows = sparse.vstack([self._rows, rows], "csr")
        self._limits = np.append(self._limits, limits)
        self._cuts += cuts
