"""Make the initial population, of tours that are each heated and cooled on their own."""

import math
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.annealer import Annealer, typical_cost
from qtsp.engines.annealing.candidates import CandidateGraph, with_length_penalty
from qtsp.engines.annealing.parallel import ordered_map
from qtsp.engines.annealing.population import BY_COST, Individual
from qtsp.engines.annealing.settings import Settings
from qtsp.kernels.arrays import Floats, Ints

MAX_POPULATION = 400
CALIBRATION_SHARE = 0.1
FINAL_COOLING_FROM = 0.92  # of an anneal's cooling
INDIVIDUALS_PER_IN_FLIGHT = 6  # for so many individuals, one more anneal may be in flight


class _Annealed(NamedTuple):
    """This is the result of one anneal, on any thread."""

    individual: Individual
    cover: Ints  # as the anneal left it
    annealer: Annealer


class InitialIndividuals:
    """This collects the results of anneals, and sets the annealer's scale by their median."""

    def __init__(self, annealer: Annealer) -> None:
        self._annealer = annealer
        self._individuals = [annealer.best]
        self._scales: list[float] = []

    def add(self, individual: Individual) -> None:
        if individual.cost < math.inf:
            self._individuals.append(individual)
            self._scales.append(typical_cost(self._annealer.graph, individual.neighbours))
            self._annealer.scale = statistics.median(self._scales)

    def best(self, count: int) -> list[Individual]:
        return sorted(self._individuals, key=BY_COST)[:count]


def initial_population(
    annealer: Annealer, plane: Floats | None, size: int | None
) -> list[Individual]:
    """Return the best `size` of as many anneals and the start.

    They also refine the annealer's scale.
    """
    settings = annealer.settings
    budget = annealer.budget
    cover = annealer.best.neighbours.copy()
    steps = calibrate_temperature(annealer, cover)
    threads = 1 if budget.iterations else budget.threads
    size = size or threads * math.ceil(
        population_size(threads * steps, len(cover), settings) / threads
    )
    penalised = None
    if plane is not None and settings.length_penalty:
        penalised = _penalised_graph(annealer, plane)
    share = settings.init_share * (1 - budget.used) / (threads * math.ceil(size / threads))
    individuals = InitialIndividuals(annealer)

    def tasks() -> Iterator[Callable[[], _Annealed]]:
        for number in range(size):
            if budget.used < 1:
                part = budget.part(share)
                restarter = annealer.fork(part, None if number % 2 else penalised)
                yield partial(_anneal_individual, restarter, annealer.fork(part), cover.copy())

    for individual, left, fork in ordered_map(
        tasks(), budget, max_in_flight=max(2, size // INDIVIDUALS_PER_IN_FLIGHT)
    ):
        cover = left
        annealer.join(fork)
        budget.take(0 if budget.iterations else fork.budget.steps)  # iterations are taken ahead
        individuals.add(individual)
    return individuals.best(size)


def _anneal_individual(restarter: Annealer, cooler: Annealer, cover: Ints) -> _Annealed:
    cooler.budget.begin()
    restart(restarter, cover, 1.0)
    return _Annealed(cool_down(cooler, cover, 1.0), cover, cooler)


def calibrate_temperature(annealer: Annealer, cover: Ints) -> float:
    """Find the instance's scale by short, cool runs. Return the steps that the budget has left."""
    budget = annealer.budget
    since = annealer.budget.used
    for _ in range(annealer.settings.calibration_epochs):
        annealer.run_at_temperature(cover, 1.0)
        annealer.scale = typical_cost(annealer.graph, cover)
        if budget.used > since + CALIBRATION_SHARE or budget.used == 1:
            break
    return budget.steps_left(since)


def population_size(steps: float, n: int, settings: Settings) -> int:
    """Return the population's size.

    A larger budget buys more anneals and, more slowly, longer ones.
    """
    factor = settings.init_share / settings.initial_length
    return min(MAX_POPULATION, max(1, round(factor * steps ** (2 / 3) / n)))


def _penalised_graph(annealer: Annealer, plane: Floats) -> CandidateGraph:
    """Return a graph in which length costs extra, so that a tour sheds loops.

    High temperature adds loops, and cooling cannot take one away: it saves nothing until its last
    point has left. That traps tours on long, thin point sets.
    """
    mean_edge = np.hypot(*(plane[annealer.best.neighbours] - plane[:, None]).T).mean()
    per_length = annealer.settings.length_penalty * annealer.scale / mean_edge
    return with_length_penalty(annealer.graph, plane, per_length)


def restart(annealer: Annealer, cover: Ints, end: float) -> None:
    since = annealer.budget.used
    settings = annealer.settings
    while annealer.budget.used < since + settings.restart_share * (end - since):
        annealer.run_at_temperature(cover, settings.t_restart)


def cool_down(annealer: Annealer, cover: Ints, end: float) -> Individual:
    settings = annealer.settings
    since = annealer.budget.used
    best = Individual(math.inf, cover)
    phases = (0, FINAL_COOLING_FROM, 1)
    temperatures = (settings.t_start, settings.t_end, settings.t_final)
    while (used := annealer.budget.used) < end:
        temperature = float(np.interp((used - since) / (end - since), phases, temperatures))
        best = min(best, annealer.run_at_temperature(cover, temperature), key=BY_COST)
    return best
