"""The tight bound: rounds of new duals and new cuts, each priced over all triples."""

import copy
import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.cuts import Cuts, no_cuts
from qtsp.engines.cutting.pricing import Duals, price, price_all
from qtsp.engines.cutting.program import WIDTH, Program, exact_step, recut, smooth_step
from qtsp.engines.lp.ascent import diffuse
from qtsp.engines.lp.pricing import make_problem
from qtsp.engines.lp.relaxation import MAX_N, Relaxation, relax, rough_relaxation
from qtsp.engines.moves.chains import components
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.randomness import new_stream
from qtsp.model.context import Context
from qtsp.model.precision import SEARCH_TOLERANCE

PLAIN_UP_TO, LP_SHARE = 300, 0.5  # points; of a time limit
HOT, COLD, LAST = 0.1, 0.004, 0.0005  # temperatures, in scales. Below COLD, no cuts are added
COOLING, QUENCHING, MOST_ROUNDS = 0.93, 0.7, 400
SWEEPS, MOST_TRIPLES = 40, 1000  # per step; per vertex
SMALL_CORE, NEARLY, EXACT_STEPS = 4, 0.999, 12  # the first in triples per vertex


class Tight(NamedTuple):
    bound: float
    proved: bool  # no time limit hurried or stopped it. The bound is valid either way
    cuts: Cuts  # these two give the bound, unless it is the plain LP's
    duals: Duals
    scale: float  # of the reduced costs; see `diffuse`


def tighten(context: Context, best_cost: float = math.inf) -> Tight:
    """The LP with subtour and parity cuts. It stops once no tour can beat `best_cost`."""
    plain, enough = _plain(context), best_cost * (1 - SEARCH_TOLERANCE)
    start = Tight(plain.bound, False, no_cuts(), Duals(plain.duals, np.zeros(0)), 1.0)
    context.on_bound(plain.bound)
    if plain.bound >= enough or _is_a_tour(plain, context.n):
        return start._replace(proved=True)
    if context.deadline.expired:
        return start
    rounds = _Rounds(context, start)
    rounds.cool(enough)
    rounds.finish(enough)
    return rounds.best._replace(proved=not (context.deadline.expired or rounds.hurried))


def _plain(context: Context) -> Relaxation:
    """The plain LP, or on many points just fair duals. Its proof must leave time for the cuts."""
    if PLAIN_UP_TO < context.n <= MAX_N and context.instance.points is not None:
        return rough_relaxation(context)
    left, own = context.deadline.remaining, copy.copy(context)
    if context.n > MAX_N or math.isinf(left):
        return relax(context)
    with Deadline(LP_SHARE * left, within=context.deadline) as own.deadline:
        plain = relax(own)
    context.reused = own.reused
    return plain


def _is_a_tour(plain: Relaxation, n: int) -> bool:
    whole = plain.proved and len(plain.x) == n and plain.x.min() > 1 - 1e-9
    return whole and [len(cycle) for cycle in components(n, plain.edges.tolist())[1]] == [n]


class _Rounds:
    def __init__(self, context: Context, start: Tight) -> None:
        self._context, self._stream = context, new_stream(0)
        self._problem = make_problem(context.costs)
        scale = diffuse(self._problem, np.zeros_like(start.duals.edges), 4, context.deadline)
        self.best, self._temperature = start._replace(scale=scale), HOT * scale
        self._program, self.hurried = self._priced(start.cuts, start.duals), False

    def cool(self, enough: float, rounds: int = MOST_ROUNDS) -> None:
        costs, scale = self._context.costs, self.best.scale
        for _ in range(rounds):
            if self._is_over(enough) or self._temperature < LAST * scale:
                break
            program, cutting = self._program, self._temperature > COLD * scale
            left = self._context.deadline.remaining
            for _ in range(2):
                step = smooth_step(program, price(costs, *program), self._temperature, SWEEPS)
                program = step.program
            if cutting:
                program = recut(step, len(costs), self._stream)
            cooling, haste = COOLING if cutting else QUENCHING, self._haste(left)
            self._temperature *= 2 if step.is_stuck else min(cooling, haste)
            self.hurried |= haste < cooling
            self._program = self._priced(program.cuts, program.duals)

    def finish(self, enough: float) -> None:
        """Exact steps may close the gap to a solution that is nearly a tour, or to `enough`."""
        costs, deadline = self._context.costs, self._context.deadline
        for _ in range(EXACT_STEPS):
            prices, box = price(costs, *self._program), self._temperature
            is_small = (prices.reduced < WIDTH * box).sum() <= SMALL_CORE * len(costs)
            if self._is_over(enough) or not (is_small or self.best.bound > NEARLY * enough):
                break
            if not (step := exact_step(self._program, prices, box, deadline)):
                break
            program, before = recut(step, len(costs), self._stream), self.best.bound
            self._temperature *= 1.5
            self._program = self._priced(program.cuts, program.duals)
            is_optimal = step.estimate < before * (1 + SEARCH_TOLERANCE / 10)
            if is_optimal and np.isin(program.cuts.keys, step.program.cuts.keys).all():
                break

    def _haste(self, left_before: float) -> float:
        """The cooling that gets cold by the deadline, at the pace of the round just made."""
        left = self._context.deadline.remaining
        if math.isinf(left):
            return 1.0
        rounds = max(1.0, 0.75 * left / max(left_before - left, 1e-9))
        return max(QUENCHING, (COLD * self.best.scale / self._temperature) ** (1 / rounds))

    def _is_over(self, enough: float) -> bool:
        return self.best.bound >= enough or self._context.deadline.expired

    def _priced(self, cuts: Cuts, duals: Duals) -> Program:
        costs, width = self._context.costs, 4 * WIDTH * self._temperature
        bound, columns = price_all(costs, self._problem.order, cuts, duals, width, MOST_TRIPLES)
        if bound > self.best.bound:
            self.best = self.best._replace(bound=bound, cuts=cuts, duals=duals)
            self._context.on_bound(bound)
        return Program(columns, cuts, duals)


def rehearse_cutting(context: Context) -> Tight:
    """A small instance's plain LP may be a tour already, so this starts from λ = 0."""
    zeros = Duals(np.zeros((context.n, context.n)), np.zeros(0))
    rounds = _Rounds(context, Tight(-math.inf, False, no_cuts(), zeros, 1.0))
    rounds.cool(math.inf, 2)
    rounds.finish(rounds.best.bound * (1 + 1e-6))
    return rounds.best
