"""Annealing by alternating chains, in the manner of Lin and Kernighan.

A chain cuts an edge, joins the loose end to a candidate, cuts one of the candidate's edges, and
goes on from the end that this frees. After each step it tries to close. A move may split or join
cycles, and each cycle beyond the first costs a penalty.
"""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.cover import Cover, Index, attach, open_cover, undo
from qtsp.engines.annealing.focus import Focus, dear_edge, include
from qtsp.engines.annealing.landscape import CANDIDATES, Landscape, rank_candidates
from qtsp.engines.annealing.settings import Manner
from qtsp.engines.annealing.stretches import (
    COUNT,
    Stretches,
    count_cycles,
    drop_edge,
    lay_out,
    new_stretches,
)
from qtsp.kernels.arrays import Ints
from qtsp.kernels.atomics import is_raised
from qtsp.kernels.jit import kernel, leaf
from qtsp.kernels.randomness import bits, uniform
from qtsp.model.costs import turn

DEEPEST = 12
WILD_NOISE, TIE = 100.0, 1e-3
CUTS = 1.5  # times √n: the cuts after which the cover is laid out afresh


class Climate(NamedTuple):
    heat: float
    penalty: float
    manner: Manner
    # The share of chains that begin with a random join. They find the moves that a greedy chain
    # misses because a move that splits the tour looks better.
    wild: float


@kernel
def anneal_steps(
    land: Landscape,
    neighbours: Ints,
    best: Ints,
    focus: Focus,
    steps: int,
    climate: Climate,
    stream: Ints,
) -> tuple[float, int, float]:
    """Try some chains. Return the cover's cost, its cycles, and the cost of the best tour met.

    That tour's neighbours go to `best`. If the cover was never one cycle, its cost is infinite.
    """
    n, cover = len(neighbours), open_cover(neighbours, 2 * DEEPEST + 2)
    cost, record, locks = 0.0, np.inf, np.full((n, 2), -1, np.int32)
    for v in range(n):
        cover.turns[v] = turn(land.costs, neighbours[v, 0], v, neighbours[v, 1])
        cost += cover.turns[v]
    stretches, most_cuts = new_stretches(n), int(CUTS * math.sqrt(n))
    cycles = lay_out(stretches, neighbours)
    for step in range(steps + 1):
        if cycles == 1 and cost < record:
            record = cost
            for v in range(n):
                best[v, 0], best[v, 1] = neighbours[v, 0], neighbours[v, 1]
        if step < steps:
            delta, cycles = _try_chain(
                land, cover, focus, stretches, cycles, climate, stream, locks, step
            )
            cost += delta
            if stretches.state[COUNT] > cycles + most_cuts:
                lay_out(stretches, neighbours)
    return cost, cycles, record


@leaf
def _try_chain(
    land: Landscape,
    cover: Cover,
    focus: Focus,
    stretches: Stretches,
    cycles: int,
    climate: Climate,
    stream: Ints,
    locks: Ints,
    step: int,
) -> tuple[float, int]:
    """Make one move or none. Return the change in cost, and the number of cycles after it.

    The threshold of acceptance is drawn first, so that a hopeless chain can end early.
    """
    costs, neighbours, turns = land.costs, cover.neighbours, cover.turns
    threshold = -climate.heat * math.log(1 - uniform(stream))
    manner = climate.manner
    first, first_side = dear_edge(cover, focus, manner.draws, stream)
    shortest, takes_ties = 2 + 2 * (step % manner.patience), step % 5 >= manner.tie_refusals
    anchor = neighbours[first, first_side ^ Index(1)]
    came, end = first, Index(neighbours[first, first_side])
    delta, lines = -float(turns[first]), 0
    side, behind = _loose_side(neighbours, end, came)
    noise = climate.heat * (WILD_NOISE if uniform(stream) < climate.wild else manner.noise)
    for _ in range(DEEPEST):
        ends = (first, came, end, behind)
        target, cut = _best_join(land, cover, ends, noise, stream, locks, step)
        noise = manner.noise * climate.heat
        if target == first:
            break
        freed, kept = Index(neighbours[target, cut]), neighbours[target, cut ^ Index(1)]
        at_end, at_target = turn(costs, behind, end, target), turn(costs, end, target, kept)
        delta += float(at_end) + float(at_target) - turns[end] - turns[target]
        if delta - turns[freed] > threshold + manner.slack * climate.heat:
            break
        attach(cover, lines, end, side, target, at_end)
        attach(cover, lines + 1, target, cut, end, at_target)
        locks[end, side] = locks[target, cut] = step  # so that the chain cannot undo itself
        came, end, lines = target, freed, lines + 2
        side, behind = _loose_side(neighbours, end, came)
        at_end, at_first = turn(costs, behind, end, first), turn(costs, end, first, anchor)
        closed = delta - turns[end] + at_end + at_first
        affordable = cycles + (threshold - closed) / climate.penalty  # cycles that would pass
        welcome = closed < -TIE or (lines >= shortest and (closed > TIE or takes_ties))
        if affordable >= max(1, cycles - 1) and behind != first and welcome:
            attach(cover, lines, end, side, first, at_end)
            attach(cover, lines + 1, first, first_side, end, at_first)
            for line in range(0, lines + 2, 2):  # the journal has each dropped edge twice
                drop_edge(stretches, Index(cover.entries[line, 0]), Index(cover.entries[line, 2]))
            after = count_cycles(stretches, neighbours, first, int(min(affordable, len(turns))))
            if after <= affordable:
                for line in range(lines + 2):
                    include(focus, Index(cover.entries[line, 0]))
                return closed, after
            undo(cover, lines + 2, lines)
    undo(cover, lines, 0)
    return 0.0, cycles


@leaf
def _loose_side(neighbours: Ints, end: Index, came: Index) -> tuple[Index, Index]:
    """The side on which a loose end has lost its neighbour, and the neighbour that it still has."""
    side = Index(neighbours[end, 1] == came)
    return side, Index(neighbours[end, side ^ Index(1)])


@leaf
def _best_join(
    land: Landscape,
    cover: Cover,
    ends: tuple[Index, Index, Index, Index],
    noise: float,
    stream: Ints,
    locks: Ints,
    step: int,
) -> tuple[Index, Index]:
    """The candidate that gains most, with noise, and its side to cut; else the chain's first."""
    first, came, end, behind = ends
    costs, neighbours, turns = land.costs, cover.neighbours, cover.turns
    if not is_raised(land.candidates[end, behind, CANDIDATES:]):
        rank_candidates(land, behind, end)
    dice, unit, never = np.int64(bits(stream)), np.float32(noise / 8), np.float32(np.inf)
    target, cut, least = first, Index(0), never
    for rank in range(CANDIDATES):
        t = Index(land.candidates[end, behind, rank])
        left, right = neighbours[t, 0], neighbours[t, 1]
        cut_left = turn(costs, end, t, right) - turns[left]
        cut_right = turn(costs, end, t, left) - turns[right]
        cut_left += unit * np.float32((dice >> 6 * rank) & 7)
        cut_right += unit * np.float32((dice >> 6 * rank + 3) & 7)
        cut_left = never if (locks[t, 0] == step) | (left == first) else cut_left
        cut_right = never if (locks[t, 1] == step) | (right == first) else cut_right
        change = turn(costs, behind, end, t) + min(cut_left, cut_right) - turns[t]
        better = (change < least) & (t != first) & (t != came)
        least = change if better else least
        target = t if better else target
        cut = Index(cut_right < cut_left) if better else cut
    return target, cut
