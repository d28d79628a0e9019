"""Make offspring from a few individuals. A child is annealed only around its new turns."""

import math
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.active_set import ActiveSet, include, new_active_set
from qtsp.engines.annealing.candidates import CandidateGraph
from qtsp.engines.annealing.crossover import (
    differs,
    distances,
    edge_assembly_crossover,
    partition_crossover,
)
from qtsp.engines.annealing.cycle_cover import Index
from qtsp.engines.annealing.ejection_chain import AnnealParams, anneal_steps
from qtsp.engines.annealing.population import replace_nearest
from qtsp.kernels.arrays import Flags, Floats, Ints
from qtsp.kernels.jit import kernel
from qtsp.kernels.randomness import below, uniform

WARM_SHARE = 0.6  # of a child's steps
MAX_STEPS = 60_000  # of a child, since no deadline is checked meanwhile


class OffspringParams(NamedTuple):
    """These say how children are made, and how they are annealed."""

    warm: AnnealParams
    cool: AnnealParams
    crossover_share: float  # these three as in `Settings`
    child_length: float
    mutation_rate: float
    min_distance: float  # in edges


class OffspringBatch(NamedTuple):
    """This is what one batch made of its individuals."""

    costs: Floats
    tours: Ints
    changed: Flags
    steps: int
    split: float  # the share of the children that never became one cycle


@kernel
def make_offspring(
    graph: CandidateGraph,
    costs: Floats,
    tours: Ints,
    steps: int,
    params: OffspringParams,
    rng: Ints,
) -> OffspringBatch:
    """Let children replace these individuals, until `steps` are spent."""
    changed = np.zeros(len(costs), np.bool_)
    spent = 0
    children = 0
    split = 0
    child = np.empty_like(tours[0])
    while spent < steps:
        cover, parent_a, parent_b = recombine(tours, params.crossover_share, rng)
        active = _new_turns(cover, parent_a, parent_b, params.mutation_rate, rng)
        length = min(MAX_STEPS, math.ceil(params.child_length * active.size[0]))
        spent = spent + length
        children = children + 1
        warm = int(WARM_SHARE * length)
        cost = anneal_steps(graph, cover, child, active, warm, params.warm, rng).best_cost
        cooled = anneal_steps(
            graph, cover, child, active, length - warm, params.cool, rng
        ).best_cost
        cost = cooled if cooled < np.inf else cost
        if cost == np.inf:
            split += 1
            continue
        cost += partition_crossover(graph.costs, child, parent_a) + partition_crossover(
            graph.costs, child, parent_b
        )
        index = replace_nearest(costs, tours, cost, child, params.min_distance)
        if index >= 0:
            changed[index] = True
    return OffspringBatch(costs, tours, changed, spent, split / max(children, 1))


@kernel
def recombine(tours: Ints, crossover_share: float, rng: Ints) -> tuple[Ints, Ints, Ints]:
    """Cross two individuals at random. Return the child, which is a cycle cover, and the two."""
    size = len(tours)
    first = below(rng, size)
    second = (first + 1 + below(rng, size - 1)) % size
    parent_a = tours[first]
    parent_b = tours[second]
    edges = crossover_share * uniform(rng) * distances(parent_a, tours[second : second + 1])[0]
    return edge_assembly_crossover(parent_a, parent_b, int(edges), rng), parent_a, parent_b


@kernel
def _new_turns(
    cover: Ints, parent_a: Ints, parent_b: Ints, mutation_rate: float, rng: Ints
) -> ActiveSet:
    """Return the vertices at which the cover follows neither parent, and some at random."""
    n = len(cover)
    active = new_active_set(n, False)
    for v in range(n):
        if differs(cover, parent_a, v) and differs(cover, parent_b, v):
            include(active, Index(v))
    for _ in range(max(2, round(mutation_rate * n))):
        include(active, Index(below(rng, n)))
    return active
