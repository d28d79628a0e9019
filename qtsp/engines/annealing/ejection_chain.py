"""Anneal by ejection chains, in the manner of Lin and Kernighan.

A chain cuts an edge, joins the loose end to a candidate, cuts one of the candidate's edges, and
goes on from the end that this frees. After each step it tries to close. A move may split or join
cycles, and each cycle beyond the first costs a penalty.
"""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.active_set import ActiveSet, include, pick_costly_edge
from qtsp.engines.annealing.candidates import CANDIDATES, CandidateGraph, rank_candidates
from qtsp.engines.annealing.cycle_cover import CycleCover, Index, attach, open_cover, undo
from qtsp.engines.annealing.segments import (
    COUNT,
    SegmentList,
    count_cycles,
    drop_edge,
    new_segment_list,
    rebuild,
)
from qtsp.engines.annealing.settings import ChainParams
from qtsp.kernels.arrays import Ints
from qtsp.kernels.atomics import is_raised
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.kernels.randomness import random_bits, uniform
from qtsp.model.costs import turn

MAX_DEPTH = 12  # exchanges in a chain
RANDOM_START_NOISE = 100.0  # temperatures, which make the first join random
TIE = 1e-3  # a smaller change in cost counts as none
TIE_PERIOD = 5  # of so many chains, `ChainParams.plateau_rejections` refuse a tie
CUTS = 1.5  # times √n: the cuts after which the cover is rebuilt


class AnnealParams(NamedTuple):
    """These are the conditions of one epoch of annealing."""

    temperature: float
    penalty: float
    chain: ChainParams
    # The share of chains that begin with a random join. They find the moves that a greedy chain
    # misses because a move that splits the tour looks better.
    random_start_rate: float


class EpochResult(NamedTuple):
    """This describes a cover after some steps of annealing."""

    cost: float
    cycles: int
    best_cost: float  # of a tour on the way; infinite if the cover was never one cycle


class _Ends(NamedTuple):
    """These are the vertices at the two ends of an open chain."""

    first: Index  # waits for the closing edge
    came: Index  # the neighbour that `end` has just lost
    end: Index
    behind: Index  # the neighbour that it still has


@kernel
def anneal_steps(
    graph: CandidateGraph,
    neighbours: Ints,
    best: Ints,
    active: ActiveSet,
    steps: int,
    params: AnnealParams,
    rng: Ints,
) -> EpochResult:
    """Try so many chains on a cover, in place. The best tour on the way goes to `best`."""
    n = len(neighbours)
    cover = open_cover(neighbours, 2 * MAX_DEPTH + 2)
    cost = 0.0
    best_cost = np.inf
    locks = np.full((n, 2), -1, np.int32)
    for v in range(n):
        cover.turns[v] = turn(graph.costs, neighbours[v, 0], v, neighbours[v, 1])
        cost += cover.turns[v]
    segments = new_segment_list(n)
    max_cuts = int(CUTS * math.sqrt(n))
    cycles = rebuild(segments, neighbours)
    for step in range(steps + 1):
        if cycles == 1 and cost < best_cost:
            best_cost = cost
            for v in range(n):
                best[v, 0] = neighbours[v, 0]
                best[v, 1] = neighbours[v, 1]
        if step < steps:
            delta, cycles = _try_chain(
                graph, cover, active, segments, cycles, params, rng, locks, step
            )
            cost += delta
            if segments.state[COUNT] > cycles + max_cuts:
                rebuild(segments, neighbours)
    return EpochResult(cost, cycles, best_cost)


