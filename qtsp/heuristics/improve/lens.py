"""Simulated annealing over the lens neighbourhood (section 6.2)."""

import math
from dataclasses import replace

import numpy as np

from qtsp.engines.moves.chains import (
    NEXT,
    PREVIOUS,
    add_cycle,
    insert,
    insertion_cost,
    join,
    no_links,
    walk,
)
from qtsp.engines.moves.lens_procedure import thickness
from qtsp.heuristics.parameters import GAMMA
from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.deadline import expired
from qtsp.kernels.jit import kernel, leaf
from qtsp.kernels.randomness import below, new_stream, uniform
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost, turn
from qtsp.model.method import Param, improvement

CHOICES = ("least-cost", "random", "combined")
LEAST_COST, RANDOM, COMBINED = range(3)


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
    """Annealing that moves a point into an edge whose lens holds it."""
    shape = (context.instance.angles, thickness(gamma))
    schedule = (iterations, CHOICES.index(choice))
    return _anneal(context.costs, shape, tour, schedule, new_stream(context.seed), context.stop)


@kernel
def _anneal(
    costs: Costs,
    shape: tuple[Costs, float],
    tour: Tour,
    schedule: tuple[int, int],
    stream: Ints,
    stop: Ints,
) -> Tour:
    n, (iterations, choice) = len(tour), schedule
    links, lenses = no_links(n), np.empty((n, n), np.int32)
    moves, deltas = np.empty((n * n, 2), np.int32), np.empty(n * n)
    add_cycle(links, tour)
    for p in range(n):
        find_lens(shape, links, p, lenses[p])
    cost = least = tour_cost(costs, tour)
    count = _list_moves(links, lenses, moves) if n > 3 else 0
    priced = False
    for iteration in range(iterations):
        if count == 0 or expired(stop):
            break
        if choice != RANDOM and not priced:
            for move in range(count):
                deltas[move] = move_delta(costs, links, moves[move, 0], moves[move, 1])
            priced = True
        move = _choose(deltas[:count], choice, stream)
        p, vertex = moves[move, 0] + 0, moves[move, 1] + 0  # as 64 bits, like all other vertices
        delta = move_delta(costs, links, p, vertex)
        temperature = (iterations - iteration) / iterations
        if delta <= 0 or uniform(stream) < math.exp(-delta / cost * n / temperature):
            for changed in apply_move(links, p, vertex):
                find_lens(shape, links, changed, lenses[changed])
            cost, count, priced = cost + delta, _list_moves(links, lenses, moves), False
            if cost < least:
                tour, least = walk(links, tour[0]), cost
    return tour


@leaf
def find_lens(shape: tuple[Costs, float], links: Ints, p: int, members: Ints) -> None:
    """List the points in the lens on the edge that leaves p. The last entry is their number."""
    (angles, gamma), q, count = shape, links[NEXT, p], 0
    for vertex in range(len(members)):
        if turn(angles, p, vertex, q) <= gamma and vertex != p and vertex != q:
            members[count] = vertex
            count += 1
    members[-1] = count


@leaf
def _list_moves(links: Ints, lenses: Ints, moves: Ints) -> int:
    count = 0
    for p in range(links.shape[1]):
        for place in range(lenses[p, -1]):
            moves[count, 0], moves[count, 1] = p, lenses[p, place]
            count += 1
    return count


@leaf
def move_delta(costs: Costs, links: Ints, p: int, vertex: int) -> float:
    before = links[PREVIOUS, vertex]
    join(links, before, links[NEXT, vertex])
    delta = insertion_cost(costs, links, p, vertex) - insertion_cost(costs, links, before, vertex)
    insert(links, before, vertex)
    return delta


@leaf
def apply_move(links: Ints, p: int, vertex: int) -> tuple[int, int, int]:
    """Move `vertex` into the edge that leaves p, and return the tails of the new edges."""
    before = links[PREVIOUS, vertex]
    join(links, before, links[NEXT, vertex])
    insert(links, p, vertex)
    return before, p, vertex


@leaf
def _choose(deltas: Floats, choice: int, stream: Ints) -> int:
    if choice == RANDOM:
        return below(stream, len(deltas))
    best, improving = 0, 0
    for move in range(len(deltas)):
        if choice == COMBINED and deltas[move] < 0:
            improving += 1
            if below(stream, improving) == 0:  # reservoir sampling
                best = move
        elif deltas[move] < deltas[best]:
            best = move
    return best
