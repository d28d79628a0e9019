"""Compute the tight bound: rounds of new duals and new cuts, each priced over all triples."""

import copy
import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.cutting.cut_lp import WIDTH, CutLP, exact_step, separate, smooth_step
from qtsp.engines.cutting.cuts import Cuts, no_cuts
from qtsp.engines.cutting.pricing import Duals, price_all, price_columns
from qtsp.engines.lp.ascent import min_sum_diffusion
from qtsp.engines.lp.pricing import make_problem
from qtsp.engines.lp.relaxation import MAX_N, Relaxation, approximate_relaxation, relax
from qtsp.engines.moves.linked_list import components
from qtsp.kernels.arrays import Floats
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.randomness import new_rng
from qtsp.model.context import Context
from qtsp.model.precision import SEARCH_TOLERANCE

PLAIN_UP_TO = 300  # points; on more, the plain LP is not solved exactly first
LP_SHARE = 0.5  # of a time limit, which the plain LP may take
# Temperatures of the smoothing, in units of the reduced costs' scale.
HOT = 0.1
COLD = 0.004  # below it, no cuts are added
LAST = 0.0005
COOLING = 0.93  # per round, while cuts are added
QUENCHING = 0.7  # per round, after that
MAX_ROUNDS = 400
PASSES = 40  # per step
MAX_TRIPLES = 1000  # per vertex
SMALL_LP = 4  # triples per vertex, up to which exact steps are cheap
NEARLY = 0.999  # of the cutoff, from which exact steps may reach it
EXACT_STEPS = 12


class CutBound(NamedTuple):
    """This is a lower bound, with the cuts and duals that give it."""

    bound: float
    proved: bool  # no time limit hurried or stopped it. The bound is valid either way
    cuts: Cuts  # these two give the bound, unless it is the plain LP's
    duals: Duals
    scale: float  # of the reduced costs; see `min_sum_diffusion`


def cutting_plane_bound(context: Context, best_cost: float = math.inf) -> CutBound:
    """Bound by the LP with subtour and parity cuts. Stop once no tour can beat `best_cost`."""
    plain = _plain(context)
    enough = best_cost * (1 - SEARCH_TOLERANCE)
    start = _without_cuts(plain.bound, plain.duals)
    context.on_bound(plain.bound)
    if plain.bound >= enough or _is_a_tour(plain, context.n):
        return start._replace(proved=True)
    if context.deadline.expired:
        return start
    rounds = _Rounds(context, start)
    rounds.cool(enough)
    rounds.finish(enough)
    return rounds.best._replace(proved=not (context.deadline.expired or rounds.cut_short))


def _without_cuts(bound: float, duals: Floats) -> CutBound:
    return CutBound(
        bound=bound, proved=False, cuts=no_cuts(), duals=Duals(duals, np.zeros(0)), scale=1.0
    )


def _plain(context: Context) -> Relaxation:
    """Return the plain LP, or on many points just fair duals.

    Its proof must leave time for the cuts.
    """
    if PLAIN_UP_TO < context.n <= MAX_N and context.instance.points is not None:
        return approximate_relaxation(context)
    left = context.deadline.remaining
    limited = copy.copy(context)
    if context.n > MAX_N or math.isinf(left):
        return relax(context)
    with Deadline(LP_SHARE * left, within=context.deadline) as limited.deadline:
        plain = relax(limited)
    context.reused = limited.reused
    return plain


def _is_a_tour(plain: Relaxation, n: int) -> bool:
    whole = plain.proved and len(plain.x) == n and plain.x.min() > 1 - 1e-9
    return whole and [len(cycle) for cycle in components(n, plain.edges.tolist())[1]] == [n]


class _Rounds:
    """This runs the rounds of ascent and separation, at a falling temperature."""

    def __init__(self, context: Context, start: CutBound) -> None:
        self._context = context
        self._rng = new_rng(0)
        self._problem = make_problem(context.costs)
        scale = min_sum_diffusion(
            self._problem, np.zeros_like(start.duals.edges), 4, context.deadline
        )
        self.best = start._replace(scale=scale)
        self._temperature = HOT * scale
        self._lp = self._priced(start.cuts, start.duals)
        self.cut_short = False

    def cool(self, enough: float, rounds: int = MAX_ROUNDS) -> None:
        costs = self._context.costs
        scale = self.best.scale
        for _ in range(rounds):
            if self._is_over(enough) or self._temperature < LAST * scale:
                break
            lp = self._lp
            cutting = self._temperature > COLD * scale
            left = self._context.deadline.remaining
            for _ in range(2):
                step = smooth_step(lp, price_columns(costs, *lp), self._temperature, PASSES)
                lp = step.lp
            if cutting:
                lp = separate(step, len(costs), self._rng)
            cooling = COOLING if cutting else QUENCHING
            haste = self._cooling_for_deadline(left)
            self._temperature *= 2 if step.is_stuck else min(cooling, haste)
            self.cut_short |= haste < cooling
            self._lp = self._priced(lp.cuts, lp.duals)

    def finish(self, enough: float) -> None:
        """Make exact steps.

        They may close the gap to a solution that is nearly a tour, or to `enough`.
        """
        costs = self._context.costs
        deadline = self._context.deadline
        for _ in range(EXACT_STEPS):
            prices = price_columns(costs, *self._lp)
            box = self._temperature
            is_small = (prices.reduced < WIDTH * box).sum() <= SMALL_LP * len(costs)
            if self._is_over(enough) or not (is_small or self.best.bound > NEARLY * enough):
                break
            if not (step := exact_step(self._lp, prices, box, deadline)):
                break
            lp = separate(step, len(costs), self._rng)
            before = self.best.bound
            self._temperature *= 1.5
            self._lp = self._priced(lp.cuts, lp.duals)
            is_optimal = step.estimate < before * (1 + SEARCH_TOLERANCE / 10)
            if is_optimal and np.isin(lp.cuts.keys, step.lp.cuts.keys).all():
                break

    def _cooling_for_deadline(self, left_before: float) -> float:
        """Return the cooling that gets cold by the deadline, at the pace of the round just made."""
        left = self._context.deadline.remaining
        if math.isinf(left):
            return 1.0
        rounds = max(1.0, 0.75 * left / max(left_before - left, 1e-9))
        return max(QUENCHING, (COLD * self.best.scale / self._temperature) ** (1 / rounds))

    def _is_over(self, enough: float) -> bool:
        return self.best.bound >= enough or self._context.deadline.expired

    def _priced(self, cuts: Cuts, duals: Duals) -> CutLP:
        costs = self._context.costs
        width = 4 * WIDTH * self._temperature
        bound, columns = price_all(costs, self._problem.order, cuts, duals, width, MAX_TRIPLES)
        if bound > self.best.bound:
            self.best = self.best._replace(bound=bound, cuts=cuts, duals=duals)
            self._context.on_bound(bound)
        return CutLP(columns, cuts, duals)


def warm_up_cutting(context: Context) -> CutBound:
    """Compile the cutting.

    It starts from λ = 0, as a small instance's plain LP may be a tour already.
    """
    rounds = _Rounds(context, _without_cuts(-math.inf, np.zeros((context.n, context.n))))
    rounds.cool(math.inf, 2)
    rounds.finish(rounds.best.bound * (1 + 1e-6))
    return rounds.best
