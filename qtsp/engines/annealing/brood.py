"""A few members breed for a moment. A child is annealed only around its new turns."""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.chain_moves import Climate, anneal_steps
from qtsp.engines.annealing.cover import Index
from qtsp.engines.annealing.crossover import absorb, cross, differs, distances
from qtsp.engines.annealing.focus import Focus, include, new_focus
from qtsp.engines.annealing.landscape import Landscape
from qtsp.engines.annealing.population import admit
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.kernels.jit import kernel
from qtsp.kernels.randomness import below, uniform

WARM_SHARE = 0.6  # of a child's steps
MOST_STEPS = 60_000  # of a child, since no deadline is checked meanwhile


class Recipe(NamedTuple):
    warm: Climate
    cool: Climate
    crossing: float  # these three as in `Settings`
    child_length: float
    kicks: float
    spacing: float  # in edges


class Brood(NamedTuple):
    costs: Floats
    tours: Ints
    changed: Flags
    steps: int
    split: float  # the share of the children that never became one cycle


@kernel
def breed(
    land: Landscape, costs: Floats, tours: Ints, steps: int, recipe: Recipe, stream: Ints
) -> Brood:
    """Let children replace these members, until `steps` are spent."""
    size, changed = len(costs), np.zeros(len(costs), np.bool_)
    spent, children, split, child = 0, 0, 0, np.empty_like(tours[0])
    while spent < steps:
        first = below(stream, size)
        second = (first + 1 + below(stream, size - 1)) % size
        mother, father = tours[first], tours[second]
        edges = recipe.crossing * uniform(stream) * distances(mother, tours[second : second + 1])[0]
        cover = cross(mother, father, int(edges), stream)
        focus = _new_turns(cover, mother, father, recipe.kicks, stream)
        length = min(MOST_STEPS, math.ceil(recipe.child_length * focus.size[0]))
        spent, children, warm = spent + length, children + 1, int(WARM_SHARE * length)
        cost = anneal_steps(land, cover, child, focus, warm, recipe.warm, stream)[2]
        cooled = anneal_steps(land, cover, child, focus, length - warm, recipe.cool, stream)[2]
        cost = cooled if cooled < np.inf else cost
        if cost == np.inf:
            split += 1
            continue
        cost += absorb(land.costs, child, mother) + absorb(land.costs, child, father)
        place = admit(costs, tours, cost, child, recipe.spacing)
        if place >= 0:
            changed[place] = True
    return Brood(costs, tours, changed, spent, split / max(children, 1))


@kernel
def _new_turns(cover: Ints, mother: Ints, father: Ints, kicks: float, stream: Ints) -> Focus:
    """Where the cover follows neither parent, and at some random vertices."""
    n = len(cover)
    focus = new_focus(n, False)
    for v in range(n):
        if differs(cover, mother, v) and differs(cover, father, v):
            include(focus, Index(v))
    for _ in range(max(2, round(kicks * n))):
        include(focus, Index(below(stream, n)))
    return focus
