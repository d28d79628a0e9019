"""Independent anneals found a population. It then breeds, and each child is annealed briefly.

Good tours fall into families that no cool anneal leaves, and the best family is often a rare one.
So members are kept apart at first, and compete only with those that resemble them.
"""

import math
from collections.abc import Callable

import numpy as np

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.cover import cycles_in
from qtsp.engines.annealing.crossover import LEAST_GAIN, absorb, cross, distances
from qtsp.engines.annealing.founding import found
from qtsp.engines.annealing.furnace import Furnace, Member
from qtsp.engines.annealing.landscape import Landscape
from qtsp.engines.annealing.settings import TUNED, Settings
from qtsp.kernels.arrays import Floats, Tour
from qtsp.kernels.randomness import below, uniform


class Population:
    def __init__(self, founders: list[Member]) -> None:
        self.costs = np.array([founder.cost for founder in founders])
        self.tours = np.array([founder.neighbours for founder in founders])

    def __len__(self) -> int:
        return len(self.costs)

    def admit(self, child: Member, spacing: float) -> None:
        """Replace the nearest member if it is no better, unless a better one is too near."""
        apart = distances(child.neighbours, self.tours)
        better = self.costs < child.cost - LEAST_GAIN
        nearest = apart.argmin()
        if not better[nearest] and not (apart[better] < spacing).any():
            self.costs[nearest], self.tours[nearest] = child

    def keep_best(self, count: int) -> None:
        if count < len(self):
            kept = np.argsort(self.costs, kind="stable")[:count]
            self.costs, self.tours = self.costs[kept], self.tours[kept]


def evolve(
    land: Landscape,
    start: Tour,
    budget: Budget,
    *,
    settings: Settings = TUNED,
    plane: Floats | None = None,
    seed: int = 0,
    size: int | None = None,
    report: Callable[[float], None] = lambda cost: None,
) -> Tour:
    """Search from a tour until the budget is spent, and return the best tour met."""
    furnace = Furnace(land, start, budget, settings.for_size(len(start)), seed, report)
    _breed(furnace, Population(found(furnace, plane, size)))
    return cycles_in(furnace.best.neighbours)[0]


def _breed(furnace: Furnace, population: Population) -> None:
    settings, budget = furnace.settings, furnace.budget
    since, size = budget.used, len(population)
    spacing = settings.spacing * distances(population.tours[0], population.tours).mean()
    while (used := budget.used) < 1:
        progress = (used - since) / (1 - since)
        population.keep_best(max(2, round(size * settings.survivors**progress)))
        if (child := _child(furnace, population, wild=progress)).cost < math.inf:
            furnace.offer(child)
            population.admit(child, spacing * (1 - progress))


def _child(furnace: Furnace, population: Population, wild: float) -> Member:
    """Cross two members, anneal the child briefly, and give it back their better parts."""
    settings, stream, size = furnace.settings, furnace.stream, len(population)
    first = below(stream, size)
    parents = population.tours[[first, (first + 1 + below(stream, size - 1)) % size]]
    edges = settings.crossing * uniform(stream) * distances(parents[0], parents)[1]
    cover = cross(parents[0], parents[1], int(edges), stream)
    steps = math.ceil(settings.child_length * len(cover) / 2)
    met = [furnace.hold(cover, heat, steps, wild) for heat in (settings.reheat, settings.quench)]
    cost, tour = met[1] if met[1].cost < math.inf else met[0]
    if cost < math.inf:
        cost += sum(absorb(furnace.land.costs, tour, parent) for parent in parents)
    return Member(cost, tour)
