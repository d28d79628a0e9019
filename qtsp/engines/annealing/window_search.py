"""Search briefly on one thread, for a window or a hulls' core whose proof runs out of effort.

The tours of `glass` and `chc` depend on it, so it has constants of its own, and does not follow the
tuning of `anneal`.
"""

import math

import numpy as np

from qtsp.engines.annealing.annealer import Annealer
from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.candidates import CandidateGraph
from qtsp.engines.annealing.crossover import partition_crossover
from qtsp.engines.annealing.cycle_cover import cycles_in
from qtsp.engines.annealing.initialisation import (
    InitialIndividuals,
    calibrate_temperature,
    cool_down,
    population_size,
    restart,
)
from qtsp.engines.annealing.offspring import recombine
from qtsp.engines.annealing.population import Individual, Population
from qtsp.engines.annealing.settings import ChainParams, Settings
from qtsp.kernels.arrays import Tour

SETTINGS = Settings(
    t_restart=8.3,
    t_start=7.3,
    t_end=4.2,
    t_offspring=2.0,
    t_final=0.7,
    penalty=3.3,
    init_share=0.4,
    restart_share=0.1,
    initial_length=1.6,
    child_length=6.4,
    crossover_share=0.6,
    min_distance=0.33,
    final_population_share=0.3,
    chain=ChainParams(
        gain_slack=0.8, noise=0.85, tournament_size=4, min_depth=1, plateau_rejections=0
    ),
)


def anneal_window(graph: CandidateGraph, start: Tour, budget: Budget) -> Tour:
    annealer = Annealer(graph, start, budget, SETTINGS, seed=0)
    population = Population(_initial_population(annealer))
    for progress, min_distance in population.generations(budget, SETTINGS):
        if (child := _child(annealer, population, random_start_rate=progress)).cost < math.inf:
            annealer.update_best(child)
            population.replace_nearest(child, min_distance)
    return cycles_in(annealer.best.neighbours)[0]


def _initial_population(annealer: Annealer) -> list[Individual]:
    cover = annealer.best.neighbours.copy()
    size = population_size(calibrate_temperature(annealer, cover), len(cover), SETTINGS)
    since = annealer.budget.used
    individuals = InitialIndividuals(annealer)
    for end in np.linspace(since, since + SETTINGS.init_share * (1 - since), size + 1)[1:]:
        restart(annealer, cover, end)
        individuals.add(cool_down(annealer, cover, end))
    return individuals.best(size)


def _child(annealer: Annealer, population: Population, random_start_rate: float) -> Individual:
    """Cross two individuals, anneal the child all over, and give it back their better parts."""
    cover, *parents = recombine(population.tours, SETTINGS.crossover_share, annealer.rng)
    steps = math.ceil(SETTINGS.child_length * len(cover) / 2)
    warm = annealer.run_at_temperature(cover, SETTINGS.t_offspring, steps, random_start_rate)
    cooled = annealer.run_at_temperature(cover, SETTINGS.t_final, steps, random_start_rate)
    cost, tour = cooled if cooled.cost < math.inf else warm
    if cost < math.inf:
        cost += sum(partition_crossover(annealer.graph.costs, tour, parent) for parent in parents)
    return Individual(cost, tour)
