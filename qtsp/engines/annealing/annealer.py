"""Anneal one cover at a time, within the budget, and keep the best tour met."""

import copy
import math
from collections.abc import Callable

import numpy as np

from qtsp.engines.annealing.active_set import new_active_set
from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.candidates import CandidateGraph
from qtsp.engines.annealing.cycle_cover import cycles_in, neighbours_in
from qtsp.engines.annealing.ejection_chain import AnnealParams, anneal_steps
from qtsp.engines.annealing.population import BY_COST, Individual
from qtsp.engines.annealing.settings import Settings
from qtsp.engines.moves.greedy_merge import merge_greedily
from qtsp.kernels.arrays import Floats, Ints, Tour
from qtsp.kernels.jit import kernel
from qtsp.kernels.randomness import below, new_rng
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost, turn

MAX_SPLIT_EPOCHS = 12  # epochs for which a cover may stay split into cycles
# The least penalty for a subtour follows how often covers stay split.
PENALTY_RISE = 1.1
PENALTY_DECAY = 0.98
PATCHING_MARGIN = 1.5  # after patching, the penalty is so many times what each subtour saved
EPOCH_STEPS = 300  # an epoch has so many steps, and `EPOCH_STEPS_PER_VERTEX` for each vertex
EPOCH_STEPS_PER_VERTEX = 4
OUTLIER_QUANTILE = 0.95
MIN_SCALE = 0.05  # in the units of a `CandidateGraph`


class Annealer:
    """This runs simulated annealing on cycle covers within a budget, and keeps the best tour.

    It also adapts the scale of its temperatures, and the penalty for subtours.
    """

    def __init__(
        self,
        graph: CandidateGraph,
        start: Tour,
        budget: Budget,
        settings: Settings,
        seed: int,
        report: Callable[[float], None] = lambda cost: None,
    ) -> None:
        self.graph = graph
        self.budget = budget
        self.settings = settings
        self.rng = new_rng(seed)
        self._report = report
        neighbours = neighbours_in(start)
        self.best = Individual(float(_turn_costs(graph, neighbours).sum()), neighbours)
        self.scale = typical_cost(graph, neighbours)
        self.min_penalty = 0.0
        self._split_epochs = 0
        self._everywhere = new_active_set(len(start), True)

    def fork(self, budget: Budget, graph: CandidateGraph | None = None) -> "Annealer":
        """Return a copy for another thread, with its own random numbers.

        On another graph it is silent.
        """
        fork = copy.copy(self)
        fork.budget = budget
        fork.rng = new_rng(below(self.rng, 2**53))
        if graph:
            fork.graph = graph
            fork._report = lambda cost: None
        return fork

    def join(self, fork: "Annealer") -> None:
        """Take over what a fork has learnt. One short anneal alone would never mend a cover."""
        self.min_penalty = fork.min_penalty
        self._split_epochs = fork._split_epochs
        self.update_best(fork.best)

    def update_best(self, individual: Individual) -> None:
        if individual.cost < self.best.cost:
            self.best = Individual(individual.cost, individual.neighbours.copy())
            self._report(self.graph.bound + self.graph.unit * individual.cost)

    def run_at_temperature(
        self,
        cover: Ints,
        temperature: float,
        steps: int | None = None,
        random_start_rate: float = 0.0,
    ) -> Individual:
        """Anneal a cover in place at one temperature, for one epoch unless `steps` is given.

        Return the best tour met, at an infinite cost if none was.
        """
        usual = EPOCH_STEPS_PER_VERTEX * len(cover) + EPOCH_STEPS
        longest = round(self.settings.epoch_share * usual)
        steps = longest if steps is None else steps
        epochs = math.ceil(steps / longest)
        length = math.ceil(steps / epochs)
        best = self._run_epoch(cover, temperature, length, random_start_rate)
        for _ in range(epochs - 1):
            if self.budget.used < 1:
                best = min(
                    best,
                    self._run_epoch(cover, temperature, length, random_start_rate),
                    key=BY_COST,
                )
        return best

    def _run_epoch(
        self, cover: Ints, temperature: float, steps: int, random_start_rate: float
    ) -> Individual:
        settings = self.settings
        tour = np.empty_like(cover)
        penalty = max(settings.penalty * self.scale, self.min_penalty)
        params = AnnealParams(
            temperature=temperature * self.scale,
            penalty=penalty,
            chain=settings.chain,
            random_start_rate=random_start_rate,
        )
        steps = self.budget.take(steps)
        cost, cycles, best_cost = anneal_steps(
            self.graph, cover, tour, self._everywhere, steps, params, self.rng
        )
        if best_cost < math.inf:
            self._split_epochs = 0
            self.min_penalty = PENALTY_DECAY * self.min_penalty
        elif self._split_epochs + 1 < MAX_SPLIT_EPOCHS:
            self._split_epochs = self._split_epochs + 1
            self.min_penalty = PENALTY_RISE * penalty
        else:
            self._patch_subtours(cover, cost, cycles)
        self.update_best(met := Individual(best_cost, tour))
        return met

    def _patch_subtours(self, cover: Ints, cost: float, cycles: int) -> None:
        """Join cycles that no chain can, such as far clusters, and keep them from parting again."""
        with self.budget.portion(1 - self.budget.used) as deadline:
            tour = merge_greedily(self.graph.costs, deadline, cycles_in(cover))
        per_cycle = (tour_cost(self.graph.costs, tour) - cost) / (cycles - 1)
        cover[:] = neighbours_in(tour)
        self._split_epochs = 0
        self.min_penalty = max(self.min_penalty, PATCHING_MARGIN * per_cycle)


@kernel
def _turn_costs(graph: CandidateGraph, neighbours: Ints) -> Floats:
    costs = np.empty(len(neighbours))
    for v in range(len(neighbours)):
        costs[v] = turn(graph.costs, neighbours[v, 0], v, neighbours[v, 1])
    return costs


def typical_cost(graph: CandidateGraph, neighbours: Ints) -> float:
    """Return the mean reduced cost per vertex.

    Outliers, such as the links between clusters, are capped.
    """
    costs = np.sort(_turn_costs(graph, neighbours))
    capped = np.minimum(costs, costs[int(OUTLIER_QUANTILE * (len(costs) - 1))]).mean()
    return max(float(capped), float(costs.mean()) / 20, MIN_SCALE)


def warm_up_patching(context: Context) -> None:
    """Compile the greedy patching of subtours, which only clustered points need."""
    halves = np.array_split(np.arange(context.n), 2)
    costs = context.costs.astype(np.float32)
    tour_cost(costs, merge_greedily(costs, context.deadline, halves))
