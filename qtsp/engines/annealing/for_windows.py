"""A short, plain search in one furnace, for a window or core whose proof runs out of effort.

The tours of `glass` and `chc` depend on it, so it has constants of its own, and does not follow
the tuning of `anneal`.
"""

import math
import statistics

import numpy as np

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.cover import cycles_in
from qtsp.engines.annealing.crossover import absorb, cross, distances
from qtsp.engines.annealing.founding import cool, melt, probe, size_for
from qtsp.engines.annealing.furnace import BY_COST, Furnace, Member, typical_cost
from qtsp.engines.annealing.landscape import Landscape
from qtsp.engines.annealing.population import Population
from qtsp.engines.annealing.settings import Manner, Settings
from qtsp.kernels.arrays import Tour
from qtsp.kernels.randomness import below, uniform

SETTINGS = Settings(
    melt=8.3,
    hot=7.3,
    cold=4.2,
    reheat=2.0,
    quench=0.7,
    penalty=3.3,
    founding=0.4,
    melting=0.1,
    founder_length=1.6,
    child_length=6.4,
    crossing=0.6,
    spacing=0.33,
    survivors=0.3,
    manner=Manner(0.8, 0.85, 4, 1, 0),
)


def anneal_window(land: Landscape, start: Tour, budget: Budget) -> Tour:
    furnace = Furnace(land, start, budget, SETTINGS, seed=0)
    population = Population(_founders(furnace))
    since, size, spacing = budget.used, len(population), SETTINGS.spacing * population.spread
    while (used := budget.used) < 1:
        progress = (used - since) / (1 - since)
        population.keep_best(max(2, round(size * SETTINGS.survivors**progress)))
        if (child := _child(furnace, population, wild=progress)).cost < math.inf:
            furnace.offer(child)
            population.admit(child, spacing * (1 - progress))
    return cycles_in(furnace.best.neighbours)[0]


def _founders(furnace: Furnace) -> list[Member]:
    cover = furnace.best.neighbours.copy()
    size = size_for(probe(furnace, cover), len(cover), SETTINGS)
    since, founders, scales = furnace.budget.used, [furnace.best], []
    for end in np.linspace(since, since + SETTINGS.founding * (1 - since), size + 1)[1:]:
        melt(furnace, cover, end)
        if (founder := cool(furnace, cover, end)).cost < math.inf:
            founders.append(founder)
            scales.append(typical_cost(furnace.land, founder.neighbours))
            furnace.scale = statistics.median(scales)
    return sorted(founders, key=BY_COST)[:size]


def _child(furnace: Furnace, population: Population, wild: float) -> Member:
    """Cross two members, anneal the child all over, and give it back their better parts."""
    stream, size = furnace.stream, len(population)
    first = below(stream, size)
    parents = population.tours[[first, (first + 1 + below(stream, size - 1)) % size]]
    edges = SETTINGS.crossing * uniform(stream) * distances(parents[0], parents)[1]
    cover = cross(parents[0], parents[1], int(edges), stream)
    steps = math.ceil(SETTINGS.child_length * len(cover) / 2)
    met = [furnace.hold(cover, heat, steps, wild) for heat in (SETTINGS.reheat, SETTINGS.quench)]
    cost, tour = met[1] if met[1].cost < math.inf else met[0]
    if cost < math.inf:
        cost += sum(absorb(furnace.land.costs, tour, parent) for parent in parents)
    return Member(cost, tour)
