"""Population annealing: walkers cool side by side, and the worst restart from the best."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qtsp.anneal.budget import Budget
from qtsp.anneal.chain_moves import Climate, anneal_steps
from qtsp.anneal.cover import cycles_in, neighbours_in
from qtsp.anneal.landscape import Landscape
from qtsp.arrays import Ints, Tour
from qtsp.construct.greedy_merge import merge_greedily
from qtsp.context import Context
from qtsp.costs import tour_cost, turn
from qtsp.jit import kernel
from qtsp.randomness import below, new_stream

# Temperatures and the penalty are multiples of a good tour's typical reduced cost per vertex.
HOT, COLD, QUENCH, PENALTY = 4.0, 1.4, 0.5, 4.0
STEPS_PER_WALKER = 1500  # for each vertex
MOST_WALKERS = 200
RESTARTS_PER_WALKER = 3
PROBES, PROBE_SHARE, QUENCH_SHARE = 8, 0.1, 0.02
PATIENCE = 12  # turns in which a walker may stay split into cycles


@dataclass
class Walker:
    neighbours: Ints
    energy: float = 0.0  # a running mean
    least_penalty: float = 0.0
    turns_split: int = 0


class Search:
    """What the walkers share: the landscape, the budget, the random stream and the record."""

    def __init__(
        self,
        land: Landscape,
        start: Tour,
        budget: Budget,
        seed: int,
        report: Callable[[float], None],
    ) -> None:
        self.land, self.budget, self.stream, self._report = land, budget, new_stream(seed), report
        self.best, self.record = neighbours_in(start), math.inf
        self.scale = typical_cost(land, self.best)
        self._met = self.best.copy()
        self.advance(Walker(self.best.copy()), 1.0, steps=0)

    def advance(self, walker: Walker, heat: float, steps: int | None = None) -> None:
        """Give a walker one turn."""
        steps = self.budget.take(4 * len(self.best) + 300 if steps is None else steps)
        climate = Climate(heat * self.scale, max(PENALTY * self.scale, walker.least_penalty))
        cost, cycles, record = anneal_steps(
            self.land, walker.neighbours, self._met, steps, climate, self.stream
        )
        walker.energy += 0.3 * (cost + PENALTY * self.scale * cycles - walker.energy)
        if record < self.record:
            self.best, self.record = self._met.copy(), record
            self._report(self.land.bound + self.land.unit * record)
        if record < math.inf:
            walker.turns_split, walker.least_penalty = 0, 0.98 * walker.least_penalty
        elif (turns := walker.turns_split + 1) < PATIENCE:
            walker.turns_split, walker.least_penalty = turns, 1.1 * climate.penalty
        else:
            self._mend(walker, cost, cycles)

    def _mend(self, walker: Walker, cost: float, cycles: int) -> None:
        """Join cycles that no chain can, such as far clusters, and keep them from parting again."""
        with self.budget.portion(1 - self.budget.used) as deadline:
            tour = merge_greedily(self.land.costs, deadline, cycles_in(walker.neighbours))
        merged = tour_cost(self.land.costs, tour)
        walker.neighbours, walker.turns_split = neighbours_in(tour), 0
        walker.least_penalty = max(walker.least_penalty, 1.5 * (merged - cost) / (cycles - 1))


def evolve(
    land: Landscape,
    start: Tour,
    budget: Budget,
    seed: int = 0,
    heat: float = 1.0,
    walkers: int | None = None,
    report: Callable[[float], None] = lambda cost: None,
) -> Tour:
    """Anneal from a tour until the budget is spent, and return the best tour met."""
    search = Search(land, start, budget, seed, report)
    first, steps_left = _probe(search)
    walkers = walkers or int(
        min(MOST_WALKERS, max(1, steps_left / (STEPS_PER_WALKER * len(start))))
    )
    _cool(search, [copy.deepcopy(first) for _ in range(walkers)], heat)
    last = Walker(search.best.copy())
    while budget.used < 1:
        search.advance(last, QUENCH * heat)
    return cycles_in(search.best)[0]


def _probe(search: Search) -> tuple[Walker, float]:
    """Find the instance's scale by short, cool runs. Return their walker, and the steps left."""
    budget, walker = search.budget, Walker(search.best.copy())
    since = budget.used
    for _ in range(PROBES):
        search.advance(walker, 1.0)
        search.scale = typical_cost(search.land, walker.neighbours)
        if budget.used > since + PROBE_SHARE:
            break
    return walker, budget.steps * (1 - budget.used) / max(budget.used - since, 1e-12)


def _cool(search: Search, walkers: list[Walker], heat: float) -> None:
    since, restarts = search.budget.used, 0
    while True:
        for walker in walkers:
            if (used := search.budget.used) >= 1 - QUENCH_SHARE:
                return
            progress = (used - since) / (1 - QUENCH_SHARE - since)
            search.advance(walker, heat * HOT * (COLD / HOT) ** progress)
        while restarts < (progress - 0.1) * RESTARTS_PER_WALKER * (len(walkers) - 1):
            walkers.sort(key=lambda walker: walker.energy)
            walkers[-1] = copy.deepcopy(walkers[below(search.stream, max(1, len(walkers) // 3))])
            restarts += 1


@kernel
def _turn_costs(land: Landscape, neighbours: Ints) -> np.ndarray:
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
    """Only clustered points make a walker join cycles greedily."""
    halves = np.array_split(np.arange(context.n), 2)
    merge_greedily(context.costs.astype(np.float32), context.deadline, halves)
