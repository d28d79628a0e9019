"""Anneal a cycle cover by long ejection chains that stay on the allowed edges.

A chain works as in `qtsp.engines.annealing.ejection_chain`, but it can close only when its loose
end comes back beside its first vertex. On a grid that may take hundreds of exchanges, which shift
whole rows at no cost.
"""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.cycle_cover import Index
from qtsp.engines.annealing.segments import (
    COUNT,
    SegmentList,
    count_cycles,
    drop_edge,
    new_segment_list,
    rebuild,
)
from qtsp.engines.graph.turn_graph import TurnGraph, turn_between
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.kernels.randomness import below, uniform

MIN_DEPTH = 200  # exchanges that a chain may have in any case
DEPTH = 4.0  # times √n, which it may have
GAIN_SLACK = 2.0  # temperatures by which an open chain may exceed the threshold
NOISE = 2.0  # temperatures of noise on each exchange's gain
CUTS = 3.0  # times √n: the cuts after which the segments are rebuilt
SAVING_PERIOD = 256  # after saving a tour, n / this many chains pass before the next is saved
NO_SIDE = -1  # these two stand in place of the side to cut
CLOSING = 2


class Cover(NamedTuple):
    """This is a cycle cover, with its undo log."""

    arcs: Ints  # (n, 2)
    neighbours: Ints  # their heads
    turns: Floats  # each vertex's cost
    undo_log: Ints  # vertex, side, former arc
    former_turns: Floats


class Conditions(NamedTuple):
    """These hold for one epoch."""

    temperature: float
    penalty: float  # for each cycle beyond the first


class _Chain(NamedTuple):
    """This is an open chain."""

    first: Index  # waits for the closing edge
    first_side: Index
    end: Index
    lost: Index  # the arc that `end` has just lost
    delta: float  # the change in cost, if `first` turns as cheaply as it can and `end` for nothing


class _Exchange(NamedTuple):
    """This is an arc for the loose end to take, and the side that its head then cuts."""

    arc: Index
    side: int
    delta: float


@kernel
def anneal_cover(
    graph: TurnGraph, arcs: Ints, best: Ints, steps: int, conditions: Conditions, rng: Ints
) -> float:
    """Try so many chains on a cover, in place.

    The arcs of the best tour on the way go to `best`. Return its cost, or infinity for none.
    """
    n = len(arcs)
    cover = _open_cover(graph, arcs)
    segments = new_segment_list(n)
    cycles = rebuild(segments, cover.neighbours)
    cost = cover.turns.sum()
    best_cost = np.inf
    next_saving = 0
    for step in range(steps + 1):
        if cycles == 1 and cost < best_cost and (step >= next_saving or step == steps):
            best_cost = cost
            next_saving = step + n // SAVING_PERIOD
            for v in range(n):
                best[v, 0] = arcs[v, 0]
                best[v, 1] = arcs[v, 1]
        if step < steps:
            delta, cycles = _try_chain(graph, cover, segments, cycles, conditions, rng)
            cost += delta
            if segments.state[COUNT] > cycles + CUTS * math.sqrt(n):
                rebuild(segments, cover.neighbours)
    return best_cost


@kernel
def _open_cover(graph: TurnGraph, arcs: Ints) -> Cover:
    n = len(arcs)
    entries = 2 * max(MIN_DEPTH, int(DEPTH * math.sqrt(n)))
    neighbours = np.empty((n, 2), np.uint32)
    turns = np.empty(n)
    for v in range(n):
        neighbours[v, 0] = graph.heads[arcs[v, 0]]
        neighbours[v, 1] = graph.heads[arcs[v, 1]]
        turns[v] = turn_between(graph, v, arcs[v, 0], arcs[v, 1])
    return Cover(arcs, neighbours, turns, np.empty((entries, 3), np.uint32), np.empty(entries))


@inline_kernel
def _try_chain(
    graph: TurnGraph,
    cover: Cover,
    segments: SegmentList,
    cycles: int,
    conditions: Conditions,
    rng: Ints,
) -> tuple[float, int]:
    """Make one move or none. Return the change in cost, and the number of cycles after it."""
    first = Index(below(rng, 2 * len(cover.turns)))
    first_side = first & Index(1)
    first >>= Index(1)
    cut = cover.arcs[first, first_side]
    if graph.is_fixed[cut]:
        return 0.0, cycles
    threshold = -conditions.temperature * math.log(1 - uniform(rng))
    hope = threshold + (conditions.penalty if cycles > 1 else 0.0)  # as it may join two cycles
    end = Index(graph.heads[cut])
    delta = graph.least[cover.arcs[first, first_side ^ Index(1)]] - cover.turns[first]
    chain = _Chain(first, first_side, end, Index(cut ^ 1), delta - cover.turns[end])
    entries = 0
    while entries < len(cover.former_turns):
        exchange = _choose_exchange(graph, cover, chain, hope, conditions.temperature, rng)
        if exchange.side == NO_SIDE:
            break
        chain = _apply(graph, cover, chain, exchange, entries)
        entries += 2
        if exchange.side == CLOSING:
            affordable = cycles + (threshold - chain.delta) / conditions.penalty
            after = _cycles_after(graph, cover, segments, entries, affordable)
            if after <= affordable:
                return chain.delta, after
            break
    _undo(graph, cover, entries)
    return 0.0, cycles


