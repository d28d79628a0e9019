"""Anneals one cover at a time, within the budget, and keeps the best tour met."""

import copy
import math
from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from qtsp.engines.annealing.budget import Budget
from qtsp.engines.annealing.chain_moves import Climate, anneal_steps
from qtsp.engines.annealing.cover import cycles_in, neighbours_in
from qtsp.engines.annealing.focus import new_focus
from qtsp.engines.annealing.landscape import Landscape
from qtsp.engines.annealing.settings import Settings
from qtsp.engines.moves.greedy_merge import merge_greedily
from qtsp.kernels.arrays import Floats, Ints, Tour
from qtsp.kernels.jit import kernel
from qtsp.kernels.randomness import below, new_stream
from qtsp.model.context import Context
from qtsp.model.costs import tour_cost, turn

PATIENCE = 12  # turns for which a cover may stay split into cycles
BY_COST = attrgetter("cost")


class Member(NamedTuple):
    """A tour and its reduced cost."""

    cost: float
    neighbours: Ints


class Furnace:
    def __init__(
        self,
        land: Landscape,
        start: Tour,
        budget: Budget,
        settings: Settings,
        seed: int,
        report: Callable[[float], None] = lambda cost: None,
    ) -> None:
        self.land, self.budget, self.settings = land, budget, settings
        self.stream, self._report = new_stream(seed), report
        neighbours = neighbours_in(start)
        self.best = Member(float(_turn_costs(land, neighbours).sum()), neighbours)
        self.scale = typical_cost(land, neighbours)
        self.least_penalty, self._turns_split = 0.0, 0
        self._everywhere = new_focus(len(start), True)

    def fork(self, budget: Budget, land: Landscape | None = None) -> "Furnace":
        """One for another thread, with its own random stream. On another `land` it is silent."""
        fork = copy.copy(self)
        fork.budget, fork.stream = budget, new_stream(below(self.stream, 2**53))
        if land:
            fork.land, fork._report = land, lambda cost: None
        return fork

    def join(self, fork: "Furnace") -> None:
        """Take over what a fork has learnt. One short anneal alone would never mend a cover."""
        self.least_penalty, self._turns_split = fork.least_penalty, fork._turns_split
        self.offer(fork.best)

    def offer(self, member: Member) -> None:
        if member.cost < self.best.cost:
            self.best = Member(member.cost, member.neighbours.copy())
            self._report(self.land.bound + self.land.unit * member.cost)

    def hold(self, cover: Ints, heat: float, steps: int | None = None, wild: float = 0.0) -> Member:
        """Anneal a cover in place at one heat, for one turn unless `steps` is given.

        Return the best tour met, at an infinite cost if none was.
        """
        longest = 4 * len(cover) + 300  # a turn, after which the budget is checked
        steps = longest if steps is None else steps
        turns = math.ceil(steps / longest)
        length = math.ceil(steps / turns)
        best = self._take_turn(cover, heat, length, wild)
        for _ in range(turns - 1):
            if self.budget.used < 1:
                best = min(best, self._take_turn(cover, heat, length, wild), key=BY_COST)
        return best

    def _take_turn(self, cover: Ints, heat: float, steps: int, wild: float) -> Member:
        settings, tour = self.settings, np.empty_like(cover)
        penalty = max(settings.penalty * self.scale, self.least_penalty)
        climate = Climate(heat * self.scale, penalty, settings.manner, wild)
        steps = self.budget.take(steps)
        cost, cycles, record = anneal_steps(
            self.land, cover, tour, self._everywhere, steps, climate, self.stream
        )
        if record < math.inf:
            self._turns_split, self.least_penalty = 0, 0.98 * self.least_penalty
        elif self._turns_split + 1 < PATIENCE:
            self._turns_split, self.least_penalty = self._turns_split + 1, 1.1 * penalty
        else:
            self._mend(cover, cost, cycles)
        self.offer(met := Member(record, tour))
        return met

    def _mend(self, cover: Ints, cost: float, cycles: int) -> None:
        """Join cycles that no chain can, such as far clusters, and keep them from parting again."""
        with self.budget.portion(1 - self.budget.used) as deadline:
            tour = merge_greedily(self.land.costs, deadline, cycles_in(cover))
        per_cycle = (tour_cost(self.land.costs, tour) - cost) / (cycles - 1)
        cover[:], self._turns_split = neighbours_in(tour), 0
        self.least_penalty = max(self.least_penalty, 1.5 * per_cycle)


@kernel
def _turn_costs(land: Landscape, neighbours: Ints) -> Floats:
    costs = np.empty(len(neighbours))
    for v in range(len(neighbours)):
        costs[v] = turn(land.costs, neighbours[v, 0], v, neighbours[v, 1])
    return costs


def typical_cost(land: Landscape, neighbours: Ints) -> float:
    """The mean reduced cost per vertex, with outliers such as the links between clusters capped."""
    costs = np.sort(_turn_costs(land, neighbours))
    capped = np.minimum(costs, costs[int(0.95 * (len(costs) - 1))]).mean()
    return max(float(capped), float(costs.mean()) / 20, 0.05)


def rehearse_mending(context: Context) -> None:
    """Only clustered points make the furnace join cycles greedily."""
    halves = np.array_split(np.arange(context.n), 2)
    merge_greedily(context.costs.astype(np.float32), context.deadline, halves)
