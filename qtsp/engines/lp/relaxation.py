"""Solve the LP relaxation (section 5) on a few triples per vertex, and prove it on all of them."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from qtsp.engines.lp.approximate_duals import duals_from_sparse_graph
from qtsp.engines.lp.ascent import FAST, THOROUGH, ascend, min_sum_diffusion
from qtsp.engines.lp.highs import LinearProgram
from qtsp.engines.lp.pricing import Problem, Triples, edge_costs, make_problem, price, shift_duals
from qtsp.engines.moves.insertion import cheapest_insertion
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.deadline import Deadline
from qtsp.model.context import LP_KEY, Context
from qtsp.model.costs import tour_cost

MAX_N = 1002
ROUGH_SECONDS = 1.0  # on 200 points
ALL_EDGES_UP_TO = 500  # points; more start from a sparse graph's duals
PASSES = (15, 25, 40, 80, 150, 300, 400)
_SIMPLEX: dict[str, str | int] = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
FAST_STEPS = 6
FIRST_BOX = 64  # in the ascent's last temperature


@dataclass(frozen=True)
class Relaxation:
    """This is the LP's solution, as far as it was reached.

    `bound` is always valid. If `proved`, it is the LP's value and `x` is a vertex solution.
    """

    bound: float
    proved: bool
    duals: Floats
    temperature: float  # where the ascent ended
    edges: Ints
    x: Floats


def relax(context: Context) -> Relaxation:
    """Return the instance's LP, computed once for its bound and the heuristics that round it."""
    return context.memoised(LP_KEY, lambda: _relax(context))


def _relax(context: Context) -> Relaxation:
    problem = make_problem(context.costs)
    duals = np.zeros((context.n, context.n))
    plain = _without_duals(context, problem, duals)
    if plain.proved or context.deadline.expired:
        return plain
    if context.n > ALL_EDGES_UP_TO and context.instance.points is not None:
        duals = duals_from_sparse_graph(context)
    scale = min_sum_diffusion(problem, duals, 10, context.deadline)
    solved = _solve(problem, duals, scale, context.deadline)
    return replace(solved, bound=max(solved.bound, plain.bound))


def approximate_relaxation(context: Context) -> Relaxation:
    """Return a certificate from a sparse graph's duals, unless λ = 0 is a proof already."""
    problem = make_problem(context.costs)
    zeros = np.zeros((context.n, context.n))
    if (plain := _without_duals(context, problem, zeros)).proved:
        return plain
    duals = duals_from_sparse_graph(context)
    scale = min_sum_diffusion(problem, duals, 10, context.deadline)
    ascend(problem, duals, scale, PASSES[:4], context.deadline)
    return _unproved(max(plain.bound, edge_costs(problem, duals, zeros)), duals, scale)


def _without_duals(context: Context, problem: Problem, zeros: Floats) -> Relaxation:
    """Return the bound of λ = 0, as a proof if a tour meets it.

    On a line, a tour meets the bound of λ = 0, and an ascent would only get lost in the ties.
    """
    reduced = np.full_like(zeros, np.inf)
    bound = edge_costs(problem, zeros, reduced)
    tight = reduced <= 1e-9 * bound
    if (tight & tight.T).sum(axis=1).min() >= 2:  # or no tour can, and `cif` would waste time
        tour = cheapest_insertion(context)
        if tour_cost(context.costs, tour) <= bound * (1 + 1e-9):
            edges = np.column_stack([tour, np.roll(tour, 1)])
            return Relaxation(
                bound=bound,
                proved=True,
                duals=zeros,
                temperature=1.0,
                edges=edges,
                x=np.ones(len(tour)),
            )
    return _unproved(bound, zeros, 1.0)


def _unproved(bound: float, duals: Floats, temperature: float) -> Relaxation:
    return Relaxation(
        bound=bound,
        proved=False,
        duals=duals,
        temperature=temperature,
        edges=np.empty((0, 2), int),
        x=np.empty(0),
    )


