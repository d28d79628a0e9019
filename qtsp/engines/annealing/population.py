"""Keep a population diverse, by crowding.

Good tours fall into families that no cool anneal leaves, and the best family is often a rare one.
So a child competes only with the individuals that resemble it.
"""

from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.crossover import MIN_GAIN, distances
from qtsp.engines.annealing.settings import Settings
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.jit import kernel

BY_COST = attrgetter("cost")


class Individual(NamedTuple):
    """This is a tour, as each vertex's two neighbours, with its reduced cost."""

    cost: float
    neighbours: Ints


class Population:
    """This holds the individuals, in arrays that kernels can take."""

    def __init__(self, individuals: list[Individual]) -> None:
        self.costs = np.array([individual.cost for individual in individuals])
        self.tours = np.array([individual.neighbours for individual in individuals])

    def __len__(self) -> int:
        return len(self.costs)

    @property
    def diversity(self) -> float:
        return distances(self.tours[0], self.tours).mean()

    def nearest(self, tour: Ints) -> Ints:
        return self.tours[distances(tour, self.tours).argmin()]

    def replace_nearest(self, child: Individual, min_distance: float) -> None:
        replace_nearest(
            self.costs, self.tours, float(child.cost), child.neighbours, float(min_distance)
        )

    def generations(self, budget: Budget, settings: Settings) -> Iterator[tuple[float, float]]:
        """Yield the progress, from 0 to 1, and the least distance, until the budget is spent.

        The population shrinks meanwhile, and its individuals may come ever closer.
        """
        since = budget.used
        size = len(self)
        min_distance = settings.min_distance * self.diversity
        while (used := budget.used) < 1:
            progress = (used - since) / (1 - since)
            self.keep_best(max(2, round(size * settings.final_population_share**progress)))
            yield progress, min_distance * (1 - progress)

    def keep_best(self, count: int) -> None:
        if count < len(self):
            kept = np.argsort(self.costs, kind="stable")[:count]
            self.costs = self.costs[kept]
            self.tours = self.tours[kept]


@kernel
def replace_nearest(
    costs: Floats, tours: Ints, cost: float, child: Ints, min_distance: float
) -> int:
    """Replace the nearest individual if it is no better, unless a better one is too near.

    Return its index if that changed it, and else −1.
    """
    apart = distances(child, tours)
    nearest = int(apart.argmin())
    for individual in range(len(costs)):
        if costs[individual] < cost - MIN_GAIN and (
            individual == nearest or apart[individual] < min_distance
        ):
            return -1
    costs[nearest] = cost
    for v in range(len(child)):
        tours[nearest, v, 0] = child[v, 0]
        tours[nearest, v, 1] = child[v, 1]
    return nearest if apart[nearest] else -1
