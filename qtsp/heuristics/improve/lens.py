"""Declare simulated annealing over the lens neighbourhood (section 6.2)."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qtsp.engines.moves.lens_procedure import thickness
from qtsp.engines.moves.linked_list import (
    NEXT,
    PREVIOUS,
    add_cycle,
    insert,
    insertion_cost,
    join,
    no_links,
    walk,
)
from qtsp.heuristics.parameters import GAMMA
from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.deadline import expired
from qtsp.kernels.jit import inline_kernel, kernel
from qtsp.kernels.randomness import below, new_rng, uniform
from qtsp.kernels.stopwatch import wall_now
from qtsp.model.context import Context, note_cost
from qtsp.model.costs import tour_cost, turn
from qtsp.model.method import improvement
from qtsp.model.param import Param

CHOICES = ("least-cost", "random", "combined")
RANDOM = CHOICES.index("random")
COMBINED = CHOICES.index("combined")
LOOKUPS_PER_DELTA = 12
SLOTS_PER_DOUBLING = 2
GAIN_SLOTS = 64 * SLOTS_PER_DOUBLING


class LensShape(NamedTuple):
    """This defines the lenses.

    A point is in the lens on {p, q} if the angle of (p, point, q) is at most `gamma`.
    """

    angles: Costs
    gamma: float


@improvement(
    "lens",
    params={
        "gamma": replace(GAMMA, default=20.0),
        "iterations": Param(2000, 0, 10**9, tune=(100, 100_000), log=True, help="moves tried"),
        "choice": Param("least-cost", choices=CHOICES, tune=CHOICES, help="which move is tried"),
    },
    random=True,
    needs_coordinates=True,
    uses_angles=True,
    max_n=5000,
    trial_values={"iterations": 1000},
)
def lens(context: Context, tour: Tour, gamma: float, iterations: int, choice: str) -> Tour:
    """Anneal by moving a point into an edge whose lens holds it."""
    shape = LensShape(context.instance.angles, thickness(gamma))
    rng = new_rng(context.seed)
    start = wall_now()
    tour, gains = _anneal(
        context.costs, shape, tour, iterations, CHOICES.index(choice), rng, context.stop_flag
    )
    seconds = wall_now() - start
    for share_left, cost in gains.tolist():
        note_cost(context, cost, seconds_ago=share_left * seconds)
    return tour


@kernel
def _anneal(
    costs: Costs,
    shape: LensShape,
    tour: Tour,
    iterations: int,
    choice: int,
    rng: Ints,
    stop_flag: Ints,
) -> tuple[Tour, Floats]:
    """Anneal over the lens moves, with the paper's linear cooling, and return the best tour.

    A kernel cannot read a clock, so it counts its work, in lookups of a turn. Some of its gains
    come with the tour: each is the share of the work that followed it, and its cost.
    """
    n = len(tour)
    links = no_links(n)
    lenses = np.empty((n, n), np.int32)
    moves = np.empty((n * n, 2), np.int32)
    deltas = np.empty(n * n)
    add_cycle(links, tour)
    for p in range(n):
        find_lens(shape, links, p, lenses[p])
    cost = least = tour_cost(costs, tour)
    count = _list_moves(links, lenses, moves) if n > 3 else 0
    priced = False
    work = n * n
    gains = np.zeros((GAIN_SLOTS, 2))
    for iteration in range(iterations):
        if count == 0 or expired(stop_flag):
            break
        if choice != RANDOM and not priced:
            for move in range(count):
                deltas[move] = move_delta(costs, links, moves[move, 0], moves[move, 1])
            priced = True
            work += LOOKUPS_PER_DELTA * count
        work += LOOKUPS_PER_DELTA if choice == RANDOM else count
        move = _choose(deltas[:count], choice, rng)
        p = int(np.int64(moves[move, 0]))  # 64 bits, like all other vertices
        vertex = int(np.int64(moves[move, 1]))
        delta = move_delta(costs, links, p, vertex)
        temperature = (iterations - iteration) / iterations
        if delta <= 0 or uniform(rng) < math.exp(-delta / cost * n / temperature):
            for changed in apply_move(links, p, vertex):
                find_lens(shape, links, changed, lenses[changed])
            cost = cost + delta
            count = _list_moves(links, lenses, moves)
            priced = False
            work += 3 * n + count
            if cost < least:
                tour = walk(links, tour[0])
                least = cost
                _keep_gain(gains, work, cost)
    return tour, _by_share_left(gains, work)


@inline_kernel
def _keep_gain(gains: Floats, work: int, cost: float) -> None:
    """Keep the latest gain within each doubling of the work, or part of one."""
    slot = int(SLOTS_PER_DOUBLING * math.log2(work))
    gains[slot, 0] = work
    gains[slot, 1] = cost


@kernel
def _by_share_left(gains: Floats, work: int) -> Floats:
    count = 0
    for slot in range(len(gains)):
        if gains[slot, 0]:
            gains[count, 0] = 1 - gains[slot, 0] / work
            gains[count, 1] = gains[slot, 1]
            count += 1
    return gains[:count]


@inline_kernel
def find_lens(shape: LensShape, links: Ints, p: int, members: Ints) -> None:
    """List the points in the lens on the edge that leaves p. The last entry is their number."""
    angles, gamma = shape
    q = links[NEXT, p]
    count = 0
    for vertex in range(len(members)):
        if turn(angles, p, vertex, q) <= gamma and vertex != p and vertex != q:
            members[count] = vertex
            count += 1
    members[-1] = count


@inline_kernel
def _list_moves(links: Ints, lenses: Ints, moves: Ints) -> int:
    count = 0
    for p in range(links.shape[1]):
        for index in range(lenses[p, -1]):
            moves[count, 0] = p
            moves[count, 1] = lenses[p, index]
            count += 1
    return count


@inline_kernel
def move_delta(costs: Costs, links: Ints, p: int, vertex: int) -> float:
    before = links[PREVIOUS, vertex]
    join(links, before, links[NEXT, vertex])
    delta = insertion_cost(costs, links, p, vertex) - insertion_cost(costs, links, before, vertex)
    insert(links, before, vertex)
    return delta


@inline_kernel
def apply_move(links: Ints, p: int, vertex: int) -> tuple[int, int, int]:
    """Move `vertex` into the edge that leaves p, and return the tails of the new edges."""
    before = links[PREVIOUS, vertex]
    join(links, before, links[NEXT, vertex])
    insert(links, p, vertex)
    return before, p, vertex


@inline_kernel
def _choose(deltas: Floats, choice: int, rng: Ints) -> int:
    if choice == RANDOM:
        return below(rng, len(deltas))
    best = 0
    improving = 0
    for move in range(len(deltas)):
        if choice == COMBINED and deltas[move] < 0:
            improving += 1
            if below(rng, improving) == 0:  # reservoir sampling
                best = move
        elif deltas[move] < deltas[best]:
            best = move
    return best