def relax_fixed(context: Context, fixed: Ints, earlier: Relaxation) -> Relaxation:
    """Return the LP with some edges fixed at 1, started from an earlier one.

    It must be feasible.
    """
    start = earlier.temperature * 2 ** (len(PASSES) - 1)
    return _solve(make_problem(context.costs, fixed), earlier.duals.copy(), start, context.deadline)


def _solve(problem: Problem, duals: Floats, start: float, deadline: Deadline) -> Relaxation:
    """Try a fast ascent, and then a thorough one, which grids, thin sets and large ones need."""
    cold = ascend(problem, duals, start, PASSES, deadline)
    first = box_step_method(problem, duals, cold, deadline, fast=True)
    if first.proved or deadline.expired:
        return first
    hot = max(start, abs(first.bound) / len(duals) / 4)
    cold = ascend(problem, duals, hot, (40, 40, 40, *PASSES), deadline, THOROUGH)
    second = box_step_method(problem, duals, cold, deadline, max_edges=THOROUGH.max_edges)
    return replace(second, bound=max(first.bound, second.bound))


def box_step_method(
    problem: Problem,
    duals: Floats,
    temperature: float,
    deadline: Deadline,
    *,
    first_box: int = FIRST_BOX,
    fast: bool = False,
    max_edges: int = FAST.max_edges,
) -> Relaxation:
    """Make the ascent's duals optimal by box steps: LP solves with the duals held near them.

    Within a box of ±δ, no triple whose reduced cost is above 4δ can enter. So a solution that
    needs no slack is optimal, and the certificate shows it. A `fast` finish gives up after a few
    steps, or as soon as one lowers the bound.
    """
    box = first_box * temperature
    triples = price(problem, duals, 4 * box, max_edges)
    bound = triples.bound
    for _ in range(FAST_STEPS) if fast else itertools.count():
        if deadline.expired or not (step := _box_step(triples, box, deadline)):
            break
        shifts, x, value = step
        edges = triples.heads.reshape(-1, 2)
        shift_duals(duals, triples.heads, shifts)
        box *= 1.5
        triples = price(problem, duals, 4 * box, max_edges)
        fell = triples.bound < bound - box  # only triples that were left out can lower it
        bound = max(bound, triples.bound)
        if value is not None:
            if value - bound <= 1e-9 * abs(value) + 1e-6 * box:
                return Relaxation(
                    bound=bound,
                    proved=True,
                    duals=duals,
                    temperature=temperature,
                    edges=edges[x > 1e-9],
                    x=x[x > 1e-9],
                )
            max_edges *= 2  # ties hid some of the triples
        if fell:
            if fast:
                break
            max_edges *= 2
    return _unproved(bound, duals, temperature)


def _box_step(
    triples: Triples, box: float, deadline: Deadline
) -> tuple[Floats, Floats, float | None] | None:
    """Return the duals' shifts, each edge's x, and the LP's value if no slack was needed."""
    n = len(triples.starts) - 1
    edges = len(triples.heads) // 2
    arcs = triples.arcs.astype(int)
    program = LinearProgram(np.append(np.zeros(edges), np.ones(n)), **_SIMPLEX)
    middle = np.repeat(np.arange(n), np.diff(triples.starts))
    rows = np.column_stack([arcs // 2, edges + middle])
    signs = np.column_stack([1.0 - 2 * (arcs % 2), np.ones(len(arcs))])
    program.add_columns(triples.reduced / box, rows, signs)
    for sign in (1.0, -1.0):
        program.add_columns(np.ones(edges), np.arange(edges)[:, None], np.array(sign))
    if not program.solve(deadline):
        return None
    y, slack = np.split(program.values, [len(arcs)])
    x = np.bincount(arcs.ravel() // 2, np.repeat(y, 2), edges) / 2
    value = triples.bound + box * program.objective if slack.max() < 1e-9 else None
    return -box * program.duals[:edges], x, value
