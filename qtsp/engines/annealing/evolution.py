"""Independent anneals found a population. It then breeds, in broods, and shrinks."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from qtsp.engines.annealing.brood import Brood, Recipe, breed
from qtsp.engines.annealing.chain_moves import Climate
from qtsp.engines.annealing.cover import cycles_in
from qtsp.engines.annealing.crew import relay
from qtsp.engines.annealing.crossover import absorb
from qtsp.engines.annealing.founding import found
from qtsp.engines.annealing.furnace import Furnace, Member
from qtsp.engines.annealing.population import Population
from qtsp.kernels.arrays import Floats, Tour
from qtsp.kernels.randomness import below, new_stream

MEMBERS = 8  # of a brood
SHORT_BROOD, LONG_BROOD = 3000, 12_000  # steps. Shorter ones spend much of their time in Python
FEWEST_BROODS, BROODS, BROODS_PER_LAG = 20, 150, 30
TOO_SPLIT, HIGHEST_PENALTY = 0.5, 1e4


def evolve(furnace: Furnace, plane: Floats | None, size: int | None) -> Tour:
    """Search until the budget is spent, and return the best tour met."""
    breeding = _Breeding(furnace, Population(found(furnace, plane, size)))
    for brood in relay(breeding.tasks(), furnace.budget, breeding.lag):
        breeding.take_in(brood)
    return cycles_in(furnace.best.neighbours)[0]


class _Breeding:
    def __init__(self, furnace: Furnace, population: Population) -> None:
        self._furnace, self._population, budget = furnace, population, furnace.budget
        self._dice = np.random.default_rng(below(furnace.stream, 2**53))
        self._since, self._spread, self._spacing = budget.used, population.spread, 0.0
        left = budget.steps_left(0.0)
        self._steps = 1 + int(
            np.clip(left / BROODS, min(SHORT_BROOD, left / FEWEST_BROODS), LONG_BROOD)
        )
        self.lag = 1 + int(left / self._steps / BROODS_PER_LAG)

    def tasks(self) -> Iterator[Callable[[], Brood]]:
        furnace, population, size = self._furnace, self._population, len(self._population)
        while (used := furnace.budget.used) < 1:
            progress = (used - self._since) / (1 - self._since)
            population.keep_best(max(2, round(size * furnace.settings.survivors**progress)))
            self._spacing = furnace.settings.spacing * self._spread * (1 - progress)
            chosen = self._dice.permutation(len(population))[:MEMBERS]
            members = population.costs[chosen], population.tours[chosen]
            steps, stream = (
                furnace.budget.take(self._steps),
                new_stream(below(furnace.stream, 2**53)),
            )
            yield partial(breed, furnace.land, *members, steps, self._recipe(progress), stream)

    def take_in(self, brood: Brood) -> None:
        furnace, population = self._furnace, self._population
        furnace.budget.take(max(0, brood.steps - self._steps))
        for cost, tour in zip(brood.costs[brood.changed], brood.tours[brood.changed], strict=True):
            # Another brood may have improved the same member meanwhile.
            child = Member(cost + absorb(furnace.land.costs, tour, population.nearest(tour)), tour)
            furnace.offer(child)
            population.admit(child, self._spacing)
        if brood.split > TOO_SPLIT:
            furnace.least_penalty = min(1.1 * self._penalty, HIGHEST_PENALTY)
        else:
            furnace.least_penalty *= 0.98

    @property
    def _penalty(self) -> float:
        furnace = self._furnace
        return max(furnace.settings.child_penalty * furnace.scale, furnace.least_penalty)

    def _recipe(self, progress: float) -> Recipe:
        settings, scale = self._furnace.settings, self._furnace.scale
        warm, cool = (
            Climate(heat * scale, self._penalty, settings.child_manner, progress)
            for heat in (settings.reheat, settings.quench)
        )
        return Recipe(
            warm,
            cool,
            settings.crossing,
            settings.child_length,
            settings.kicks,
            float(self._spacing),
        )
