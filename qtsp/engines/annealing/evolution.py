"""Evolve the population: make offspring in batches, and let it shrink towards the end."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from qtsp.engines.annealing.annealer import PENALTY_DECAY, PENALTY_RISE, Annealer
from qtsp.engines.annealing.crossover import partition_crossover
from qtsp.engines.annealing.cycle_cover import cycles_in
from qtsp.engines.annealing.ejection_chain import AnnealParams
from qtsp.engines.annealing.initialisation import initial_population
from qtsp.engines.annealing.offspring import OffspringBatch, OffspringParams, make_offspring
from qtsp.engines.annealing.parallel import ordered_map
from qtsp.engines.annealing.population import Individual, Population
from qtsp.kernels.arrays import Floats, Tour
from qtsp.kernels.randomness import below, new_rng

BATCH_PARENTS = 8  # individuals that take part in one batch of offspring
MIN_BATCH_STEPS = 3000  # steps; a shorter batch spends much of its time in Python
MAX_BATCH_STEPS = 12_000  # steps
MIN_BATCHES = 20
BATCHES = 150  # the number that is aimed at
BATCHES_PER_IN_FLIGHT = 30  # for so many batches of a run, one more may be in flight
MAX_SPLIT_SHARE = 0.5  # the share of children with subtours from which their penalty rises
MAX_PENALTY = 1e4


def evolve(annealer: Annealer, plane: Floats | None, size: int | None) -> Tour:
    """Search until the budget is spent, and return the best tour met."""
    evolution = _Evolution(annealer, Population(initial_population(annealer, plane, size)))
    for batch in ordered_map(evolution.tasks(), annealer.budget, evolution.max_in_flight):
        evolution.merge(batch)
    return cycles_in(annealer.best.neighbours)[0]


class _Evolution:
    """This hands out batches of offspring to threads, and merges what they return."""

    def __init__(self, annealer: Annealer, population: Population) -> None:
        self._annealer = annealer
        self._population = population
        budget = annealer.budget
        self._rng = np.random.default_rng(below(annealer.rng, 2**53))
        self._min_distance = 0.0
        left = budget.steps_left(0.0)
        self._steps = 1 + int(
            np.clip(left / BATCHES, min(MIN_BATCH_STEPS, left / MIN_BATCHES), MAX_BATCH_STEPS)
        )
        self.max_in_flight = 1 + int(left / self._steps / BATCHES_PER_IN_FLIGHT)

    def tasks(self) -> Iterator[Callable[[], OffspringBatch]]:
        annealer = self._annealer
        population = self._population
        for progress, min_distance in population.generations(annealer.budget, annealer.settings):
            self._min_distance = min_distance
            chosen = self._rng.permutation(len(population))[:BATCH_PARENTS]
            parents = population.costs[chosen], population.tours[chosen]
            steps = annealer.budget.take(self._steps)
            rng = new_rng(below(annealer.rng, 2**53))
            yield partial(
                make_offspring, annealer.graph, *parents, steps, self._params(progress), rng
            )

    def merge(self, batch: OffspringBatch) -> None:
        annealer = self._annealer
        population = self._population
        annealer.budget.take(max(0, batch.steps - self._steps))
        for cost, tour in zip(batch.costs[batch.changed], batch.tours[batch.changed], strict=True):
            # Another batch may have improved the same individual meanwhile.
            child = Individual(
                cost + partition_crossover(annealer.graph.costs, tour, population.nearest(tour)),
                tour,
            )
            annealer.update_best(child)
            population.replace_nearest(child, self._min_distance)
        if batch.split > MAX_SPLIT_SHARE:
            annealer.min_penalty = min(PENALTY_RISE * self._penalty, MAX_PENALTY)
        else:
            annealer.min_penalty *= PENALTY_DECAY

    @property
    def _penalty(self) -> float:
        annealer = self._annealer
        return max(annealer.settings.child_penalty * annealer.scale, annealer.min_penalty)

    def _params(self, progress: float) -> OffspringParams:
        settings = self._annealer.settings
        scale = self._annealer.scale
        warm, cool = (
            AnnealParams(
                temperature=temperature * scale,
                penalty=self._penalty,
                chain=settings.child_chain,
                random_start_rate=progress,
            )
            for temperature in (settings.t_offspring, settings.t_final)
        )
        return OffspringParams(
            warm=warm,
            cool=cool,
            crossover_share=settings.crossover_share,
            child_length=settings.child_length,
            mutation_rate=settings.mutation_rate,
            min_distance=float(self._min_distance),
        )
