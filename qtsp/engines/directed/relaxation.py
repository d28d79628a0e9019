"""Solve the directed LP, and prove a bound from its duals.

A tour has one x out of each vertex and one y through it. So under any duals, the least reduced
cost of each of those groups adds up to a bound, however well the solver has done.

An interior point method solves the first LP, on all columns. The simplex method then adds cuts, on
the few columns that those duals favour, and takes in others as they come to be needed.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qtsp.engines.directed.cuts import all_pair_cuts, set_cuts, triangle_cuts
from qtsp.engines.directed.formulation import equations, stacked, turns_of
from qtsp.engines.lp.highs import LinearProgram
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.model.context import Context, costs_of
from qtsp.model.edge_costs import END, START
from qtsp.model.precision import SEARCH_TOLERANCE
from qtsp.model.reduction import ceiling, has_closing_edge
from qtsp.model.table_costs import ceiling_of, is_turn

MAX_DIRECTED_N = 100
SCALE = 1e5  # the cutoff in the solver's units, which puts its tolerances far below ours
SLACK_COST = 4.0  # times the cutoff
ENTERING = -1e-6  # a column with a lower reduced cost enters, in the solver's units
FIRST_TURNS = 1.5  # times n², which the simplex method starts with
ROUNDING = 1e-11  # of the cutoff, by which a computed bound may be too high
MARGIN = 1.001  # times the ceiling, above which a bound shows that there is no tour
_INTERIOR: dict[str, str | int] = {"solver": "ipm", "run_crossover": "off", "presolve": "off"}


class DirectedBound(NamedTuple):
    """This is a lower bound. It is `proved` unless time cut it short."""

    bound: float
    proved: bool


class Prices(NamedTuple):
    """This is a bound, and how much more any tour costs that uses each column."""

    bound: float
    surplus: Floats


def directed_bound(context: Context, best_cost: float, is_tight: bool) -> DirectedBound:
    """Bound by the LP with its pair cuts, or with all cuts."""
    lp = DirectedLP(context, cutoff_for(context, best_cost))
    prices = lp.solve_first()
    if is_tight:
        prices = lp.solve(lp.arcs, prices, context.on_bound)
    bound = lp.rounded(min(prices.bound, lp.cutoff))
    return DirectedBound(bound, proved=bound >= lp.cutoff or not context.deadline.expired)


def warm_up_directed_lp(context: Context) -> None:
    """Load the libraries that the LP needs. It has no kernels."""
    directed_bound(context, math.inf, is_tight=True)


def cutoff_for(context: Context, best_cost: float) -> float:
    """Return the bound which shows that there is no tour, or none that beats `best_cost`."""
    dearest = min(ceiling(context.instance), ceiling_of(context.costs))
    return min(best_cost * (1 - SEARCH_TOLERANCE), MARGIN * dearest + costs_of(context).slack)


class DirectedLP:
    """This keeps its cuts, columns and basis from one solve to the next.

    Attributes:
        cutoff: Only tours that cost less are of interest. It may be lowered.
        arcs: Which arcs a tour may use at all.
        values: The solution of the last solve, for all columns.
    """

    def __init__(self, context: Context, cutoff: float) -> None:
        n = context.n
        self.cutoff = cutoff
        self.arcs = ~np.eye(n, dtype=bool)
        self._deadline = context.deadline
        self._unit = cutoff / SCALE or 1.0
        self._turns = turns = turns_of(_allowed_turns(context) & (context.costs <= cutoff))
        costs = context.costs[turns.at, turns.before, turns.after]
        self._is_whole = bool((costs == np.round(costs)).all())
        slacks = np.full(n, SLACK_COST * SCALE)
        self._costs = np.concatenate([np.zeros(n**2), slacks, costs / self._unit])
        balance = equations(turns)
        self._equations = len(balance.limits)
        self._rows = stacked([balance, all_pair_cuts(turns)])
        self._starts = turns.first_column + np.searchsorted(turns.at, np.arange(n + 1))
        self._is_useful = np.ones(len(self._costs), bool)
        self._program = self._new_program(presolve="off")
        self._entered: Ints = np.empty(0, int)
        self.values = np.zeros(len(self._costs))

    def solve_first(self) -> Prices:
        """Solve with only the pair cuts, and choose the columns to go on with."""
        is_allowed = self._columns_on(self.arcs)
        best = self._priced(np.zeros(len(self._rows.limits)), is_allowed)[0]
        if best.bound < self.cutoff and not self._deadline.expired:
            program = self._new_program(**_INTERIOR)
            program.add_sparse_columns(self._costs[is_allowed], self._columns(is_allowed))
            duals = program.approximate_duals(self._deadline)
            best = max(best, self._priced(duals, is_allowed)[0], key=lambda prices: prices.bound)
        self.drop_columns(best)
        first = self._turns.first_column
        favoured = first + np.argsort(best.surplus[first:])[: int(FIRST_TURNS * self.arcs.size)]
        self._enter(np.append(np.arange(first), favoured[self._is_useful[favoured]]))
        return best

    def solve(
        self, arcs: Flags, known: Prices, on_bound: Callable[[float], None] = lambda bound: None
    ) -> Prices:
        """Add columns and cuts until there are none to add, for the tours on these arcs.

        Return the best prices, which are the `known` ones if there are no better.
        """
        is_allowed = self._columns_on(arcs)
        best = known
        self._program.allow_only(is_allowed[self._entered])
        while self.rounded(best.bound) < self.cutoff and not self._deadline.expired:
            if not self._program.solve(self._deadline):
                break
            prices, reduced = self._priced(self._program.duals, is_allowed)
            if prices.bound > best.bound:
                best = prices
                on_bound(self.rounded(min(best.bound, self.cutoff)))
            self.values[self._entered] = self._program.values
            if len(entering := self._entering(reduced)):
                self._enter(entering)
            elif not self._cut():
                break
        return best

    def rounded(self, bound: float) -> float:
        """Round a bound up, if every tour costs a whole number."""
        return float(np.ceil(bound)) if self._is_whole else bound

    def drop_columns(self, prices: Prices) -> None:
        """Drop the columns of no tour below the cutoff. The prices must be those of all arcs."""
        first = self._turns.first_column
        self._is_useful[first:] &= self.is_hopeful(prices)[first:]

    def is_hopeful(self, prices: Prices) -> Flags:
        costs = prices.bound + prices.surplus
        return (np.ceil(costs) if self._is_whole else costs) < self.cutoff

    def _new_program(self, **options: str | int) -> LinearProgram:
        limits, cut_limits = np.split(self._rows.limits, [self._equations])
        program = LinearProgram(limits, **options)
        program.add_sparse_rows(cut_limits, self._rows.matrix[self._equations :, :0])
        return program

    def _columns(self, chosen: Ints | Flags) -> Any:
        return self._rows.matrix[:, chosen].tocsc()

    def _columns_on(self, arcs: Flags) -> Flags:
        turns = self._turns
        on_arcs = arcs[turns.before, turns.at] & arcs[turns.at, turns.after]
        return self._is_useful & np.concatenate([arcs.ravel(), np.ones(turns.n, bool), on_arcs])

    def _priced(self, duals: Floats, is_allowed: Flags) -> tuple[Prices, Floats]:
        """Return the prices under some duals, and each allowed column's reduced cost."""
        n = self._turns.n
        duals[self._equations :] = np.minimum(duals[self._equations :], 0)
        reduced = np.where(is_allowed, self._costs - duals @ self._rows.matrix, np.inf)
        groups = [*reduced[: n**2].reshape(n, n), *np.split(reduced, self._starts)[1:-1]]
        least = np.array([group.min(initial=np.inf) for group in groups])
        bound = self._unit * (duals @ self._rows.limits + least.sum() - ROUNDING * SCALE)
        if bound == math.inf:
            return Prices(bound, np.zeros(len(reduced))), reduced
        of_turns = np.repeat(least[n:], np.diff(self._starts))
        surplus = reduced - np.concatenate([np.repeat(least[:n], n), np.zeros(n), of_turns])
        return Prices(bound, self._unit * surplus), reduced

    def _entering(self, reduced: Floats) -> Ints:
        """Return the columns that enter: the best n through each vertex, at most."""
        reduced[self._entered] = np.inf
        wanted = np.flatnonzero(reduced < ENTERING)
        groups = np.split(wanted, np.searchsorted(wanted, self._starts[1:-1]))
        return np.concatenate([each[np.argsort(reduced[each])[: len(groups)]] for each in groups])

    def _enter(self, columns: Ints) -> None:
        self._program.add_sparse_columns(self._costs[columns], self._columns(columns))
        self._entered = np.append(self._entered, columns)

    def _cut(self) -> bool:
        """Add the cuts that the solution violates, and tell whether there were any."""
        found = [*triangle_cuts(self._turns, self.values), *set_cuts(self._turns, self.values)]
        if found:
            cuts = stacked(found)
            self._program.add_sparse_rows(cuts.limits, cuts.matrix[:, self._entered])
            self._rows = stacked([self._rows, cuts])
        return bool(found)


def _allowed_turns(context: Context) -> Flags:
    table = context.instance.table
    assert table is not None
    is_allowed = is_turn(context.n) & (table <= ceiling(context.instance))
    if has_closing_edge(context.instance):
        is_allowed[END, :, np.arange(context.n) != START] = False
    return is_allowed