@inline_kernel
def _choose_exchange(
    graph: TurnGraph, cover: Cover, chain: _Chain, hope: float, temperature: float, rng: Ints
) -> _Exchange:
    """Close the chain if that may pass. Else choose the cheapest way on, with noise."""
    arcs = cover.arcs
    end = chain.end
    kept = arcs[end, Index(arcs[end, 0] == chain.lost)]
    best = _Exchange(Index(0), NO_SIDE, 0.0)
    least = np.inf
    for index in range(Index(graph.starts[end]), Index(graph.starts[end + Index(1)])):
        arc = Index(graph.leaving[index])
        if arc == kept or arc == chain.lost:
            continue
        target = Index(graph.heads[arc])
        back = arc ^ Index(1)
        joined = chain.delta + turn_between(graph, end, kept, arc)
        if target == chain.first:
            anchor = arcs[target, chain.first_side ^ Index(1)]
            closed = joined + turn_between(graph, target, back, anchor) - graph.least[anchor]
            if closed <= hope:
                return _Exchange(arc, CLOSING, closed)
            continue
        for side in range(2):
            freed = Index(cover.neighbours[target, side])
            if freed == chain.first or graph.is_fixed[arcs[target, side]]:
                continue
            delta = joined + turn_between(graph, target, back, arcs[target, side ^ 1])
            delta -= cover.turns[target] + cover.turns[freed]
            outlook = delta + graph.least[arcs[freed, Index(cover.neighbours[freed, 0] == target)]]
            if outlook <= hope + GAIN_SLACK * temperature:
                outlook += NOISE * temperature * uniform(rng)
                if outlook < least:
                    least = outlook
                    best = _Exchange(arc, side, delta)
    return best


@inline_kernel
def _apply(
    graph: TurnGraph, cover: Cover, chain: _Chain, exchange: _Exchange, entry: int
) -> _Chain:
    target = Index(graph.heads[exchange.arc])
    side = chain.first_side if exchange.side == CLOSING else Index(exchange.side)
    dropped = Index(cover.arcs[target, side])
    loose_side = Index(cover.arcs[chain.end, 1] == chain.lost)
    _attach(graph, cover, entry, chain.end, loose_side, exchange.arc)
    _attach(graph, cover, entry + 1, target, side, exchange.arc ^ Index(1))
    freed = Index(graph.heads[dropped])
    return _Chain(chain.first, chain.first_side, freed, dropped ^ Index(1), exchange.delta)


@inline_kernel
def _attach(graph: TurnGraph, cover: Cover, entry: int, v: Index, side: Index, arc: Index) -> None:
    """Give a vertex a new arc, and note the old one in the undo log."""
    cover.undo_log[Index(entry), 0] = v
    cover.undo_log[Index(entry), 1] = side
    cover.undo_log[Index(entry), 2] = cover.arcs[v, side]
    cover.former_turns[Index(entry)] = cover.turns[v]
    cover.arcs[v, side] = arc
    cover.neighbours[v, side] = graph.heads[arc]
    cover.turns[v] = turn_between(graph, v, arc, cover.arcs[v, side ^ Index(1)])


@inline_kernel
def _undo(graph: TurnGraph, cover: Cover, entries: int) -> None:
    for index in range(entries - 1, -1, -1):
        entry = Index(index)
        v = cover.undo_log[entry, 0]
        side = cover.undo_log[entry, 1]
        cover.arcs[v, side] = cover.undo_log[entry, 2]
        cover.neighbours[v, side] = graph.heads[cover.undo_log[entry, 2]]
        cover.turns[v] = cover.former_turns[entry]


@inline_kernel
def _cycles_after(
    graph: TurnGraph, cover: Cover, segments: SegmentList, entries: int, affordable: float
) -> int:
    """Count the cycles after a closed chain, but only as far as they are `affordable`."""
    for entry in range(0, entries, 2):  # the undo log has each dropped edge twice
        dropped = cover.undo_log[entry, 2]
        drop_edge(segments, Index(cover.undo_log[entry, 0]), Index(graph.heads[dropped]))
    at_most = int(min(affordable, len(cover.turns)))
    return count_cycles(segments, cover.neighbours, Index(cover.undo_log[0, 0]), at_most)
