"""Find near-optimal duals without an LP solver: diffusion over all edges, then smoothed ascent."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qtsp.engines.lp.pricing import Problem, Triples, edge_costs, neighbour, price, shift_duals
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.model.edge_costs import END, START, least_penalties
from qtsp.model.reduction import has_free_end

KEPT = 10.0  # triples whose reduced cost is more temperatures than this are left out
REACH = 3.0  # temperatures that a dual may move before the kept triples are listed again
FLOOR = 1e-4  # share credited to every arc, so that an unused one does not run away
MOMENTUM = 0.9


def min_sum_diffusion(problem: Problem, duals: Floats, passes: int, deadline: Deadline) -> float:
    """Even out each edge's reduced cost between its ends. Return the scale of what remains.

    The scale is the typical reduced cost of a vertex's sixth best edge. Unlike the spread of the
    costs, it follows what matters near a good tour, whatever the size, weight or offset.
    """
    if has_free_end(problem.costs) and not duals.any():
        _price_the_free_end(problem, duals)
    reduced = np.full_like(duals, np.inf)
    bound = edge_costs(problem, duals, reduced)
    for _ in range(passes):
        if deadline.expired:
            break
        _even_out(problem.allowed, duals, reduced)
        bound = edge_costs(problem, duals, reduced)
    rank = min(5, len(duals) - 2)
    sixth = np.partition(reduced, rank, axis=1)[:, rank]
    sixth = sixth[sixth < least_penalties(problem.costs) / 2]
    typical = max(np.median(sixth), sixth.mean() / 2) if len(sixth) else 0.0
    return max(float(typical), abs(bound) / len(duals) / 1000) or _scale_of_ties(problem)


def _price_the_free_end(problem: Problem, duals: Floats) -> None:
    """Charge for ending the path what that saves the vertex which gains second most from it.

    With no charge every vertex would end it, and the reduced costs would show no scale.
    """
    inner = slice(START + 1, None)
    prohibitive = 4 * float(np.nanmax(problem.costs))
    duals[inner, END] = prohibitive
    reduced = np.full_like(duals, np.inf)
    edge_costs(problem, duals, reduced)
    savings = np.sort(prohibitive - reduced[inner, END])
    duals[inner, END] = max(0.0, savings[-2])
    duals[END, inner] = -duals[inner, END]


def _scale_of_ties(problem: Problem) -> float:
    """Return a scale where most good edges cost nothing: 1, unless the costs are far from it."""
    largest = float(np.nanmax(problem.costs)) or 1.0
    return min(max(1.0, largest / 1e4), largest * 10)


@kernel
def _even_out(allowed: Ints, duals: Floats, reduced: Floats) -> None:
    for v in range(len(duals)):
        for index in range(allowed.shape[1]):
            u = neighbour(allowed, v, index)
            step = (reduced[u, v] - reduced[v, u]) / 4
            if u < v and math.isfinite(step):
                duals[v, u] += step
                duals[u, v] -= step


class AscentLimits(NamedTuple):
    """These limit the ascent at one temperature."""

    rounds: int  # at each temperature
    min_rise: float  # rise of the bound per vertex and round, in temperatures, that ends them
    max_edges: int  # per vertex


FAST = AscentLimits(rounds=12, min_rise=0.05, max_edges=48)
THOROUGH = AscentLimits(rounds=100, min_rise=0.001, max_edges=200)


def ascend(
    problem: Problem,
    duals: Floats,
    temperature: float,
    passes: Sequence[int],
    deadline: Deadline,
    limits: AscentLimits = FAST,
) -> float:
    """Settle the duals at halving temperatures, one per entry of `passes`. Return the last.

    Duals move a few temperatures a round, so a start that is slow to settle is first heated.
    """
    heatings = 0
    first = limits._replace(rounds=2 * limits.rounds // 3)
    while heatings < 3 and not _ascend_until_converged(
        problem, duals, temperature, passes[0], first, deadline
    ):
        temperature = 2 * temperature
        heatings = heatings + 1
    for count in [*[passes[0]] * heatings, *passes[1:]]:
        temperature /= 2
        _ascend_until_converged(problem, duals, temperature, count, limits, deadline)
    return temperature


def _ascend_until_converged(
    problem: Problem,
    duals: Floats,
    temperature: float,
    passes: int,
    limits: AscentLimits,
    deadline: Deadline,
) -> bool:
    """Make rounds of smoothed ascent until the bound stops rising. Return whether it did."""
    previous = -math.inf
    for _ in range(limits.rounds):
        if deadline.expired:
            return True
        bound = ascent_round(problem, duals, temperature, passes, KEPT, limits.max_edges)
        if bound - previous < limits.min_rise * temperature * len(duals):
            return True
        previous = bound
    return False


def ascent_round(
    problem: Problem, duals: Floats, temperature: float, passes: int, kept: float, max_edges: int
) -> float:
    """Balance the duals on the triples within `kept` temperatures. Return the bound before."""
    triples = price(problem, duals, kept * temperature, max_edges)
    shift_duals(duals, triples.heads, balance(triples, temperature, passes))
    return triples.bound


@kernel
def balance(triples: Triples, temperature: float, passes: int) -> Floats:
    """Shift each edge's dual until its two ends agree on how much they use it."""
    edges = len(triples.heads) // 2
    weights = np.empty(len(triples.reduced))
    factors = np.ones(2 * edges)
    shares = np.empty(2 * edges)
    for triple in range(len(weights)):
        weights[triple] = math.exp(-triples.reduced[triple] / temperature)
    shifts = np.zeros(edges)
    speeds = np.zeros(edges)
    for _ in range(passes):
        _share_out(triples, weights, factors, shares)
        for edge in range(edges):
            here = shares[2 * edge]
            there = shares[2 * edge + 1]
            step = (here - there) / (here + there) / 2  # a quarter of ln(here / there), tamed
            shift = min(max(shifts[edge] + MOMENTUM * speeds[edge] + step, -REACH), REACH)
            speeds[edge] = shift - shifts[edge]
            shifts[edge] = shift
            factors[2 * edge + 1] = _exp(shift)
            factors[2 * edge] = 1 / factors[2 * edge + 1]
    return shifts * temperature


@inline_kernel
def _exp(x: float) -> float:
    """Approximate exp(x) by a polynomial, so that the caller's loop vectorises.

    The error is within 1e-7 for |x| ≤ REACH.
    """
    x /= 16
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720)))))
    for _ in range(4):
        y *= y
    return y


@inline_kernel
def _share_out(triples: Triples, weights: Floats, factors: Floats, shares: Floats) -> None:
    """Set each arc's share of its vertex's weight."""
    starts = triples.starts
    arcs = triples.arcs
    for arc in range(len(shares)):
        shares[arc] = FLOOR
    for v in range(len(starts) - 1):
        total = 0.0
        for triple in range(np.uintp(starts[v]), np.uintp(starts[v + 1])):
            total += weights[triple] * factors[arcs[triple, 0]] * factors[arcs[triple, 1]]
        scale = 1 / total
        for triple in range(np.uintp(starts[v]), np.uintp(starts[v + 1])):
            share = scale * weights[triple] * factors[arcs[triple, 0]] * factors[arcs[triple, 1]]
            shares[arcs[triple, 0]] += share
            shares[arcs[triple, 1]] += share
