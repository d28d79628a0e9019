"""Tours that are kept apart.

Good tours fall into families that no cool anneal leaves, and the best family is often a rare one.
So a child competes only with the members that resemble it.
"""

import numpy as np

from qtsp.engines.annealing.crossover import LEAST_GAIN, distances
from qtsp.engines.annealing.furnace import Member
from qtsp.kernels.arrays import Floats, Ints
from qtsp.kernels.jit import kernel


class Population:
    def __init__(self, founders: list[Member]) -> None:
        self.costs = np.array([founder.cost for founder in founders])
        self.tours = np.array([founder.neighbours for founder in founders])

    def __len__(self) -> int:
        return len(self.costs)

    @property
    def spread(self) -> float:
        return distances(self.tours[0], self.tours).mean()

    def nearest(self, tour: Ints) -> Ints:
        return self.tours[distances(tour, self.tours).argmin()]

    def admit(self, child: Member, spacing: float) -> None:
        admit(self.costs, self.tours, float(child.cost), child.neighbours, float(spacing))

    def keep_best(self, count: int) -> None:
        if count < len(self):
            kept = np.argsort(self.costs, kind="stable")[:count]
            self.costs, self.tours = self.costs[kept], self.tours[kept]


@kernel
def admit(costs: Floats, tours: Ints, cost: float, child: Ints, spacing: float) -> int:
    """Replace the nearest member if it is no better, unless a better one is too near.

    Return its place if that changed it, and else −1.
    """
    apart = distances(child, tours)
    nearest = int(apart.argmin())
    for member in range(len(costs)):
        if costs[member] < cost - LEAST_GAIN and (member == nearest or apart[member] < spacing):
            return -1
    costs[nearest] = cost
    for v in range(len(child)):
        tours[nearest, v, 0], tours[nearest, v, 1] = child[v, 0], child[v, 1]
    return nearest if apart[nearest] else -1