@inline_kernel
def _try_chain(
    graph: CandidateGraph,
    cover: CycleCover,
    active: ActiveSet,
    segments: SegmentList,
    cycles: int,
    params: AnnealParams,
    rng: Ints,
    locks: Ints,
    step: int,
) -> tuple[float, int]:
    """Make one move or none. Return the change in cost, and the number of cycles after it.

    The threshold of acceptance is drawn first, so that a hopeless chain can end early.

    1. Cut a costly edge. One of its ends, `first`, waits; the other is the loose `end`.
    2. Join `end` to a candidate, `target`, and cut one of the target's edges. That frees the next
       loose end. Give up if the chain already costs too much.
    3. Price the closing edge from the loose end to `first`. If the move could pass, make it and
       count the cycles. Keep it if it passes with their penalty, and else go on from step 2.

        anchor --- first - x - end --- behind         - x -  an edge that is cut
                     :          |                       |    an edge that is added
                   freed - x - target --- kept          :    the closing edge
    """
    costs = graph.costs
    neighbours = cover.neighbours
    turns = cover.turns
    threshold = -params.temperature * math.log(1 - uniform(rng))
    chain = params.chain
    first, first_side = pick_costly_edge(cover, active, chain.tournament_size, rng)
    shortest = 2 + 2 * (step % chain.min_depth)
    takes_ties = step % TIE_PERIOD >= chain.plateau_rejections
    anchor = neighbours[first, first_side ^ Index(1)]
    came = first
    end = Index(neighbours[first, first_side])
    delta = -float(turns[first])
    entry_count = 0
    side, behind = _loose_side(neighbours, end, came)
    noise = params.temperature * (
        RANDOM_START_NOISE if uniform(rng) < params.random_start_rate else chain.noise
    )
    for _ in range(MAX_DEPTH):
        target, cut = _best_join(
            graph, cover, _Ends(first, came, end, behind), noise, rng, locks, step
        )
        noise = chain.noise * params.temperature
        if target == first:
            break
        freed = Index(neighbours[target, cut])
        kept = neighbours[target, cut ^ Index(1)]
        at_end = turn(costs, behind, end, target)
        at_target = turn(costs, end, target, kept)
        delta += float(at_end) + float(at_target) - turns[end] - turns[target]
        if delta - turns[freed] > threshold + chain.gain_slack * params.temperature:
            break
        attach(cover, entry_count, end, side, target, at_end)
        attach(cover, entry_count + 1, target, cut, end, at_target)
        locks[end, side] = locks[target, cut] = step  # so that the chain cannot undo itself
        came = target
        end = freed
        entry_count = entry_count + 2
        side, behind = _loose_side(neighbours, end, came)
        at_end = turn(costs, behind, end, first)
        at_first = turn(costs, end, first, anchor)
        closed = delta - turns[end] + at_end + at_first
        affordable = cycles + (threshold - closed) / params.penalty  # cycles that would pass
        welcome = closed < -TIE or (entry_count >= shortest and (closed > TIE or takes_ties))
        if affordable >= max(1, cycles - 1) and behind != first and welcome:
            attach(cover, entry_count, end, side, first, at_end)
            attach(cover, entry_count + 1, first, first_side, end, at_first)
            for entry_index in range(
                0, entry_count + 2, 2
            ):  # the undo log has each dropped edge twice
                drop_edge(
                    segments,
                    Index(cover.undo_log[entry_index, 0]),
                    Index(cover.undo_log[entry_index, 2]),
                )
            after = count_cycles(segments, neighbours, first, int(min(affordable, len(turns))))
            if after <= affordable:
                for entry_index in range(entry_count + 2):
                    include(active, Index(cover.undo_log[entry_index, 0]))
                return closed, after
            undo(cover, entry_count + 2, entry_count)
    undo(cover, entry_count, 0)
    return 0.0, cycles


@inline_kernel
def _loose_side(neighbours: Ints, end: Index, came: Index) -> tuple[Index, Index]:
    """Return the side on which a loose end has lost its neighbour, and its other neighbour."""
    side = Index(neighbours[end, 1] == came)
    return side, Index(neighbours[end, side ^ Index(1)])


@inline_kernel
def _best_join(
    graph: CandidateGraph,
    cover: CycleCover,
    ends: _Ends,
    noise: float,
    rng: Ints,
    locks: Ints,
    step: int,
) -> tuple[Index, Index]:
    """Return the candidate that gains most, with noise, and its side to cut.

    If there is none, return the chain's first vertex.
    """
    first, came, end, behind = ends
    costs = graph.costs
    neighbours = cover.neighbours
    turns = cover.turns
    if not is_raised(graph.candidates[end, behind, CANDIDATES:]):
        rank_candidates(graph, behind, end)
    draw = np.int64(random_bits(rng))
    unit = np.float32(noise / 8)
    never = np.float32(np.inf)
    target = first
    cut = Index(0)
    least = never
    for rank in range(CANDIDATES):
        t = Index(graph.candidates[end, behind, rank])
        left = neighbours[t, 0]
        right = neighbours[t, 1]
        cut_left = turn(costs, end, t, right) - turns[left]
        cut_right = turn(costs, end, t, left) - turns[right]
        cut_left += unit * np.float32((draw >> 6 * rank) & 7)
        cut_right += unit * np.float32((draw >> 6 * rank + 3) & 7)
        cut_left = never if (locks[t, 0] == step) | (left == first) else cut_left
        cut_right = never if (locks[t, 1] == step) | (right == first) else cut_right
        change = turn(costs, behind, end, t) + min(cut_left, cut_right) - turns[t]
        better = (change < least) & (t != first) & (t != came)
        least = change if better else least
        target = t if better else target
        cut = Index(cut_right < cut_left) if better else cut
    return target, cut
